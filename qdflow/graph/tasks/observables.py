"""Observables in the form in which results hold them."""

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.model.point import Point


def mean_r_squared(point: Point, density: Floats) -> float:
    """<r^2> of one electron, in effective Bohr radii squared, from the spin-summed density matrix."""
    return float(np.sum(point.geometry.r_squared * density).real / point.dot.electrons)


def at_requested_sz(point: Point, matrices: Floats) -> Floats:
    """[..., spin up or down, p, q] at the point's sz, from the density matrices at the sz that was solved.

    Within a multiplet the spin density is proportional to sz (Wigner-Eckart), and the charge density is the same.
    """
    solved = point.sector.sz
    if point.wanted.sz == solved:
        return matrices
    flipped = matrices[..., ::-1, :, :]
    return (matrices + flipped + point.wanted.sz / solved * (matrices - flipped)) / 2
