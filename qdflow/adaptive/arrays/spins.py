"""Spins 1/2. A state of n of them is a number of n bits: the first spin has the highest, and a set bit is spin down."""

from collections.abc import Sequence
from functools import cache
from itertools import combinations, permutations

import numpy as np

from qdflow.base.arrays import Floats, Ints, Numbers

SWAP = np.eye(4)[[0, 2, 1, 3]]


def with_spins_down(count: int, down: int) -> Ints:
    """All such states of `count` spins, ascending."""
    return np.array([state for state in range(2**count) if state.bit_count() == down])


def bits_of(states: Ints, count: int) -> Ints:
    """[state, spin]."""
    return states[:, None] >> np.arange(count)[::-1] & 1


@cache
def _permutations(count: int) -> Floats:
    every = np.eye(2**count).reshape(*[2] * count, -1)
    return np.array([every.transpose(*order, count).reshape(2**count, -1) for order in permutations(range(count))])


def at_every_sz(matrices: Numbers, count: int) -> Numbers:
    """Operators [which, bra, ket] that commute with the total spin, from their blocks at the least Sz.

    Each is a sum of permutations, and that block holds a state of every multiplet.
    """
    every, least = _permutations(count), with_spins_down(count, count // 2)
    blocks = every[:, least[:, None], least].reshape(len(every), -1)
    return np.tensordot(matrices.reshape(len(matrices), -1) @ np.linalg.pinv(blocks, 1e-10), every, 1)


def embedded(matrix: Numbers, spins: Sequence[int], count: int, states: Ints) -> Numbers:
    """An operator on some of `count` spins, between all `states` of one Sz or of every Sz."""
    shifts = count - 1 - np.array(spins)
    own = bits_of(states, count)[:, spins] @ 2 ** np.arange(len(spins))[::-1]
    rest = states & ~int((1 << shifts).sum())
    rows, columns = np.nonzero(rest[:, None] == rest)
    whole = np.zeros((len(states), len(states)), dtype=matrix.dtype)
    whole[rows, columns] = matrix[own[rows], own[columns]]
    return whole


def reduced_densities(vectors: Numbers, spins: Sequence[int], count: int) -> Numbers:
    """[state, ket, bra] of some spins, for vectors [state, all 2^count]."""
    tensors = np.moveaxis(vectors.reshape(-1, *[2] * count), 1 + np.array(spins), 1 + np.arange(len(spins)))
    matrices = tensors.reshape(len(vectors), 2 ** len(spins), -1)
    return matrices @ matrices.conj().transpose(0, 2, 1)


@cache
def multiplets(count: int, down: int) -> dict[float, Floats]:
    """For each total spin its states as columns, by S (S + 1) = n (4 - n) / 4 + the sum of all swaps."""
    states = with_spins_down(count, down)
    swaps = sum(embedded(SWAP, pair, count, states) for pair in combinations(range(count), 2))
    values, vectors = np.linalg.eigh(swaps)
    spins = np.round(np.sqrt(4 * values + count * (4 - count) + 1) - 1) / 2
    return {spin: vectors[:, spins == spin] for spin in np.abs(np.unique(spins)).tolist()}
