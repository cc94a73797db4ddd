"""What the runner starts as one: a point, a family, or a batch of brief ones that share their tasks."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

from qdflow.base.resources import Estimate
from qdflow.methods.family import Family, Work
from qdflow.methods.table import METHODS
from qdflow.model.well import well_alone
from qdflow.sweep.planning.plan import Planned

_BATCH_SECONDS = 1.0
# Fewer brief points than this are not worth a batch, and the dashboard then shows each one's graph.
_FEWEST_BATCHED = 10


@dataclass(frozen=True, eq=False)
class Lot:
    entries: list[Planned]  # in the order in which they will end
    cost: Estimate
    batch: str | None = None  # the name of its tasks, if it is one

    @classmethod
    def of(cls, entry: Planned) -> "Lot":
        """A point that is planned alone."""
        return cls([entry], entry.cost)

    @property
    def is_alone(self) -> bool:
        return not (self.batch or self.entries[0].family)

    @property
    def works(self) -> list[Work]:
        """Each family once, and each other point with its estimate."""
        return list(dict.fromkeys(entry.family or (entry.point, entry.cost) for entry in self.entries))

    def label(self) -> str:
        return self.entries[0].point.label()


def lots_of(planned: Iterable[Planned], batched: bool = True) -> list[Lot]:
    """Those with the same inputs side by side, so that these can be dropped soon; cheap bases first."""
    by_key = {entry.point.key: entry for entry in planned}
    lots = [Lot.of(entry) for entry in by_key.values() if not entry.family]
    families: Iterable[Family] = dict.fromkeys(entry.family for entry in by_key.values() if entry.family)
    lots += [Lot([by_key[point.key] for point in family.points], family.estimate) for family in families]
    lots.sort(key=_sharing_order)
    if not batched or sum(len(lot.entries) for lot in lots if _is_brief(lot)) < _FEWEST_BATCHED:
        return lots
    fewer: list[Lot] = []
    for _, alike in groupby(lots, key=lambda lot: _sharing_order(lot)[:2]):
        together = list(alike)
        fewer += [*_batches(filter(_is_brief, together)), *(lot for lot in together if not _is_brief(lot))]
    return fewer


def _is_brief(lot: Lot) -> bool:
    cost = lot.cost
    return cost.seconds < _BATCH_SECONDS / 2 and cost.workers == cost.threads == 1 and not cost.chunks


def _batches(lots: Iterable[Lot]) -> Iterator[Lot]:
    waiting: list[Lot] = []
    seconds = 0.0
    for lot in lots:
        if waiting and seconds + lot.cost.seconds > _BATCH_SECONDS:
            yield _batch(waiting)
            waiting, seconds = [], 0.0
        waiting.append(lot)
        seconds += lot.cost.seconds
    if waiting:
        yield _batch(waiting)


def _batch(lots: list[Lot]) -> Lot:
    """Its task keeps all inputs and results until it ends, so the memory adds up."""
    costs = [lot.cost for lot in lots]
    cost = replace(costs[0], seconds=sum(each.seconds for each in costs), memory=sum(each.memory for each in costs))
    names = (lot.cost.solver if lot.cost.dimension else lot.entries[0].point.method for lot in lots)
    return Lot([entry for lot in lots for entry in lot.entries], cost, "+".join(sorted(set(names))))


def _sharing_order(lot: Lot) -> tuple[Any, ...]:
    point = lot.entries[0].point
    inputs = METHODS[point.method].inputs
    well = repr(well_alone(point.dot)) if point.has_own_orbitals else ""
    return point.basis.size, point.basis.interaction, well, point.dot.electrons, inputs, point.coupling
