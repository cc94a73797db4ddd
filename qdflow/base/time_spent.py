"""Where the time of a point that is spread over workers has gone."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from qdflow.base.arrays import Floats

# Transfer counts only while it holds up the arithmetic. Waiting is for a slower worker, or for the scheduler.
ACTIVITIES = ("arithmetic", "transfer", "waiting", "checkpoints")
ARITHMETIC, TRANSFER, WAITING, CHECKPOINTS = range(len(ACTIVITIES))
COLOURS = ("#0072b2", "#e69f00", "#b8bcc2", "#009e73")  # of the activities, on the dashboard and in figures
TIME_ARRAY = "time_spent"  # the name under which a result keeps the seconds of each worker


@dataclass
class TimeSpent:
    seconds: Floats  # [worker, activity]; each worker's add up to the same wall time
    bytes_moved: int = 0  # over the network, each counted once

    def after(self, earlier: "TimeSpent") -> "TimeSpent":
        """The sum of two runs, for this one's workers. If the earlier had another number, each gets their mean."""
        before = earlier.seconds if len(earlier.seconds) == len(self.seconds) else earlier.seconds.mean(axis=0)
        return TimeSpent(self.seconds + before, self.bytes_moved + earlier.bytes_moved)

    def row_fields(self) -> dict[str, float]:
        """The seconds are means over the workers."""
        means = zip(ACTIVITIES, self.seconds.mean(axis=0).tolist(), strict=True)
        return {f"seconds_{activity}": mean for activity, mean in means} | {"bytes_moved": int(self.bytes_moved)}

    def as_json(self) -> dict[str, object]:
        return {"seconds": self.seconds.tolist(), "bytes_moved": int(self.bytes_moved)}

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> Self:
        return cls(np.array(saved["seconds"], dtype=float), saved["bytes_moved"])
