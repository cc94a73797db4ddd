"""The blocks of integrals of a listed Hamiltonian, in the orbitals that diagonalise its one-body part."""

from collections.abc import Iterable

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.integrals.blocks import Integrals
from qdflow.integrals.wells.assembly import assemble, pair_numbers
from qdflow.model.listed import ListedHamiltonian
from qdflow.model.well import orbital_set_of
from qdflow.wells.orbitals import WellOrbitals

_ROWS_AT_ONCE = 64


def listed_integrals(hamiltonian: ListedHamiltonian, orbitals: WellOrbitals, labels: Iterable[int]) -> Integrals:
    """As in the parabola, they are those at strength / sqrt(unit) = 1."""
    pairs = len(hamiltonian.labels) * (len(hamiltonian.labels) + 1) // 2
    matrix, lower = np.empty((pairs, pairs)), np.tri(pairs, dtype=bool)
    matrix[lower] = matrix.T[lower] = hamiltonian.two_body / np.sqrt(orbitals.unit)
    for _ in range(2):
        matrix = _with_columns_turned(matrix, orbitals.core).T
    numbers = pair_numbers(len(orbitals))
    return assemble(orbital_set_of(orbitals), labels, lambda p, q, r, s: matrix[numbers[p, r], numbers[q, s]])


def _with_columns_turned(matrix: Floats, coefficients: Floats) -> Floats:
    """From columns of the file's pairs to those of the new orbitals', in the order of `pair_numbers`."""
    size, (first, second) = coefficients.shape[1], np.triu_indices(len(coefficients))
    places = np.zeros((size, size), dtype=np.int64)
    places[np.tril_indices(size)] = np.arange(matrix.shape[1])
    places, turned = np.maximum(places, places.T), np.empty((len(matrix), len(first)))
    for start in range(0, len(matrix), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        turned[rows] = (coefficients @ matrix[rows][:, places] @ coefficients.T)[:, first, second]
    return turned
