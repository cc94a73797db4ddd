"""The answering end of the lines. Each connection has a thread, so a slow handler or frozen peer holds up no other."""

import pickle
import threading
import traceback
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import cloudpickle
import numpy as np
from distributed.comm import Comm

from qdflow.graph.transport.line_connection import WELCOME, Connection, outlast, take_over

Handler = Callable[[Any, np.ndarray | None], np.ndarray | None]
_LARGEST_KEPT_BYTES = 2**24


def describe(values: np.ndarray | None) -> tuple[tuple[int, ...], str] | None:
    return None if values is None else (values.shape, values.dtype.str)


class LineServer:
    """A request's note is the pickled (name, header, description of the answer). An answer's is empty, or an error."""

    def __init__(self, kept_buffers: int) -> None:
        self.handlers: dict[str, Handler] = {}
        self._connections: set[Connection] = set()
        self._spare: deque[np.ndarray] = deque(maxlen=kept_buffers)  # fresh pages would cost more than the transfer
        self._is_closed = False

    async def accept(self, comm: Comm) -> bool:
        """Make a line of a comm that has come to the worker, unless it is too late for that."""
        if self._is_closed:
            return False
        connection = take_over(comm)
        self._connections.add(connection)
        threading.Thread(target=self._attend, args=[connection], name="qdflow-line-in", daemon=True).start()
        await outlast(connection)
        return True

    def close(self) -> None:
        self._is_closed = True
        for connection in self._connections.copy():
            connection.interrupt()
        self._spare.clear()

    def _attend(self, connection: Connection) -> None:
        try:
            with suppress(OSError):
                connection.write(WELCOME)
                while True:
                    self._answer(connection)
        finally:
            self._connections.discard(connection)
            connection.close()

    def _answer(self, connection: Connection) -> None:
        borrowed: list[np.ndarray] = []

        def landing(count: int) -> memoryview:
            borrowed.append(self._buffer(count))
            return borrowed[0][:count].data

        note, values = connection.receive(landing)
        try:
            name, header, wanted = pickle.loads(note)
            if name not in self.handlers:
                raise LookupError(f"this worker does not serve {name!r}")
            answer, failure = self.handlers[name](header, values), b""
            if describe(answer) != wanted:
                raise ValueError(f"the answer of {name!r} is {describe(answer)}, but there is room for {wanted}")
        except BaseException as error:
            answer, failure = None, _pickled(error)
        connection.send(failure, None if answer is None else np.ascontiguousarray(answer))
        self._spare.extend(buffer for buffer in borrowed if len(buffer) <= _LARGEST_KEPT_BYTES)

    def _buffer(self, count: int) -> np.ndarray:
        """The one used last is the likeliest to be in the cache."""
        with suppress(IndexError):
            if len(buffer := self._spare.pop()) >= count:
                return buffer
        room = np.empty(count + 64, np.uint8)
        return room[-room.ctypes.data % 64 :]


def _pickled(error: BaseException) -> bytes:
    where = "In the handler, on the other worker:\n" + "".join(traceback.format_tb(error.__traceback__))
    try:
        twin = pickle.loads(cloudpickle.dumps(error))
    except Exception:
        twin = RuntimeError(repr(error))
    twin.add_note(where)
    return cloudpickle.dumps(twin)
