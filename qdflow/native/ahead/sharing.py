"""How the processes that have one cache divide its kernels among them.

A process claims a kernel before it compiles it. One that needs a kernel which another has claimed compiles companions
meanwhile, the largest first, and then loads its own from the cache.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from numba import types

from qdflow.native import numba_internals as internals
from qdflow.native.ahead import companions
from qdflow.native.ahead.helpers import helpers_at_hand
from qdflow.native.cache import CacheEntry, can_be_shared
from qdflow.native.compiling import compilation
from qdflow.native.numba_internals import Dispatcher

Signature = tuple[types.Type, ...]
PATIENCE_SECONDS = 30.0  # with a process that holds a claim. It may have been suspended, or its node may hang
_POLL_SECONDS = 0.02


class Backlog:
    """Kernels that will probably be called, and that the cache lacked at the last look."""

    def __init__(self) -> None:
        self._entries: dict[int, CacheEntry] = {}

    def __len__(self) -> int:
        return len(self._entries) if can_be_shared() else 0

    def add_companions(self, number: int) -> None:
        for other in companions.companions_of(number) - self._entries.keys():
            with suppress(Exception):  # the record is out of date
                if not (entry := CacheEntry(*companions.recorded_calls()[other].resolved())).read():
                    self._entries[other] = entry

    def compile_one(self) -> bool:
        """The largest that no other process has claimed. Returns whether there was one."""
        for number, entry in sorted(self._entries.items()) if self else ():
            with entry.claim() as is_ours:
                if is_ours:
                    del self._entries[number]
                    with suppress(Exception), _compiler_in_use():  # likewise
                        if not entry.read():
                            entry.kernel.compile(entry.signature)
                    return True
        return False


def share_compiling(kernel: Dispatcher) -> None:
    """From now on, each signature that the cache lacks is announced, timed and compiled together with others."""

    def compile_together(signature: Signature, compile_alone: Callable[[], object]) -> object:
        if _IN_USE or signature in kernel.overloads or (entry := CacheEntry(kernel, signature)).read():
            return compile_alone()
        number = companions.number_of(kernel, signature)
        with _compiler_in_use(), compilation(number):
            return _compile_together(entry, number, compile_alone)

    internals.wrap_compiling(kernel, compile_together)


def _compile_together(entry: CacheEntry, number: int | None, compile_alone: Callable[[], object]) -> object:
    backlog, helpers = Backlog(), helpers_at_hand()
    with entry.claim() as is_ours:
        if number is not None:
            backlog.add_companions(number)
            # Of many processes that miss the same kernel, only one starts helpers. The others are helpers themselves.
            # One is worth starting even without work, to be ready when a large kernel turns up.
            wanted = max(len(backlog), companions.is_dwarfed(number)) if is_ours and can_be_shared() else 0
            helpers.compile_companions(number, wanted)
        compiled = compile_alone() if is_ours else None
    if not is_ours:
        compiled = _compile_in_turn(entry, backlog, compile_alone)
    # The caller's threads will want the helpers' cores. But only by going on can it learn of a far larger kernel.
    if number is not None and helpers.are_running and not companions.is_dwarfed(number):
        for _ in _working_off(backlog):
            if not backlog:
                break
    return compiled


def _compile_in_turn(entry: CacheEntry, backlog: Backlog, compile_alone: Callable[[], object]) -> object:
    """Once the claim is given up. The kernel is then only loaded, unless the other process has failed to save it."""
    for _ in _working_off(backlog):
        with entry.claim() as is_ours:
            if is_ours:
                return compile_alone()
    return compile_alone()


def _working_off(backlog: Backlog) -> Iterator[None]:
    """Compile one kernel or pause in each turn, for as long as other processes are worth waiting for."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline:
        yield
        if not backlog.compile_one():
            time.sleep(_POLL_SECONDS)


_IN_USE: list[None] = []  # an item for each compilation under way, of which all but the first are within another


@contextmanager
def _compiler_in_use() -> Iterator[None]:
    """A kernel that is compiled within this context claims nothing, so no two processes wait for each other."""
    _IN_USE.append(None)
    try:
        yield
    finally:
        _IN_USE.pop()
