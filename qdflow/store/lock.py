"""One writer per store, and the progress that it publishes while it lives."""

import errno
import fcntl
import os
import socket
import time
from pathlib import Path
from typing import Any

from qdflow.model.errors import DamagedDataError, StoreBusyError
from qdflow.store.files import read_group, write_group, writing
from qdflow.store.layout import LOCK, PROGRESS

_HEARTBEAT_EXPIRY = 60.0
_READER_GRACE = 0.5  # a reader holds the lock for an instant, to see whether anyone else does


class WriterLock:
    """The operating system's lock, which dies with its process and so never needs deleting.

    Locks may not reach across nodes, or not exist at all, on a cluster's file system. A fresh heartbeat from
    another host therefore counts as a held lock too, and expires by itself.
    """

    def __init__(self, root: Path) -> None:
        self._root = root
        with writing(root):
            self._descriptor = os.open(root / LOCK, os.O_RDWR | os.O_CREAT, 0o666)
        deadline = time.monotonic() + _READER_GRACE
        while (free := _try_lock(self._descriptor, fcntl.LOCK_EX)) is False and time.monotonic() < deadline:
            time.sleep(0.05)
        beat = _last_heartbeat(root)
        if free is False or _beats_elsewhere(beat, locks_work=free is not None):
            os.close(self._descriptor)
            holder = f" (process {beat['pid']} on {beat['host']})" if beat else ""
            raise StoreBusyError(
                f"another run{holder} is writing to {root}. Wait for it, stop it, or choose another --store. "
                f"If it was just killed on another machine, its lock expires within {_HEARTBEAT_EXPIRY:.0f} s."
            )

    def publish(self, running: dict[str, dict[str, Any]]) -> None:
        beat = {"host": socket.gethostname(), "pid": os.getpid(), "time": time.time(), "running": running}
        write_group(self._root / PROGRESS, beat, durable=False)

    def release(self) -> None:
        try:
            (self._root / PROGRESS / "zarr.json").unlink(missing_ok=True)
            if (self._root / PROGRESS).exists() and not os.listdir(self._root / PROGRESS):
                (self._root / PROGRESS).rmdir()
        finally:
            os.close(self._descriptor)


def read_progress(root: Path) -> tuple[bool, dict[str, dict[str, Any]]]:
    """Whether a run is alive, and the last progress of the points that it was working on, by key."""
    beat = _last_heartbeat(root)
    if not beat:
        return False, {}
    try:
        with (root / LOCK).open("rb") as file:
            free = _try_lock(file.fileno(), fcntl.LOCK_SH)
    except OSError:
        free = None
    return free is False or _beats_elsewhere(beat, locks_work=free is not None), beat["running"]


def _try_lock(descriptor: int, kind: int) -> bool | None:
    """True if taken, False if held by another, None where the file system has no locks."""
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except OSError as error:
        return False if error.errno in (errno.EAGAIN, errno.EACCES) else None
    return True


def _last_heartbeat(root: Path) -> dict[str, Any]:
    try:
        return read_group(root / PROGRESS) or {}
    except DamagedDataError:  # it is not synced, so a power cut can leave it empty
        return {}


def _beats_elsewhere(beat: dict[str, Any], locks_work: bool) -> bool:
    if not beat or (locks_work and beat["host"] == socket.gethostname()):
        return False
    return bool(time.time() - beat["time"] < _HEARTBEAT_EXPIRY)
