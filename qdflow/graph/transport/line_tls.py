"""Long reads and writes on an established TLS socket, each as one call into Python's own OpenSSL.

Python's `ssl` comes back for every record of 16 kB. It takes the GIL each time, and makes one system call to write a
record and two to read it. Here OpenSSL's own filters do the looping and the buffering:

    buffer -> the socket's own SSL -> buffer -> the socket

That SSL, with its keys, cipher and verified peer, is the one that Dask made.
"""

import _ssl
import ctypes
import functools
import ssl
import sys
import weakref
from ctypes import c_int, c_long, c_ulong, c_void_p
from typing import Any

import numpy as np

_BUFFER_BYTES = 2**17
_LONGEST_CALL = 2**30
# From OpenSSL's headers.
_BIO_CTRL_FLUSH, _BIO_C_SET_SSL, _BIO_C_SET_BUFF_SIZE, _BIO_FLAGS_SHOULD_RETRY, _BIO_NOCLOSE = 11, 109, 117, 8, 0
_SSL_CTRL_CLEAR_MODE, _SSL_MODE_RELEASE_BUFFERS, _SSL_OP_ENABLE_KTLS = 78, 16, 8
_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "OpenSSL_version_num": (c_ulong,),
    "ERR_clear_error": (None,),
    "SSL_get_fd": (c_int, c_void_p),
    "SSL_ctrl": (c_long, c_void_p, c_int, c_long, c_void_p),
    "SSL_set_bio": (None, c_void_p, c_void_p, c_void_p),
    "BIO_f_buffer": (c_void_p,),
    "BIO_f_ssl": (c_void_p,),
    "BIO_new": (c_void_p, c_void_p),
    "BIO_new_socket": (c_void_p, c_int, c_int),
    "BIO_push": (c_void_p, c_void_p, c_void_p),
    "BIO_free_all": (None, c_void_p),
    "BIO_ctrl": (c_long, c_void_p, c_int, c_long, c_void_p),
    "BIO_test_flags": (c_int, c_void_p, c_int),
    "BIO_read": (c_int, c_void_p, c_void_p, c_int),
    "BIO_write": (c_int, c_void_p, c_void_p, c_int),
}


@functools.cache
def _openssl() -> Any:
    """The very library that `ssl` is linked to, or None if this Python hides it."""
    try:
        library = ctypes.CDLL(getattr(_ssl, "__file__", None))
        for name, (result, *arguments) in _SIGNATURES.items():
            function = getattr(library, name)
            function.restype, function.argtypes = result, arguments
    except (OSError, AttributeError):
        return None
    is_same = ssl.OPENSSL_VERSION.startswith("OpenSSL") and library.OpenSSL_version_num() == ssl.OPENSSL_VERSION_NUMBER
    return library if is_same else None


def ssl_of(socket: Any) -> int | None:
    """The address of a socket's `SSL`, or None unless all is as expected.

    CPython keeps it between a weak reference to the socket and the context. Both must be found in their places before
    the address is used.
    """
    owner, fields = getattr(socket, "_sslobj", None), c_void_p * 3
    if sys.implementation.name != "cpython" or _openssl() is None or owner is None:
        return None
    if type(owner).__basicsize__ < object.__basicsize__ + ctypes.sizeof(fields):
        return None
    reference, state, context = fields.from_address(id(owner) + object.__basicsize__)
    if not state or context != id(socket.context) or reference not in [*map(id, weakref.getweakrefs(socket))]:
        return None
    if socket.context.options & _SSL_OP_ENABLE_KTLS:  # the kernel then makes the records
        return None
    return int(state) if _openssl().SSL_get_fd(state) == socket.fileno() else None


def _address(buffer: memoryview) -> int:
    if buffer.readonly or not buffer.nbytes:
        return int(np.frombuffer(buffer, np.uint8).ctypes.data)
    return ctypes.addressof(ctypes.c_char.from_buffer(buffer))  # several times as fast


class BulkTls:
    """Takes over all reading and writing of a blocking socket, for one thread at a time."""

    def __init__(self, socket: Any, state: int) -> None:
        self._library = library = _openssl()
        self._owner = socket._sslobj  # it frees the SSL, and with it the lower buffer
        lower, secure, upper = map(
            library.BIO_new, [library.BIO_f_buffer(), library.BIO_f_ssl(), library.BIO_f_buffer()]
        )
        raw = library.BIO_new_socket(socket.fileno(), _BIO_NOCLOSE)
        if not (lower and secure and upper and raw):
            raise MemoryError
        library.BIO_ctrl(lower, _BIO_C_SET_BUFF_SIZE, _BUFFER_BYTES, None)
        library.BIO_push(lower, raw)
        library.SSL_set_bio(state, lower, lower)
        library.SSL_ctrl(state, _SSL_CTRL_CLEAR_MODE, _SSL_MODE_RELEASE_BUFFERS, None)
        library.BIO_ctrl(secure, _BIO_C_SET_SSL, _BIO_NOCLOSE, state)
        self._chain = library.BIO_push(upper, secure)

    def send(self, pieces: list[memoryview]) -> None:
        if len(pieces) > 2:  # all but the last are a message's small frames, which are not worth a call each
            pieces = [memoryview(bytearray().join(pieces[:-1])), pieces[-1]]
        for piece in pieces:
            self._move(self._library.BIO_write, piece)
        while self._library.BIO_ctrl(self._chain, _BIO_CTRL_FLUSH, 0, None) <= 0:
            self._raise_unless_interrupted()

    def receive(self, buffer: memoryview) -> None:
        self._move(self._library.BIO_read, buffer)

    def release(self) -> None:
        chain, self._chain = self._chain, None
        self._library.BIO_free_all(chain)

    def _move(self, function: Any, buffer: memoryview) -> None:
        address, left = _address(buffer), buffer.nbytes
        while left:
            if (moved := function(self._chain, address, min(left, _LONGEST_CALL))) > 0:
                address, left = address + moved, left - moved
            else:
                self._raise_unless_interrupted()

    def _raise_unless_interrupted(self) -> None:
        if not (self._chain and self._library.BIO_test_flags(self._chain, _BIO_FLAGS_SHOULD_RETRY)):
            self._library.ERR_clear_error()
            raise ConnectionError("the TLS connection has ended")
