"""A run's own jobs in SLURM's queue.

They are found by their names. So the queue is the truth about them, whatever sbatch has answered, or failed to.
"""

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from queue import SimpleQueue
from typing import TypeVar

from qdflow.base.errors import ClusterError, QdflowError
from qdflow.cluster.slurm import commands
from qdflow.cluster.slurm.commands import NoAnswerError, QueuedJob, TooManyJobsError
from qdflow.cluster.slurm.workspace import Workspace

T = TypeVar("T")
DRIVER, WORKER = "driver", "worker"
# A pause grows to at most this many times the first.
_LONGEST_PAUSE = 30
_LAST_CALL_SECONDS = 5.0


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

    def jobs(self, *roles: str, seconds: float = commands.LONGEST_CALL, ending: bool = False) -> list[QueuedJob]:
        """Those that wait or run, and perhaps those that are `ending`, oldest first. `seconds` limits one call."""
        clusters, names = self.workspace.read("clusters"), defaultdict(list)
        for role in roles:
            names[clusters.get(role)].append(self.workspace.job_name(role))
        listed = self._insist(
            lambda: [job for cluster in names for job in commands.queued(names[cluster], cluster, seconds)]
        )
        return [job for job in listed if ending or not job.ending]

    def role_of(self, job: QueuedJob) -> str:
        return DRIVER if job.name == self.workspace.job_name(DRIVER) else WORKER

    def test(self, script: str) -> None:
        """Raise if SLURM would never take it."""
        cluster = commands.cluster_of(script)
        with suppress(NoAnswerError, TooManyJobsError):
            try:
                commands.submit(script, "--test-only")
            except ClusterError as error:
                if "not available" not in str(error) or not self._lacks_only_working_nodes(script, cluster):
                    raise

    def _lacks_only_working_nodes(self, script: str, cluster: str | None) -> bool:
        """A test cannot tell nodes that are drained from nodes that do not exist. A real job, which is empty, can."""
        name = self.workspace.job_name("trial")
        commands.submit(commands.header_of(script), f"--job-name={name}")
        if jobs := commands.queued([name], cluster):
            commands.cancel([job.id for job in jobs], cluster)
        return not any(job.reason.startswith(("PartitionConfig", "PartitionNodeLimit")) for job in jobs)

    def try_to_submit(self, role: str, script: str, *flags: str) -> list[str]:
        """One call of sbatch. Returns the numbers that may be the job's id."""
        clusters = self.workspace.read("clusters")
        if (cluster := commands.cluster_of(script)) != clusters.get(role):
            self.workspace.write("clusters", {**clusters, role: cluster})  # squeue must be told where to look
        return commands.submit(script, f"--job-name={self.workspace.job_name(role)}", *flags)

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
            self._insist(partial(commands.cancel, ids[cluster], cluster))

    def clear(self, *roles: str, but: str | None = None) -> None:
        self.cancel(job for job in self.jobs(*roles) if job.id != but)

    def postpone(self, job: QueuedJob, until_after: str) -> None:
        commands.postpone(job.id, until_after, self.workspace.read("clusters").get(self.role_of(job)))

    def _insist(self, call: Callable[[], T]) -> T:
        deadline, waits = time.monotonic() + self.patience, pauses(1.0)
        while True:
            try:
                return call()
            except NoAnswerError:
                if time.monotonic() >= deadline:
                    raise
                time.sleep(next(waits))


@dataclass
class Reply:
    """What came of one request to a `BackgroundQueue`."""

    submitted: list[list[str]] = field(default_factory=list)  # for each job, the numbers that may be its id
    refusal: QdflowError | None = None  # of the first job that was not taken
    jobs: list[QueuedJob] | ClusterError | None = None  # the queue, or why it could not be seen; None if not asked


class BackgroundQueue:
    """Lists, submits and cancels worker jobs on a thread of its own, since a call to SLURM can hang for minutes.

    It takes one request at a time, so a listing shows all that was submitted before it was asked for.
    """

    def __init__(self, jobs: Queue, script: str) -> None:
        self._queue, self._script = jobs, script
        self._replies: SimpleQueue[Reply] = SimpleQueue()
        self._thread: threading.Thread | None = None
        self._closed = False

    @property
    def busy(self) -> bool:
        return self._thread is not None

    def look(self) -> None:
        self._begin(self._look)

    def change(self, cancel: list[QueuedJob], submit: int) -> None:
        self._begin(lambda reply: self._change(reply, cancel, submit))

    def collect(self) -> Reply | None:
        """The reply to a request that has ended, once."""
        if self._replies.empty():
            return None
        self._thread = None
        return self._replies.get()

    def close(self) -> None:
        """So that no job is submitted after the others have been cancelled."""
        self._closed = True
        if self._thread:
            self._thread.join(_LAST_CALL_SECONDS)

    def _begin(self, request: Callable[[Reply], None]) -> None:
        def run() -> None:
            reply = Reply()
            try:
                request(reply)
            finally:
                self._replies.put(reply)

        self._thread = threading.Thread(target=run, name="qdflow-slurm", daemon=True)
        self._thread.start()

    def _look(self, reply: Reply) -> None:
        try:
            reply.jobs = self._queue.jobs(WORKER)
        except ClusterError as error:
            reply.jobs = error

    def _change(self, reply: Reply, cancel: list[QueuedJob], submit: int) -> None:
        with suppress(ClusterError):  # the next listing still shows them, and they are cancelled again
            self._queue.cancel(cancel)
        try:
            while len(reply.submitted) < submit and not self._closed:
                reply.submitted.append(self._queue.try_to_submit(WORKER, self._script))
        except QdflowError as error:
            reply.refusal = error
