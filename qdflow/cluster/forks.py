"""Running in a process that was forked, as those of a `multiprocessing.Pool` are. It inherits no threads."""

import multiprocessing
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from qdflow.base.errors import InputError
from qdflow.cluster.health import network_timeout


def revive_dask_threads() -> None:
    """Dask has one executor for the whole process, which after a fork would wait for ever for its parent's thread."""
    from distributed import utils

    executor = getattr(utils, "_offload_executor", None)
    if isinstance(executor, ThreadPoolExecutor) and not all(thread.is_alive() for thread in executor._threads):
        # In place, since Dask's workers may already hold it.
        ThreadPoolExecutor.__init__(executor, executor._max_workers, "Dask-Offload")


def refuse_inherited(client: Any) -> None:
    """A client talks through the thread of its event loop, so one that was forked would never get an answer."""
    if multiprocessing.parent_process() is None:
        return
    client.loop.asyncio_loop.call_soon_threadsafe((answered := threading.Event()).set)
    if not answered.wait(network_timeout()):
        raise InputError(
            "the client does not answer. One from before a fork works only in the parent. Make one here, with "
            "`Client(address)`, or give the parent the whole sweep."
        )
