"""One try at a work item. A thread in the client submits its tasks and waits for them, so no task waits for another."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from qdflow.base.resources import Estimate
from qdflow.base.work_clock import CLOCK, WorkClock
from qdflow.cluster.site import Cluster, Loss
from qdflow.graph.tasks.cluster_job import ClusterJob
from qdflow.graph.tasks.iteration import Interrupted
from qdflow.graph.tasks.outcome import Ended
from qdflow.graph.tasks.solving import solve, solve_in_batches
from qdflow.sweep.planning.work_items import WorkItem

# The workers are probed after a quiet time of this share of the network's timeout, and then ever more rarely.
_FIRST_PROBE, _RAREST_PROBES = 1 / 3, 10


class Attempt:
    def __init__(self, item: WorkItem, job: ClusterJob, claim: Estimate) -> None:
        self.item, self.job, self.claim = item, job, claim
        self.left = {entry.point.key: entry for entry in item.entries}  # the points that have not ended, in order
        self.heard, self._probed = time.monotonic(), 0.0
        self.is_recalled = False
        self.clock = WorkClock()  # for the parts of its points that this thread times

    def start(self, cluster: Cluster, tell: Callable[["Solved | Finished"], None]) -> None:
        threading.Thread(target=self._solve, args=(cluster, tell), name="qdflow-attempt", daemon=True).start()

    def recall(self) -> None:
        """Stop it, through no fault of its own: after trouble elsewhere, or to make room for brief points."""
        self.is_recalled = True
        self.job.cancel()

    def needs_probe(self, timeout: float) -> bool:
        """Whether it has been quiet for so long that its workers may have lost touch. That then counts as probed."""
        pause = min(max(self._probed - self.heard, _FIRST_PROBE * timeout), _RAREST_PROBES * timeout)
        if is_due := time.monotonic() > max(self.heard, self._probed) + pause:
            self._probed = time.monotonic()
        return is_due

    def _solve(self, cluster: Cluster, tell: Callable[["Solved | Finished"], None]) -> None:
        item, job, lost = self.item, self.job, False
        CLOCK.set(self.clock)
        explain_loss = cluster.watch(job.workers)
        try:
            for ended in solve_in_batches(job, item.batch, item.works) if item.batch else solve(job, *item.works):
                tell(Solved(self, ended))
        except Interrupted:
            lost = True
        with suppress(Exception):
            job.cancel()  # whatever it left on the workers
        # A silent worker is killed to be restarted, which its log would pass off as a lack of memory.
        tell(Finished(self, (Loss if self.is_recalled else explain_loss)() if lost else None))


@dataclass(frozen=True)
class Solved:
    attempt: Attempt
    ended: Ended


@dataclass(frozen=True)
class Finished:
    attempt: Attempt
    loss: Loss | None
