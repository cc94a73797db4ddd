"""A small sector's operators as dense matrices, and their lowest states."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Ints, offsets
from qdflow.fci.listed import every_determinant
from qdflow.integrals.blocks import Integrals
from qdflow.integrals.pairs import pairs_of
from qdflow.model.sectors.sector import Sector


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


def removals(sector: Sector, determinants: Ints, count: int) -> Removals:
    size, electrons = len(sector.orbitals), sector.up + sector.down
    occupied = determinants + size * (np.arange(electrons) >= sector.up)
    places = np.array(list(combinations(range(electrons), count)), dtype=np.int64).reshape(-1, count)
    numbers: dict[bytes, int] = {}
    left_behind = (rest.tobytes() for place in places for rest in np.delete(occupied, place, axis=1))
    rests = np.array([numbers.setdefault(rest, len(numbers)) for rest in left_behind], dtype=np.int64)
    order = np.argsort(rests, kind="stable")
    place, determinant = np.divmod(order, len(determinants))
    spins, orbitals = np.divmod(occupied[determinant, places[place].T], size)
    signs = (-1.0) ** (places[place].sum(axis=1) - (count - 1))  # the second operator has one fewer to pass
    return Removals(determinant, rests[order], signs, orbitals, spins)


_ROUNDING = 2e-14  # of an eigenvalue, relative to the largest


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

        swapped = opposite & (r[left] == s[right]) & (s[left] == r[right])
        self._spin_bases = self._split_by_spin(self._assemble(signs * swapped))

    def _assemble(self, terms: Floats) -> Floats:
        return np.bincount(self._places, terms, self.one_body.size).reshape(self.one_body.shape).astype(float)

    def _split_by_spin(self, swap: Floats) -> dict[float, Floats]:
        """Orthonormal columns for each total spin, from S^2 = Sz^2 + N / 2 - the swap of two opposite spins."""
        values, vectors = np.linalg.eigh(-swap)
        squares = values + self.sector.sz**2 + (self.sector.up + self.sector.down) / 2
        spins = np.round(np.sqrt(1 + 4 * squares) - 1) / 2
        return {spin: vectors[:, spins == spin] for spin in sorted(set(np.abs(spins).tolist()))}

    def interaction(self, integrals: Integrals) -> Floats:
        elements = integrals.flattened()
        return self._assemble(self._even_weights * elements[self._even] + self._odd_weights * elements[self._odd])

    def lowest_states(self, hamiltonians: Floats, states: int, one_spin: bool) -> tuple[Floats, Floats, Floats, Floats]:
        """Energies, residuals, spins and vectors, each by [Hamiltonian, state]. With `one_spin`, only S = Sz counts.

        Each spin is diagonalised by itself, so that even a degenerate level has states of pure spin. The lowest spin
        comes first there.
        """
        levels, spins, columns = [], [], []
        for spin, basis in self._spin_bases.items():
            if spin == self.sector.sz or not one_spin:
                values, vectors = np.linalg.eigh(basis.T @ hamiltonians @ basis)
                levels.append(values[:, :states])
                spins += [spin] * levels[-1].shape[1]
                columns.append(basis @ vectors[:, :, :states])
        energies, spin_of = np.hstack(levels), np.array(spins)
        tie = _ROUNDING * np.abs(hamiltonians).max(axis=(1, 2))[:, None]
        order = np.argsort(energies + tie * spin_of, axis=1, kind="stable")[:, :states]
        energies = np.maximum.accumulate(np.take_along_axis(energies, order, axis=1), axis=1)
        vectors = np.take_along_axis(np.concatenate(columns, axis=2), order[:, None], axis=2)
        residuals = np.linalg.norm(hamiltonians @ vectors - energies[:, None] * vectors, axis=1)
        return energies, residuals, spin_of[order], np.ascontiguousarray(vectors.swapaxes(1, 2))


def _pair_numbers(sector: Sector) -> tuple[Ints, Ints]:
    """[p, q]: the pair's place in its block of integrals, and -1 if the block has it as (q, p), or else 1."""
    pairs, size = pairs_of(sector.orbitals), len(sector.orbitals)
    index, turned = np.zeros((2, size, size), dtype=np.int64)
    for label in pairs.labels.tolist():
        p, q = pairs.unordered(label)
        index[p, q] = index[q, p] = np.arange(len(p))
        turned[q, p], turned[p, q] = -1, 1
    return index, turned
