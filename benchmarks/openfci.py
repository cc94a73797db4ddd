"""Whole solves beside OpenFCI (S. Kvaal, arXiv:0810.2644), for the lowest spin at M = 0 and omega 1, on one thread.

python benchmarks/openfci.py PATH [shells | energy_cut]      (PATH is its program `qdot`)

The cases under an energy cut are the largest of that paper's table I. They take OpenFCI many minutes, and need it built
with 1024 bits for a determinant. It stores the Hamiltonian between states of one spin, and iterates to machine
precision. So qdflow is asked for that spin too, and for a residual of 1e-10.
"""

import os
import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from measure import hardware, sized, timed_runs

CASES = sized(
    [
        {"electrons": 6, "shells": 5, "strength": 1, "interaction": "effective"},
        {"electrons": 4, "shells": 8, "strength": 1, "interaction": "bare"},
        {"electrons": 3, "energy_cut": 30, "strength": 2, "interaction": "effective"},
        {"electrons": 4, "energy_cut": 22, "strength": 2, "interaction": "effective"},
    ],
    [
        {"electrons": 2, "shells": 3, "strength": 1, "interaction": "bare"},
        {"electrons": 2, "energy_cut": 4, "strength": 1, "interaction": "effective"},
    ],
)


def _spent_by_children() -> float:
    times = os.times()
    return times.children_user + times.children_system


def openfci(program: Path, case: dict[str, Any]) -> tuple[float, float]:
    """The energy and the core seconds. Its table of all integrals serves few shells, but not a large cut."""
    is_cut = "energy_cut" in case
    settings = {
        "A": case["electrons"],
        "R": case["energy_cut"] if is_cut else case["shells"] - 1,
        "M": 0,
        "S": case["electrons"] % 2,
        "lambda": case["strength"],
        "nev": 1,
        "matlab_output": "out.m",
        "use_veff": case["interaction"] == "effective",
        "use_energy_cut": is_cut,
        "precompute_lab_frame": not is_cut,
    }
    lines = [f"{name} = {str(value).lower()}\n" for name, value in settings.items()]
    with TemporaryDirectory() as folder:
        Path(folder, "dot.ini").write_text("".join(lines))
        started = _spent_by_children()
        subprocess.run([program, "dot.ini"], cwd=folder, capture_output=True, check=True)
        seconds = _spent_by_children() - started
        (energy,) = re.findall(r"^E\(1\) = (\S+);", Path(folder, "out.m").read_text(), flags=re.MULTILINE)
    return float(energy), seconds


def main(program: Path, spaces: list[str]) -> None:
    print(hardware())
    with timed_runs(workers=1) as timed:
        for case in (case for case in CASES if case.keys() >= set(spaces)):
            row, own = timed(**case, spin=case["electrons"] % 2 / 2, tolerance=1e-10)
            energy, seconds = openfci(program, case)
            print(
                f"{', '.join(f'{name} {value}' for name, value in case.items())}: OpenFCI {seconds:.1f} s, qdflow "
                f"{own:.2f} s, {seconds / own:.0f} times as fast; "
                f"the energies differ by {abs(row['energy'] - energy):.0e}",
                flush=True,
            )


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3) or not Path(sys.argv[1]).is_file():
        raise SystemExit("Give the path of OpenFCI's program `qdot` as the first argument.")
    main(Path(sys.argv[1]).absolute(), sys.argv[2:])
