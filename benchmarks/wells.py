"""Times two electrons in real wells as whole commands, and the integrals beside HyQD's quantum-systems.

Usage: python benchmarks/wells.py

The second part needs the package `quantum_systems` on the path. It computes the elements of the parabola, from which it
builds those of every other well. qdflow gets the parabola as a formula, and so takes its way for any well.
"""

import importlib.util
import statistics
from pathlib import Path

import numpy as np
from measure import best_seconds, hardware, qdflow, sized
from threadpoolctl import threadpool_limits

from qdflow.integrals.blocks import Integrals
from qdflow.integrals.oscillator.coulomb import compute_integrals
from qdflow.integrals.wells.interaction import well_integrals
from qdflow.model.dot import Dot
from qdflow.model.interaction.screening import COULOMB
from qdflow.model.orbitals.oscillator import orbital_count
from qdflow.wells.finding import find_orbitals

DEVICE = Path(__file__).parents[1] / "tests/data/double-dot-matrix.csv"
DOUBLE = f"--well double --separation 4 --basis-size {sized(42, 6)} --detuning 0.01..{sized(1, 0.02)}:0.01"
COMMANDS = {
    "a device's file": f"--well {DEVICE} --well-unit eV --material Si --basis-size {sized(56, 6)}",
    "detunings": DOUBLE,
    "detunings in a field": f"{DOUBLE} --omega-c 0.3",
}


def time_commands() -> None:
    for name, words in COMMANDS.items():
        runs = [qdflow("run", "--electrons", 2, "--states", 2, *words.split()) for _ in range(sized(3, 1))]
        rows, seconds = runs[0].rows, statistics.median(run.seconds for run in runs)
        assert {row["status"] for row in rows} == {"converged"}
        print(f"{name}: {len(rows) // 2} points in {seconds:.1f} s, {runs[0].peak_bytes / 1e6:.0f} MB")


def in_any_well(shells: int) -> Integrals:
    potential = Dot.of({"well": "(x^2 + y^2) / 2"}).one_electron.potential()
    return well_integrals(find_orbitals(potential, orbital_count(shells), 0.0, is_circular=False), COULOMB)


def time_integrals(shells: int) -> None:
    ours = {
        "any well": best_seconds(lambda: in_any_well(shells)),
        "parabola": best_seconds(lambda: compute_integrals(shells)),
    }
    print(f"{shells} shells:", ", ".join(f"{name} {seconds:.3f} s" for name, seconds in ours.items()))
    if not importlib.util.find_spec("quantum_systems"):
        return
    from quantum_systems.quantum_dots.two_dim.two_dim_helper import get_coulomb_elements

    get_coulomb_elements(3)  # compiles it
    found = []
    seconds = best_seconds(lambda: found.append(get_coulomb_elements(orbital_count(shells))), repeats=1)
    # The orbitals of a shell are mixed otherwise, so the two are compared by their eigenvalues between pairs.
    theirs = np.linalg.eigvalsh(found[0].reshape(orbital_count(shells) ** 2, -1))
    integrals = in_any_well(shells)
    own = [np.linalg.eigvalsh(integrals.ordered_block(label)[1]) for label in integrals.pairs.labels.tolist()]
    difference = np.abs(np.sort(np.concatenate(own)) - theirs).max()
    print(
        f"  quantum-systems {seconds:.1f} s, {seconds / ours['any well']:.0f} times as long; agrees to {difference:.0e}"
    )


if __name__ == "__main__":
    print(hardware())
    time_commands()
    with threadpool_limits(1):
        for shells in sized((6, 8), (2,)):
            time_integrals(shells)
