"""What a worker needs before qdflow's tasks run on it."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from distributed import Worker, WorkerPlugin

from qdflow.base.blas import one_blas_thread
from qdflow.base.slow_work import listening
from qdflow.native import compiling
from qdflow.native.ahead.helpers import compiling_on, helpers_at_hand


class OneBlasThread(WorkerPlugin):
    name = "qdflow-one-blas-thread"

    def setup(self, worker: Worker) -> None:
        self._undo = ExitStack()
        self._undo.enter_context(one_blas_thread)

    def teardown(self, worker: Worker) -> None:
        self._undo.close()


class CompileOnAllThreads(WorkerPlugin):
    """Lets a worker compile in as many processes as the run may use threads there."""

    def __init__(self, topic: str, threads: int, memory: int) -> None:
        self.name, self._threads, self._memory = f"{topic}-compiling", threads, memory

    def setup(self, worker: Worker) -> None:
        self._undo = ExitStack()
        self._undo.enter_context(compiling_on(self._threads, self._memory))

    def teardown(self, worker: Worker) -> None:
        self._undo.close()


def compile_for_another(number: int) -> None:
    """On a worker that has no point: the companions of a kernel that another worker lacks."""
    helpers_at_hand().compile_companions(number, wanted=1, busy_cores=0)


class ForwardSlowWork(WorkerPlugin):
    """Logs a worker's lines on slow work as events {"remark": line} on a topic, for the client to show.

    A kernel cache that fails is a {"warning": text}. Each compilation begins with {"compiling": True, "address": the
    worker's, "kernel": its number or None}, and ends with the same but for {"compiling": False}.
    """

    def __init__(self, topic: str) -> None:
        self.name, self._topic = f"{topic}-slow-work", topic

    def setup(self, worker: Worker) -> None:
        self._worker, self._undo = worker, ExitStack()
        self._undo.enter_context(listening(self._remark))
        self._undo.enter_context(compiling.hearing_of_compilations(self._compiling))
        compiling.WARNING_LISTENERS.append(self._warn)
        self._undo.callback(compiling.WARNING_LISTENERS.remove, self._warn)

    def teardown(self, worker: Worker) -> None:
        self._undo.close()

    def _remark(self, line: str) -> None:
        self._worker.log_event(self._topic, {"remark": line})

    def _warn(self, text: str) -> None:
        self._worker.log_event(self._topic, {"warning": text})

    @contextmanager
    def _compiling(self, number: int | None) -> Iterator[None]:
        event = {"address": self._worker.address, "kernel": number}
        self._worker.log_event(self._topic, event | {"compiling": True})
        try:
            yield
        finally:
            self._worker.log_event(self._topic, event | {"compiling": False})
