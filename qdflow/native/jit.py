"""The one place that sets numba's options and chooses where compiled kernels are kept."""

import hashlib
import os
import platform
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding

# Sums may be reordered so that they vectorise; NaN and infinity keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}


@cache
def _cache_folder() -> str | None:
    """A writable folder for this node, processor and kernel source.

    numba's cache races when nodes share it over NFS, and it misses changes to the files that a kernel calls into.
    """
    package = Path(__file__).parent.parent
    sources = sorted([*package.glob("native/*.py"), *package.glob("*/*kernels.py")])
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()[:12]
    name = f"{platform.node()}-{binding.get_host_cpu_name()}-{digest}"
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    preferred = Path(os.environ.get("NUMBA_CACHE_DIR") or home, "qdflow")
    for root in (preferred, Path(tempfile.gettempdir(), f"qdflow-{os.getuid()}")):
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            if root.stat().st_uid == os.getuid():  # never load machine code from another user's folder
                (root / name).mkdir(exist_ok=True)
                if os.access(root / name, os.W_OK):
                    return str(root / name)
        except OSError:
            continue
    return None


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` on first use, without the GIL, and keep the machine code for later runs."""
    folder = _cache_folder()
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder or ""
    try:
        return numba.njit(cache=folder is not None, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = previous


def inlined(function: Callable[..., Any]) -> Any:
    """A helper that is compiled into the kernels that call it, and cannot be called from Python."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False, **_OPTIONS)(
        function
    )
