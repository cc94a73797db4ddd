"""Quadrature over the momentum k that an interaction transfers. The measure k dk cancels Coulomb's 1 / k."""

from math import ceil

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.model.interaction.screening import Screening
from qdflow.model.orbitals.wavefunctions import laguerre_functions

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_PHASE_PER_PANEL = 18.0  # up to which those nodes integrate a wave to rounding


def momentum_rule(highest: float, reach: float, screening: Screening, finest: float = np.inf) -> tuple[Floats, Floats]:
    """Nodes and weights for the integral of f(k) v(k) k dk / (2 pi), where f oscillates no faster than cos(k reach).

    A distant gate or a long screening length changes v only at small k, so the panels shrink toward zero.
    They also do until the first is no wider than `finest`.
    """
    edges = list(np.linspace(0, highest, ceil(highest * reach / _PHASE_PER_PANEL) + 1))
    while edges[1] * screening.longest_length > 0.5 or edges[1] > finest:
        edges.insert(1, edges[1] / 3)
    half_widths = np.diff(edges)[:, None] / 2
    k = np.ravel(np.array(edges[:-1])[:, None] + half_widths * (_NODES + 1))
    return k, np.ravel(half_widths * _WEIGHTS) * screening.share_of_coulomb(k)


def displacements(size: int, x: Floats) -> Floats:
    """[n, n', node]: <n|displacement|n'> of one oscillator mode, up to its sign. With d = n' - n >= 0, it is

    D(n, n') = sqrt(n! / n'!) x^(d / 2) L_n^d(x) exp(-x / 2).
    """
    own, other = np.indices((size, size))
    return np.ascontiguousarray(np.moveaxis(laguerre_functions(np.minimum(own, other), np.abs(own - other), x), 0, -1))
