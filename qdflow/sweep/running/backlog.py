"""The work items that have not started, and how many workers they are worth."""

from collections import deque
from collections.abc import Iterable
from math import ceil

from qdflow.base.resources import Resources
from qdflow.sweep.planning.work_items import WorkItem

_LEAST_WORK_PER_WORKER = 60.0  # seconds
_PRIORITY_SECONDS = 60.0


class Backlog:
    """Items start in order, so that small ones do not starve a large one.

    But one that needs more workers than there are stands aside, so that those have something to do. It goes first as
    soon as there are enough.

    Of the items that are added to a running sweep, those under a minute have priority: they go before all that waits,
    and a long point makes room for them at a checkpoint, where that costs it nothing. The others queue last.
    """

    def __init__(self, resources: Resources, items: list[WorkItem]) -> None:
        self._resources, self._present = resources, 1
        self.ready: deque[WorkItem] = deque()
        self.short_of_workers: list[WorkItem] = []
        self._workers_asked, self._widest_aside = 0.0, 0
        self._with_priority: set[str] = set()  # by the keys of points, which outlast a new plan for their items
        self._put_all(reversed(items))

    def __bool__(self) -> bool:
        return bool(self.ready or self.short_of_workers)

    def add(self, items: list[WorkItem]) -> None:
        brief = (item for item in items if item.cost.seconds < _PRIORITY_SECONDS)
        self._with_priority.update(entry.point.key for item in brief for entry in item.entries)
        self._put_all([*reversed(items), *self.take_all()])
        self.bring_forward()

    def bring_forward(self) -> None:
        """Move the items with priority to the front."""
        if self._with_priority:
            self._put_all(sorted(self.take_all(), key=self.has_priority))

    def has_priority(self, item: WorkItem) -> bool:
        return item.entries[0].point.key in self._with_priority

    @property
    def next_has_priority(self) -> bool:
        return bool(self.ready) and self.has_priority(self.ready[0])

    def put_first(self, item: WorkItem) -> None:
        self._workers_asked += self._width(item)
        if item.cost.fewest_workers > self._present:
            self.short_of_workers.append(item)
            self._widest_aside = max(self._widest_aside, item.cost.workers)
        else:
            self.ready.appendleft(item)

    def take_first(self) -> WorkItem:
        self._workers_asked -= self._width(self.ready[0])
        return self.ready.popleft()

    def remove(self, item: WorkItem) -> None:
        self._put_all(other for other in self.take_all() if other is not item)

    def take_all(self) -> list[WorkItem]:
        """From the last to the first, the order in which to put them back."""
        ready = [self.take_first() for _ in range(len(self.ready))]
        return [*reversed(ready), *self.take_those_short_of_workers()]

    def take_those_short_of_workers(self) -> list[WorkItem]:
        taken, self.short_of_workers, self._widest_aside = self.short_of_workers, [], 0
        self._workers_asked -= sum(map(self._width, taken))
        return taken

    def set_present(self, workers: int) -> None:
        if max(workers, 1) != self._present:
            self._present = max(workers, 1)
            self._put_all(self.take_all())

    def workers_wanted(self, running: list[WorkItem], work_left: float) -> int:
        """As many as the items left can use, but not so many that each would have under a minute's work."""
        next_up = [self.ready[0]] if self.ready else []
        widest = max([self._widest_aside, *(item.cost.workers for item in running + next_up)])
        asked = self._workers_asked + sum(map(self._width, running))
        useful = ceil(min(asked, work_left / _LEAST_WORK_PER_WORKER) - 1e-6)
        return min(self._resources.workers, max(widest, useful))

    def _put_all(self, last_to_first: Iterable[WorkItem]) -> None:
        for item in last_to_first:
            self.put_first(item)

    def _width(self, item: WorkItem) -> float:
        return item.cost.workers * item.cost.threads / self._resources.threads
