"""H between a few determinants in any orbitals, and its eigenstates of one total spin."""

from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Ints, Numbers
from qdflow.fci.small.matrices import Removals, configurations_of, removals
from qdflow.fci.small.spin_basis import SpinBasis
from qdflow.integrals.blocks import Integrals
from qdflow.model.sectors.sector import Sector


class SmallSpace(NamedTuple):
    places: Ints  # of its determinants in a row of a block
    energies: Floats
    states: Numbers  # [determinant, state]
    is_whole: bool  # whether it has every state of its spin


def small_matrices(
    integrals: Integrals, scale: float, rotation: Numbers, sector: Sector, determinants: Ints
) -> tuple[Numbers, Floats]:
    """H and S^2 between these determinants of the orbitals |a> = sum_p rotation[p, a] |p>."""
    size, electrons = len(determinants), sector.up + sector.down
    one_body = rotation.conj().T @ (integrals.orbitals.energies[:, None] * rotation)
    single = removals(sector, determinants, 1)
    left, right = single.pairs_with_one_rest()
    hamiltonian = _summed(single, left, right, one_body[single.orbitals[0, left], single.orbitals[0, right]], size)
    spin_squared = (sector.sz**2 + electrons / 2) * np.eye(size)
    if electrons > 1:
        double = removals(sector, determinants, 2)
        (left, right), (r, s) = double.pairs_with_one_rest(), double.orbitals
        pairs, index = np.unique(np.minimum(r, s) * len(rotation) + np.maximum(r, s), return_inverse=True)
        even, odd = _between_pairs(integrals, rotation, *np.divmod(pairs, len(rotation)))[:, index[left], index[right]]
        turned, opposite = np.where(r > s, -1, 1), np.not_equal(*double.spins)[left]
        odd *= turned[left] * turned[right]
        hamiltonian = hamiltonian + scale * _summed(
            double, left, right, np.where(opposite, (even + odd) / 2, odd), size
        )
        swapped = opposite & (r[left] == s[right]) & (s[left] == r[right])
        spin_squared -= _summed(double, left, right, swapped.astype(float), size).real
    return hamiltonian, spin_squared


def _summed(entries: Removals, left: Ints, right: Ints, elements: Numbers, size: int) -> Numbers:
    places = entries.determinants[left] * size + entries.determinants[right]
    terms = entries.signs[left] * entries.signs[right] * elements
    matrix = np.zeros(size**2, terms.dtype)
    np.add.at(matrix, places, terms)
    return np.asarray(matrix.reshape(size, size))


def _between_pairs(integrals: Integrals, rotation: Numbers, a: Ints, b: Ints) -> Numbers:
    """The two halves of a `PairBlock` between the pairs (a, b) of the new orbitals."""
    halves = np.zeros((2, len(a), len(a)), complex if integrals.orbitals.is_complex else rotation.dtype)
    first, second = rotation[:, a], rotation[:, b]
    is_reached = np.abs(first) @ np.abs(second).T > 0
    for label in filter(integrals.holds, integrals.pairs.labels.tolist()):
        p, q = integrals.pairs.unordered(label)
        rows = np.flatnonzero(is_reached[p, q] | is_reached[q, p])
        p, q = p[rows], q[rows]
        direct, exchange = first[p] * second[q], first[q] * second[p]
        own = np.flatnonzero(direct.any(axis=0) | exchange.any(axis=0))
        for sign, half, new in zip((1, -1), integrals.block(label), halves, strict=True):
            change = (direct[:, own] + sign * exchange[:, own]) * np.where(p == q, 0.5, 1.0)[:, None]
            new[np.ix_(own, own)] += change.conj().T @ half[np.ix_(rows, rows)] @ change
    return halves


def states_of_spin(
    hamiltonian: Numbers, spin_squared: Floats, determinants: Ints, spin: float
) -> tuple[Floats, Numbers]:
    """The energies, and the states as columns. The determinants are whole configurations, which S^2 never leaves."""
    basis = SpinBasis(spin_squared, configurations_of(determinants))
    energies, columns = np.linalg.eigh(basis.by_spin(hamiltonian).get(spin, hamiltonian[:0, :0]))
    return energies, basis.in_determinants(spin, columns)
