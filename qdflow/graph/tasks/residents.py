"""Objects that tasks change in place: a worker's shard of the vectors, and coupled cluster's amplitudes.

Dask takes a task's result to be constant. Short of memory, it writes the result to disk, even while a task is changing
it, and later hands out that stale copy. So such an object is no result. It lives in a plugin of its worker, for as
long as Dask keeps the result of the task that made it, and that result is only a small handle.
"""

import asyncio
import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from distributed import Worker, WorkerPlugin, get_worker

from qdflow import dask_internals
from qdflow.graph.tasks.iteration import Interrupted

T = TypeVar("T")


class Residents(WorkerPlugin):
    """The objects of one run, on one worker, by the key of the task that made each."""

    def __init__(self, run: str) -> None:
        self.name = f"{run}-residents"
        self.objects: dict[str, object] = {}

    def setup(self, worker: Worker) -> None:
        logging.getLogger("distributed.worker").addFilter(_is_worth_logging)

    def transition(self, key: str, start: str, finish: str, **_: object) -> None:
        if finish in ("released", "forgotten"):
            self.objects.pop(key, None)

    def teardown(self, worker: Worker) -> None:
        self.objects.clear()


@dataclass(frozen=True)
class Handle:
    plugin: str
    key: str

    def get(self, worker: Worker | None = None) -> Any:
        """On the object's worker, which a task need not name."""
        try:
            return dask_internals.plugins_of(worker or get_worker())[self.plugin].objects[self.key]
        except KeyError:  # its run has ended, or Dask has moved the handle away from a retiring worker
            raise Interrupted from None


def settle(run: str, build: Callable[..., object], *arguments: object) -> Handle:
    """A task that leaves build(*arguments) on its worker."""
    handle = Handle(Residents(run).name, dask_internals.running_key())
    dask_internals.plugins_of(get_worker())[handle.plugin].objects[handle.key] = build(*arguments)
    return handle


async def visit_on_a_thread(
    function: Callable[..., T], handles: Mapping[str, Handle], dask_worker: Worker
) -> T | Interrupted:
    """For `Client.run`: function(the object of whichever handle is this worker's).

    `Interrupted` is returned, since Dask would log it as a failure.
    """
    try:
        resident = handles[dask_internals.contact_address(dask_worker)].get(dask_worker)
    except Interrupted as interruption:
        return interruption
    return await asyncio.to_thread(function, resident)


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """Dask notes every such call, which would crowd all else out of the end of a worker's log."""
    return not dask_internals.is_log_of_call(record, visit_on_a_thread)
