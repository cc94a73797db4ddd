"""Whole commands: their seconds, peak memory and iterations, and how far `qdflow plan` is off.

python benchmarks/sweeps.py [CHECKOUT] [NAME ...]

With another checkout, such as that of `git worktree add --detach ../released 22f2457`, the two take turns, and each
line also compares their times and energies. Name only the works that the other version knows.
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
ROOT = Path(__file__).absolute().parents[1]
PAIR = "electrons = 2\nstates = 2\n"
DEVICE = f"well = '{ROOT}/tests/data/double-dot-matrix.csv'\nwell_unit = 'eV'\nmaterial = 'Si'\nbasis_size = 56"
DETUNINGS = "well = 'double'\nseparation = 4\nbasis_size = 42\ndetuning = '0.01..1:0.01'"
WORKS = {
    "one-tiny": Work("electrons = 2\nshells = 3", rounds=7),
    "2000-tiny": Work(tiny(2000)),
    "20000-tiny": Work(tiny(20_000)),
    "500-ccsd": Work(tiny(500, "ccsd")),
    "omegas-bare": Work(OMEGAS),
    "omegas-effective": Work(OMEGAS + EFFECTIVE),
    "40-omegas": Work("electrons = 7\nshells = 5\nM = 2\nomega = { from = 0.3, to = 2, count = 40 }"),
    "12-states": Work("electrons = 4\nshells = 5\nstates = 12", rounds=3),
    "12-states-3d": Work("electrons = 5\nshells = 3\nomega_z = 1\nstates = 12", rounds=3),
    "fields": Work(FIELDS),
    "6-in-8": Work(f"electrons = 6\nshells = 8\n{EFFECTIVE}", rounds=3),
    "6-in-10": Work(f"electrons = 6\nshells = 10\n{EFFECTIVE}"),
    "12-in-5": Work(f"electrons = 12\nshells = 5\n{EFFECTIVE}", rounds=5, with_start=False),
    "6-in-11": Work(f"electrons = 6\nshells = 11\nomega = 0.1\ntolerance = 1e-4\n{EFFECTIVE}"),
    "device": Work(PAIR + DEVICE, rounds=3),
    "detunings": Work(PAIR + DETUNINGS),
    "ramps": Work((ROOT / "workflows/landau-zener.toml").read_text(), rounds=2),
    "dmc-20": Work("method = 'dmc'\nelectrons = 20\ntolerance = 2e-3"),
    "ccsd-56": Work("method = 'ccsd'\nelectrons = 56\nshells = 30\nomega = 2"),
}


def run_in(checkout: Path, file: Path) -> Run:
    os.environ["PYTHONPATH"] = str(checkout)
    return qdflow("run", file, "--store", "s")


def report(name: str, work: Work, checkouts: list[Path]) -> None:
    with TemporaryDirectory() as folder:
        (file := Path(folder, "sweep.toml")).write_text(work.sweep)
        rounds = [[run_in(checkout, file) for checkout in checkouts] for _ in range(work.rounds)]
        resources = LocalSite().resources
        planned = total_seconds(plan(read_request(file, {}).points, resources), resources)
    ours, *theirs = (
        median(run.seconds if work.with_start else run.rows[0]["seconds"] for run in runs)
        for runs in zip(*rounds, strict=True)
    )
    own, *others = rounds[0]
    print(f"{name}: {ours:.2f} s, {effort(own)}, {ours / planned:.2f} of the plan's time", flush=True)
    for seconds, other in zip(theirs, others, strict=True):
        pairs = [rows for rows in zip(own.rows, other.rows, strict=True) if "energy" in rows[1]]
        print(
            f"    {seconds / ours:.2f} times as fast as the other's {seconds:.2f} s, {effort(other)}; "
            f"{len(pairs)} energies within {max(abs(a['energy'] - b['energy']) for a, b in pairs):.0e}, "
            f"{sum(a.get('total_spin') != b.get('total_spin') for a, b in pairs)} other spins",
            flush=True,
        )


def effort(run: Run) -> str:
    assert {row["status"] for row in run.rows} <= {"converged", "skipped"}
    iterations = sum(row["iterations"] for row in run.rows if "energy" in row and not row["state"])
    return f"{format_bytes(run.peak_bytes)}, {iterations} iterations"


def main(words: list[str]) -> None:
    works = sized(WORKS, {"tiny": Work(tiny(3))})
    checkouts = [ROOT, *(Path(word).absolute() for word in words[:1] if word not in works)]
    for checkout in checkouts:
        os.environ["PYTHONPATH"] = str(checkout)
        warm_up()
    print(hardware())
    for name in words[len(checkouts) - 1 :] or works:
        report(name, works[name], checkouts)


if __name__ == "__main__":
    main(sys.argv[1:])
