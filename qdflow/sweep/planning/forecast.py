"""How much of a sweep's work is done, and how long the rest will take.

Work is the plan's, in seconds of a whole worker. A running point counts by the share that its solver reports. The
plan's speed is corrected by the one seen so far:

    time left = (time spent + prior) / (work done in it + prior) * max(work left / workers, longest point left)
"""

from collections.abc import Callable
from dataclasses import dataclass

from qdflow.base.resources import Resources
from qdflow.sweep.planning.plan import Planned, width

_PRIOR_SECONDS = 10.0  # the plan counts as if it had held for this long, which outweighs a slow start


@dataclass
class _Work:
    seconds: float  # as planned
    width: float  # the workers that it takes up meanwhile, or the share of one
    share_done: float = 0.0
    last_news: float | None = None  # None until it starts


class Forecast:
    def __init__(
        self, resources: Resources, to_run: list[Planned], finished: list[Planned], now: Callable[[], float]
    ) -> None:
        self._resources, self._now = resources, now
        self._left = {entry.point.key: self._work_of(entry) for entry in to_run}
        self.work_left = sum(work.seconds * work.width for work in self._left.values())
        earlier = (self._work_of(entry) for entry in finished if entry.estimate)
        self._whole_work = self.work_left + sum(work.seconds * work.width for work in earlier)
        self._time_spent = self._work_done = _PRIOR_SECONDS

    def __contains__(self, key: object) -> bool:
        """Whether this point waits or runs."""
        return key in self._left

    def add(self, to_run: list[Planned]) -> None:
        for entry in to_run:
            work = self._left[entry.point.key] = self._work_of(entry)
            self.work_left += work.seconds * work.width
            self._whole_work += work.seconds * work.width

    def _work_of(self, entry: Planned) -> _Work:
        return _Work(entry.cost.seconds, width(entry.cost, self._resources))

    def start(self, key: str) -> None:
        self._left[key].last_news = self._now()

    def advance(self, key: str, share_done: float, timed: bool = True) -> None:
        """Progress that comes from a checkpoint, or from a failure, is not `timed`: it says nothing of the speed."""
        work, now = self._left[key], self._now()
        gain = max(share_done - work.share_done, 0.0) if timed else share_done - work.share_done
        work.share_done += gain
        self.work_left -= gain * work.seconds * work.width
        if timed and work.last_news is not None:
            self._time_spent += (now - work.last_news) * work.width
        if timed:  # a point that never started alone was timed with the first of its task
            self._work_done += gain * work.seconds * work.width
        work.last_news = now

    def end(self, key: str, converged: bool) -> None:
        self.advance(key, 1.0, timed=converged)
        del self._left[key]

    @property
    def share_done(self) -> float:
        return min(max(1 - self.work_left / self._whole_work, 0.0), 1.0)

    def seconds_left(self, workers: int) -> float:
        longest = max((work.seconds * (1 - work.share_done) for work in self._left.values()), default=0.0)
        return self._time_spent / self._work_done * max(self.work_left / max(workers, 1), longest)
