"""Integrals for orbitals that have other labels, as when a drive breaks a symmetry."""

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.integrals.blocks import Integrals, PairBlock
from qdflow.integrals.pairs import pairs_of
from qdflow.model.orbitals.orbital_set import OrbitalSet


def relabelled(integrals: Integrals, scale: float, orbitals: OrbitalSet, rotation: Floats) -> Integrals:
    """scale <ab|v|cd> for the `orbitals` |a> = sum_p rotation[p, a] |p>, whose labels the interaction must conserve."""
    pairs, blocks = pairs_of(orbitals), {}
    for label in pairs.block_labels:
        a, b = pairs.unordered(label)
        blocks[label] = PairBlock(*np.zeros((2, len(a), len(a)), complex if integrals.orbitals.is_complex else float))
        for old in integrals.pairs.labels.tolist():
            p, q = integrals.pairs.unordered(old)
            first, second = rotation[p] * np.where(p == q, 0.5, 1.0)[:, None], rotation[q]
            direct, exchange = first[:, a] * second[:, b], first[:, b] * second[:, a]
            reached = np.flatnonzero(direct.any(axis=0) | exchange.any(axis=0))
            for sign, half, new in zip((1, -1), integrals.block(old), blocks[label], strict=True):
                change = direct[:, reached] + sign * exchange[:, reached]
                new[np.ix_(reached, reached)] += scale * change.T @ half @ change
    return Integrals(orbitals, blocks)
