"""Whole solves of 6 electrons on several workers, against one. Each figure is a median over rounds of interleaved runs.

The clusters are up and warm, and a run is the time of `qdflow.run` into a new store. The lines are:

local     two workers of one thread on one host
smaller   the same with a shell fewer
hosts     two network namespaces with TLS, which need root
shaped    the same, on links so slow that the transfer alone would take as long as the unshaped run
uneven    two workers on one host, of which one shares its core with a busy loop

python benchmarks/nodes.py                                 every line
python benchmarks/nodes.py ../released local hosts         some lines, also for a released checkout
python benchmarks/nodes.py --fresh --shells 9              whole commands instead, which start their own workers
python benchmarks/nodes.py --cluster PROFILE --shells 12   on a real cluster, from a folder that its nodes see
"""

import argparse
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from statistics import median
from typing import Any

import measure
from measure import hardware, sized

import qdflow
from qdflow.base.resources import Resources, format_bytes
from qdflow.cluster.local import BorrowedSite
from qdflow.sweep.execute import execute
from qdflow.sweep.observer import Observer
from qdflow.sweep.options import Options
from qdflow.sweep.reading.request import read_request

sys.path.append(str(Path(__file__).absolute().parents[1]))
from tests.real_hosts import CHECKOUT, ClientProcess, Hosts, obstacle
from tests.reference import read_table

DOT = {"electrons": 6, "omega": 1, "interaction": "effective"}
WARM_UP = {"electrons": 6, "shells": 6, "interaction": "effective"}  # the smallest that loads the same kernels
TIMES = ("arithmetic", "transfer", "waiting", "checkpoints")
# The thesis stopped its iterations early, so its energies are upper bounds, by no more than this.
THESIS_EXCESS = 1e-4
LONGEST_SOLVE = 86_400


@dataclass(frozen=True)
class Solve:
    row: dict[str, Any]
    seconds: float
    link_bytes: int = 0  # on the busiest link, in its busier direction
    rate: float | None = None  # of a shaped link

    def __str__(self) -> str:
        row, parts = self.row, [f"{self.seconds:.2f} s"]
        parts += [f"{name} {row[f'seconds_{name}']:.2f} s" for name in TIMES if row.get(f"seconds_{name}") is not None]
        parts += [f"{format_bytes(row['bytes_moved'])} moved"] if row.get("bytes_moved") is not None else []
        parts += [f"{format_bytes(self.link_bytes)} on the busiest link"] if self.link_bytes else []
        return ", ".join([*parts, f"{row['iterations']} iterations", f"energy {row['energy']:.9f}"])


_FIRST_ENERGIES: dict[int, float] = {}


def check_energy(row: dict[str, Any]) -> None:
    """Of a point of DOT: against the other runs, the independent code and the thesis, as far as those have one."""
    shells, energy = row["shells"], row.get("energy", math.nan)
    is_right = abs(energy - _FIRST_ENERGIES.setdefault(shells, energy)) < 1e-9
    for known in read_table("fci.csv"):
        if (DOT | {"shells": shells, "strength": 1, "M": 0, "sz": 0}).items() <= known.items():
            is_right &= abs(energy - (known["energy"] or energy)) < 1e-7
            is_right &= -1e-6 < known["published"] - energy < THESIS_EXCESS
    if not is_right:
        raise SystemExit(f"a wrong energy: {row}")


def solve(client: ClientProcess, **arguments: Any) -> Solve:
    with tempfile.TemporaryDirectory() as folder:
        (row,), seconds = client.run(LONGEST_SOLVE, **arguments, store=Path(folder, "store"))
    if client.warnings or row["status"] != "converged":
        raise SystemExit(f"the run was disturbed: {client.warnings} {row}")
    return Solve(row, seconds)


@contextmanager
def warm_hosts(count: int, tls: bool = True, checkout: Path = CHECKOUT) -> Iterator[Hosts]:
    """Namespaces with a worker each, whose kernels are loaded."""
    with tempfile.TemporaryDirectory() as folder, Hosts(folder, count, tls, checkout=checkout) as hosts:
        solve(hosts.client, **WARM_UP, chunks=count)
        yield hosts


def solve_on_hosts(hosts: Hosts, rate: float | None, **point: Any) -> Solve:
    """With a chunk on each, and links of `rate` bytes a second in each direction, or unshaped for None."""
    hosts.shape(rate)
    before, solved = hosts.traffic(), solve(hosts.client, **{"chunks": hosts.count, **point})
    carried = [new - old for link in zip(before, hosts.traffic(), strict=True) for old, new in zip(*link, strict=True)]
    return replace(solved, link_bytes=max(carried), rate=rate)


