"""The blocks of integrals of a listed Hamiltonian, in the orbitals that diagonalise its one-body part."""

from collections.abc import Iterable

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.integrals.blocks import Integrals
from qdflow.integrals.wells.assembly import assemble, pair_numbers
from qdflow.model.orbitals.listed import ListedHamiltonian, pair_count, pair_place
from qdflow.model.orbitals.of_wells import orbital_set_of
from qdflow.wells.orbitals import WellOrbitals

_ROWS_AT_ONCE = 64


def listed_integrals(hamiltonian: ListedHamiltonian, orbitals: WellOrbitals, labels: Iterable[int]) -> Integrals:
    """As in the parabola, they are those at strength / sqrt(unit) = 1."""
    even, numbers = _turned(hamiltonian.two_body, orbitals, 1), pair_numbers(len(orbitals))
    if hamiltonian.odd_part is None:
        return assemble(orbital_set_of(orbitals), labels, lambda p, q, r, s: even[numbers[p, r], numbers[q, s]])
    odd = _turned(hamiltonian.odd_part, orbitals, -1)

    def elements(p: Ints, q: Ints, r: Ints, s: Ints) -> Floats:
        places = numbers[p, r], numbers[q, s]
        return np.asarray(even[places] + np.sign(p - r) * np.sign(q - s) * odd[places])

    return assemble(orbital_set_of(orbitals), labels, elements)


def _turned(triangle: Floats, orbitals: WellOrbitals, sign: int) -> Floats:
    """The matrix between the new orbitals' pairs, of a part that takes this `sign` when a pair is reversed."""
    pairs = pair_count(orbitals.core.shape[1])
    matrix, lower = np.empty((pairs, pairs)), np.tri(pairs, dtype=bool)
    matrix[lower] = matrix.T[lower] = triangle / np.sqrt(orbitals.unit)
    for _ in range(2):
        matrix = _with_columns_turned(matrix, orbitals.core, sign).T
    return matrix


def _with_columns_turned(matrix: Floats, coefficients: Floats, sign: int) -> Floats:
    """From columns of the file's pairs to those of the new orbitals', in the order of `pair_numbers`."""
    size, (first, second) = coefficients.shape[1], np.triu_indices(len(coefficients))
    places, signs = pair_place(*np.indices((size, size))), np.where(np.tri(size, dtype=bool), 1, sign)
    turned = np.empty((len(matrix), len(first)))
    for start in range(0, len(matrix), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        turned[rows] = (coefficients @ (signs * matrix[rows][:, places]) @ coefficients.T)[:, first, second]
    return turned
