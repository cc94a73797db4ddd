"""What the dashboard's qdflow page shows. The runner writes it, and the scheduler's thread reads it."""

import threading
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from qdflow.base.resources import format_roughly

if TYPE_CHECKING:
    from qdflow.base.time_spent import TimeSpent
    from qdflow.cluster.slurm.commands import QueuedJob

_LONGEST_CURVE = 2000
_ENDED_KEPT = 4


@dataclass
class Curve:
    caption: str
    tolerance: float
    steps: deque[tuple[int, float, float]] = field(default_factory=lambda: deque(maxlen=_LONGEST_CURVE))
    status: str = "running"
    error: float | None = None  # of its last energy, in Monte Carlo
    spent: "TimeSpent | None" = None  # of a chunked point
    workers: Sequence[str] = ()  # their addresses, where known, in the order of `spent`


@dataclass(frozen=True)
class Outlook:
    """Of a whole sweep."""

    share_done: float = 0.0  # of its work
    seconds_left: float | None = None
    waiting_for: str | None = None

    def __str__(self) -> str:
        done = f"{int(100 * self.share_done)}% of the work done"
        return done if self.seconds_left is None else f"{done}, about {format_roughly(self.seconds_left)} left"


class Board:
    def __init__(self) -> None:
        self.title, self.total = "", 0
        self.outlook = Outlook()
        self.jobs: list[QueuedJob] = []  # those of the workers, on SLURM
        self._ended: Counter[str] = Counter()
        self._curves: dict[str, Curve] = {}
        self._recent: deque[Curve] = deque(maxlen=_ENDED_KEPT)
        self._lock = threading.Lock()

    @property
    def is_working(self) -> bool:
        return bool(self._curves)

    def start(self, key: str, caption: str, tolerance: float) -> None:
        with self._lock:
            self._curves[key] = Curve(caption, tolerance)

    def step(self, key: str, iteration: int, energy: float, residual: float, error: float | None = None) -> None:
        with self._lock:
            self._curves[key].error = error
            self._curves[key].steps.append((iteration, energy, residual))

    def show_time(self, key: str, spent: "TimeSpent", workers: Sequence[str] = ()) -> None:
        with self._lock:
            curve = self._curves[key]
            curve.spent, curve.workers = spent, workers or curve.workers

    def end(self, key: str, status: str | None) -> None:
        """No status: the point goes back into the queue."""
        with self._lock:
            curve = self._curves.pop(key, None)  # a point can fail without having started
            if status:
                self._ended[status] += 1
            if status and curve:
                curve.status = status
                self._recent.extend([curve] if len(curve.steps) > 2 or curve.spent else [])

    def snapshot(self) -> tuple[dict[str, int], list[Curve]]:
        """The points by status, and copies of the running and the last ended curves."""
        with self._lock:
            counts = {**self._ended, "running": len(self._curves)}
            counts["pending"] = counts.get("pending", 0) + self.total - sum(counts.values())
            curves = [*self._curves.values(), *reversed(self._recent)]
            return counts, [replace(curve, steps=curve.steps.copy()) for curve in curves]
