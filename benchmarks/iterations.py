"""Products with H to reach a residual of 1e-6, by solver and orbitals. Nothing is timed."""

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
    main()
