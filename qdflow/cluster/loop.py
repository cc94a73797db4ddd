"""The event loop of a cluster that qdflow starts itself."""

import asyncio
import queue
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from qdflow.cluster.forks import revive_dask_threads

_LAST_TIMERS_SECONDS = 0.025  # Dask batches messages for at most 10 ms
_LONGEST_STOP_SECONDS = 10.0


@contextmanager
def event_loop() -> Iterator[Any]:
    """A running loop, for a cluster's `loop=`, that goes on for a moment after the cluster has closed.

    A closed cluster leaves the timers of its batched connections running. Dask would stop its own loop at once, and a
    timer that expired in the last turn would later be printed as "Future exception was never retrieved".
    """
    from tornado.ioloop import IOLoop

    revive_dask_threads()
    started: queue.SimpleQueue[tuple[Any, asyncio.Event]] = queue.SimpleQueue()

    async def serve() -> None:
        closed = asyncio.Event()
        started.put((IOLoop.current(), closed))
        await closed.wait()
        await asyncio.sleep(_LAST_TIMERS_SECONDS)

    thread = threading.Thread(target=lambda: asyncio.run(serve()), name="qdflow-loop", daemon=True)
    thread.start()
    loop, closed = started.get()
    try:
        yield loop
    finally:
        loop.add_callback(closed.set)
        thread.join(_LONGEST_STOP_SECONDS)
