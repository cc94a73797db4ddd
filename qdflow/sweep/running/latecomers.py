"""Points that are added to a sweep while it runs.

Brief ones go before all that waits, and a long point makes room for them at a checkpoint, where that costs it nothing.
The others queue last.
"""

from qdflow.sweep.planning.lots import Lot
from qdflow.sweep.running.backlog import Backlog

_BRIEF_SECONDS = 60.0


class Latecomers:
    def __init__(self, backlog: Backlog) -> None:
        self._backlog = backlog
        self._brief: set[str] = set()  # by the keys of points, which outlast a new plan for their lots

    def add(self, lots: list[Lot]) -> None:
        self._brief.update(e.point.key for lot in lots if lot.cost.seconds < _BRIEF_SECONDS for e in lot.entries)
        for lot in [*reversed(lots), *self._backlog.take_all()]:
            self._backlog.put_first(lot)
        self.bring_forward()

    def bring_forward(self) -> None:
        if self._brief:
            for lot in sorted(self._backlog.take_all(), key=self.is_brief):
                self._backlog.put_first(lot)

    def is_brief(self, lot: Lot) -> bool:
        return lot.entries[0].point.key in self._brief

    @property
    def are_waiting(self) -> bool:
        """Whether a brief one is next to start."""
        return bool(self._backlog.ready) and self.is_brief(self._backlog.ready[0])
