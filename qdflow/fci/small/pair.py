"""Two electrons, whose state is a matrix c[p, q]: symmetric for a singlet, and antisymmetric for a triplet.

The two halves of a block of integrals are the interactions of just those, so no determinant is needed.
"""

from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Ints, Numbers
from qdflow.fci.listed import every_determinant
from qdflow.fci.solution import LEADING, FixedPoint, Observables
from qdflow.integrals.blocks import Integrals
from qdflow.model.sectors.sector import Sector


class PairState(NamedTuple):
    energy: float
    spin: int
    residual: float
    matrix: Numbers


def pair_hamiltonian(
    integrals: Integrals, scale: float, label: int, spin: int, size: int
) -> tuple[Ints, Ints, Numbers]:
    """The pairs (p, q) of one label that have this spin, within the lowest `size` orbitals, and H between them."""
    energies, (p, q) = integrals.orbitals.energies, integrals.pairs.unordered(label)
    kept = np.flatnonzero((np.maximum(p, q) < size) & ((p != q) | (spin == 0)))
    p, q = p[kept], q[kept]
    norms = np.where(p == q, np.sqrt(0.5), 1.0)
    hamiltonian = integrals.block(label)[spin][np.ix_(kept, kept)]
    hamiltonian *= np.outer(scale * norms, norms)
    hamiltonian[np.diag_indices(len(kept))] += energies[p] + energies[q]
    return p, q, hamiltonian


def pair_states(integrals: Integrals, scale: float, label: int, spin: int, count: int, size: int) -> list[PairState]:
    """The lowest of one label and spin, within the lowest `size` orbitals."""
    from scipy.linalg import eigh  # slow to import

    orbitals, (p, q, hamiltonian) = integrals.orbitals, pair_hamiltonian(integrals, scale, label, spin, size)
    if not len(p):
        return []
    norms = np.where(p == q, np.sqrt(0.5), 1.0)
    energies, vectors = eigh(hamiltonian, subset_by_index=(0, min(count, len(p)) - 1), check_finite=False)
    residuals, states = np.linalg.norm(hamiltonian @ vectors - energies * vectors, axis=0), []
    for energy, residual, vector in zip(energies, residuals, vectors.T, strict=True):
        half = np.zeros((len(orbitals), len(orbitals)), dtype=vector.dtype)
        half[p, q] = vector * norms / np.sqrt(2)
        states.append(PairState(float(energy), spin, float(residual), half + (-1) ** spin * half.T))
    return states


def matrix_of_pair(sector: Sector, vector: Numbers) -> Numbers:
    (p, q), matrix = every_determinant(sector).T, np.zeros((len(sector.orbitals),) * 2, vector.dtype)
    matrix[p, q] = vector
    return matrix if sector.down else (matrix - matrix.T) / np.sqrt(2)


def vector_of_pair(sector: Sector, matrix: Numbers) -> Numbers:
    p, q = every_determinant(sector).T
    return np.asarray(matrix[p, q] * np.sqrt(sector.up))


def measure_pair(sector: Sector, matrix: Numbers, fixed_point: FixedPoint) -> tuple[Numbers, Observables]:
    """The state's vector, and what is known of it. With one electron at r0, the other is in sum_p phi_p(r0) c[p, q]."""
    determinants, vector = every_determinant(sector), vector_of_pair(sector, matrix)
    density = matrix.conj() @ matrix.T
    place, there = fixed_point(2 * density)
    other = there @ matrix
    conditional = np.outer(other.conj(), other) / np.vdot(other, other).real
    largest = np.argsort(-np.abs(vector), kind="stable")[:LEADING]
    leading = np.column_stack([vector[largest], determinants[largest]])
    return vector, Observables(
        np.multiply.outer([sector.up, sector.down], density), np.array(place), conditional, leading
    )
