"""The clock that times points. It stands still while kernels are compiled, which is no point's own work."""

import time
from contextvars import ContextVar


class WorkClock:
    """One thread at a time may stop and start it, and any may read it."""

    def __init__(self) -> None:
        self._stops: tuple[float, float | None] = (0.0, None)  # the length of those past, and when the present began

    def now(self) -> float:
        past, since = self._stops
        return (time.monotonic() if since is None else since) - past

    @property
    def seconds_stopped(self) -> float:
        """Without a stop that still lasts."""
        return self._stops[0]

    def set_stopped(self, is_stopped: bool) -> None:
        past, since = self._stops
        if is_stopped and since is None:
            self._stops = past, time.monotonic()
        elif not is_stopped and since is not None:
            self._stops = past + time.monotonic() - since, None


# It stops for all threads, since the compiler keeps them from their own kernels, and mostly from Python too.
PROCESS_CLOCK = WorkClock()
# A thread that waits for the tasks of other processes has a clock that stops while those compile.
CLOCK: ContextVar[WorkClock] = ContextVar("clock", default=PROCESS_CLOCK)


def work_time() -> float:
    """Like `time.monotonic`. Only two readings from the same thread can be compared."""
    return CLOCK.get().now()
