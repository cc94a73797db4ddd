"""A Dask comm between two workers, for use by an ordinary thread.

Dask makes, accepts and secures it on the worker's event loop, at the worker's own port. A TCP or TLS comm then leaves
that loop. Any other kind stays, and the thread waits for the loop.
"""

import asyncio
import copy
import threading
from abc import ABC, abstractmethod
from collections.abc import Coroutine
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from typing import Any

import dask
import numpy as np
from dask.utils import parse_timedelta
from distributed.comm import connect
from distributed.comm.tcp import TCP, TLS
from distributed.protocol import Serialized

from qdflow.graph.transport.line_stream import BlockingStream, Landing, Wire

OPERATION, WELCOME = "qdflow_line", "welcome"


class Connection(ABC):
    """A message is some bytes, called its note, and perhaps an array. A failure of the connection is an OSError."""

    def send(self, note: bytes, values: np.ndarray | None = None) -> None:
        """The array may be changed as soon as this returns."""
        if values is None:
            self.write(note)
        else:
            # Serialised frames are neither inspected nor compressed. The note is the first buffer, so that the array
            # is read by itself.
            self.write(Serialized({"dtype": values.dtype.str}, [bytearray(note), self._frame(values)]))

    def receive(self, landing: Landing) -> tuple[bytes | memoryview, np.ndarray | None]:
        """The array is put where `landing` says."""
        message, landed = self._read(landing)
        if isinstance(message, bytes):
            return message, None
        note, frame = message.frames
        if landed is None:
            landed = landing(len(frame))
            landed[:] = frame
        return note, np.frombuffer(landed, message.header["dtype"])

    @abstractmethod
    def write(self, message: Any) -> None: ...

    @abstractmethod
    def is_alive(self) -> bool:
        """As far as can be seen of an idle connection."""

    @abstractmethod
    def interrupt(self) -> None:
        """From any thread: end the current call and all later ones."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _frame(self, values: np.ndarray) -> memoryview: ...

    @abstractmethod
    def _read(self, landing: Landing) -> tuple[Any, memoryview | None]:
        """A message, and its array if that has landed already."""


class _OffLoop(Connection):
    def __init__(self, comm: Any, wire: Any) -> None:
        self._comm, self._wire = copy.copy(comm), wire
        self._comm.stream = self._stream = BlockingStream(wire.mover)

    def write(self, message: Any) -> None:
        _run_through(self._comm.write(message))

    def is_alive(self) -> bool:
        return bool(self._wire.is_quiet())

    def interrupt(self) -> None:
        self._wire.interrupt()

    def close(self) -> None:
        self._wire.close()

    def _frame(self, values: np.ndarray) -> memoryview:
        return values.view(np.uint8).data

    def _read(self, landing: Landing) -> tuple[Any, memoryview | None]:
        self._stream.landing = landing
        try:
            return _run_through(self._comm.read()), self._stream.landed
        finally:
            self._stream.landing = self._stream.landed = None


def _run_through(coroutine: Coroutine[Any, Any, Any]) -> Any:
    """On a blocking stream, Dask's coroutines have nothing to wait for."""
    try:
        coroutine.send(None)
    except StopIteration as end:
        return end.value
    coroutine.close()
    raise RuntimeError("Dask's comm asks for an event loop")


class LoopCalls:
    """Runs coroutines on an event loop for a thread that waits, until any thread interrupts it."""

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop, self._lock, self._is_interrupted = loop, threading.Lock(), False
        self._pending: Future[Any] = Future()

    def run(self, coroutine: Coroutine[Any, Any, Any]) -> Any:
        with self._lock:
            if self._is_interrupted or self._loop.is_closed():
                coroutine.close()
                raise ConnectionAbortedError("the connection was closed")
            self._pending = asyncio.run_coroutine_threadsafe(coroutine, self._loop)
        try:
            return self._pending.result()
        except CancelledError:
            raise ConnectionAbortedError("the connection was closed") from None
        finally:
            self._pending = Future()

    def interrupt(self) -> None:
        with self._lock:
            self._is_interrupted = True
            self._pending.cancel()


class _OnLoop(Connection):
    def __init__(self, comm: Any) -> None:
        self._comm, self._loop = comm, asyncio.get_running_loop()
        self._calls = LoopCalls(self._loop)
        self.closed = asyncio.Event()

    def write(self, message: Any) -> None:
        self._calls.run(self._comm.write(message))

    def is_alive(self) -> bool:
        return not self._comm.closed()

    def interrupt(self) -> None:
        self._calls.interrupt()

    def close(self) -> None:
        with suppress(RuntimeError):  # the loop has ended
            self._loop.call_soon_threadsafe(self._comm.abort)
            self._loop.call_soon_threadsafe(self.closed.set)

    def _frame(self, values: np.ndarray) -> memoryview:
        return values.view(np.uint8).copy().data  # such a comm keeps what it is given

    def _read(self, landing: Landing) -> tuple[Any, memoryview | None]:
        return self._calls.run(self._comm.read()), None


class _Echo:
    """A wire and its mover, which receive what they have sent."""

    def __init__(self) -> None:
        self.mover, self._held = self, b""

    def send(self, pieces: list[memoryview]) -> None:
        self._held += b"".join(pieces)

    def receive(self, buffer: memoryview) -> None:
        buffer[:], self._held = self._held[: len(buffer)], self._held[len(buffer) :]


_CAN_LEAVE_LOOP: dict[type, bool] = {}


def _can_leave_loop(comm: Any) -> bool:
    """`BlockingStream` relies on how Dask uses a stream, so each kind of comm is tried once, in memory."""
    if type(comm) not in (TCP, TLS):
        return False
    if type(comm) not in _CAN_LEAVE_LOOP:
        trial, sent = _OffLoop(comm, _Echo()), np.arange(2.0**15)
        try:
            trial.send(b"note", sent)
            note, received = trial.receive(lambda count: np.empty(count, np.uint8).data)
            _CAN_LEAVE_LOOP[type(comm)] = bytes(note) == b"note" and np.array_equal(np.asarray(received), sent)
        except Exception:
            _CAN_LEAVE_LOOP[type(comm)] = False
    return _CAN_LEAVE_LOOP[type(comm)]


def take_over(comm: Any) -> Connection:
    """On the event loop, while no message is on its way."""
    comm.deserialize = comm.allow_offload = False
    if not _can_leave_loop(comm):
        return _OnLoop(comm)
    if comm.closed() or comm.stream.closed():
        raise ConnectionError("the connection has ended")
    connection = _OffLoop(comm, Wire(comm.stream.socket))
    comm.stream.close_fd = lambda: None  # the loop lets go of the socket, which stays open
    comm.abort()
    return connection


async def outlast(connection: Connection) -> None:
    """Dask's server goes back to reading a comm when its handler returns, unless the comm has left the loop."""
    if isinstance(connection, _OnLoop):
        await connection.closed.wait()


async def dial(address: str, connection_args: dict[str, Any]) -> Connection:
    """Dask puts no limit on its handshake, which a frozen worker would never answer."""
    seconds = parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
    try:
        async with asyncio.timeout(seconds):
            comm = await connect(address, **connection_args)
            try:
                await comm.write({"op": OPERATION})
                if await comm.read() != WELCOME:
                    raise ConnectionRefusedError(f"the worker at {address} takes no lines")
                return take_over(comm)
            except BaseException:
                comm.abort()
                raise
    except TimeoutError:
        raise TimeoutError(f"could not connect to {address} in {seconds} s") from None
