"""Changing the orbitals of blocks, and folding one-body operators into them.

But for that of `relabelled`, every matrix conserves the labels and is its own mirror image, so blocks keep their form.
"""

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.integrals.blocks import Integrals, PairBlock
from qdflow.integrals.pairs import pairs_of
from qdflow.model.orbitals.orbital_set import OrbitalSet

_SPLIT_FROM = 200  # pairs; smaller blocks are quicker as a whole


def in_orbitals(integrals: Integrals, coefficients: Floats, scale: float) -> Integrals:
    """scale <ab|v|cd> for the orbitals |a> = sum_p coefficients[p, a] |p>."""
    blocks, change = {}, coefficients - np.eye(len(coefficients))
    for label, block in integrals.blocks.items():
        blocks[label] = PairBlock(*(scale * half for half in block))
        for own, first, second in _changed_groups(*integrals.pairs.unordered(label), change):
            once = np.where(first == second, 0.5, 1.0)[:, None]  # the sum over both orders meets p = q twice
            for c, half in zip(_pair_product(first, second, coefficients, coefficients), blocks[label], strict=True):
                c *= once
                half[own] = c.T @ half[own]
                half[:, own] = half[:, own] @ c
    return Integrals(integrals.orbitals, blocks)


def with_one_body(integrals: Integrals, one_body: Floats, particles: int) -> Integrals:
    """v + (u_1 + u_2) / (particles - 1), whose sum over pairs adds sum_i u_i, for a symmetric u."""
    share, identity, blocks = one_body / (particles - 1), np.eye(len(one_body)), {}
    for label, block in integrals.blocks.items():
        blocks[label] = PairBlock(*(half.copy() for half in block))
        for own, first, second in _changed_groups(*integrals.pairs.unordered(label), share):
            on_first = _pair_product(first, second, share, identity)
            on_second = _pair_product(first, second, identity, share)
            for v, a, b in zip(blocks[label], on_first, on_second, strict=True):
                v[(own, own) if isinstance(own, slice) else np.ix_(own, own)] += a + b
    return Integrals(integrals.orbitals, blocks)


def _changed_groups(first: Ints, second: Ints, change: Floats) -> list[tuple[Ints | slice, Ints, Ints]]:
    """The places and orbitals of the pairs that mix with each other, where `change` is zero above some orbital."""
    if len(first) < _SPLIT_FROM:
        return [(slice(None), first, second)]
    highest = np.argwhere(change).max(initial=-1)
    if highest == len(change) - 1:
        return [(slice(None), first, second)]
    spectator, changed = np.maximum(second, highest), first <= highest
    groups = (np.flatnonzero(changed & (spectator == each)) for each in np.unique(spectator[changed]))
    return [(own, first[own], second[own]) for own in groups]


def _pair_product(first: Ints, second: Ints, a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """a_pr b_qs + a_ps b_qr, and the same with a minus."""
    a, b = a[first], b[second]
    direct, exchange = a[:, first] * b[:, second], a[:, second] * b[:, first]
    return direct + exchange, direct - exchange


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
