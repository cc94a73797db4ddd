"""Timing and memory measurements that the benchmarks share.

With QDFLOW_BENCHMARK_TINY set, every benchmark runs at a size that only shows that it still works.
"""

import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import psutil

T = TypeVar("T")
TINY = bool(os.environ.get("QDFLOW_BENCHMARK_TINY"))


def sized(full: T, tiny: T) -> T:
    return tiny if TINY else full


@dataclass(frozen=True)
class Run:
    rows: list[dict[str, Any]]
    seconds: float  # from starting the command to its end
    peak_bytes: int  # of its largest process
    log: str


def hardware() -> str:
    names = [line for line in Path("/proc/cpuinfo").read_text().splitlines() if line.startswith("model name")]
    return f"{len(names)} cores of {names[0].split(': ')[1] if names else platform.machine()}"


def best_seconds(work: Callable[[], Any], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def best_in_turns(timers: list[Callable[[], float]], turns: int, in_a_row: int = 1) -> list[float]:
    """The least seconds that each timer returns. They take turns, since a shared machine's speed drifts."""
    rounds = [[min(timer() for _ in range(in_a_row)) for timer in timers] for _ in range(turns)]
    return [min(own) for own in zip(*rounds, strict=True)]


def timer_of(work: Callable[..., Any], *arguments: Any) -> Callable[[], float]:
    return lambda: best_seconds(lambda: work(*arguments), repeats=1)


def peak_bytes(pid: int) -> int:
    """The most memory that a process has ever had resident."""
    for line in Path(f"/proc/{pid}/status").read_text().splitlines():
        if line.startswith("VmHWM"):
            return 1024 * int(line.split()[1])
    return 0


def qdflow(*words: Any, as_json: bool = True) -> Run:
    """Run the ordinary command in an empty folder. Without `as_json` it prints its table, and the run has no rows."""
    with (
        tempfile.TemporaryDirectory() as folder,
        open(f"{folder}/out", "w+") as out,
        open(f"{folder}/err", "w+") as err,
    ):
        started, peak = time.perf_counter(), 0
        command = [sys.executable, "-m", "qdflow", *map(str, words), *["--json"] * as_json]
        process = psutil.Popen(command, cwd=folder, stdout=out, stderr=err)
        while process.poll() is None:
            with suppress(OSError, psutil.Error):
                peak = max(peak, *(peak_bytes(each.pid) for each in [process, *process.children()]))
            with suppress(psutil.TimeoutExpired, subprocess.TimeoutExpired):
                process.wait(0.1)
        seconds, log = time.perf_counter() - started, Path(err.name).read_text()
        if not (printed := Path(out.name).read_text()):
            raise SystemExit(log)
        return Run(json.loads(printed) if as_json else [], seconds, peak, log)


def warm_up() -> None:
    """Compile the kernels, so that no measurement includes it."""
    if TINY:
        return
    qdflow("run", "--electrons", "6,12", "--shells", 4, "--method", "ccd,fci", "--solver", "davidson")
    qdflow("run", "--electrons", "6,12", "--shells", 5, "--M", "0,20", "--solver", "davidson")
    qdflow("run", "--electrons", 6, "--shells", 6)
    qdflow("run", "--electrons", 6, "--shells", 5, "--workers", 2, "--chunks", 2)


@contextmanager
def timed_runs(workers: int | None = None) -> Iterator[Callable[..., tuple[dict[str, Any], float]]]:
    """A function that runs one point on a cluster that is up, into a new store. It returns the row and the seconds.

    Those include the plan, the integrals and the writing, but neither starting up nor compiling.
    """
    from qdflow import run
    from qdflow.cluster.local import LocalSite

    def timed(**point: Any) -> tuple[dict[str, Any], float]:
        with tempfile.TemporaryDirectory() as folder:
            started = time.perf_counter()
            (row,) = run(**point, client=cluster.client, store=f"{folder}/store").rows
            return row, time.perf_counter() - started

    with LocalSite(workers).start() as cluster:
        for basis in sized([{"energy_cut": 12}, {"energy_cut": 16}, {"shells": 5}, {"shells": 6}], []):
            timed(electrons=6, spin=0, interaction="effective", omega=0.9, **basis)
        yield timed
