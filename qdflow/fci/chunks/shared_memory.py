"""Vectors that the other workers of a host can read and add to where they lie.

The memory is a file without a name, which they open through /proc. So nothing is left behind however a worker ends,
and the size of /dev/shm is no limit.
"""

import ctypes
import errno
import mmap
import os
import secrets
import weakref
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.fci.vectors.memory import SlotMemory
from qdflow.fci.vectors.vector_kernels import TILE_ELEMENTS

_MFD_CLOEXEC = 1  # from Linux's headers


def host_identity() -> str | None:
    """The same for processes that may share memory. A site that gives jobs a /dev/shm each wants them kept apart."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {os.readlink('/proc/self/ns/pid')} {os.stat('/dev/shm').st_dev} {os.getuid()}"
    except OSError:
        return None


class Offer(NamedTuple):
    """What another process needs in order to open the memory."""

    path: str
    name: str
    elements: int
    homes: int
    rows: int


class SharedMemory(SlotMemory):
    """Room for `homes` slots of doubles, and a lock for each of `rows`. Raises OSError where it cannot be had."""

    def __init__(self, offer: Offer, descriptor: int) -> None:
        super().__init__(offer.elements)
        weakref.finalize(self, os.close, descriptor)
        self.offer, self._first_home = offer, _whole_pages(4 * offer.rows)
        self._home_bytes = _whole_pages(8 * (TILE_ELEMENTS + self.padded_length))
        size = self._first_home + offer.homes * self._home_bytes
        os.ftruncate(descriptor, size)
        self._mapping = mmap.mmap(descriptor, size)
        self.locks: Ints = np.frombuffer(self._mapping, np.int32, offer.rows)

    @classmethod
    def create(cls, elements: int, homes: int, rows: int) -> "SharedMemory":
        name = f"qdflow-{secrets.token_hex(16)}"
        descriptor = _file_in_memory(name)
        return cls(Offer(f"/proc/{os.getpid()}/fd/{descriptor}", name, elements, homes, rows), descriptor)

    @classmethod
    def open(cls, offer: Offer) -> "SharedMemory":
        if offer.name not in os.readlink(offer.path):
            raise FileNotFoundError(f"{offer.path} is another file by now")
        return cls(offer, os.open(offer.path, os.O_RDWR))

    def unmap(self) -> None:
        """Unmap the vectors' pages in this process. Their contents stay."""
        self._mapping.madvise(mmap.MADV_DONTNEED, self._first_home)

    def _zeros(self, home: int, length: int) -> Floats:
        return np.frombuffer(self._mapping, float, length, self._first_home + home * self._home_bytes)

    def _free(self, home: int) -> None:
        super()._free(home)
        self._mapping.madvise(mmap.MADV_REMOVE, self._first_home + home * self._home_bytes, self._home_bytes)


def _file_in_memory(name: str) -> int:
    """Through the C library. A Python that was built for an old one, as conda-forge's is, lacks the call in `os`."""
    create = getattr(ctypes.CDLL(None, use_errno=True), "memfd_create", None)
    if create is None:
        raise OSError(errno.ENOSYS, "this C library has no memfd_create")
    if (descriptor := create(name.encode(), _MFD_CLOEXEC)) < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return int(descriptor)


def _whole_pages(size: int) -> int:
    return size + -size % mmap.PAGESIZE
