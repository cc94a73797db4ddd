"""What the logs of jobs say."""

import re
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path

from qdflow.cluster.site import Loss

_QUOTED_LINES = 15
_LAST_WORDS_SECONDS = 4.0  # how long after a loss its cause may still be written
# SLURM's own accounting, its cgroups, and the nanny of a worker that the kernel has killed in a job that lives on.
_OUT_OF_MEMORY = re.compile(
    r"^.*(exceeded (job |step )?memory limit|oom.kill|out of memory|by signal 9).*$", re.I | re.M
)
_ENDED_BY_SLURM = re.compile(r"^.*(CANCELLED AT \S+ DUE TO).*$", re.M)


def quote_logs(*logs: Path) -> str:
    """The end of each log that has any, for an error message."""
    quotes = []
    for log in logs:
        if lines := _text_of(log).strip().splitlines()[-_QUOTED_LINES:]:
            quotes.append("\n".join([f"{log} ends:", *(f"  | {line}" for line in lines)]))
    return "\n".join(quotes) or "It left no log: check that the compute nodes can write to the profile's `folder`."


def text_from_now_on(log: Path) -> Callable[[], str]:
    """Returns the way to read what has been added to a log since this call."""
    start = 0
    with suppress(OSError):
        start = log.stat().st_size
    return partial(_text_of, log, start)


def watch_logs(logs: Iterable[Path]) -> Callable[[], Loss]:
    """Returns the way to ask what these logs have come to say, from now on, about the loss of a worker."""
    readers = {log: text_from_now_on(log) for log in logs}

    def explain() -> Loss:
        deadline = time.monotonic() + _LAST_WORDS_SECONDS
        while time.monotonic() < deadline:
            for pattern in (_ENDED_BY_SLURM, _OUT_OF_MEMORY):
                for log, read in readers.items():
                    if line := pattern.search(read()):
                        return Loss(pattern is _OUT_OF_MEMORY, f"{log} says: {line[0].strip()}")
            time.sleep(0.25)
        return Loss()

    return explain


def _text_of(log: Path, start: int = 0) -> str:
    with suppress(OSError), log.open("rb") as file:
        file.seek(start)
        return file.read().decode(errors="replace")
    return ""
