"""How a driver job ends: whether SLURM itself has ended it, and queueing the driver that takes over."""

import re
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from qdflow.base.errors import QdflowError
from qdflow.cluster.slurm.commands import OverLimitError, TooManyJobsError
from qdflow.cluster.slurm.logs import text_from_now_on
from qdflow.cluster.slurm.queue import DRIVER, WORKER, Queue, pauses
from qdflow.remote.run_folder import RunFolder

REQUEUE, TIME_LIMIT = "job requeue", "time limit"
_REASON = re.compile(r"CANCELLED AT \S+ DUE TO (PREEMPTION|JOB REQUEUE|NODE FAILURE|TIME LIMIT)")


def watch_for_eviction(log: Path) -> Callable[[], str | None]:
    """Returns the way to ask why SLURM has ended the job. What is in the log by now is of the job's earlier starts.

    A person's `scancel` sends the same signal, and looks the same in the queue. But SLURM first logs its own reason.
    """
    read = text_from_now_on(log)
    return lambda: found[1].lower() if (found := _REASON.search(read())) else None


class Succession:
    def __init__(self, run: RunFolder, own_job: str) -> None:
        self._run, self._own_job, self._settings = run, own_job, run.profile().settings
        self._lock, self._called_off = threading.Lock(), threading.Event()

    def ensure_at(self, deadline: float) -> None:
        """At the deadline, and not after the checkpoints, which may take longer than this job has left."""

        def wait_and_ensure() -> None:
            if not self._called_off.wait(max(0.0, deadline - time.time())):
                with suppress(QdflowError):
                    self.ensure(patience=float("inf"))

        if deadline < float("inf"):
            threading.Thread(target=wait_and_ensure, name="qdflow-succession", daemon=True).start()

    def ensure(self, patience: float) -> None:
        """Queue a successor unless there is one. An allocation's were queued with it, from the login node."""
        deadline, waits = time.monotonic() + patience, pauses(self._settings.poll)
        while not self._settings.allocation:
            try:
                self._try_once()
                return
            except QdflowError as error:
                if isinstance(error, OverLimitError) or time.monotonic() >= deadline:
                    raise
            self._called_off.wait(next(waits))

    def call_off(self) -> None:
        with self._lock:
            self._called_off.set()

    def _try_once(self) -> None:
        queue = Queue(self._run)
        with self._lock:
            if self._called_off.is_set():
                return
            waiting = [job for job in queue.jobs(DRIVER) if job.waiting]
            queue.cancel(job for job in waiting if job.failed_to_launch)
            if not all(job.failed_to_launch for job in waiting):
                return
            try:
                self._run.submit_driver(queue, after=self._own_job)
            except TooManyJobsError:
                self._make_room(queue)
                raise

    def _make_room(self, queue: Queue) -> None:
        """Under a limit on submitted jobs the workers have every place. The last to be submitted gives way."""
        others = [job for job in reversed(queue.jobs(WORKER, ending=True)) if job.id != self._own_job]
        if not any(job.ending for job in others):
            queue.cancel(sorted(others, key=lambda job: job.running)[:1])
