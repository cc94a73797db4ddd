"""Requests with arrays from worker to worker, on many threads and over Dask's own connections.

A line is a thread that makes one request at a time, over a connection that Dask opens, accepts and secures at a
worker's own port. Requests that carry values have lines of their own, apart from those that only ask for some, so that
a link is used in both directions. Each kind starts in the order of submission. A worker has one line of each kind for
every four threads, from 2 to 16.
"""

import itertools
import pickle
import threading
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from distributed import Worker

from qdflow import dask_internals
from qdflow.graph.transport.line_connection import OPERATION, Connection, LoopCalls, dial
from qdflow.graph.transport.line_server import Handler, LineServer, describe

_FEWEST_LINES, _MOST_LINES, _THREADS_PER_LINE = 2, 16, 4  # in each direction
_CONNECTIONS = 256  # in each direction, shared out among the peers: each is an open file here and a thread there
_EXTENSION = "qdflow-lines"
_MAKING = threading.Lock()


@dataclass(eq=False)
class _Request:
    """Its future stays pending to the end, since a running one could not be cancelled."""

    serial: int
    address: str
    note: bytes
    values: np.ndarray | None
    into: np.ndarray | None
    future: Future[None] = field(default_factory=Future)
    interrupt: Callable[[], None] | None = None  # frees the line that has it
    is_abandoned: bool = False

    def landing(self, count: int) -> memoryview:
        if self.into is None or self.into.nbytes != count:
            raise ConnectionError(f"{self.address} has answered with {count} bytes that were not asked for")
        return self.into.view(np.uint8).data

    def end(self, error: BaseException | None) -> None:
        self.values = self.into = None
        if self.future.set_running_or_notify_cancel():
            if error is None:
                self.future.set_result(None)
            else:
                self.future.set_exception(error)


@dataclass
class _Direction:
    has_work: threading.Condition
    waiting: dict[str, deque[_Request]] = field(default_factory=dict)  # by peer, and never empty
    busy: Counter[str] = field(default_factory=Counter)
    lines: int = 0


