"""A stream for a Dask comm that blocks its thread, in place of the one that belongs to the worker's event loop.

Dask's `Comm.read` and `Comm.write` run on it unchanged. A message then costs a few system calls, all without the GIL,
where an event loop would wake up for every piece of it.
"""

import select
import socket
import ssl
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Protocol

from qdflow.graph.transport.line_tls import BulkTls, ssl_of

Landing = Callable[[int], memoryview]  # room for so many bytes


class Mover(Protocol):
    def send(self, pieces: list[memoryview]) -> None: ...

    def receive(self, buffer: memoryview) -> None:
        """Fill all of it."""

    def release(self) -> None: ...


class _SocketMover:
    def __init__(self, connected: socket.socket) -> None:
        self._socket, self._is_tls = connected, isinstance(connected, ssl.SSLSocket)

    def send(self, pieces: list[memoryview]) -> None:
        sent = 0 if self._is_tls else self._socket.sendmsg(pieces)
        for piece in pieces:
            if sent < len(piece):
                self._socket.sendall(piece[sent:])
            sent = max(sent - len(piece), 0)

    def receive(self, buffer: memoryview) -> None:
        read, flags = self._socket.recv_into, 0 if self._is_tls else int(socket.MSG_WAITALL)
        while left := len(buffer):
            if not (received := read(buffer, left, flags)):
                raise ConnectionError("the connection has ended")
            buffer = buffer[received:]

    def release(self) -> None:
        pass


class Wire:
    """The socket under a comm. One thread uses and closes it, and any other may interrupt that one."""

    def __init__(self, connected: socket.socket) -> None:
        connected.setblocking(True)
        self._socket, self._closing = connected, threading.Lock()
        self.mover: Mover = BulkTls(connected, state) if (state := ssl_of(connected)) else _SocketMover(connected)
        self._events = select.poll()
        self._events.register(connected, select.POLLIN)

    def is_quiet(self) -> bool:
        """Between messages, nothing arrives but the news of a connection's end."""
        return not self._events.poll(0)

    def interrupt(self) -> None:
        with self._closing, suppress(OSError):
            socket.socket.shutdown(self._socket, socket.SHUT_RDWR)  # that of `SSLSocket` would go on without TLS

    def close(self) -> None:
        self.interrupt()
        with self._closing:
            self.mover.release()
            self._socket.close()


class BlockingStream:
    """As much of tornado's `IOStream` as Dask's TCP and TLS comms use.

    Dask reads a message's first buffer along with its envelope, and a second one into memory of its own. That second
    buffer goes to the `landing` instead, and Dask's memory is never touched.
    """

    def __init__(self, mover: Mover) -> None:
        self._mover, self._buffers_read = mover, 0
        self._write_buffer: list[memoryview] = []  # Dask appends to these two itself
        self._total_write_index = 0
        self.landing: Landing | None = None
        self.landed: memoryview | None = None

    def write(self, data: bytes) -> None:
        pieces, self._write_buffer = self._write_buffer, []
        self._mover.send([*pieces, memoryview(data)] if data else pieces)

    async def read_bytes(self, count: int) -> bytearray:
        """Dask starts every message with this call."""
        self._buffers_read, self.landed, data = 0, None, bytearray(count)
        self._mover.receive(memoryview(data))
        return data

    async def read_into(self, buffer: Any) -> int:
        self._buffers_read += 1
        if self._buffers_read == 2 and self.landing and len(buffer) == len(buffer.obj):  # a huge one comes in parts
            buffer = self.landed = self.landing(len(buffer))
        self._mover.receive(buffer)
        return len(buffer)

    def closed(self) -> bool:
        """Dask is not to close it: that is left to the owner of the `Wire`."""
        return True
