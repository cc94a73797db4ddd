"""Compiled kernels on disk, shared by all nodes of one processor type.

numba's own cache numbers its files through an index, which nodes that share a folder overwrite for each other, so that
one can be handed another signature's code (numba#10128). It also misses changes to the files that a kernel calls into,
and lets a full disk fail the call. Here a file is named by all that its code depends on (see `fingerprint`), is renamed
into place whole, and has a checksum. Nodes that race write the same thing. Whatever goes wrong costs only a
compilation, and the user is told why. A folder that outgrows its limit loses the files that were used longest ago.
"""

import fcntl
import hashlib
import os
import secrets
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import llvmlite
import numba
import numpy as np
from llvmlite import binding

from qdflow.base.errors import QdflowWarning
from qdflow.native import numba_internals as internals
from qdflow.native.compiling import warn_once
from qdflow.native.fingerprint import Description, UnknownValueError, fingerprint
from qdflow.native.numba_internals import CompileResult, Context, Dispatcher

MOST_BYTES = 256 * 2**20  # of one processor type's folder
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_NOT_FOR_COMPILING = ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS", "NUMBA_THREADING_LAYER")
_COMPILER = (
    (sys.version_info[:2], numba.__version__, llvmlite.__version__, np.__version__),
    sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_") and item[0] not in _NOT_FOR_COMPILING),
)
_CHOOSE_A_FOLDER = "Set NUMBA_CACHE_DIR to a folder of your own that has room."
_REFUSING: set[Path] = set()  # the folders that have not taken the last file that this process offered them


def keep_on_disk(dispatcher: Dispatcher) -> bool:
    """Returns whether its machine code will be."""
    try:
        if not numba.config.DISABLE_JIT:
            internals.replace_cache(dispatcher, KernelCache(dispatcher))
            return True
    except AttributeError as error:
        _warn_of_numba(error)
    return False


def can_be_shared() -> bool:
    """Whether what one process compiles is likely to reach another."""
    return not (KernelCache._have_constants_changed or _REFUSING.issuperset(_folders()))


class KernelCache:
    """Takes the place of the cache in one of numba's dispatchers, which calls these methods under its one lock."""

    # numba freezes a helper's constants when it first compiles it. If a program has changed one since it was described,
    # there is no telling which value later kernels hold, and so none is saved.
    _described: dict[object, Description] = {}  # noqa: RUF012
    _have_constants_changed = False

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher, self._name = dispatcher, dispatcher.__name__

    @property
    def cache_path(self) -> str:
        return str(_folders()[0])

    def load_overload(self, signature: object, context: Context) -> CompileResult | None:
        """None if the kernel must be compiled."""
        try:
            name = _file_name(self._dispatcher, signature, context, self._described)
            for folder in _folders():
                if code := _read(folder / name):
                    return internals.from_bytes(code, context)
        except UnknownValueError as error:
            cause = f"The kernel {self._name} is compiled in every run, since it reads {error}, which may have changed"
            warn_once("value", f"{cause}. Hand that to the kernel as an argument.")
        except QdflowWarning:  # the user has asked for warnings to be errors
            raise
        except Exception as error:
            _warn_of_numba(error)
        return None

    def save_overload(self, signature: object, compiled: CompileResult) -> None:
        try:
            identity = self._dispatcher, signature, compiled.target_context
            name = _file_name(*identity, self._described)
            KernelCache._have_constants_changed |= name != _file_name(*identity, {})
            code = internals.to_bytes(compiled)
        except UnknownValueError:  # loading has said so
            return
        except Exception as error:
            return _warn_of_numba(error)
        if self._have_constants_changed:
            cause = "Compiled kernels are no longer saved, since this program has changed a constant that they hold"
            warn_once("constants", f"{cause}. Change it in the source, and start Python again.")
        elif code is None:
            cause = f"The kernel {self._name} is compiled in every run, since it holds the address of a global"
            warn_once("value", f"{cause}. Hand that to the kernel as an argument.")
        else:
            _save(name, hashlib.sha256(code).digest() + code)

    def flush(self) -> None:
        """numba's way to ask for a new compilation, which a changed source gets here by its name."""


