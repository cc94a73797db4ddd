"""Whether somebody watches a call from Python, and what they are told of one that has no display of its progress."""

import multiprocessing
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from qdflow.base.work_clock import PROCESS_CLOCK
from qdflow.native.compiling import ANNOUNCEMENT, hearing_of_compilations, time_taken


def is_in_notebook() -> bool:
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


def is_watched(*streams: TextIO | None) -> bool:
    """In a notebook, or if these are terminals. Calls from several threads or processes would garble the text."""
    is_alone = threading.current_thread() is threading.main_thread() and not multiprocessing.parent_process()
    return is_alone and (is_in_notebook() or all(each and each.isatty() for each in streams))


@contextmanager
def telling_of_compilations() -> Iterator[None]:
    """On standard error: that kernels are compiled, and in the end how long that took."""
    is_due, before = is_watched(sys.stderr), PROCESS_CLOCK.seconds_stopped
    has_begun = False

    @contextmanager
    def announce(_number: int | None) -> Iterator[None]:
        nonlocal has_begun
        if is_due and not has_begun:
            has_begun = True
            print(ANNOUNCEMENT, file=sys.stderr, flush=True)
        yield

    with hearing_of_compilations(announce):
        yield
    if has_begun:
        print(time_taken(PROCESS_CLOCK.seconds_stopped - before), file=sys.stderr, flush=True)
