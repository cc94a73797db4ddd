"""What a run does while its workers compile: it tells the user, stops the clocks, and has idle workers help."""

import time
from collections.abc import Sequence

from distributed import Client

from qdflow.base.work_clock import WorkClock
from qdflow.cluster.health import in_background
from qdflow.graph.tasks.iteration import Message
from qdflow.graph.tasks.worker_setup import compile_for_another
from qdflow.native.compiling import ANNOUNCEMENT, time_taken
from qdflow.sweep.observer import Observer
from qdflow.sweep.running.attempt import Attempt

_MOST_HELPING = 3
_QUIET_SECONDS = 3.0  # after which the kernels that a point starts with are probably all there


class Compilations:
    def __init__(self, client: Client, running: Sequence[Attempt], observer: Observer) -> None:
        """The runner keeps `running` up to date."""
        self._client, self._running, self._observer = client, running, observer
        self.clock = WorkClock()  # it stands still while any worker compiles
        self._compiling: set[str] = set()
        self._last_news: float | None = None  # None unless the user waits to hear how long it took
        self._seconds_reported = 0.0

    def hear(self, event: Message, idle: list[str]) -> None:
        """An event of `ForwardSlowWork`."""
        if self._last_news is None and event["compiling"]:
            self._observer.note(ANNOUNCEMENT)
        self._last_news = time.monotonic()
        (self._compiling.add if event["compiling"] else self._compiling.discard)(event["address"])
        self.set_clocks()
        if event["compiling"] and event["kernel"] is not None and idle:
            in_background(self._client.run, compile_for_another, event["kernel"], workers=idle[:_MOST_HELPING])

    def set_clocks(self) -> None:
        self.clock.set_stopped(bool(self._compiling))
        for attempt in self._running:
            attempt.clock.set_stopped(not self._compiling.isdisjoint(attempt.job.workers))

    def tick(self, present: list[str]) -> None:
        self._compiling.intersection_update(present)  # a worker that is lost never says that it is done
        self.set_clocks()
        if not self._compiling and time.monotonic() - (self._last_news or 0.0) > _QUIET_SECONDS:
            self.report()

    def report(self) -> None:
        """Say how long compiling has taken since this was last said, if there was any."""
        self.clock.set_stopped(False)
        if seconds := self.clock.seconds_stopped - self._seconds_reported:
            self._observer.note(time_taken(seconds))
        self._last_news, self._seconds_reported = None, self.clock.seconds_stopped
