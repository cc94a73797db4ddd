"""A run's own jobs in SLURM's queue.

They are found by their names. So the queue is the truth about them, whatever sbatch has answered, or failed to.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from qdflow.base.errors import ClusterError
from qdflow.cluster.slurm import commands as batch
from qdflow.cluster.slurm.commands import NoAnswerError, QueuedJob, TooManyJobsError
from qdflow.cluster.slurm.workspace import Workspace

T = TypeVar("T")
DRIVER, WORKER = "driver", "worker"
# A pause grows to at most this many times the first.
_LONGEST_PAUSE = 30


def pauses(first: float) -> Iterator[float]:
    """Between tries, growing so that they do not add to the load of a controller that is struggling."""
    pause = first
    while True:
        yield pause
        pause = min(2 * pause, _LONGEST_PAUSE * first)


@dataclass(frozen=True)
class Queue:
    workspace: Workspace
    patience: float = 0.0  # the seconds for which a call is repeated while the controller does not answer

    def jobs(self, *roles: str, seconds: float = batch.LONGEST_CALL, ending: bool = False) -> list[QueuedJob]:
        """Those that wait or run, and perhaps those that are `ending`, oldest first. `seconds` limits one call."""
        clusters, names = self.workspace.read("clusters"), defaultdict(list)
        for role in roles:
            names[clusters.get(role)].append(self.workspace.job_name(role))
        listed = self._insist(
            lambda: [job for cluster in names for job in batch.queued(names[cluster], cluster, seconds)]
        )
        return [job for job in listed if ending or not job.ending]

    def role_of(self, job: QueuedJob) -> str:
        return DRIVER if job.name == self.workspace.job_name(DRIVER) else WORKER

    def test(self, script: str) -> None:
        """Raise if SLURM would never take it."""
        cluster = batch.cluster_of(script)
        with suppress(NoAnswerError, TooManyJobsError):
            try:
                batch.submit(script, "--test-only")
            except ClusterError as error:
                if "not available" not in str(error) or not self._lacks_only_working_nodes(script, cluster):
                    raise

    def _lacks_only_working_nodes(self, script: str, cluster: str | None) -> bool:
        """A test cannot tell nodes that are drained from nodes that do not exist. A real job, which is empty, can."""
        name = self.workspace.job_name("trial")
        batch.submit(batch.header_of(script), f"--job-name={name}")
        if jobs := batch.queued([name], cluster):
            batch.cancel([job.id for job in jobs], cluster)
        return not any(job.reason.startswith(("PartitionConfig", "PartitionNodeLimit")) for job in jobs)

    def try_to_submit(self, role: str, script: str, *flags: str) -> list[str]:
        """One call of sbatch. Returns the numbers that may be the job's id."""
        clusters = self.workspace.read("clusters")
        if (cluster := batch.cluster_of(script)) != clusters.get(role):
            self.workspace.write("clusters", {**clusters, role: cluster})  # squeue must be told where to look
        return batch.submit(script, f"--job-name={self.workspace.job_name(role)}", *flags)

    def submit(self, role: str, script: str, *flags: str) -> str:
        """Exactly one job, also when an answer is lost or garbled. Returns its id."""
        before, deadline = {job.id for job in self.jobs(role)}, time.monotonic() + self.patience

        def arrived() -> str | None:
            return next((job.id for job in self.jobs(role) if job.id not in before), None)

        waits = pauses(2.0)
        while True:
            try:
                numbers = self.try_to_submit(role, script, *flags)
            except NoAnswerError:
                time.sleep(next(waits))  # the request may still be waiting its turn in the controller
                if job := arrived():
                    return job
                if time.monotonic() > deadline:
                    raise
            else:
                seen = None
                with suppress(NoAnswerError):
                    seen = arrived()
                if seen or numbers:  # a job that fails at once may have left the queue already
                    return seen or numbers[-1]
                raise ClusterError("sbatch named no job, and none is in the queue. Try the site's sbatch by hand.")

    def cancel(self, jobs: Iterable[QueuedJob]) -> None:
        """Waiting ones first, so that none starts in the place of a running one."""
        clusters, ids = self.workspace.read("clusters"), defaultdict(list)
        for job in sorted(jobs, key=lambda job: job.running):
            ids[clusters.get(self.role_of(job))].append(job.id)
        for cluster in ids:
            self._insist(partial(batch.cancel, ids[cluster], cluster))

    def clear(self, *roles: str, but: str | None = None) -> None:
        self.cancel(job for job in self.jobs(*roles) if job.id != but)

    def postpone(self, job: QueuedJob, until_after: str) -> None:
        batch.postpone(job.id, until_after, self.workspace.read("clusters").get(self.role_of(job)))

    def _insist(self, call: Callable[[], T]) -> T:
        deadline, waits = time.monotonic() + self.patience, pauses(1.0)
        while True:
            try:
                return call()
            except NoAnswerError:
                if time.monotonic() >= deadline:
                    raise
                time.sleep(next(waits))
