"""What a worker needs before qdflow's tasks run on it."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from distributed import Worker, WorkerPlugin

from qdflow.base.slow_work import listening
from qdflow.native import compiling

_THREADS_AT_LOADING = "OPENBLAS_NUM_THREADS"
_COMPILING = "Compiling the numerical kernels. This is done once for this machine, and takes some seconds."


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """SciPy has an OpenBLAS of its own, and is slow to import. If a task loads it, the environment limits it."""
    import numpy  # noqa: F401  its BLAS must be loaded to tell how many threads are usual
    from threadpoolctl import ThreadpoolController

    loaded, setting = ThreadpoolController(), os.environ.get(_THREADS_AT_LOADING)
    usual = {library["filepath"]: library["num_threads"] for library in loaded.info()}
    usual_of_blas = max((library["num_threads"] for library in loaded.select(user_api="blas").info()), default=1)
    os.environ[_THREADS_AT_LOADING] = "1"
    try:
        with loaded.limit(limits=1):
            yield
    finally:
        os.environ.pop(_THREADS_AT_LOADING, None)
        if setting is not None:
            os.environ[_THREADS_AT_LOADING] = setting
        for library in ThreadpoolController().select(internal_api="openblas").lib_controllers:
            if library.filepath not in usual:
                library.set_num_threads(usual_of_blas)


class OneBlasThread(WorkerPlugin):
    """Tasks and kernels already use every core; BLAS threads on top of them only contend."""

    name = "qdflow-one-blas-thread"

    # The limit is one for the process, which may have several workers. The last of them lifts it.
    _workers: set[int] = set()  # noqa: RUF012
    _limit, _lock = ExitStack(), threading.Lock()

    def setup(self, worker: Worker) -> None:
        with self._lock:
            if not self._workers:
                self._limit.enter_context(_one_blas_thread())
            self._workers.add(id(worker))

    def teardown(self, worker: Worker) -> None:
        with self._lock:
            self._workers.discard(id(worker))
            if not self._workers:
                self._limit.close()


class ForwardSlowWork(WorkerPlugin):
    """Logs a worker's lines on slow work as events {"remark": line} on a topic, for the client to show.

    The first kernel that must be compiled there is announced in the same way.
    """

    def __init__(self, topic: str) -> None:
        self.name, self._topic = f"{topic}-slow-work", topic

    def setup(self, worker: Worker) -> None:
        self._worker, self._has_spoken = worker, False
        compiling.LISTENERS.append(self._speak)
        self._listening = ExitStack()
        self._listening.enter_context(listening(lambda line: worker.log_event(self._topic, {"remark": line})))

    def teardown(self, worker: Worker) -> None:
        if self._speak in compiling.LISTENERS:
            compiling.LISTENERS.remove(self._speak)
            self._listening.close()

    def _speak(self) -> None:
        if not self._has_spoken:  # numba compiles under one lock, so no two threads are here at once
            self._has_spoken = True
            self._worker.log_event(self._topic, {"remark": _COMPILING})
