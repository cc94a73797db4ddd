"""Whether SLURM itself has ended a driver job, as opposed to a person who wants the run to stop.

Both send the same signal, and the queue shows both as COMPLETING. But SLURM writes its reason into the job's log first.
"""

import re
from collections.abc import Callable
from pathlib import Path

from qdflow.cluster.slurm.logs import text_from_now_on

REQUEUE, TIME_LIMIT = "job requeue", "time limit"
_REASON = re.compile(r"CANCELLED AT \S+ DUE TO (PREEMPTION|JOB REQUEUE|NODE FAILURE|TIME LIMIT)")


def watch_for_eviction(log: Path) -> Callable[[], str | None]:
    """Returns the way to ask for SLURM's reason. What is in the log by now is of the job's earlier starts."""
    read = text_from_now_on(log)

    def reason() -> str | None:
        found = _REASON.search(read())
        return found[1].lower() if found else None

    return reason
