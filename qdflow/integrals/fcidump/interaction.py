"""The blocks of integrals of a listed Hamiltonian, in the orbitals that diagonalise its one-body part."""

from collections.abc import Iterable

import numpy as np

from qdflow.base.arrays import Floats, Ints, Numbers
from qdflow.integrals.blocks import Integrals
from qdflow.integrals.wells.assembly import assemble, pair_numbers
from qdflow.model.orbitals.listed import ArrayHamiltonian, ListedHamiltonian, pair_count, pair_place
from qdflow.model.orbitals.of_wells import orbital_set_of
from qdflow.wells.orbitals import WellOrbitals

_ROWS_AT_ONCE = 64


def listed_integrals(hamiltonian: ListedHamiltonian, orbitals: WellOrbitals, labels: Iterable[int]) -> Integrals:
    """As in the parabola, they are those at strength / sqrt(unit) = 1."""
    if isinstance(hamiltonian, ArrayHamiltonian):
        whole = _whole_array_turned(hamiltonian.two_body, orbitals)
        return assemble(orbital_set_of(orbitals), labels, lambda p, q, r, s: whole[p, r, q, s])
    even, numbers = _turned(hamiltonian.two_body, orbitals, 1), pair_numbers(len(orbitals))
    if hamiltonian.odd_part is None:
        return assemble(orbital_set_of(orbitals), labels, lambda p, q, r, s: even[numbers[p, r], numbers[q, s]])
    odd = _turned(hamiltonian.odd_part, orbitals, -1)

    def elements(p: Ints, q: Ints, r: Ints, s: Ints) -> Floats:
        places = numbers[p, r], numbers[q, s]
        return np.asarray(even[places] + np.sign(p - r) * np.sign(q - s) * odd[places])

    return assemble(orbital_set_of(orbitals), labels, elements)


def _whole_array_turned(two_body: Numbers, orbitals: WellOrbitals) -> Numbers:
    """(pq|rs) = sum_abcd conj(C_pa) C_qb conj(C_rc) C_sd (ab|cd), with one array of that size at a time.

    The result is made exactly symmetric, since no residual could fall under what rounding has left of an asymmetry.
    """
    kets, size = orbitals.core, len(orbitals)
    bras = kets.conj()
    turned = np.empty((len(two_body), size, size, size), dtype=kets.dtype)
    for a, part in enumerate(two_body):
        turned[a] = np.tensordot(kets, bras @ part @ kets.T, 1)
    for q in range(size):
        turned[:size, q] = np.tensordot(bras / np.sqrt(orbitals.unit), turned[:, q], 1)
    turned = turned[:size]
    for p in range(size):
        mean = (turned[p] + turned[:, p].transpose(0, 2, 1).conj()) / 2
        turned[p], turned[:, p] = mean, mean.transpose(0, 2, 1).conj()
    for p in range(size):
        mean = (turned[p] + turned[:, :, p].transpose(2, 0, 1)) / 2
        turned[p], turned[:, :, p] = mean, mean.transpose(1, 2, 0)
    return turned


def _turned(triangle: Numbers, orbitals: WellOrbitals, sign: int) -> Floats:
    """The matrix between the new orbitals' pairs, of a part that takes this `sign` when a pair is reversed."""
    pairs = pair_count(orbitals.core.shape[1])
    matrix, lower = np.empty((pairs, pairs)), np.tri(pairs, dtype=bool)
    matrix[lower] = matrix.T[lower] = triangle / np.sqrt(orbitals.unit)
    for _ in range(2):
        matrix = _with_columns_turned(matrix, orbitals.core, sign).T
    return matrix


def _with_columns_turned(matrix: Floats, coefficients: Numbers, sign: int) -> Floats:
    """From columns of the file's pairs to those of the new orbitals', in the order of `pair_numbers`."""
    size, (first, second) = coefficients.shape[1], np.triu_indices(len(coefficients))
    places, signs = pair_place(*np.indices((size, size))), np.where(np.tri(size, dtype=bool), 1, sign)
    turned = np.empty((len(matrix), len(first)))
    for start in range(0, len(matrix), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        turned[rows] = (coefficients @ (signs * matrix[rows][:, places]) @ coefficients.T)[:, first, second]
    return turned
