"""One electron by brute force, on grids that are finer than any structure in the potential."""

import numpy as np
from scipy.linalg import eigh, eigh_tridiagonal


def _extrapolated(levels_with, points):
    """Finite differences err by the square of the step."""
    return (4 * levels_with(2 * points) - levels_with(points)) / 3


def line_levels(potential, count, reach=8.0, points=16_000):
    def levels_with(points):
        step = 2 * reach / points
        x = step * (np.arange(points) + 0.5) - reach
        beside = np.full(points - 1, -0.5 / step**2)
        return eigh_tridiagonal(1 / step**2 + potential(x), beside, True, "i", (0, count - 1))

    return _extrapolated(levels_with, points)


def radial_levels(potential, m, count, reach=8.0, points=16_000):
    def levels_with(points):
        step = reach / points
        r = step * (np.arange(points) + 0.5)
        beside = -(r[:-1] + step / 2) / np.sqrt(r[:-1] * r[1:]) / (2 * step**2)
        return eigh_tridiagonal(1 / step**2 + m**2 / (2 * r**2) + potential(r), beside, True, "i", (0, count - 1))

    return _extrapolated(levels_with, points)


def plane_levels(potential, count, middle, reach, points=32):
    """Among the sinc functions of Colbert and Miller, J. Chem. Phys. 96, 1982 (1992)."""
    axis, step = np.linspace(-reach, reach, points, retstep=True)
    apart = np.subtract.outer(np.arange(points), np.arange(points))
    kinetic = np.where(apart, (-1.0) ** apart / np.maximum(apart**2, 1), np.pi**2 / 6) / step**2
    heights = potential(middle[0] + axis[:, None], middle[1] + axis)
    hamiltonian = np.kron(kinetic, np.eye(points)) + np.kron(np.eye(points), kinetic) + np.diag(heights.ravel())
    return eigh(hamiltonian, eigvals_only=True, subset_by_index=(0, count - 1))
