"""Processes that compile on a run's spare cores. Starting and stopping them does not import the compiler."""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_MOST_HELPERS = 3  # with these, a first run waits for its largest kernel alone
_BYTES_PER_HELPER = 10**9  # of the run's memory. A helper takes a third of this, for seconds and before the vectors do


class Helpers:
    """They are started when there is work for them, and end by themselves when there is none or this process dies."""

    def __init__(self, cores: int, memory: int) -> None:
        self._cores, self._most = cores, min(_MOST_HELPERS, memory // _BYTES_PER_HELPER)
        self._processes: list[subprocess.Popen[bytes]] = []
        self._lock = threading.Lock()

    @property
    def are_running(self) -> bool:
        return any(process.poll() is None for process in self._processes)

    def compile_companions(self, number: int, wanted: int = _MOST_HELPERS, busy_cores: int = 1) -> None:
        """Of the kernel with this number. Up to `wanted` helpers do it, besides any others that are still running."""
        with self._lock:
            for ended in [process for process in self._processes if process.poll() is not None]:
                if ended.returncode:  # the next would fail as well
                    self._most = 0
                self._end(ended)
            with suppress(OSError):  # no process can be started
                while len(self._processes) < min(wanted, self._most, self._cores - busy_cores):
                    self._processes.append(_start())
            for process in self._processes:
                assert process.stdin
                with suppress(OSError):  # it has just ended
                    process.stdin.write(b"%d\n" % number)

    def stop(self) -> None:
        with self._lock:
            self._most = 0
            for process in self._processes.copy():
                self._end(process)

    def _end(self, process: subprocess.Popen[bytes]) -> None:
        with process:
            process.kill()
        self._processes.remove(process)


_AT_HAND = [Helpers(cores=1, memory=0)]


@contextmanager
def compiling_on(cores: int, memory: int) -> Iterator[Helpers]:
    """Let this process compile on so many cores. Outside any such context it has one, and within several the last's."""
    _AT_HAND.append(helpers := Helpers(cores, memory))
    try:
        yield helpers
    finally:
        _AT_HAND.remove(helpers)
        helpers.stop()


def helpers_at_hand() -> Helpers:
    return _AT_HAND[-1]


def _start() -> subprocess.Popen[bytes]:
    """It imports from the same places as this process. Whatever trouble it could tell of, this one meets too."""
    return subprocess.Popen(
        [sys.executable or "", "-P", "-m", "qdflow.native.ahead"],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "OPENBLAS_NUM_THREADS": "1"},
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
