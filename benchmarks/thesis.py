"""Olsen's thesis as whole commands, and two points beyond it: half an hour, 19 GB of memory and 30 GB of disk.

python benchmarks/thesis.py STORE [NAME ...]

Each run adds to the store, and skips what is there. The last line compares the store with the published energies.
"""

import sys
from collections import Counter
from pathlib import Path

from measure import TINY, hardware, qdflow, warm_up

from qdflow.base.resources import format_bytes

SWEEPS = Path(__file__).absolute().parents[1] / "workflows/thesis"
LOOSE = ("--tolerance", 1e-4)


def point(electrons: int, shells: int, omega: float) -> tuple[object, ...]:
    return "--electrons", electrons, "--shells", shells, "--omega", omega, "--interaction", "effective"


RUNS = {
    "6-in-8": point(6, 8, 1.0),
    "appendix-b": (SWEEPS / "appendix-b.toml",),
    "4-in-20": (*point(4, 20, 0.1), *LOOSE),
    "6-in-11": (*point(6, 11, 0.1), *LOOSE),
    "13-in-6": (*point(13, 6, 0.1), *LOOSE),
    "6-in-12": point(6, 12, 1.0),
    "8-in-7": point(8, 7, 1.0),
    **{file.stem: (file, *LOOSE) for file in sorted(SWEEPS.glob("table-*.toml"))},
}
if TINY:
    RUNS = {"6-in-4": point(6, 4, 1.0), "too-high": (*point(6, 6, 1.0), "--M", 22)}


def main(store: Path, names: list[str]) -> None:
    warm_up()
    print(hardware())
    for name in names or RUNS:
        run = qdflow("run", *RUNS[name], "--store", store)
        outcome = str(dict(Counter(row["status"] for row in run.rows)))
        if len(run.rows) == 1 and "energy" in (row := run.rows[0]):
            outcome = f"{row['energy']:.8f}, S = {row['total_spin']:g}, {row['iterations']} iterations"
        print(f"{name}: {outcome}, {run.seconds:.1f} s, {format_bytes(run.peak_bytes)}", flush=True)
    print(dict(Counter(row["verdict"] for row in qdflow("results", store, "--thesis").rows)))


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute(), sys.argv[2:])
