"""The Coulomb interaction in a parabolic dot in three dimensions, by a quadrature that is exact.

    <pq|v|rs> = integral d^3k / (2 pi^2 k^2) <p|exp(i k r)|r> <q|exp(-i k r)|s>

Let the part of k in the plane be t sqrt(2 Omega (1 - c^2)), and that along z be t c sqrt(2 omega_z). Then

    <pq|v|rs> = (2 sqrt(2 omega_z) / pi) integral_0^inf dt integral_0^1 dc F_pr F_qs / (1 + (omega_z / Omega - 1) c^2)

Up to its sign, F_pr is a product over the three modes of the Laguerre function of degree min(n, n') and order
|n - n'|. Its argument is t^2 (1 - c^2) / 2 for the two modes in the plane, and t^2 c^2 for that along z. If no orbital
has more than N quanta, F F is exp(-t^2) times a polynomial of degree 2N in t^2 and in c^2, which Gauss's rules with
N + 1 nodes integrate.
"""

import numpy as np
from numpy.polynomial.hermite import hermgauss
from numpy.polynomial.legendre import leggauss

from qdflow.base.arrays import Floats, Ints
from qdflow.integrals.momenta import displacements
from qdflow.integrals.wells.assembly import Elements, Interactions, pair_numbers
from qdflow.model.orbitals.spatial import SpatialOrbitals

_HALVINGS = 44  # of the panels toward each end of c, which resolves any ratio of omega_z and Omega that is allowed


def spatial_elements(orbitals: SpatialOrbitals, factor: float) -> Elements:
    nodes = int(orbitals.quanta.sum(axis=0).max()) + 1
    t, along_t = (half[nodes:] for half in hermgauss(2 * nodes))
    c_squared, along_c = _polar_rule(orbitals.omega_z / orbitals.frequency, nodes)
    weights = factor * 2 * np.sqrt(2 * orbitals.omega_z) / np.pi * np.outer(along_t * np.exp(t**2), along_c).ravel()
    in_plane, along_z = np.outer(t**2, 1 - c_squared).ravel() / 2, np.outer(t**2, c_squared).ravel()
    arguments = (in_plane, in_plane, along_z)
    by_mode = [displacements(own.max() + 1, u) for own, u in zip(orbitals.quanta, arguments, strict=True)]

    (first, second), (n, m, _) = np.triu_indices(len(orbitals)), orbitals.numbers
    left, right = orbitals.quanta[:, first], orbitals.quanta[:, second]
    moved, turned = np.abs(left - right), np.abs(m[first] - m[second])
    # Each quantum moved gives a factor i. Those that the other electron does not cancel come in pairs.
    signs = (-1.0) ** (n[first] + n[second] + (moved[0] + moved[1] - turned) // 2 + moved[2] // 2)

    def matrix_of(pairs: Ints) -> Floats:
        transforms = np.outer(signs[pairs], np.sqrt(weights))
        for table, own, other in zip(by_mode, left[:, pairs], right[:, pairs], strict=True):
            transforms *= table[own, other]
        return np.asarray(transforms @ transforms.T)

    numbers = pair_numbers(len(orbitals))
    return Interactions(2 * turned + moved[2] % 2, matrix_of).between(numbers, numbers)


def _polar_rule(ratio: float, count: int) -> tuple[Floats, Floats]:
    """Gauss's nodes c^2 and their weights, for dc / (1 + (ratio - 1) c^2) from 0 to 1.

    The weight has a sharp peak at one end, in a flat dot or a long one. A fine rule on panels that shrink toward both
    ends integrates it to rounding, and Lanczos's method reduces that rule to Gauss's.
    """
    edges = np.concatenate([[0.0], 0.5 ** np.arange(_HALVINGS, 0, -1)])
    places, shares = leggauss(2 * count + 16)
    near = (edges[:-1, None] + np.outer(np.diff(edges), places + 1) / 2).ravel()  # the distance from an end
    c, one_less_c = np.concatenate([near, 1 - near]), np.concatenate([1 - near, near])
    fine = np.tile(np.outer(np.diff(edges), shares / 2).ravel(), 2) / (one_less_c * (1 + c) + ratio * c**2)

    basis = np.zeros((count, len(c)))
    basis[0] = np.sqrt(fine / fine.sum())
    for degree in range(1, count):
        vector = c**2 * basis[degree - 1]
        for _ in range(2):
            vector -= (basis @ vector) @ basis
        basis[degree] = vector / np.linalg.norm(vector)
    nodes, vectors = np.linalg.eigh((basis * c**2) @ basis.T)
    return np.clip(nodes, 0, 1), fine.sum() * vectors[0] ** 2