@contextmanager
def pinned(client: ClientProcess, slowed: bool) -> Iterator[None]:
    """Each worker on a core of its own. If `slowed`, the first shares it with a busy loop of the same session."""
    cores = sorted(os.sched_getaffinity(0))
    workers = [each for each in client.descendants() if "spawn_main" in " ".join(each.cmdline())]

    def pin(worker: Any, allowed: list[int]) -> None:
        for thread in worker.threads():
            os.sched_setaffinity(thread.id, allowed)

    with ExitStack() as stack:
        for worker, core in zip(workers, cores, strict=False):
            pin(worker, [core])
            stack.callback(pin, worker, cores)
        if slowed:
            spin = f"import os\nwhile os.getppid() == {os.getpid()}: sum(range(10**6))"
            loop = stack.enter_context(subprocess.Popen([sys.executable, "-c", spin]))
            stack.callback(loop.kill)
            os.sched_setaffinity(loop.pid, cores[:1])
        yield


class Bench(ExitStack):
    """One checkout's clusters, each started at its first use, and the runs that they have made."""

    def __init__(self, name: str, checkout: Path, shells: int, chunks: int | None) -> None:
        super().__init__()
        self.name, self._checkout, self._shells, self._chunks = name, checkout, shells, chunks
        self.done: dict[str, list[Solve]] = defaultdict(list)

    def _local(self, workers: int) -> ClientProcess:
        client = self.enter_context(ClientProcess(self.enter_context(tempfile.TemporaryDirectory()), self._checkout))
        client.ask("start_locally", workers=workers)
        solve(client, **WARM_UP, chunks=workers if workers > 1 else None)
        return client

    @cached_property
    def _one(self) -> ClientProcess:
        return self._local(1)

    @cached_property
    def _two(self) -> ClientProcess:
        return self._local(2)

    @cached_property
    def _hosts(self) -> Hosts:
        return self.enter_context(warm_hosts(2, checkout=self._checkout))

    def _on_one(self, fewer_shells: int = 0) -> Solve:
        return solve(self._one, **DOT, shells=max(self._shells - fewer_shells, WARM_UP["shells"]))

    def _on_two(self, fewer_shells: int = 0) -> Solve:
        return solve(self._two, **DOT, shells=max(self._shells - fewer_shells, WARM_UP["shells"]), chunks=self._chunks)

    def _on_hosts(self, shaped: bool) -> Solve:
        free = self.done["two hosts"]
        rate = free[-1].link_bytes / free[-1].seconds if shaped else None
        return solve_on_hosts(self._hosts, rate, **DOT, shells=self._shells)

    def _on_one_pinned(self, slowed: bool) -> Solve:
        with pinned(self._one, slowed):
            return self._on_one(fewer_shells=2)

    def _on_two_uneven(self) -> Solve:
        with pinned(self._two, slowed=True):
            return self._on_two()

    def run(self, name: str) -> None:
        runs: dict[str, Callable[[], Solve]] = {
            "one worker": self._on_one,
            "two workers": self._on_two,
            "one worker, a shell fewer": partial(self._on_one, 1),
            "two workers, a shell fewer": partial(self._on_two, 1),
            "two hosts": partial(self._on_hosts, False),
            "two hosts, shaped": partial(self._on_hosts, True),
            "a pinned worker": partial(self._on_one_pinned, False),
            "a slowed worker": partial(self._on_one_pinned, True),
            "two workers, one slowed": self._on_two_uneven,
        }
        self.done[name].append(solved := runs[name]())
        check_energy(solved.row)
        print(f"  {self.name}, {solved.row['shells']} shells, {name}: {solved}", flush=True)


def spread(figures: list[float]) -> str:
    return f"{median(figures):.2f} ({min(figures):.2f} to {max(figures):.2f})"


def speed_up(one: list[Solve], many: list[Solve]) -> str:
    ratios = [slow.seconds / fast.seconds for slow, fast in zip(one, many, strict=True)]
    ours, theirs = (median(each.seconds for each in runs) for runs in (many, one))
    shells = one[0].row["shells"]
    return f"{spread(ratios)} times as fast as one worker, in {shells} shells; {ours:.3g} s against {theirs:.3g} s"


def overlap(free: list[Solve], shaped: list[Solve]) -> str:
    """The unshaped run stands for the arithmetic, and the shaped link's bytes over its rate for the transfer."""
    pairs = zip(free, shaped, strict=True)
    ratios = [slow.seconds / max(fast.seconds, slow.link_bytes / slow.rate) for fast, slow in pairs]
    rate = format_bytes(median(each.rate for each in shaped))
    return f"{spread(ratios)} times the longer of arithmetic and transfer, at {rate}/s"


def balance(one: list[Solve], two: list[Solve], alone: list[Solve], slowed: list[Solve], uneven: list[Solve]) -> str:
    """With the slow worker at speed s, the ideal is 2 / (1 + s) of two even workers' time, or 1 / (1 + s) of one's."""
    speed = median(fast.seconds / slow.seconds for fast, slow in zip(alone, slowed, strict=True))
    of_two, of_one = (
        spread([run.seconds * (1 + speed) / (workers * even.seconds) for run, even in zip(uneven, runs, strict=True)])
        for workers, runs in ((2, two), (1, one))
    )
    return f"{of_two} times the ideal share of two even workers' time, and {of_one} of one's, at speed {speed:.2f}"


