"""The `effective-cut` interaction, which leaves a pair with more than shells - 1 quanta without any.

Electrons can escape the interaction by moving above that cut, and at weak confinement the lowest state does.
Two electrons never cross the cut, so FCI keeps them below it, where the interaction is exact.
"""

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.model.orbitals.oscillator import fock_darwin
from qdflow.model.point import Point

CUT = "effective-cut"


def is_cut_pair(point: Point) -> bool:
    """Whether it is two electrons with this interaction."""
    return (point.dot.electrons, point.basis.interaction) == (2, CUT)


def pairs_above_cut(shells: int) -> Floats:
    """[p, q]: 1 for a pair of orbitals above the cut, and 0 below."""
    shell = fock_darwin(shells).shell
    return (np.add.outer(shell, shell) >= shells).astype(float)


def determinants_above_cut(shells: int, leading: Floats) -> float:
    """The share of these determinants' weight that is in those with a pair above the cut.

    Each line of `leading` is a coefficient, and then the occupied orbitals.
    """
    weights, shell = leading[:, 0] ** 2, fock_darwin(shells).shell[leading[:, 1:].astype(int)]
    highest_pair = np.sort(shell, axis=1)[:, -2:].sum(axis=1)
    return float(weights @ (highest_pair >= shells) / weights.sum())


def reference_above_cut(shells: int, density: Floats) -> float:
    """A bound on the same share for a closed-shell determinant whose spins each have this density matrix D.

    It is the mean number of pairs above the cut, sum_pq above (2 D_pp D_qq - D_pq^2), but at most 1.
    """
    occupations = density.diagonal()
    pairs = np.vdot(pairs_above_cut(shells), 2 * np.outer(occupations, occupations) - density**2)
    return min(float(pairs), 1.0)


def pair_states_below_cut(shells: int, total_m: int, spin: float) -> int:
    """The multiplets of two electrons below the cut: pairs p <= q for the singlets, and p < q for the triplets."""
    m = fock_darwin(shells).m
    below = (np.add.outer(m, m) == total_m) & (pairs_above_cut(shells) == 0)
    return int(np.triu(below, k=int(spin)).sum())
