"""A Dask comm between two workers, for use by an ordinary thread.

Dask makes, accepts and secures it on the worker's event loop, at the worker's own port. A TCP or TLS comm then leaves
that loop: a message costs a few system calls without the GIL, where the loop would wake up for every piece of it. Any
other kind of comm stays, and the thread waits for the loop.
"""

import asyncio
import select
import socket
import ssl
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Coroutine
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from typing import Any, TypeVar

import dask
import numpy as np
from dask.utils import parse_timedelta
from distributed.comm import Comm, connect

from qdflow import dask_internals
from qdflow.dask_internals import BlockingComm, Landing

T = TypeVar("T")
OPERATION, WELCOME = "qdflow_line", "welcome"


class Connection(ABC):
    """A message is some bytes, called its note, and perhaps an array. A failure of the connection is an OSError."""

    def send(self, note: bytes, values: np.ndarray | None = None) -> None:
        """The array may be changed as soon as this returns."""
        self.write(note if values is None else _message(note, self._frame(values), values.dtype))

    def receive(self, landing: Landing) -> tuple[bytes | memoryview, np.ndarray | None]:
        """The array is put where `landing` says."""
        message, landed = self._read(landing)
        if isinstance(message, bytes):
            return message, None
        header, (note, frame) = dask_internals.raw_parts(message)
        if landed is None:
            landed = landing(len(frame))
            landed[:] = frame
        return note, np.frombuffer(landed, header["dtype"])

    @abstractmethod
    def write(self, message: object) -> None: ...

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
    def _read(self, landing: Landing) -> tuple[object, memoryview | None]:
        """A message, and its array if that has landed already."""


def _message(note: bytes, frame: memoryview, dtype: np.dtype) -> object:
    """The note is the first buffer, so that the array is read by itself."""
    return dask_internals.raw_message({"dtype": dtype.str}, [bytearray(note), frame])


class _OffLoop(Connection):
    """One thread uses and closes the socket, and any other may interrupt that one."""

    def __init__(self, comm: Comm) -> None:
        self._socket, self._closing = dask_internals.socket_of(comm), threading.Lock()
        self._socket.setblocking(True)
        wire = _TlsWire(self._socket) if isinstance(self._socket, ssl.SSLSocket) else _PlainWire(self._socket)
        self._comm, self._events = BlockingComm(comm, wire), select.poll()
        self._events.register(self._socket, select.POLLIN)
        dask_internals.abort_but_keep_socket(comm)

    def write(self, message: object) -> None:
        self._comm.write(message)

    def is_alive(self) -> bool:
        """Between messages, nothing arrives but the news of a connection's end."""
        return not self._events.poll(0)

    def interrupt(self) -> None:
        with self._closing, suppress(OSError):
            socket.socket.shutdown(self._socket, socket.SHUT_RDWR)  # that of `SSLSocket` would go on without TLS

    def close(self) -> None:
        self.interrupt()
        with self._closing:
            self._socket.close()

    def _frame(self, values: np.ndarray) -> memoryview:
        return values.view(np.uint8).data

    def _read(self, landing: Landing) -> tuple[object, memoryview | None]:
        return self._comm.read(landing)


class _PlainWire:
    def __init__(self, connected: socket.socket) -> None:
        self._socket = connected

    def send(self, pieces: list[memoryview]) -> None:
        sent = self._socket.sendmsg(pieces)
        for piece in pieces:
            if sent < len(piece):
                self._socket.sendall(piece[sent:])
            sent = max(sent - len(piece), 0)

    def receive(self, buffer: memoryview) -> None:
        _fill(buffer, lambda count, room: self._socket.recv_into(room, count, socket.MSG_WAITALL))


class _TlsWire:
    """Python's `ssl` comes back for every record of 16 kB, so these loops use its most direct calls."""

    def __init__(self, connected: ssl.SSLSocket) -> None:
        self._write, self._read = connected.write, connected.read

    def send(self, pieces: list[memoryview]) -> None:
        # All but the last are a message's small frames, which are not worth a record each.
        for piece in (memoryview(b"".join(pieces[:-1])), pieces[-1]):
            while piece:
                piece = piece[self._write(piece) :]

    def receive(self, buffer: memoryview) -> None:
        _fill(buffer, self._read)


def _fill(buffer: memoryview, read: Callable[..., Any]) -> None:
    while buffer:
        if not (received := read(len(buffer), buffer)):
            raise ConnectionError("the connection has ended")
        buffer = buffer[received:]


class LoopCalls:
    """Runs coroutines on an event loop for a thread that waits, until any thread interrupts it."""

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop, self._lock, self._is_interrupted = loop, threading.Lock(), False
        self._pending: Future[Any] = Future()

    def run(self, coroutine: Coroutine[object, None, T]) -> T:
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
    def __init__(self, comm: Comm) -> None:
        self._comm, self._loop = comm, asyncio.get_running_loop()
        self._calls = LoopCalls(self._loop)
        self.closed = asyncio.Event()

    def write(self, message: object) -> None:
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

    def _read(self, landing: Landing) -> tuple[object, memoryview | None]:
        return self._calls.run(self._comm.read()), None


class _Echo:
    """A wire that receives what it has sent."""

    def __init__(self) -> None:
        self._held = b""

    def send(self, pieces: list[memoryview]) -> None:
        self._held += b"".join(pieces)

    def receive(self, buffer: memoryview) -> None:
        buffer[:], self._held = self._held[: len(buffer)], self._held[len(buffer) :]


_CAN_LEAVE_LOOP: dict[type, bool] = {}


def _can_leave_loop(comm: Comm) -> bool:
    """`BlockingComm` relies on how Dask uses a stream, so each kind of comm is tried once, in memory."""
    if type(comm) not in _CAN_LEAVE_LOOP:
        try:
            trial, sent = BlockingComm(comm, _Echo()), np.arange(2.0**15)
            trial.write(_message(b"note", sent.view(np.uint8).data, sent.dtype))
            message, landed = trial.read(lambda count: np.empty(count, np.uint8).data)
            _, (note, frame) = dask_internals.raw_parts(message)
            _CAN_LEAVE_LOOP[type(comm)] = (bytes(note), bytes(landed or frame)) == (b"note", sent.tobytes())
        except Exception:
            _CAN_LEAVE_LOOP[type(comm)] = False
    return _CAN_LEAVE_LOOP[type(comm)]


def take_over(comm: Comm) -> Connection:
    """On the event loop, while no message is on its way."""
    dask_internals.keep_messages_raw(comm)
    return _OffLoop(comm) if dask_internals.has_socket(comm) and _can_leave_loop(comm) else _OnLoop(comm)


async def outlast(connection: Connection) -> None:
    """Dask's server goes back to reading a comm when its handler returns, unless the comm has left the loop."""
    if isinstance(connection, _OnLoop):
        await connection.closed.wait()


async def dial(address: str, connection_args: dict[str, object]) -> Connection:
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
