"""Points that are added to a sweep while it runs.

Brief ones go before all that waits, and a long point makes room for them at a checkpoint, where that costs it nothing.
The others queue last.
"""

from qdflow.sweep.planning.work_items import WorkItem
from qdflow.sweep.running.backlog import Backlog

_BRIEF_SECONDS = 60.0


class Latecomers:
    def __init__(self, backlog: Backlog) -> None:
        self._backlog = backlog
        self._brief: set[str] = set()  # by the keys of points, which outlast a new plan for their items

    def add(self, items: list[WorkItem]) -> None:
        self._brief.update(e.point.key for item in items if item.cost.seconds < _BRIEF_SECONDS for e in item.entries)
        for item in [*reversed(items), *self._backlog.take_all()]:
            self._backlog.put_first(item)
        self.bring_forward()

    def bring_forward(self) -> None:
        if self._brief:
            for item in sorted(self._backlog.take_all(), key=self.is_brief):
                self._backlog.put_first(item)

    def is_brief(self, item: WorkItem) -> bool:
        return item.entries[0].point.key in self._brief

    @property
    def are_waiting(self) -> bool:
        """Whether a brief one is next to start."""
        return bool(self._backlog.ready) and self.is_brief(self._backlog.ready[0])
