"""Compiled kernels on disk, shared by all nodes of one processor type.

numba's own cache numbers its files through an index, which nodes that share a folder overwrite for each other, so that
one can be handed another signature's code (numba#10128). It also misses changes to the files that a kernel calls into,
and lets a full disk fail the call. Here a file is named by all that its code depends on, is renamed into place whole,
and has a checksum. Nodes that race write the same thing, and whatever goes wrong costs only a compilation.
"""

import hashlib
import os
import pickle
import secrets
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding

from qdflow.native.compiling import announce_compilation

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache:
    """Takes the place of the cache in one of numba's dispatchers, which calls these methods."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @property
    def cache_path(self) -> str | None:
        return next(map(str, _folders()), None)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """None if the kernel must be compiled."""
        for folder in _folders():
            with suppress(Exception):
                from numba.core.compiler import CompileResult
                from numba.core.runtime import rtsys

                content = (folder / self._file_name(signature, context.codegen())).read_bytes()
                checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                if hashlib.sha256(code).digest() == checksum:
                    # Machine code needs only the runtime. `context.refresh` would load the whole compiler, and SciPy.
                    rtsys.initialize(context)
                    return CompileResult._rebuild(context, *pickle.loads(code))
        announce_compilation()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """In the first folder that has room."""
        for folder in _folders():
            with suppress(Exception):
                from numba.core.serialize import dumps

                if not compiled.library.has_dynamic_globals:  # those are addresses in this process
                    code = dumps(compiled._reduce())
                    _write_whole(
                        folder / self._file_name(signature, compiled.codegen), hashlib.sha256(code).digest() + code
                    )
                return

    def flush(self) -> None:
        """numba's way to ask for a new compilation, which a changed source gets here by its name."""

    def _file_name(self, signature: Any, generator: Any) -> str:
        """The generator's tuple has the processor's features, which can differ between nodes of one model."""
        identity = repr((self._function.__module__, signature, generator.magic_tuple()))
        return f"{self._function.__name__}-{hashlib.sha256(identity.encode()).hexdigest()[:24]}"


def kernel_sources() -> list[Path]:
    """Every file of every package that has kernels, since any of its constants may be compiled into one."""
    root = Path(__file__).parent.parent
    packages = {"native", "qmc", *(path.relative_to(root).parts[0] for path in root.rglob("*kernels.py"))}
    return sorted(path for package in packages for path in (root / package).rglob("*.py"))


@cache
def _folders() -> list[Path]:
    """For this processor type, source and compiler: in the user's cache, and else in the node's temporary folder."""
    versions = repr((sys.version_info[:2], numba.__version__, llvmlite.__version__, np.__version__))
    digest = hashlib.sha256(b"".join([versions.encode(), *map(Path.read_bytes, kernel_sources())])).hexdigest()[:12]
    home = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folders = []
    for root in (Path(home, "qdflow"), Path(tempfile.gettempdir(), f"qdflow-{os.getuid()}")):
        with suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            if root.stat().st_uid == os.getuid():  # never load machine code from another user's folder
                folders.append(root / f"{binding.get_host_cpu_name()}-{digest}")
    return folders


def _write_whole(path: Path, content: bytes) -> None:
    path.parent.mkdir(mode=0o700, exist_ok=True)
    pending = path.with_name(f".pending-{secrets.token_hex(8)}")
    try:
        pending.write_bytes(content)
        pending.replace(path)
    finally:
        pending.unlink(missing_ok=True)
