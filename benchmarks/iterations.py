"""Products with H to reach a residual of 1e-6, by solver and orbitals.

python benchmarks/iterations.py           small sectors; nothing is timed
python benchmarks/iterations.py coarse    large ones, with and without the preconditioner's coarse part, in CPU seconds
"""

import sys
import time
from unittest.mock import patch

import numpy as np
from measure import sized

from qdflow.fci.determinants.tables import build_tables
from qdflow.fci.search import Eigensolver, Search, Target
from qdflow.fci.vectors.problem import Problem
from qdflow.fci.vectors.slab import Slab
from qdflow.integrals.oscillator.coulomb import compute_integrals
from qdflow.model.point import Point

CASES = sized([(6, 6, 1.0), (6, 6, 0.1), (6, 6, 0.01), (4, 10, 0.1)], [(4, 4, 1.0)])
POINTS = [
    Point.of("fci", electrons, shells, omega=omega, interaction="effective") for electrons, shells, omega in CASES
]


LARGE = sized([(6, 8, 1.0), (6, 8, 0.1), (4, 14, 0.1), (8, 6, 0.1), (9, 6, 0.1)], [(6, 6, 1.0)])


def solve(point: Point, solver: str, in_own_orbitals: bool = False) -> Search:
    integrals = compute_integrals(
        point.hamiltonian.orbital_set.shells, point.basis.interaction, point.hamiltonian.coupling
    )
    space = Slab(Problem(build_tables(point.sector), integrals, 1.0, point.hamiltonian.coupling))
    search = Search(orbitals=np.eye(len(point.hamiltonian.orbital_set)).tolist() if in_own_orbitals else None)
    eigensolver = Eigensolver(space, Target(point.sector, solver=solver), 16 if solver == "davidson" else 32, search)
    while not eigensolver.finished:
        eigensolver.step()
    return search


def with_and_without_coarse() -> None:
    def none(*_: object) -> None:
        return None

    solve(Point.of("fci", 6, 6), "davidson")  # loads the kernels
    for electrons, shells, omega in LARGE:
        point = Point.of("fci", electrons, shells, omega=omega, sz=electrons % 2 / 2, interaction="effective")
        began = time.process_time()
        with patch("qdflow.fci.vectors.slab.coarse_sector", none), patch("qdflow.fci.search.coarse_sector", none):
            plain = solve(point, "davidson")
        between, coarse, ended = time.process_time(), solve(point, "davidson"), time.process_time()
        if abs(plain.found[0].energy - coarse.found[0].energy) > 1e-9:
            raise SystemExit("the preconditioners led to different states")
        print(
            f"{point.caption()}: {len(plain.history)} products in {between - began:.1f} s with the diagonal alone, "
            f"and {len(coarse.history)} in {ended - between:.1f} s with the coarse part",
            flush=True,
        )


def main() -> None:
    ways = {
        "Lanczos": [solve(point, "lanczos") for point in POINTS],
        "Davidson in oscillator orbitals": [solve(point, "davidson", in_own_orbitals=True) for point in POINTS],
        "Davidson in mean-field orbitals": [solve(point, "davidson") for point in POINTS],
    }
    if np.ptp([[search.found[0].energy for search in searches] for searches in ways.values()], axis=0).max() > 1e-9:
        raise SystemExit("the solvers found different states")
    print(*(point.caption() for point in POINTS), sep="\n")
    for name, searches in ways.items():
        print(f"{name:40}", *(f"{len(search.history):5}" for search in searches))


if __name__ == "__main__":
    with_and_without_coarse() if sys.argv[1:] == ["coarse"] else main()
