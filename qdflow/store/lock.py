"""One writer per store, and the progress that it publishes while it lives."""

import errno
import fcntl
import os
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from qdflow.base.errors import DamagedDataError, StoreBusyError, StoreError
from qdflow.store.files import METADATA, read_group, unique, write_group, writing
from qdflow.store.layout import LOCK, PROGRESS

_HEARTBEAT_EXPIRY = 60.0
# After this long without news, the writer renews its heartbeat all the same.
_LONGEST_SILENCE = 5.0
_READER_GRACE = 0.5  # a reader holds the lock for an instant, to see whether anyone else does
_CLOCK_SLACK = 5.0  # a process's start is known only as well as the time of the machine's boot


class WriterLock:
    """The operating system's lock, which normally dies with its process, and a heartbeat for where it does not.

    On a cluster's file system, locks may not reach across nodes, or not exist at all, or outlive a node that crashed.
    So for a writer on another host the heartbeat decides. If such a writer was only suspended, it finds on waking
    that the lock file is no longer its own, and stops before it commits anything.
    """

    def __init__(self, root: Path) -> None:
        self._root = root
        with writing(root):
            self._descriptor = os.open(root / LOCK, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            self._acquire()
        except BaseException:
            os.close(self._descriptor)
            raise
        self._news: dict[str, object] = {"running": {}}
        self._last_beat, self._beating, self._released = 0.0, threading.Lock(), threading.Event()

    def _acquire(self) -> None:
        deadline = time.monotonic() + _READER_GRACE
        while (free := _try_lock(self._descriptor, fcntl.LOCK_EX)) is False and time.monotonic() < deadline:
            time.sleep(0.05)
        beat = _last_heartbeat(self._root)
        if _writer_lives(self._root, beat, free):
            holder = f" (process {beat['pid']} on {beat['host']})" if beat else ""
            raise StoreBusyError(
                f"another run{holder} is writing to {self._root}. Wait for it, stop it, or choose another --store. "
                f"If it was just killed on another machine, its lock expires within {_HEARTBEAT_EXPIRY:.0f} s."
            )
        with writing(self._root):
            if beat or free is False:
                self._replace_lock_file()
            else:
                os.utime(self._descriptor)

    def _replace_lock_file(self) -> None:
        """A lock belongs to a file, not to its name, so whoever still holds the old one holds nothing."""
        fresh = self._root / unique(".pending")
        descriptor = os.open(fresh, os.O_RDWR | os.O_CREAT, 0o666)
        _try_lock(descriptor, fcntl.LOCK_EX)
        fresh.replace(self._root / LOCK)
        os.close(self._descriptor)
        self._descriptor = descriptor

    def check_held(self) -> None:
        if not self._is_held():
            raise StoreError(
                f"this run no longer holds the lock of {self._root}: the store was deleted, or another run took it "
                "over while this one was suspended. Run again to see what is left to do."
            )

    def _is_held(self) -> bool:
        try:
            return os.path.samestat(os.fstat(self._descriptor), os.stat(self._root / LOCK))
        except OSError as error:
            return error.errno not in (errno.ENOENT, errno.ESTALE)

    def start_heartbeat(self) -> None:
        """From a thread of its own, since the run may be busy for minutes with a slow disk or a slow queue."""

        def beat() -> None:
            while not self._released.wait(_LONGEST_SILENCE / 2):
                if time.monotonic() - self._last_beat > _LONGEST_SILENCE:
                    with suppress(StoreError):
                        self.publish()

        self.publish()
        threading.Thread(target=beat, name="qdflow-heartbeat", daemon=True).start()

    def publish(self, **news: object) -> None:
        """`news` are the fields of a `Progress`."""
        with self._beating:
            if not self._released.is_set():
                self.check_held()
                self._news |= news
                beat = {"host": socket.gethostname(), "pid": os.getpid(), "time": time.time(), **self._news}
                write_group(self._root / PROGRESS, beat, durable=False)
                self._last_beat = time.monotonic()

    def release(self) -> None:
        with self._beating:
            self._released.set()
        with suppress(OSError):
            if self._is_held():
                (self._root / PROGRESS / METADATA).unlink(missing_ok=True)
                (self._root / PROGRESS).rmdir()
        os.close(self._descriptor)


class Progress(NamedTuple):
    alive: bool
    running: dict[str, dict[str, Any]]  # how far the points that it was working on had come, by key
    outlook: dict[str, Any]  # of the whole sweep, while the run is alive


def read_progress(root: Path) -> Progress:
    try:
        beat = _last_heartbeat(root)
    except StoreError:  # results can be read without it
        beat = {}
    if not beat:
        return Progress(False, {}, {})
    try:
        with (root / LOCK).open("rb") as file:
            free = _try_lock(file.fileno(), fcntl.LOCK_SH)
    except OSError:
        free = None
    alive = _writer_lives(root, beat, free)
    return Progress(alive, beat["running"], beat.get("outlook", {}) if alive else {})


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


def _writer_lives(root: Path, beat: dict[str, Any], free: bool | None) -> bool:
    """`free` is what `_try_lock` said."""
    if not beat:  # a writer touches the lock file as it takes it, a moment before its first beat
        return free is False and time.time() - (root / LOCK).stat().st_mtime < _HEARTBEAT_EXPIRY
    is_fresh = bool(time.time() - beat["time"] < _HEARTBEAT_EXPIRY)
    if beat["host"] != socket.gethostname() or free is None:
        return is_fresh
    return not free and (is_fresh or _is_still_here(beat))


def _is_still_here(beat: dict[str, Any]) -> bool:
    """Whether the silent process on this host is only suspended. After a reboot, another may have its number."""
    import psutil

    try:
        return bool(psutil.Process(beat["pid"]).create_time() < beat["time"] + _CLOCK_SLACK)
    except psutil.Error:
        return False
