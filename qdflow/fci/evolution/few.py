"""One or two electrons in time, with NumPy alone.

H keeps the blocks of its own labels, however few of those the drive leaves. The drive acts on the state of two
electrons, the matrix c[p, q], as u c + c u^T. A small space has all that as one matrix for each exponential.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from qdflow.base.arrays import Complexes, Floats, Ints, Numbers, offsets
from qdflow.fci.evolution.propagator import Driven
from qdflow.fci.evolution.symmetry import Symmetry
from qdflow.fci.listed import every_determinant
from qdflow.fci.small.pair import pair_hamiltonian
from qdflow.integrals.blocks import Integrals
from qdflow.model.sectors.sector import Sector

_DENSE_UP_TO = 250  # pairs


class Few(ABC):
    """A `DrivenSpace` whose slots are the rows of `vectors`."""

    def __init__(self, slots: int, dimension: int) -> None:
        self.vectors = np.zeros((slots, dimension), dtype=complex)

    @abstractmethod
    def take(self, slot: int, sector: Sector, vector: Numbers) -> None:
        """Fill a slot with that part of an FCI vector which has the symmetries of this space."""

    @abstractmethod
    def _one_body(self, matrix: Numbers, vector: Complexes) -> Complexes: ...

    @abstractmethod
    def _add_undriven(self, source: Complexes, target: Complexes) -> None: ...

    def apply(self, term: Driven, source: int, target: int) -> None:
        vector, total = self.vectors[source], self.vectors[target]
        total += self._one_body(term.potential, vector)
        self._add_undriven(vector, total)

    def means(self, slot: int, matrices: Sequence[Numbers], scratch: int) -> list[float]:
        vector = self.vectors[slot]
        return [float(np.vdot(vector, self._one_body(matrix, vector)).real) for matrix in matrices]

    def dots(self, slots: Sequence[int], others: Sequence[int]) -> Complexes:
        return np.array([[np.vdot(self.vectors[slot], self.vectors[other]) for other in others] for slot in slots])

    def combine(self, targets: Sequence[int], sources: Sequence[int], matrix: Numbers) -> None:
        sums = matrix.dot(self.vectors.take(sources, axis=0))
        for row, target in enumerate(targets):
            self.vectors[target] = sums[row]

    def combine_and_square(self, targets: Sequence[int], sources: Sequence[int], matrix: Numbers) -> float:
        self.combine(targets, sources, matrix)
        return float(sum(np.vdot(self.vectors[target], self.vectors[target]).real for target in targets))


class OneElectron(Few):
    """A vector has an element for each orbital."""

    def __init__(self, slots: int, energies: Floats) -> None:
        super().__init__(slots, len(energies))
        self._energies = energies

    def take(self, slot: int, sector: Sector, vector: Numbers) -> None:
        self.vectors[slot, sector.orbitals.members[sector.label]] = vector

    def density(self, slot: int) -> Numbers:
        return np.outer(self.vectors[slot], self.vectors[slot].conj()).real

    def _one_body(self, matrix: Numbers, vector: Complexes) -> Complexes:
        return matrix @ vector

    def _add_undriven(self, source: Complexes, target: Complexes) -> None:
        target += self._energies * source


class TwoElectrons(Few):
    """Two electrons of one total spin. A vector has an element for each pair of orbitals that the drive reaches."""

    def __init__(
        self, slots: int, integrals: Integrals, scale: float, symmetry: Symmetry, label: int, spin: int
    ) -> None:
        size, self._sign = len(integrals.orbitals), (-1) ** spin
        reached = [own for own in integrals.pairs.labels.tolist() if symmetry.label_of(own) == label]
        firsts, seconds, blocks = zip(
            *(pair_hamiltonian(integrals, scale, own, spin, size) for own in reached), strict=True
        )
        starts, p, q = offsets([len(block) for block in blocks]), np.concatenate(firsts), np.concatenate(seconds)
        super().__init__(slots, len(p))
        self._blocks = [(slice(*starts[n : n + 2]), block) for n, block in enumerate(blocks) if len(block)]
        self._places, self._swapped, self._factors = p * size + q, q * size + p, np.where(p == q, 1, np.sqrt(2))
        self._pair_at, self._weights = np.zeros((size, size), dtype=np.int64), np.zeros((size, size), dtype=complex)
        self._pair_at[p, q] = self._pair_at[q, p] = np.arange(len(p))
        self._weights[q, p], self._weights[p, q] = self._sign / self._factors, 1 / self._factors
        self._dense = self._as_dense(p, q) if len(p) <= _DENSE_UP_TO else None

    def _as_dense(self, p: Ints, q: Ints) -> "_Dense":
        """Each of the two electrons of a pair may have come from any orbital r."""
        size, undriven, moves = len(self._weights), np.zeros((len(p), len(p)), dtype=complex), []
        for own, block in self._blocks:
            undriven[own, own] = block
        for moved, other, sign in ((p, q, 1), (q, p, self._sign)):
            pair, r = np.nonzero(self._weights.T[other])
            weights = sign * self._factors[pair] * self._weights[r, other[pair]]
            moves.append((pair * len(p) + self._pair_at[r, other[pair]], moved[pair] * size + r, weights))
        return _Dense(undriven, moves)

    def apply(self, term: Driven, source: int, target: int) -> None:
        if self._dense:
            self.vectors[target] += self._dense.of(term).dot(self.vectors[source])
        else:
            super().apply(term, source, target)

    def take(self, slot: int, sector: Sector, vector: Numbers) -> None:
        matrix = np.zeros_like(self._weights)
        matrix[tuple(every_determinant(sector).T)] = vector
        self.vectors[slot] = self._in_pairs(matrix / 2 if sector.down else (matrix - matrix.T) / np.sqrt(8))

    def density(self, slot: int) -> Numbers:
        matrix = self.vectors[slot].take(self._pair_at) * self._weights
        return np.asarray(2 * (matrix @ matrix.conj().T).real)

    def _in_pairs(self, matrix: Numbers) -> Complexes:
        """The vector of matrix + sign matrix^T."""
        join = np.add if self._sign > 0 else np.subtract
        return np.asarray(join(matrix.take(self._places), matrix.take(self._swapped)) * self._factors)

    def _one_body(self, matrix: Numbers, vector: Complexes) -> Complexes:
        return self._in_pairs(_product(matrix, vector.take(self._pair_at) * self._weights))

    def _add_undriven(self, source: Complexes, target: Complexes) -> None:
        for own, block in self._blocks:
            target[own, None] += _product(block, source[own, None])


class _Dense:
    """H as a matrix. Each of the `moves` has places in it, the potential's elements for those, and their weights."""

    def __init__(self, undriven: Complexes, moves: list[tuple[Ints, Ints, Complexes]]) -> None:
        self._undriven, self._moves, self._matrix = undriven, moves, undriven.copy()
        self._term: Driven | None = None

    def of(self, term: Driven) -> Complexes:
        if term is not self._term:
            self._term, self._matrix[:], flat = term, self._undriven, self._matrix.ravel()
            for places, elements, weights in self._moves:
                flat[places] += weights * term.potential.take(elements)
        return self._matrix


def _product(matrix: Numbers, columns: Complexes) -> Complexes:
    """matrix @ columns. A real matrix takes their two parts side by side, and is not made complex."""
    if matrix.dtype.kind == "c":
        return np.asarray(np.dot(matrix, columns))
    return np.asarray(np.dot(matrix, columns.view(float)).view(complex))