class Lines:
    def __init__(self, worker: Worker) -> None:
        self.address = dask_internals.contact_address(worker)
        self._loop, self._connection_args = dask_internals.loop_of(worker), dask_internals.connection_args(worker)
        self._width = min(max(dask_internals.threads_of(worker) // _THREADS_PER_LINE, _FEWEST_LINES), _MOST_LINES)
        self._server = LineServer(kept_buffers=2 * self._width)
        self._lock, self._serials, self._is_closed = threading.RLock(), itertools.count(), False
        self._asking, self._carrying = (_Direction(threading.Condition(self._lock)) for _ in range(2))
        self._started: set[_Request] = set()
        self._idle: dict[str, list[Connection]] = {}
        dask_internals.accept_comms(worker, OPERATION, self._server.accept)

    def serve(self, name: str, handler: Handler) -> None:
        """Answer requests of this name with handler(header, values), on several threads at once.

        The values are the handler's only until it returns. Its answer has been sent before the same thread calls a
        handler again, so it may lie in a buffer that is kept for each thread.
        """
        self._server.handlers[name] = handler

    def request(
        self, peer: str, name: str, header: object, values: np.ndarray | None = None, into: np.ndarray | None = None
    ) -> Future[None]:
        """Have the handler at the address `peer` called at most once, and its answer put `into` a matching array.

        Both arrays are in use until `concurrent.futures.wait` returns the future, which it does promptly after a
        `cancel`. The peer may still handle a request that was cancelled or has failed. When a connection fails, so do
        the requests that wait for that peer, with an OSError.
        """
        for array in (values, into):
            if array is not None and not (array.ndim == 1 and array.flags.c_contiguous and array.dtype.kind == "f"):
                raise ValueError("lines carry contiguous arrays of floats, of one dimension")
        if into is not None and not into.flags.writeable:
            raise ValueError("the array for the answer is read-only")
        note = pickle.dumps((name, header, describe(into)), pickle.HIGHEST_PROTOCOL)
        request = _Request(next(self._serials), peer, note, values, into)
        direction = self._asking if values is None else self._carrying
        request.future.add_done_callback(partial(self._withdraw, direction, peer, request.serial))
        with self._lock:
            if self._is_closed:
                request.end(_closed())
                return request.future
            direction.waiting.setdefault(peer, deque()).append(request)
            if direction.lines < self._width:
                threading.Thread(target=self._line, args=[direction], name="qdflow-line-out", daemon=True).start()
                direction.lines += 1
            direction.has_work.notify()
        return request.future

    def close(self) -> None:
        """The worker calls this as it closes."""
        self._server.close()
        with self._lock:
            self._is_closed = True
            for request in self._started:
                self._abandon(request)
            peers = {*self._idle, *self._asking.waiting, *self._carrying.waiting}
            self._asking.has_work.notify_all()
            self._carrying.has_work.notify_all()
        for address in peers:
            self._give_up(address, _closed())

    def _line(self, direction: _Direction) -> None:
        while request := self._next(direction):
            error = self._make(request)
            with self._lock:
                self._started.remove(request)
                direction.busy[request.address] -= 1
            request.end(error)
            del request, error  # an idle line is to hold nothing of its caller's

    def _next(self, direction: _Direction) -> _Request | None:
        """The oldest request to a peer that has a connection to spare."""
        with self._lock:
            while not self._is_closed:
                share = self._share()
                heads = [queue[0] for address, queue in direction.waiting.items() if direction.busy[address] < share]
                if heads:
                    request = min(heads, key=lambda head: head.serial)
                    _remove(direction, request)
                    direction.busy[request.address] += 1
                    self._started.add(request)
                    return request
                direction.has_work.wait()
        return None

    def _share(self) -> int:
        return max(_CONNECTIONS // max(len(self._idle), 1), _FEWEST_LINES)

    def _make(self, request: _Request) -> BaseException | None:
        """Returns the request's error."""
        connection = None
        try:
            connection = self._connection(request)
            self._attach(request, connection.interrupt)
            connection.send(request.note, request.values)
            failure, _ = connection.receive(request.landing)
        except Exception as error:
            if connection:
                connection.close()
            if not request.is_abandoned:
                self._give_up(request.address, error)  # or each of them would wait for its own timeout
            return error
        with self._lock:
            request.interrupt = None
            idle = self._idle.setdefault(request.address, [])
            if request.is_abandoned or len(idle) >= 2 * self._share():
                connection.close()
            else:
                idle.append(connection)
        try:
            return pickle.loads(failure) if len(failure) else None
        except Exception as error:
            return error

    def _connection(self, request: _Request) -> Connection:
        while connection := self._take_idle(request.address):
            if connection.is_alive():
                return connection
            connection.close()
        calls = LoopCalls(self._loop)
        self._attach(request, calls.interrupt)
        return calls.run(dial(request.address, self._connection_args))

    def _take_idle(self, address: str) -> Connection | None:
        with self._lock:
            if address not in self._idle:
                self._forget_departed()
            idle = self._idle.setdefault(address, [])
            return idle.pop() if idle else None

    def _forget_departed(self) -> None:
        """Over a long run workers come and go, and the connections to those that have gone must not pile up."""
        for address, idle in list(self._idle.items()):
            if idle and not idle[-1].is_alive():
                for connection in self._idle.pop(address):
                    connection.close()

    def _attach(self, request: _Request, interrupt: Callable[[], None]) -> None:
        with self._lock:
            if request.is_abandoned:
                raise _closed()
            request.interrupt = interrupt

    def _abandon(self, request: _Request) -> None:
        request.is_abandoned = True
        if request.interrupt:
            request.interrupt()

    def _withdraw(self, direction: _Direction, address: str, serial: int, future: Future[None]) -> None:
        if not future.cancelled():
            return
        with self._lock:
            for request in itertools.chain(self._started, direction.waiting.get(address, ())):
                if request.serial == serial:
                    break
            else:
                return
            if request in self._started:
                self._abandon(request)
                return
            _remove(direction, request)
        request.end(None)

    def _give_up(self, address: str, error: Exception) -> None:
        with self._lock:
            idle = self._idle.pop(address, [])
            waiting = [*self._asking.waiting.pop(address, ()), *self._carrying.waiting.pop(address, ())]
        for connection in idle:
            connection.close()
        for request in waiting:
            request.end(ConnectionError(f"no connection to {address}: {error}"))


def _remove(direction: _Direction, request: _Request) -> None:
    direction.waiting[request.address].remove(request)
    if not direction.waiting[request.address]:
        del direction.waiting[request.address]


def _closed() -> OSError:
    return ConnectionAbortedError("this worker's lines are closed")


def lines_of(worker: Worker) -> Lines:
    """Made at first use, and closed with the worker."""
    with _MAKING:
        lines = dask_internals.extension_of(worker, _EXTENSION, Lines)
    if dask_internals.is_closing(worker):  # it may have closed its extensions already
        lines.close()
    return lines
