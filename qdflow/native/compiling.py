"""Hearing of compilations, and of a kernel cache that fails, without importing the compiler."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

from qdflow.base.errors import QdflowWarning
from qdflow.base.resources import format_seconds
from qdflow.base.work_clock import PROCESS_CLOCK

ANNOUNCEMENT = "Compiling the numerical kernels. This is done once for this machine, and takes some seconds."

# It gets the kernel's number in the list of `companions`, if it has one. Its context lasts while that is compiled.
Listener = Callable[[int | None], AbstractContextManager[None]]
_LISTENERS: list[Listener] = []
# The newest of these gets the warnings in place of Python, whose warnings no user sees on a worker.
WARNING_LISTENERS: list[Callable[[str], None]] = []

_WARNED_OF: set[str] = set()


@contextmanager
def hearing_of_compilations(listener: Listener) -> Iterator[None]:
    """The listener is called from the compiling thread. numba has one lock, so there is only one at a time."""
    _LISTENERS.append(listener)
    try:
        yield
    finally:
        _LISTENERS.remove(listener)


@contextmanager
def compilation(number: int | None) -> Iterator[None]:
    """Lasts until a kernel that the cache lacks is ready, whichever process compiles it."""
    with ExitStack() as told:
        told.callback(PROCESS_CLOCK.set_stopped, False)
        PROCESS_CLOCK.set_stopped(True)
        for listener in _LISTENERS.copy():
            told.enter_context(listener(number))
        yield


def time_taken(seconds: float) -> str:
    return f"Compiling took {format_seconds(seconds)}, which is not part of any point's seconds."


def warn_once(subject: str, text: str) -> None:
    """Once in a process for each `subject`, since all kernels would meet the same trouble."""
    if subject in _WARNED_OF:
        return
    _WARNED_OF.add(subject)
    if WARNING_LISTENERS:
        WARNING_LISTENERS[-1](text)
    else:
        warnings.warn(text, QdflowWarning, stacklevel=2)
