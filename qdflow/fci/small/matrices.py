"""A small sector's operators as dense matrices, their lowest states, and what is measured in many of those at once."""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Ints, Numbers, offsets
from qdflow.fci.listed import every_determinant
from qdflow.fci.small.spin_basis import SpinBasis
from qdflow.fci.solution import LEADING, Observables
from qdflow.integrals.blocks import Integrals
from qdflow.integrals.pairs import pairs_of
from qdflow.model.sectors.sector import Sector

# From one-body density matrices to where one electron is held in each: its distance, and the orbitals' values there.
FixedPoints = Callable[[Floats], tuple[Floats, Floats]]

_ELEMENTS_AT_ONCE = 2**18
_FEW_ROWS = 256  # up to which all eigenvectors take less time than importing SciPy for the lowest
_ROUNDING = 2e-14  # of an eigenvalue, relative to the largest


class Removals(NamedTuple):
    """Entries a_s a_r |determinant> = sign |K>, or the same with a_r alone. Those of one K stand together."""

    determinants: Ints
    rests: Ints  # the number of K
    signs: Floats
    orbitals: Ints  # [r or s, entry]
    spins: Ints  # likewise: 0 for up and 1 for down. Up comes first.

    def pairs_with_one_rest(self) -> tuple[Ints, Ints]:
        """The two entries of every term <K|...|left> <K|...|right>."""
        counts = np.bincount(self.rests)
        partners = counts[self.rests]
        left = np.repeat(np.arange(len(partners)), partners)
        return left, offsets(counts)[self.rests[left]] + np.arange(len(left)) - offsets(partners)[left]


def numbers_of_rows(rows: Ints) -> Ints:
    """0, 1, ... for the rows in their sorted order, where equal rows share a number."""
    order, numbers = np.lexsort((np.zeros(len(rows)), *rows.T[::-1].astype(np.int16))), np.zeros(len(rows), np.int64)
    numbers[order[1:]] = np.cumsum(np.diff(rows[order], axis=0).any(axis=1))
    return numbers


def configurations_of(determinants: Ints) -> Ints:
    """A number for each determinant, which those share that differ only in their spins."""
    return numbers_of_rows(np.sort(determinants, axis=1))


def removals(sector: Sector, determinants: Ints, count: int) -> Removals:
    size, electrons = len(sector.orbitals), sector.up + sector.down
    occupied = determinants + size * (np.arange(electrons) >= sector.up)
    places = np.array(list(combinations(range(electrons), count)), dtype=np.int64).reshape(-1, count)
    left_behind = np.concatenate([np.delete(occupied, place, axis=1) for place in places] or [occupied[:0]])
    rests = numbers_of_rows(left_behind)
    order = np.argsort(rests, kind="stable")
    place, determinant = np.divmod(order, len(determinants))
    spins, orbitals = np.divmod(occupied[determinant, places[place].T], size)
    signs = (-1.0) ** (places[place].sum(axis=1) - (count - 1))  # the second operator has one fewer to pass
    return Removals(determinant, rests[order], signs, orbitals, spins)


class SmallSector:
    """Any two-body operator is sum_K sum_(p<q, r<s) a+_p a+_q |K> <pq||rs> <K| a_s a_r, over spin orbitals."""

    def __init__(self, sector: Sector) -> None:
        self.sector, self.determinants = sector, every_determinant(sector)
        self.one_removed, self.two_removed = (removals(sector, self.determinants, count) for count in (1, 2))
        self.one_body = np.diag(sector.orbitals.energies[self.determinants].sum(axis=1))
        entries = self.two_removed
        left, right = entries.pairs_with_one_rest()
        self._places = entries.determinants[left] * sector.dimension + entries.determinants[right]
        signs, opposite = entries.signs[left] * entries.signs[right], np.not_equal(*entries.spins)[left]

        # Where each term's integrals stand among the flattened blocks, and with what weights.
        pairs, (r, s) = pairs_of(sector.orbitals), entries.orbitals
        index, turned = _pair_numbers(sector)
        blocks = pairs.block_of_class[pairs.class_of(sector.orbitals.rule.add(*sector.orbitals.labels[[r, s]]))][left]
        sizes, index, turned = pairs.block_sizes[blocks], index[r, s], turned[r, s]
        self._even = offsets(2 * pairs.block_sizes**2)[blocks] + index[left] * sizes + index[right]
        self._odd = self._even + sizes**2
        self._even_weights = signs * opposite / 2
        self._odd_weights = signs * turned[left] * turned[right] / (1 + opposite)

        # S^2 = Sz^2 + N / 2 - the swap of two opposite spins
        spin_squared = self._assemble(-signs * (opposite & (r[left] == s[right]) & (s[left] == r[right])))
        spin_squared[np.diag_indices(sector.dimension)] += sector.sz**2 + (sector.up + sector.down) / 2
        self._spin_basis = SpinBasis(spin_squared.real, configurations_of(self.determinants))

    def _assemble(self, terms: Numbers) -> Numbers:
        if np.iscomplexobj(terms):
            return self._assemble(terms.real) + 1j * self._assemble(terms.imag)
        sums = np.bincount(self._places, terms, self.one_body.size)
        return sums.reshape(self.one_body.shape).astype(float, copy=False)

    def interaction(self, integrals: Integrals) -> Numbers:
        elements = integrals.flattened()
        return self._assemble(self._even_weights * elements[self._even] + self._odd_weights * elements[self._odd])

    def lowest_states(
        self, hamiltonians: Numbers, states: int, one_spin: bool
    ) -> tuple[Floats, Floats, Floats, Numbers]:
        """Energies, residuals, spins and vectors, each by [Hamiltonian, state]. With `one_spin`, only S = Sz counts.

        Each spin is diagonalised by itself, so that even a degenerate level has states of pure spin. The lowest spin
        comes first there.
        """
        levels, spins, columns = [], [], []
        for spin, blocks in self._spin_basis.by_spin(hamiltonians).items():
            if spin == self.sector.sz or not one_spin:
                values, vectors = _lowest_eigenpairs(blocks, states)
                levels.append(values)
                spins += [spin] * values.shape[1]
                columns.append(self._spin_basis.in_determinants(spin, vectors))
        energies, spin_of = np.hstack(levels), np.array(spins)
        tie = _ROUNDING * np.abs(hamiltonians).max(axis=(1, 2))[:, None]
        order = np.argsort(energies + tie * spin_of, axis=1, kind="stable")[:, :states]
        energies = np.maximum.accumulate(np.take_along_axis(energies, order, axis=1), axis=1)
        vectors = np.take_along_axis(np.concatenate(columns, axis=2), order[:, None], axis=2)
        residuals = np.linalg.norm(hamiltonians @ vectors - energies[:, None] * vectors, axis=1)
        return energies, residuals, spin_of[order], np.ascontiguousarray(vectors.swapaxes(1, 2))


