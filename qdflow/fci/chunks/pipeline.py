"""One pass of a chunk over a vector, with the transfer behind the arithmetic.

All fetches are asked for at once, in the order in which they are needed. A thread takes the next piece that needs other
hosts' rows as soon as those are in, and else one that needs none. So work at home fills whatever gaps the network
leaves, at the start and while the last rows go back.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_EXCEPTION, Future, wait
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.fci.chunks.route import Message, Route
from qdflow.native.threads import start_on_threads

ShardMethod = Callable[..., Floats | None]
LOOK_SECONDS = 0.2  # calls to a dead worker take long to fail, so whoever waits looks up this often


class Transport(Protocol):
    def ask(
        self,
        shard: int,
        method: ShardMethod,
        arguments: Sequence[object],
        values: Floats | None = None,
        into: Floats | None = None,
    ) -> Future[None]:
        """Have another shard call a method, with any `values` as its last argument, and put what it returns `into`."""

    def check(self, ended: Iterable[Future[None] | Future[float]] = ()) -> None:
        """Raise if the work is no longer wanted, or one of these requests has failed."""


def finish(requests: list[Future[None]], transport: Transport) -> None:
    """Wait for all, or until one fails."""
    try:
        while requests:
            ended, left = wait(requests, LOOK_SECONDS, FIRST_EXCEPTION)
            transport.check(ended)
            requests = list(left)
    finally:
        for request in requests:
            request.cancel()


class Moves(NamedTuple):
    """What a pass consists of."""

    work: Callable[[int, int], None]  # does a piece on a thread
    fetch: Callable[[Message], Future[None]]
    deliver: Callable[[Message], Future[None]] | None  # None if the pass only reads
    after_delivery: Callable[[Message], None]
    unlock: Callable[[], None]  # frees every row, since a neighbour may have died while it held one


class Pipeline:
    """`handshakes` end when the other shards are ready to have their rows touched."""

    def __init__(self, route: Route, moves: Moves, handshakes: Sequence[Future[None]], transport: Transport) -> None:
        self._moves, self._transport, self._handshakes = moves, transport, handshakes
        self._far, self._near, self._own = deque(route.far), deque(route.near), deque(route.own)
        self._to_fetch, self._to_deliver = route.inputs.messages, deque(route.outputs.messages if moves.deliver else ())
        self._awaited = dict(enumerate(message.piece for message in self._to_fetch))  # in the order of their pieces
        self._unfinished, self._pieces_left = dict.fromkeys(route.far), len(route.pieces)
        self._requests: list[Future[None]] = list(handshakes)
        self._failed: list[Future[None] | Future[float]] = []
        self._open, self._to_meet, self._met_at, self._abandoned = 0, len(handshakes), 0.0, False
        self._working = self._held_up = 0.0
        lock = threading.RLock()
        self._work_possible, self._end_possible = threading.Condition(lock), threading.Condition(lock)

    def run(self, threads: int) -> tuple[float, float]:
        """Returns the seconds that a thread spent working, and held up by rows on their way, on average.

        The calling thread only watches, so that it can give up even while a kernel waits for a row.
        """
        with self._end_possible:
            if not self._handshakes:
                self._fetch_all()
            for handshake in self._handshakes:
                self._follow(handshake, self._met)
        tasks = start_on_threads(range(threads), self._take_pieces)
        try:
            for task in tasks:
                task.add_done_callback(self._has_failed)
            with self._end_possible:
                while (self._pieces_left or self._open) and not self._failed:
                    self._end_possible.wait(LOOK_SECONDS)
                    self._transport.check()
            self._transport.check(self._failed)
        except BaseException:
            self._abandon(tasks)
            raise
        idle_since = max(task.result() for task in tasks)
        draining = time.monotonic() - max(idle_since, self._met_at)
        return self._working / threads, self._held_up / threads + draining

    def _abandon(self, tasks: list[Future[float]]) -> None:
        with self._work_possible:
            self._abandoned = True
            self._work_possible.notify_all()
        for request in self._requests:
            request.cancel()
        while wait(tasks, LOOK_SECONDS).not_done:
            self._moves.unlock()

    def _take_pieces(self, thread: int) -> float:
        """Returns the time at which none was left."""
        while (piece := self._next_piece()) is not None:
            began = time.monotonic()
            self._moves.work(piece, thread)
            with self._end_possible:
                self._working += time.monotonic() - began
                self._unfinished.pop(piece, None)
                self._deliver_finished()
                self._pieces_left -= 1
                if not self._pieces_left:
                    self._end_possible.notify()
        return time.monotonic()

    def _next_piece(self) -> int | None:
        began = time.monotonic()
        with self._work_possible:
            while (self._far or self._near or self._own) and not self._abandoned:
                has_rows = self._far and self._far[0] < next(iter(self._awaited.values()), np.inf)
                if queue := self._far if has_rows else self._near if self._near and not self._to_meet else self._own:
                    break
                self._work_possible.wait()
            else:
                queue = deque()
            if not self._to_meet:
                self._held_up += time.monotonic() - max(began, self._met_at)
            return queue.popleft() if queue else None

    def _deliver_finished(self) -> None:
        first_unfinished = next(iter(self._unfinished), np.inf)
        while self._to_deliver and self._to_deliver[0].piece < first_unfinished and not self._abandoned:
            assert self._moves.deliver is not None
            message = self._to_deliver.popleft()
            self._requests.append(request := self._moves.deliver(message))
            self._follow(request, lambda: None, partial(self._moves.after_delivery, message))

    def _met(self) -> None:
        self._to_meet -= 1
        if not self._to_meet:
            self._fetch_all()

    def _fetch_all(self) -> None:
        self._met_at = time.monotonic()
        for index, message in enumerate(self._to_fetch):
            self._requests.append(request := self._moves.fetch(message))
            self._follow(request, partial(self._awaited.pop, index))

    def _follow(
        self, request: Future[None], note: Callable[[], object], tidy: Callable[[], None] = lambda: None
    ) -> None:
        """When the request has succeeded, on whichever thread: `tidy`, and then `note` under the lock."""

        def when_done(_: Future[None]) -> None:
            if self._abandoned or self._has_failed(request):
                return
            tidy()
            with self._end_possible:
                note()
                self._open -= 1
                self._work_possible.notify_all()
                if not (self._open or self._pieces_left):
                    self._end_possible.notify()

        self._open += 1
        request.add_done_callback(when_done)

    def _has_failed(self, future: Future[None] | Future[float]) -> bool:
        """Whether the future has failed, which ends the pass."""
        if failed := future.cancelled() or future.exception() is not None:
            with self._end_possible:
                self._failed.append(future)
                self._end_possible.notify()
        return failed
