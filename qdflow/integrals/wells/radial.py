"""The interaction in a circular well, by Hankel transforms. With mu = |m_p - m_r| = |m_q - m_s|:

<pq|v|rs> = integral F_pr(k) F_qs(k) v(k) k dk / (2 pi),    F_pr(k) = integral R_p R_r J_mu(k r) r dr
"""

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.integrals.momenta import momentum_rule
from qdflow.integrals.wells.assembly import Elements, Interactions, pair_numbers
from qdflow.model.interaction.screening import Screening
from qdflow.wells.orbitals import RadialOrbitals, radial_rule

_NEGLIGIBLE_WAVE = 1e-6


def radial_elements(orbitals: RadialOrbitals, screening: Screening, factor: float) -> Elements:
    from scipy.special import j0  # slow to import

    radius, degree = orbitals.radius, orbitals.core.shape[1]
    r, areas = radial_rule(radius, 3 * degree)
    trial = np.arange(1, 4 * degree) * 1.5 / radius
    waves = np.abs(j0(np.outer(trial, r)) * areas @ orbitals.radial_parts(r) ** 2).max(axis=1)
    highest = 1.2 * trial[waves > _NEGLIGIBLE_WAVE].max()

    k, weights = momentum_rule(highest, 2 * radius, screening)
    r, areas = radial_rule(radius, degree + int(highest * radius / 4) + 8)
    parts, (first, second) = orbitals.radial_parts(r), np.triu_indices(len(orbitals))
    orders = np.abs(orbitals.labels[first] - orbitals.labels[second])

    def matrix_of(pairs: Ints) -> Floats:
        kernel = bessel(orders[pairs[0]], np.outer(k, r)) * areas
        transforms = kernel @ (parts[:, first[pairs]] * parts[:, second[pairs]])
        return np.asarray((transforms.T * (factor * weights)) @ transforms)

    numbers = pair_numbers(len(orbitals))
    return Interactions(orders, matrix_of).between(numbers, numbers)


def bessel(order: int, x: Floats) -> Floats:
    """J_(n+1) = 2 n J_n / x - J_(n-1) is stable while n < x, and there it is many times as fast as `jv`."""
    from scipy.special import j0, j1, jv

    values, is_far = np.empty_like(x), x > order
    far = x[is_far]
    own, following = j0(far), j1(far)
    for n in range(1, order + 1):
        own, following = following, 2 * n / far * following - own
    values[is_far], values[~is_far] = own, jv(order, x[~is_far])
    return values