def _lowest_eigenpairs(matrices: Numbers, count: int) -> tuple[Floats, Numbers]:
    """Of each of the matrices, with the vectors as columns."""
    if matrices.shape[1] <= max(_FEW_ROWS, 4 * count):
        values, vectors = np.linalg.eigh(matrices)
        return values[:, :count], vectors[:, :, :count]
    from scipy.linalg import eigh  # slow to import

    pairs = [eigh(matrix, subset_by_index=(0, count - 1), check_finite=False) for matrix in matrices]
    return np.array([values for values, _ in pairs]), np.array([vectors for _, vectors in pairs])


def _pair_numbers(sector: Sector) -> tuple[Ints, Ints]:
    """[p, q]: the pair's place in its block of integrals, and -1 if the block has it as (q, p), or else 1."""
    pairs, size = pairs_of(sector.orbitals), len(sector.orbitals)
    index, turned = np.zeros((2, size, size), dtype=np.int64)
    for label in pairs.labels.tolist():
        p, q = pairs.unordered(label)
        index[p, q] = index[q, p] = np.arange(len(p))
        turned[q, p], turned[p, q] = -1, 1
    return index, turned


def measure_all(small: SmallSector, vectors: Floats, fixed_points: FixedPoints) -> Observables:
    """With f the orbitals' values at the fixed point, over the square root of the density there:

    density[q, s] = sum_K <K|a_q|c> <K|a_s|c>,    conditional = the density of sum_p f_p a_p |c>.
    """
    size, one, two = len(small.sector.orbitals), small.one_removed, small.two_removed
    amplitudes = vectors[:, one.determinants] * one.signs
    spins = [one.spins[0] == spin for spin in (0, 1)]
    by_spin = [_squared(amplitudes[:, own], one.rests[own], one.orbitals[0, own], size) for own in spins]
    density = np.stack(by_spin, axis=1)
    total = density.sum(axis=1)
    radii, there = fixed_points(total)
    there = there / np.sqrt(np.einsum("np,npq,nq->n", there, total, there))[:, None]

    # Either electron of a pair can be the fixed one. The other's spin sets the rows apart, as K does.
    fixed, other, rows = two.orbitals.ravel(), two.orbitals[::-1].ravel(), (2 * two.rests + two.spins[::-1]).ravel()
    amplitudes = vectors[:, two.determinants] * two.signs
    conditional = _squared(np.hstack([amplitudes, -amplitudes]) * there[:, fixed], rows, other, size)

    largest = np.argsort(-np.abs(vectors), axis=1, kind="stable")[:, :LEADING]
    leading = np.dstack([np.take_along_axis(vectors, largest, axis=1), small.determinants[largest]])
    return Observables(density, radii, conditional, leading)


def _squared(terms: Floats, rows: Ints, columns: Ints, size: int) -> Floats:
    """X^T X for each line of terms, where X[row, column] is the sum of the terms at that place."""
    used = np.bincount(rows) > 0
    places, elements = (np.cumsum(used) - 1)[rows] * size + columns, int(used.sum()) * size
    products, step = np.zeros((len(terms), size, size)), 1 + _ELEMENTS_AT_ONCE // max(elements, 1)
    for first in range(0, len(terms) if elements else 0, step):
        some = terms[first : first + step]
        spread = elements * np.arange(len(some))[:, None] + places
        matrices = np.bincount(spread.ravel(), some.ravel(), elements * len(some)).reshape(len(some), -1, size)
        products[first : first + step] = matrices.swapaxes(1, 2) @ matrices
    return products
