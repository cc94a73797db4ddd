"""Whole sweeps and single points beside a released checkout, which takes most of the 40 minutes.

git worktree add --detach ../released 22f2457
python benchmarks/sweeps.py ../released [NAME ...]

Each line has both versions' seconds and peak memory, the largest difference between their energies, and how far
`qdflow plan` is off.
"""

import os
import sys
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

from measure import Run, hardware, qdflow, sized, warm_up

from qdflow.base.resources import format_bytes
from qdflow.cluster.local import LocalSite
from qdflow.sweep.planning.plan import plan, total_seconds
from qdflow.sweep.reading.request import read_request


class Work(NamedTuple):
    sweep: str
    rounds: int = 1
    with_start: bool = True  # or else only the points' own seconds count


def tiny(count: int, method: str = "fci") -> str:
    return f"method = '{method}'\nelectrons = 2\nshells = 2\nomega = {{ from = 0.1, to = 10, count = {count} }}"


OMEGAS = "electrons = 6\nshells = 8\nomega = { from = 0.1, to = 1, count = 50 }\n"
FIELDS = """electrons = "2..4"
shells = 8
material = "GaAs"
confinement_mev = 3
M = "0..12"
sz = "all"
states = 3
field_tesla = { from = 0, to = 6, count = 61 }
"""
EFFECTIVE = "interaction = 'effective'\n"
WORKS = {
    "one-tiny": Work("electrons = 2\nshells = 3", rounds=7),
    "2000-tiny": Work(tiny(2000)),
    "20000-tiny": Work(tiny(20_000)),
    "500-ccsd": Work(tiny(500, "ccsd")),
    "omegas-bare": Work(OMEGAS),
    "omegas-effective": Work(OMEGAS + EFFECTIVE),
    "fields": Work(FIELDS),
    "6-in-10": Work(f"electrons = 6\nshells = 10\n{EFFECTIVE}", with_start=False),
    "12-in-5": Work(f"electrons = 12\nshells = 5\n{EFFECTIVE}", rounds=5, with_start=False),
    "6-in-11": Work(f"electrons = 6\nshells = 11\nomega = 0.1\ntolerance = 1e-4\n{EFFECTIVE}"),
}


def run_in(checkout: Path, file: Path) -> Run:
    os.environ["PYTHONPATH"] = str(checkout)
    return qdflow("run", file, "--store", "s")


def compare(name: str, work: Work, checkouts: list[Path]) -> None:
    with TemporaryDirectory() as folder:
        (file := Path(folder, "sweep.toml")).write_text(work.sweep)
        rounds = [[run_in(checkout, file) for checkout in checkouts] for _ in range(work.rounds)]
        resources = LocalSite().resources
        planned = plan(read_request(file, {}).points, resources)
    ours, theirs = (
        median(run.seconds if work.with_start else run.rows[0]["seconds"] for run in runs)
        for runs in zip(*rounds, strict=True)
    )
    own, other = rounds[0]
    pairs = [rows for rows in zip(own.rows, other.rows, strict=True) if "energy" in rows[1]]
    iterations = [sum(row["iterations"] for row in rows if not row["state"]) for rows in zip(*pairs, strict=True)]
    print(
        f"{name}: {theirs / ours:.2f} times as fast, {ours:.2f} s against {theirs:.2f} s; "
        f"{format_bytes(own.peak_bytes)} against {format_bytes(other.peak_bytes)}; "
        f"{iterations[0]} iterations against {iterations[1]}; "
        f"{len(pairs)} energies within {max(abs(a['energy'] - b['energy']) for a, b in pairs):.0e}, "
        f"{sum(a['total_spin'] != b['total_spin'] for a, b in pairs)} other spins; "
        f"planned {total_seconds(planned, resources):.2f} s",
        flush=True,
    )


def main(released: Path, names: list[str]) -> None:
    checkouts, works = [Path(__file__).absolute().parents[1], released], sized(WORKS, {"tiny": Work(tiny(3))})
    for checkout in checkouts:
        os.environ["PYTHONPATH"] = str(checkout)
        warm_up()
    print(hardware())
    for name in names or works:
        compare(name, works[name], checkouts)


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute(), sys.argv[2:])
