"""Where a point's time has gone, summed over the runs that it went through."""

from typing import Any, Protocol

import numpy as np

from qdflow.base.time_spent import ACTIVITIES, ARITHMETIC, CHECKPOINTS, TimeSpent


class Timed(Protocol):
    @property
    def spent(self) -> TimeSpent | None:
        """So far in this run; None unless the vectors are in chunks."""


class TimeAccount:
    """A run without chunks is counted too, as one worker's arithmetic and checkpoints, since a later may have them."""

    def __init__(self, iteration: Timed) -> None:
        self._iteration = iteration
        self._earlier = TimeSpent(np.zeros((1, len(ACTIVITIES))))
        self.was_chunked = iteration.spent is not None  # in any of its runs
        self.checkpoint_seconds = 0.0  # of this run

    def total(self, run_seconds: float) -> TimeSpent:
        """A copy, which later work leaves as it is."""
        if (own := self._iteration.spent) is None:
            own = TimeSpent(np.zeros((1, len(ACTIVITIES))))
            own.seconds[0, [ARITHMETIC, CHECKPOINTS]] = run_seconds - self.checkpoint_seconds, self.checkpoint_seconds
        return own.after(self._earlier)

    def state(self, run_seconds: float) -> dict[str, Any]:
        """Its part of a checkpoint's."""
        return {"spent": self.total(run_seconds).as_json(), "was_chunked": self.was_chunked}

    def restore(self, state: dict[str, Any]) -> None:
        """A checkpoint of an earlier version does not say where its time went, which is then left out."""
        if "spent" in state:
            self._earlier = TimeSpent.from_json(state["spent"])
            self.was_chunked |= state["was_chunked"]