class CacheEntry:
    """The place of a kernel for one signature, whether or not that is compiled yet."""

    def __init__(self, kernel: Dispatcher, signature: object) -> None:
        self.kernel, self.signature, self._name = kernel, signature, ""
        with suppress(Exception):  # it cannot be cached, and loading it says why
            self._name = _file_name(kernel, signature, internals.context_of(kernel), KernelCache._described)

    def read(self) -> bytes | None:
        """None unless it is there, and whole."""
        return next(filter(None, (_read(folder / self._name) for folder in _folders() if self._name)), None)

    @contextmanager
    def claim(self) -> Iterator[bool]:
        """Gives False if another process has the claim. Where files cannot be made or locked, every process gets it.

        The system ends the lock with its process, so no claim is ever left over.
        """
        with ExitStack() as held:
            yield self._take_claim(held)

    def _take_claim(self, held: ExitStack) -> bool:
        for folder in _folders() if self._name else ():
            if folder in _REFUSING:
                continue
            path = folder / f".claim-{self._name}"
            try:
                _make_folder(folder)
                file = held.enter_context(path.open("ab"))
            except OSError:
                _REFUSING.add(folder)
                continue
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                return False
            except OSError:  # this file system has no locks
                pass
            held.callback(_discard, path)
            break
        return True


def _file_name(kernel: Dispatcher, signature: object, context: Context, described: dict[object, Description]) -> str:
    parts = kernel, signature, internals.target_of(context), _COMPILER, internals.to_bytes
    return f"{kernel.__name__}-{fingerprint(parts, described)[:32]}"


def _warn_of_numba(error: Exception) -> None:
    warn_once(
        "numba",
        f"The kernel cache does not work with numba {numba.__version__} ({error!r}), so kernels are compiled in every "
        "run. Reinstall qdflow with pip, which picks a numba that it supports.",
    )


def _folders() -> list[Path]:
    """For this processor type: in the user's cache, and else in the node's temporary folder."""
    home = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    roots = [Path(home, "qdflow")]
    with suppress(OSError):  # there is none if no file can be written
        roots.append(Path(tempfile.gettempdir(), f"qdflow-{os.getuid()}"))
    return [root / binding.get_host_cpu_name() for root in roots]


def _is_our_own(folder: Path) -> bool:
    """Machine code is never loaded from another user's folder."""
    return folder.parent.stat().st_uid == os.getuid()


def _read(path: Path) -> bytes | None:
    try:
        if not (os.path.exists(path) and _is_our_own(path.parent)):
            return None
        content = path.read_bytes()
    except FileNotFoundError:  # another node has just made room
        return None
    except OSError as error:
        cause = f"Compiled kernels in {path.parent} cannot be read ({error.strerror}), so they are compiled again"
        warn_once("reading", f"{cause}. Delete that folder, or set NUMBA_CACHE_DIR to another.")
        return None
    checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    if hashlib.sha256(code).digest() != checksum:
        cause = f"A compiled kernel in {path.parent} is damaged, so it is compiled again"
        warn_once("reading", f"{cause}. If this happens again, set NUMBA_CACHE_DIR to a folder on another disk.")
        return None
    with suppress(OSError):
        os.utime(path)  # `_make_room` goes by this time
    return code


def _save(name: str, content: bytes) -> None:
    """In the first folder that takes it."""
    refusals, outcome = [], "they are compiled in every run"
    for folder in _folders():
        try:
            _write_whole(folder / name, content)
        except OSError as error:
            _REFUSING.add(folder)
            refusals.append(f"{folder.parent} ({error.strerror or error})")
        else:
            _REFUSING.discard(folder)
            _make_room(folder)
            outcome = f"they are kept in {folder.parent}, which other nodes do not see and which may not last"
            break
    if refusals:
        cause = f"Compiled kernels cannot be saved in {' or '.join(refusals)}"
        warn_once("saving", f"{cause}, so {outcome}. {_CHOOSE_A_FOLDER}")


def _make_folder(folder: Path) -> None:
    folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not _is_our_own(folder):
        raise PermissionError("it belongs to another user")
    folder.mkdir(mode=0o700, exist_ok=True)


def _discard(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _write_whole(path: Path, content: bytes) -> None:
    _make_folder(path.parent)
    pending = path.with_name(f".pending-{secrets.token_hex(8)}")
    try:
        pending.write_bytes(content)
        pending.replace(path)
    finally:
        pending.unlink(missing_ok=True)


def _make_room(folder: Path) -> None:
    room = MOST_BYTES
    with suppress(OSError):  # another node is at it too
        files = [(path.stat(), path) for path in folder.iterdir()]
        for status, path in sorted(files, key=lambda file: -file[0].st_mtime):
            room -= status.st_size
            if room < 0:
                path.unlink()
