"""The calls to SLURM that keep up the worker jobs, from a thread of their own, since one can hang for minutes."""

import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from qdflow.base.errors import ClusterError, QdflowError
from qdflow.cluster.slurm.commands import QueuedJob
from qdflow.cluster.slurm.queue import WORKER, Queue

_LAST_CALL_SECONDS = 5.0


@dataclass
class Report:
    """Of one errand."""

    submitted: list[list[str]] = field(default_factory=list)  # for each job, the numbers that may be its id
    refusal: QdflowError | None = None  # of the first job that was not taken
    jobs: list[QueuedJob] | ClusterError | None = None  # the queue, or why it could not be seen; None if not asked


class Clerk:
    """Runs one errand at a time, so a listing shows all that was submitted before it was asked for."""

    def __init__(self, jobs: Queue, script: str) -> None:
        self._queue, self._script = jobs, script
        self._reports: queue.SimpleQueue[Report] = queue.SimpleQueue()
        self._thread: threading.Thread | None = None
        self._closed = False

    @property
    def busy(self) -> bool:
        return self._thread is not None

    def look(self) -> None:
        self._begin(self._look)

    def change(self, cancel: list[QueuedJob], submit: int) -> None:
        self._begin(lambda report: self._change(report, cancel, submit))

    def collect(self) -> Report | None:
        """The report of an errand that has ended, once."""
        if self._reports.empty():
            return None
        self._thread = None
        return self._reports.get()

    def close(self) -> None:
        """So that no job is submitted after the others have been cancelled."""
        self._closed = True
        if self._thread:
            self._thread.join(_LAST_CALL_SECONDS)

    def _begin(self, errand: Callable[[Report], None]) -> None:
        def run() -> None:
            report = Report()
            try:
                errand(report)
            finally:
                self._reports.put(report)

        self._thread = threading.Thread(target=run, name="qdflow-clerk", daemon=True)
        self._thread.start()

    def _look(self, report: Report) -> None:
        try:
            report.jobs = self._queue.jobs(WORKER)
        except ClusterError as error:
            report.jobs = error

    def _change(self, report: Report, cancel: list[QueuedJob], submit: int) -> None:
        with suppress(ClusterError):  # the next listing still shows them, and they are cancelled again
            self._queue.cancel(cancel)
        try:
            while len(report.submitted) < submit and not self._closed:
                report.submitted.append(self._queue.try_to_submit(WORKER, self._script))
        except QdflowError as error:
            report.refusal = error
