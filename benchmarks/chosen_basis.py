"""Whole commands that choose their orbitals, and what the measure adds to a fixed basis.

Usage: python benchmarks/chosen_basis.py commands | filled | measure
"""

import sys
import time
from statistics import median
from typing import Any
from unittest.mock import patch

from arrays import SILICON, along
from measure import hardware, qdflow, sized

from qdflow import solve
from qdflow.graph.fci.basis import fixed

DOUBLE = {"material": "Si", "well": "double", "confinement_mev": 5, "separation_nm": 50}
ELLIPSE = {"material": "GaAs", "confinement_mev": 2, "anisotropy": 1.2, "field_tesla": 7}
CHAIN = SILICON | {"well": f"{along('x', 4)}+{along('y', 1)}", "electrons": 4}
COMMANDS = {
    "double dot": DOUBLE | {"electrons": 2},
    "double dot at 3 T": DOUBLE | {"electrons": 2, "material": "GaAs", "separation_nm": 60, "field_tesla": 3},
    "double dot at 7 T": DOUBLE | {"electrons": 2, "material": "GaAs", "separation_nm": 45, "field_tesla": 7},
    "ellipse at 7 T": ELLIPSE | {"electrons": 2},
    "chain of four": CHAIN,
    "chain of four, six states": CHAIN | {"states": 6},
}
THICK = DOUBLE | {"thickness_nm": 5, "anisotropy": 1.4}
FILLED = {
    "(3, 1)": THICK | {"electrons": 4, "separation_nm": 70, "detuning_mev": 13},
    "(3, 3)": THICK | {"electrons": 6, "separation_nm": 60},
    "(5, 3)": THICK
    | {"electrons": 8, "separation_nm": 80, "detuning_mev": 11, "anisotropy": 2.4, "gate_distance_nm": 15},
}
FIXED = {
    "double dot": DOUBLE | {"electrons": 2, "basis_size": 42},
    "ellipse at 7 T": ELLIPSE | {"electrons": 2, "basis_size": 30},
    "chain of four": CHAIN | {"basis_size": 28},
    "six in an ellipse": {"electrons": 6, "anisotropy": 1.3, "basis_size": 20},
}


def commands(dots: dict[str, dict[str, Any]], repeats: int) -> None:
    """Of several repeats the first is left out, since it may compile kernels."""
    for name, dot in sized(list(dots.items()), [("double dot", COMMANDS["double dot"])]):
        flags = [word for key, value in ({"states": 2} | dot).items() for word in (f"--{key.replace('_', '-')}", value)]
        runs = [qdflow("run", *flags) for _ in range(sized(repeats, 1))]
        lowest, upper, *_ = runs[-1].rows
        splitting = upper["energy_mev"] - lowest["energy_mev"]
        print(
            f"{name}: {splitting:.4g} meV +- {upper['splitting_uncertainty_mev'] / splitting:.1%} in "
            f"{lowest['chosen_orbitals']} orbitals, {median(run.seconds for run in runs[1:] or runs):.1f} s, "
            f"{runs[-1].peak_bytes / 1e6:.0f} MB",
            flush=True,
        )


def measure() -> None:
    """In one process on one thread, where nothing else hides its cost."""
    measured, spent = fixed.measured, []

    def timed(*arguments: Any) -> Any:
        started = time.perf_counter()
        outcome = measured(*arguments)
        spent.append(time.perf_counter() - started)
        return outcome

    for name, dot in sized(list(FIXED.items()), list(FIXED.items())[:1]):
        for size in (12, dot["basis_size"]):  # the first call imports and compiles
            started = time.perf_counter()
            with patch.object(fixed, "measured", timed):
                solve(**dot | {"basis_size": size}, threads=1)
            whole = time.perf_counter() - started
        print(f"{name}: the measure takes {spent[-1]:.2f} of {whole:.2f} s, or {spent[-1] / whole:.0%}", flush=True)


if __name__ == "__main__":
    print(hardware())
    {"commands": lambda: commands(COMMANDS, 4), "filled": lambda: commands(FILLED, 1), "measure": measure}[
        sys.argv[1]
    ]()
