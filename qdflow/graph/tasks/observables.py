"""Observables in the form in which results hold them."""

import numpy as np

from qdflow.base.arrays import Numbers
from qdflow.model.point import Point


def size_of(point: Point, density: Numbers) -> dict[str, float]:
    """`mean_r2` of one electron, in effective Bohr radii squared, from the spin-summed density matrix."""
    matrix = point.hamiltonian.geometry.r_squared
    return {} if matrix is None else {"mean_r2": float(np.sum(matrix * density).real / point.dot.electrons)}


def symmetry_of(point: Point) -> dict[str, int]:
    """The parity that a point is solved at, where it has a name."""
    return point.hamiltonian.quantum_numbers(point.parity)


def at_requested_sz(point: Point, matrices: Numbers) -> Numbers:
    """[..., spin up or down, p, q] at the point's sz, from the density matrices at the sz that was solved.

    Within a multiplet the spin density is proportional to sz (Wigner-Eckart), and the charge density is the same.
    """
    solved = point.sector.sz
    if point.wanted.sz == solved:
        return matrices
    flipped = matrices[..., ::-1, :, :]
    return (matrices + flipped + point.wanted.sz / solved * (matrices - flipped)) / 2
