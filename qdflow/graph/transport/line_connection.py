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
from collections.abc import Coroutine
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from typing import Any, TypeVar, cast

import dask
import numpy as np
from dask.utils import parse_timedelta
from distributed.comm import Comm, connect

from qdflow import dask_internals
from qdflow.dask_internals import BlockingComm, Landing

T = TypeVar("T")
OPERATION, WELCOME = "qdflow_line", "welcome"
_WHOLE = int(socket.MSG_WAITALL)


class Connection(ABC):
    """A message is some bytes, called its note, and perhaps an array. A failure of the connection is an OSError."""

    def send(self, note: bytes, values: np.ndarray | None = None) -> None:
        """The array may be changed as soon as this returns."""
        if values is None:
            self.write(note)
        else:  # the note is the first frame, so that the array is read by itself
            self.write(dask_internals.raw_message({"dtype": values.dtype.str}, [bytearray(note), self._frame(values)]))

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


class _OffLoop(Connection):
    """One thread uses and closes the socket, and any other may interrupt that one."""

    def __init__(self, comm: Comm) -> None:
        self._socket, self._closing = dask_internals.socket_of(comm), threading.Lock()
        self._socket.setblocking(True)
        self._comm, self._events = BlockingComm(comm, _SocketWire(self._socket)), select.poll()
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


class _SocketWire:
    """Under TLS, Python comes back for every record of 16 kB. So the loops use the most direct calls of its `ssl`."""

    def __init__(self, connected: socket.socket) -> None:
        self._socket, self._tls = connected, connected if isinstance(connected, ssl.SSLSocket) else None

    def send(self, pieces: list[memoryview]) -> None:
        if self._tls:  # all but the last are a message's small frames, which are not worth a record each
            pieces = [memoryview(b"".join(pieces[:-1])), pieces[-1]]
        write, sent = (self._tls.write, 0) if self._tls else (self._socket.send, self._socket.sendmsg(pieces))
        for piece in pieces:
            while sent < len(piece):
                sent += write(piece[sent:])
            sent -= len(piece)

    def receive(self, buffer: memoryview) -> None:
        while left := len(buffer):
            count = self._tls.read(left, buffer) if self._tls else self._socket.recv_into(buffer, left, _WHOLE)
            if not count:
                raise ConnectionError("the connection has ended")
            buffer = buffer[cast(int, count) :]  # `read` counts bytes if it is given a buffer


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


def take_over(comm: Comm) -> Connection:
    """On the event loop, while no message is on its way."""
    dask_internals.keep_messages_raw(comm)
    return _OffLoop(comm) if dask_internals.has_socket(comm) else _OnLoop(comm)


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