# Each line's figure, and the runs that it is made from. A run that several lines need is made once in a round.
LINES: dict[str, tuple[Callable[..., str], list[str]]] = {
    "local": (speed_up, ["one worker", "two workers"]),
    "smaller": (speed_up, ["one worker, a shell fewer", "two workers, a shell fewer"]),
    "hosts": (speed_up, ["one worker", "two hosts"]),
    "shaped": (overlap, ["two hosts", "two hosts, shaped"]),
    "uneven": (balance, ["one worker", "two workers", "a pinned worker", "a slowed worker", "two workers, one slowed"]),
}


def on_this_machine(lines: list[str], released: Path | None, shells: int, repeats: int) -> None:
    print(hardware(), flush=True)
    if {"hosts", "shaped"} & set(lines) and (reason := obstacle()):
        print(f"hosts and shaped are left out: {reason}")
        lines = [line for line in lines if line not in ("hosts", "shaped")]
    with ExitStack() as stack:
        benches = [stack.enter_context(Bench("this checkout", CHECKOUT, shells, chunks=None))]
        if released:  # it is told to spread, so that its chunks are what is timed
            benches.append(stack.enter_context(Bench("the release", released, shells, chunks=2)))
        for done in range(1, repeats + 1):
            for line in lines:
                figure, runs = LINES[line]
                for bench in benches[:: 1 if done % 2 else -1]:
                    for name in (name for name in runs if len(bench.done[name]) < done):
                        bench.run(name)
                    result = figure(*(bench.done[name] for name in runs))
                    print(f"{line}, {bench.name}, after round {done} of {repeats}: {result}", flush=True)


def from_fresh_commands(shells: int, repeats: int) -> None:
    """The point's own seconds leave out the imports, and the start and the end of the workers."""

    def command(workers: int) -> Solve:
        flags = [word for name, value in DOT.items() for word in (f"--{name}", value)]
        run = measure.qdflow("run", *flags, "--shells", shells, "--workers", workers)
        check_energy(run.rows[0])
        return Solve(run.rows[0], run.seconds)

    measure.warm_up()
    print(hardware(), flush=True)
    one, two = zip(*([command(workers) for workers in (1, 2)] for _ in range(repeats)), strict=True)
    print(f"fresh, whole commands: {speed_up(list(one), list(two))}")
    own = ([replace(solved, seconds=solved.row["seconds"]) for solved in runs] for runs in (one, two))
    print(f"fresh, the point's own seconds: {speed_up(*own)}")


@dataclass(frozen=True)
class _OneOf(BorrowedSite):
    @property
    def resources(self) -> Resources:
        return replace(super().resources, workers=1)


def on_a_cluster(profile: str, shells: int, repeats: int) -> None:
    """All the profile's workers are held from start to end, so that no run waits in the queue."""
    site, point = Options(cluster=profile).site(), DOT | {"shells": shells}
    workers, one, many = site.resources.workers, [], []
    with site.start() as cluster, tempfile.TemporaryDirectory(dir=".") as folder:
        while len(cluster.workers()) < workers:
            cluster.tend(workers, cluster.workers(), 0.0)
            time.sleep(0.5)

        def timed(point: dict[str, Any], chunks: int | None) -> Solve:
            store, began = Path(folder, "store"), time.perf_counter()
            where = (BorrowedSite if chunks else _OneOf)(cluster.client)
            execute(read_request(None, point), store, Options(chunks=chunks), where, Observer())
            seconds, (row,) = time.perf_counter() - began, qdflow.open(store).rows
            shutil.rmtree(store)
            check_energy(row)
            return Solve(row, seconds)

        timed(WARM_UP, workers)
        timed(WARM_UP, None)
        for _ in range(repeats):
            for name, runs, chunks in (("one worker", one, None), (f"{workers} workers", many, workers)):
                runs.append(timed(point, chunks))
                print(f"  {name}: {runs[-1]}", flush=True)
        print(f"{workers} workers of {site.resources.threads} threads: {speed_up(one, many)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("words", nargs="*", metavar="[RELEASED_CHECKOUT] NAME", help=f"of {', '.join(LINES)}")
    parser.add_argument("--repeats", type=int, default=sized(3, 1))
    parser.add_argument("--shells", type=int, default=sized(10, 6))
    parser.add_argument("--cluster", metavar="PROFILE")
    parser.add_argument("--fresh", action="store_true")
    given = parser.parse_args()
    names = list(given.words)
    released = Path(names.pop(0)).absolute() if names and Path(names[0], "qdflow").is_dir() else None
    if unknown := [name for name in names if name not in LINES]:
        parser.error(f"{unknown[0]} is neither a checkout nor one of {', '.join(LINES)}")
    if given.cluster:
        on_a_cluster(given.cluster, given.shells, given.repeats)
    elif given.fresh:
        from_fresh_commands(given.shells, given.repeats)
    else:
        on_this_machine(names or list(LINES), released, given.shells, given.repeats)


if __name__ == "__main__":
    main()
