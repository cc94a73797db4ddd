"""A work item is what the runner starts as one: a point, a family, or a batch.

A task costs the scheduler some milliseconds, which is more than a tiny point's arithmetic. So brief points and families
go into batches, each of which is a single task.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby

from qdflow.base.resources import Estimate
from qdflow.methods.family import Family, Work
from qdflow.methods.table import METHODS
from qdflow.sweep.planning.plan import Planned

_BATCH_SECONDS = 1.0
# Fewer brief points than this are not worth a batch, and the dashboard then shows each one's graph.
_FEWEST_BATCHED = 10


@dataclass(frozen=True, eq=False)
class WorkItem:
    entries: list[Planned]  # in the order in which they will end
    cost: Estimate
    batch: str | None = None  # the name of its tasks, if it is one

    @property
    def is_alone(self) -> bool:
        return not (self.batch or self.entries[0].family)

    @property
    def works(self) -> list[Work]:
        """Each family once, and each other point with its estimate."""
        return list(dict.fromkeys(entry.family or (entry.point, entry.cost) for entry in self.entries))

    def caption(self) -> str:
        return self.entries[0].point.caption()


def work_items(planned: Iterable[Planned], batched: bool = True) -> list[WorkItem]:
    """Those with the same inputs side by side, so that these can be dropped soon; cheap bases first."""
    by_key = {entry.point.key: entry for entry in planned}
    items = [WorkItem([entry], entry.cost) for entry in by_key.values() if not entry.family]
    families: Iterable[Family] = dict.fromkeys(entry.family for entry in by_key.values() if entry.family)
    items += [WorkItem([by_key[point.key] for point in family.points], family.estimate) for family in families]
    items.sort(key=_sharing_order)
    if not batched or sum(len(item.entries) for item in items if _is_brief(item)) < _FEWEST_BATCHED:
        return items
    fewer: list[WorkItem] = []
    for _, alike in groupby(items, key=lambda item: _sharing_order(item)[:2]):
        together = list(alike)
        fewer += [*_batches(filter(_is_brief, together)), *(item for item in together if not _is_brief(item))]
    return fewer


def _is_brief(item: WorkItem) -> bool:
    cost = item.cost
    return cost.seconds < _BATCH_SECONDS / 2 and cost.workers == cost.threads == 1 and not cost.chunks


def _batches(items: Iterable[WorkItem]) -> Iterator[WorkItem]:
    waiting: list[WorkItem] = []
    seconds = 0.0
    for item in items:
        if waiting and seconds + item.cost.seconds > _BATCH_SECONDS:
            yield _batch(waiting)
            waiting, seconds = [], 0.0
        waiting.append(item)
        seconds += item.cost.seconds
    if waiting:
        yield _batch(waiting)


def _batch(items: list[WorkItem]) -> WorkItem:
    """Its task keeps all inputs and results until it ends, so the memory adds up."""
    costs = [item.cost for item in items]
    cost = replace(costs[0], seconds=sum(each.seconds for each in costs), memory=sum(each.memory for each in costs))
    names = (item.cost.solver if item.cost.dimension else item.entries[0].point.method for item in items)
    return WorkItem([entry for item in items for entry in item.entries], cost, "+".join(sorted(set(names))))


def _sharing_order(item: WorkItem) -> tuple[int, str, str, int, str, float]:
    point = item.entries[0].point
    hamiltonian, inputs = point.hamiltonian, METHODS[point.method].inputs
    well = repr(hamiltonian.orbital_problem or "")
    return point.basis.size, point.basis.interaction, well, point.dot.electrons, inputs, hamiltonian.coupling
