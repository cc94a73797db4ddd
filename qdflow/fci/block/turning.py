"""Taking vectors to local orbitals and back. There, the sectors that a mirror between dots sets apart are one."""

from functools import cached_property

import numpy as np

from qdflow.base.arrays import Floats, Ints, Numbers, places_in
from qdflow.fci.block.folding import blocks_of
from qdflow.fci.block.orbitals import LocalOrbitals
from qdflow.fci.listed import block_table, every_determinant, ranked, strings_by_block
from qdflow.model.orbitals.orbital_set import OrbitalSet
from qdflow.model.sectors.sector import Sector, ranking_of

_GENERIC = 0.618  # any number that no symmetry singles out


def places_within(sector: Sector, wider: Sector) -> Ints:
    """Where the determinants of a sector stand in the `wider` one, whose orbitals have lost some parities."""
    table, places = block_table(wider), []
    for ups, downs in strings_by_block(sector):
        labels, rows = ranked(ranking_of(wider.orbitals, wider.up), ups)
        columns = ranked(ranking_of(wider.orbitals, wider.down), downs)[1]
        block = places_in(table.up_labels, labels[:1])[0]
        places.append(np.add.outer(table.starts[block] + rows * table.widths[block], columns).ravel())
    return np.concatenate(places)


class Turning:
    """Both ways may overwrite the vector that they are given."""

    def __init__(self, sector: Sector, local: LocalOrbitals, threads: int) -> None:
        self._sector, self._local, self._threads = sector, local, threads

    def to_local(self, vector: Numbers) -> Numbers:
        return self._turned(vector, inverse=True)

    def to_given(self, vector: Numbers) -> Numbers:
        return self._turned(vector, inverse=False)

    def _turned(self, vector: Numbers, inverse: bool) -> Numbers:
        if not len(self._local.rotation):
            return vector
        if self._sector.up + self._sector.down == 2:
            return self._turned_pair(vector, inverse)
        for factor in self._factors[inverse]:
            vector = factor(vector)
        return vector

    def _turned_pair(self, vector: Numbers, inverse: bool) -> Numbers:
        """c -> U c U^T, which needs no kernel."""
        rotation, (p, q) = self._local.rotation.conj().T if inverse else self._local.rotation, self._pairs
        matrix, mixed = np.zeros((len(self._local.orbitals),) * 2, np.result_type(vector, rotation)), len(rotation)
        matrix[p, q] = vector
        if not self._sector.down:
            matrix[q, p] = -vector
        matrix[:mixed] = rotation @ matrix[:mixed]
        matrix[:, :mixed] = matrix[:, :mixed] @ rotation.T
        return matrix[p, q]

    @cached_property
    def _pairs(self) -> Ints:
        return every_determinant(self._sector).T.astype(np.int64)

    @cached_property
    def _factors(self) -> tuple[list["_Real | _Phases"], list["_Real | _Phases"]]:
        """Of the rotation and of its inverse, the first to act first."""
        sector, rotation, threads = self._sector, self._local.rotation, self._threads
        if not np.iscomplexobj(rotation):
            return [_Real(sector, rotation.real, threads)], [_Real(sector, rotation.real.T, threads)]
        last, angles, first = _real_factors(sector.orbitals, rotation)
        return (
            [_Real(sector, first, threads), _Phases(sector, angles), _Real(sector, last, threads)],
            [_Real(sector, last.T, threads), _Phases(sector, -angles), _Real(sector, first.T, threads)],
        )


class _Real:
    def __init__(self, sector: Sector, rotation: Floats, threads: int) -> None:
        from qdflow.fci.vectors.rotation import Rotation  # numba is slow to import, and two electrons need none

        self._sector, self._rotation = sector, Rotation(sector, rotation, threads)

    def __call__(self, vector: Numbers) -> Numbers:
        if np.iscomplexobj(vector):
            vector.real, vector.imag = self(vector.real.copy()), self(vector.imag.copy())
            return vector
        for number, block in enumerate(blocks_of(self._sector, vector)):
            self._rotation.spin_up(number, block.real)
            self._rotation.spin_down(number, block.real)
        return vector


class _Phases:
    def __init__(self, sector: Sector, angles: Floats) -> None:
        self._sector = sector
        self._phases = [[np.exp(1j * angles[own].sum(axis=1)) for own in both] for both in strings_by_block(sector)]

    def __call__(self, vector: Numbers) -> Numbers:
        vector = vector.astype(complex, copy=False)
        for block, (of_rows, of_columns) in zip(blocks_of(self._sector, vector), self._phases, strict=True):
            block *= of_rows[:, None]
            block *= of_columns
        return vector


def _real_factors(orbitals: OrbitalSet, unitary: Numbers) -> tuple[Floats, Floats, Floats]:
    """A, the angles and B of U = A exp(i angles) B, where A and B are real rotations, as the kernels need them.

    U^T U = B^T exp(2 i angles) B, so B diagonalises any mixture of its real and its imaginary part.
    """
    (last, first), angles = np.zeros((2, *unitary.shape)), np.zeros(len(orbitals))
    for own in (members[members < len(unitary)] for members in orbitals.members.values()):
        block = unitary[np.ix_(own, own)]
        square = block.T @ block
        columns = np.linalg.eigh(square.real + _GENERIC * square.imag)[1]
        columns[:, :1] *= np.sign(np.linalg.det(columns))
        angles[own] = np.angle((columns.T @ square @ columns).diagonal()) / 2
        if np.linalg.det(block * np.exp(-1j * angles[own])).real < 0:
            angles[own[0]] += np.pi
        last[np.ix_(own, own)], first[np.ix_(own, own)] = (block @ columns * np.exp(-1j * angles[own])).real, columns.T
    return last, angles, first
