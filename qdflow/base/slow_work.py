"""Work that may take long says how far it is, without knowing who listens. Brief work stays silent."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

SECONDS_OF_SILENCE, _SECONDS_BETWEEN_LINES = 3.0, 5.0
_LISTENERS: list[Callable[[str], None]] = []


@dataclass
class _Work:
    stage: str = ""


_CURRENT: ContextVar[_Work] = ContextVar("slow_work")


@contextmanager
def listening(listener: Callable[[str], None]) -> Iterator[None]:
    """The listener gets whole lines, from another thread. Only the newest one hears, so that none is shown twice."""
    _LISTENERS.append(listener)
    try:
        yield
    finally:
        _LISTENERS.remove(listener)


def say(line: str) -> None:
    """Pass a line to the newest listener, if there is one."""
    for listener in _LISTENERS[-1:]:
        listener(line)


@contextmanager
def slow_work(title: str) -> Iterator[None]:
    """A thread repeats the title and the latest stage every few seconds, and so even during one long call."""
    work, is_done, began = _Work(), threading.Event(), time.monotonic()

    def speak() -> None:
        pause = SECONDS_OF_SILENCE
        while not is_done.wait(pause):
            say(f"{title}{work.stage and ': '}{work.stage} ({time.monotonic() - began:.0f} s)")
            pause = _SECONDS_BETWEEN_LINES

    speaker, token = threading.Thread(target=speak, daemon=True), _CURRENT.set(work)
    if is_heard := bool(_LISTENERS):
        speaker.start()
    try:
        yield
    finally:
        _CURRENT.reset(token)
        is_done.set()
        if is_heard:
            speaker.join()


def reach_stage(stage: str) -> None:
    """Name the stage that the `slow_work` of this thread has reached. Outside any, this does nothing."""
    _CURRENT.get(_Work()).stage = stage
