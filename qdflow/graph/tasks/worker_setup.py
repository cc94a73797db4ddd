"""What a worker needs before qdflow's tasks run on it."""

from contextlib import ExitStack

from distributed import Worker, WorkerPlugin

from qdflow.base.blas import one_blas_thread
from qdflow.base.slow_work import listening
from qdflow.native import compiling

_COMPILING = "Compiling the numerical kernels. This is done once for this machine, and takes some seconds."


class OneBlasThread(WorkerPlugin):
    name = "qdflow-one-blas-thread"

    def setup(self, worker: Worker) -> None:
        self._undo = ExitStack()
        self._undo.enter_context(one_blas_thread)

    def teardown(self, worker: Worker) -> None:
        self._undo.close()


class ForwardSlowWork(WorkerPlugin):
    """Logs a worker's lines on slow work as events {"remark": line} on a topic, for the client to show.

    The first kernel that must be compiled there is such work. A kernel cache that fails is a {"warning": text}.
    """

    def __init__(self, topic: str) -> None:
        self.name, self._topic = f"{topic}-slow-work", topic

    def setup(self, worker: Worker) -> None:
        self._worker, self._has_compiled, self._undo = worker, False, ExitStack()
        self._undo.enter_context(listening(self._remark))
        compiling.LISTENERS.append(self._announce_compiling)
        self._undo.callback(compiling.LISTENERS.remove, self._announce_compiling)
        compiling.WARNING_LISTENERS.append(self._warn)
        self._undo.callback(compiling.WARNING_LISTENERS.remove, self._warn)

    def teardown(self, worker: Worker) -> None:
        self._undo.close()

    def _remark(self, line: str) -> None:
        self._worker.log_event(self._topic, {"remark": line})

    def _warn(self, text: str) -> None:
        self._worker.log_event(self._topic, {"warning": text})

    def _announce_compiling(self) -> None:
        if not self._has_compiled:  # numba compiles under one lock, so no two threads are here at once
            self._has_compiled = True
            self._remark(_COMPILING)
