"""Hearing of compilations, and of a kernel cache that fails, without importing the compiler."""

import warnings
from collections.abc import Callable

from qdflow.base.errors import QdflowWarning

# Each is called, from the compiling thread, just before a kernel that the cache lacks is compiled.
LISTENERS: list[Callable[[], None]] = []
# The newest of these gets the warnings in place of Python, whose warnings no user sees on a worker.
WARNING_LISTENERS: list[Callable[[str], None]] = []

_WARNED_OF: set[str] = set()


def announce_compilation() -> None:
    for listener in LISTENERS.copy():
        listener()


def warn_once(subject: str, text: str) -> None:
    """Once in a process for each `subject`, since all kernels would meet the same trouble."""
    if subject in _WARNED_OF:
        return
    _WARNED_OF.add(subject)
    if WARNING_LISTENERS:
        WARNING_LISTENERS[-1](text)
    else:
        warnings.warn(text, QdflowWarning, stacklevel=2)
