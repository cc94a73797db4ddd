"""A job whose tasks are computed in this process: inside the one task of a batch, or with no cluster at all."""

import concurrent.futures
from collections.abc import Callable, Sequence
from contextvars import copy_context
from dataclasses import dataclass
from typing import Any, Self, TypeVar

from qdflow.base.resources import Estimate
from qdflow.graph.tasks.iteration import LOCAL_CHANNEL, Assignment, Report
from qdflow.graph.tasks.job import Future, Job, SharedInputs, Task

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class _Task:
    key: str
    work: concurrent.futures.Future[object]

    @property
    def status(self) -> str:
        if not self.work.done():
            return "pending"
        return "error" if self.work.cancelled() or self.work.exception() else "finished"


@dataclass(frozen=True)
class _Handle:
    resident: object

    def get(self) -> object:
        return self.resident


class LocalJob(Job):
    """With one thread, each task is computed on the spot. With more, tasks run side by side, as on one worker.

    Within `with job:`, tasks report to it and stop with it. Otherwise they do so with the Dask task that they are in.
    """

    def __init__(self, inputs: SharedInputs, assignment: Assignment, report: Report, threads: int = 1) -> None:
        super().__init__(inputs, assignment, Estimate(0, 0, 0), [""], report)
        # Tasks start in order, so one that waits for its inputs waits only for tasks that are running.
        self._pool = concurrent.futures.ThreadPoolExecutor(threads, "qdflow-task") if threads > 1 else None

    def __enter__(self) -> Self:
        self._outside = LOCAL_CHANNEL.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        """Tasks may be left after Ctrl-C or an error, and Monte Carlo starts some that it turns out not to need."""
        LOCAL_CHANNEL.reset(self._outside)
        self._cancelled.set_result(None)
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def settle(self, name: str, build: Task, *arguments: object, worker: int = 0) -> Future:
        return self.submit(name, lambda *values: _Handle(build(*values)), *arguments)

    def gather(self, futures: Sequence[Future]) -> list[Any]:
        return list(map(_value, futures))

    def call(self, name: str, function: Callable[..., T], *arguments: object) -> T:
        """On the calling thread, where Ctrl-C reaches it."""
        self.check()
        return _compute(function, arguments)

    def _launch(self, key: str, function: Task, arguments: Sequence[object], worker: int, movable: bool) -> Future:
        if self._pool:
            return _Task(key, self._pool.submit(copy_context().run, _compute, function, arguments))
        task = _Task(key, concurrent.futures.Future())
        task.work.set_result(_compute(function, arguments))
        return task


def _compute(function: Callable[..., T], arguments: Sequence[object]) -> T:
    return function(*map(_value, arguments))


def _value(argument: object) -> object:
    """Dask too looks for futures inside the plain containers."""
    if type(argument) is list or type(argument) is tuple:
        return type(argument)(map(_value, argument))
    if type(argument) is dict:
        return {name: _value(each) for name, each in argument.items()}
    return argument.work.result() if isinstance(argument, _Task) else argument
