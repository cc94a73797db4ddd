"""Running kernels, which hold no GIL, on several cores."""

import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import TypeVar

T = TypeVar("T")


@cache
def _pool(_process: int) -> ThreadPoolExecutor:
    """One for each process, since a forked one would wait for ever for its parent's threads.

    Threads are made on demand and reused, so the bound only has to exceed any machine's cores.
    """
    return ThreadPoolExecutor(max_workers=4096, thread_name_prefix="qdflow-kernel")


def start_on_threads(members: range, work: Callable[[int], T]) -> list[Future[T]]:
    return [_pool(os.getpid()).submit(work, member) for member in members]


def on_threads(threads: int, work: Callable[[int], T]) -> list[T]:
    """[work(0), ..., work(threads - 1)], computed side by side."""
    others = start_on_threads(range(1, threads), work)
    try:
        first = work(0)
    finally:
        rest = [other.result() for other in others]  # also after an error: they write to the caller's arrays
    return [first, *rest]
