"""Fits the constants of qdflow/fci/sigma/cost.py on this machine, and prints them beside those in use.

The time of a product is linear in `Cycles`, so the model's time with just one of them set to 1 counts the steps of
that kind. The fit minimises the relative error over sectors that between them use every kernel. Some kinds of step
always come together, so it pulls each weakly towards the proportions in use. The counts of iterations are fitted as a
factor times a power of the coupling.
"""

from itertools import product

import numpy as np
from iterations import solve
from measure import hardware, sized
from no_symmetry import product_seconds, random_integrals, sector_without_symmetry
from scipy.optimize import nnls
from sigma import our_seconds

from qdflow.fci.sigma.cost import FITTED, Cycles, expected_iterations, sigma_cost
from qdflow.model.point import Point

# Electrons, shells and sz.
UNPOLARISED = [
    (2, 20, 0),
    (3, 14, 0.5),
    (4, 10, 0),
    (4, 14, 0),
    (5, 9, 0.5),
    (6, 7, 0),
    (6, 8, 0),
    (7, 7, 0.5),
    (8, 6, 0),
]
CROWDED = [(10, 5, 0), (12, 5, 0), (14, 5, 0), (18, 5, 0), (20, 5, 0), (13, 5, 1.5), (10, 6, 0), (10, 6, 1)]
POLARISED = [(6, 8, 2), (6, 9, 2), (6, 9, 3), (5, 12, 2.5), (8, 7, 3), (9, 7, 4.5), (8, 7, 2)]
SECTORS = sized([*UNPOLARISED, *CROWDED, *POLARISED], [(4, 5, 0), (8, 4, 0), (4, 5, 2)])
# Electrons of each spin, and orbitals.
WITHOUT_SYMMETRY = sized([(2, 2, 40), (2, 1, 80), (3, 2, 25), (3, 0, 60), (1, 1, 80)], [(2, 2, 8)])
DOTS = sized([(2, 10), (3, 8), (4, 7), (5, 6), (6, 6), (7, 5)], [(2, 4), (3, 4)])
PULL = 0.3  # the weight of a constant's relative change, beside a sector's relative error
OMEGAS = sized([0.01, 0.1, 1.0, 5.0], [0.1, 1.0])


def fit_cycles() -> None:
    sectors = [Point.of("fci", electrons, shells, sz=sz).sector for electrons, shells, sz in SECTORS]
    measured = np.array([our_seconds(sector, 1) for sector in sectors])
    for sector in (sector_without_symmetry(*numbers) for numbers in WITHOUT_SYMMETRY):
        sectors.append(sector)
        measured = np.append(measured, product_seconds(sector, random_integrals(sector.orbitals), 1))
    alone = [Cycles(*row) for row in np.eye(len(FITTED))]
    steps = np.array([[sigma_cost(sector, cycles).seconds for cycles in alone] for sector in sectors])
    shares = steps / measured[:, None]
    scaled = np.array(FITTED) / np.median(shares @ FITTED)
    equations, wanted = np.vstack([shares, np.diag(PULL / scaled)]), [1.0] * len(sectors) + [PULL] * len(scaled)
    fitted = nnls(equations, wanted)[0]
    print(f"{'cycles':20} in use   fitted")
    for name, in_use, new in zip(Cycles._fields, FITTED, fitted, strict=True):
        print(f"{name:20} {in_use:6.2f} {new:8.2f}")
    for name, cycles in (("in use", FITTED), ("fitted", fitted)):
        ratios = steps @ cycles / measured
        print(f"{name}: model / measured is {np.median(ratios):.2f}, from {ratios.min():.2f} to {ratios.max():.2f}")


def fit_iterations(solver: str) -> None:
    """As corrections to the formula in use, which is right if both factors are 1 and the power is 0."""
    points = [Point.of("fci", n, shells, omega=omega, sz=n % 2 / 2) for (n, shells), omega in product(DOTS, OMEGAS)]
    expected = np.array(
        [expected_iterations(point.sector, point.hamiltonian.coupling, 1e-6, solver) for point in points]
    )
    ratios = np.array([len(solve(point, solver).history) for point in points]) / expected
    closed = [point.hamiltonian.orbital_set.closes_shell(point.dot.electrons) for point in points]
    terms = np.column_stack([closed, np.logical_not(closed), np.log([point.hamiltonian.coupling for point in points])])
    for_closed, for_open, power = np.linalg.lstsq(terms, np.log(ratios))[0]
    print(
        f"{solver}: iterations / formula = {np.exp(for_closed):.2f} for closed shells and {np.exp(for_open):.2f} for "
        f"others, times coupling^{power:.2f}; from {ratios.min():.2f} to {ratios.max():.2f}"
    )


if __name__ == "__main__":
    print(hardware())
    fit_cycles()
    for solver in ("lanczos", "davidson"):
        fit_iterations(solver)
