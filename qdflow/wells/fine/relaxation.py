"""The lowest states of a `BoxHamiltonian` among all its products, by Knyazev's LOBPCG.

A rough well needs a little of very many products, which are too many for a dense matrix.
"""

import numpy as np

from qdflow.base.arrays import Bools, Floats, Numbers
from qdflow.wells.orbitals import PlaneOrbitals
from qdflow.wells.solvers.box_hamiltonian import BoxHamiltonian
from qdflow.wells.solvers.selection import States, diagonalise

_FIRST_PRODUCTS = 100  # of one label
_MOST_STEPS = 80
_SPARE_WEIGHT = 1e-3  # of the errors of the states that only guard the order of the others
_DEPENDENT = 1e-10


def relaxed_states(
    hamiltonian: BoxHamiltonian, count: int, spare: int, gap: float, tolerance: float, earlier: PlaneOrbitals | None
) -> States:
    """`gap` is about the distance from the levels to the products that are not among them.

    It goes on from `earlier` orbitals, which are in the same box and have no more sines.
    """
    labels, total = hamiltonian.labels, count + spare
    start: Numbers
    if earlier:
        f, g = (own.in_sines[:sines] for own, sines in zip((hamiltonian.u, hamiltonian.v), earlier.sines, strict=True))
        start_labels, start = earlier.labels, f.T @ earlier.in_sines() @ g / hamiltonian.phases
        start = start if hamiltonian.dtype is complex else start.real
    else:
        first = min(max(_FIRST_PRODUCTS * (int(labels.max()) + 1), 4 * total), labels.size - 1)
        selected = hamiltonian.diagonal <= np.partition(hamiltonian.diagonal, first, axis=None)[first]
        _, start_labels, start = diagonalise(hamiltonian, selected, total + 2 * int(labels.max()))
    blocks = {
        label: _Block(hamiltonian, labels == label, start[start_labels == label], gap)
        for label in np.unique(start_labels).tolist()
    }
    for _ in range(_MOST_STEPS):
        highest = np.sort(np.concatenate([block.energies for block in blocks.values()]))[count]
        errors = [block.step(highest, tolerance) for block in blocks.values()]
        if max(errors) <= tolerance:
            break
    states = [(*own, label) for label, block in blocks.items() for own in zip(block.energies, block.x, strict=True)]
    energies, vectors, own_labels = zip(*sorted(states, key=lambda state: state[0])[:total], strict=True)
    coefficients = np.zeros((total, *labels.shape), dtype=hamiltonian.dtype)
    for own, vector, label in zip(coefficients, vectors, own_labels, strict=True):
        own[labels == label] = vector
    return States(np.array(energies), np.array(own_labels), coefficients, max(errors), max(errors) > tolerance)


class _Block:
    """The states x of one label, as rows. A step mixes them with their corrections and their last moves."""

    def __init__(self, hamiltonian: BoxHamiltonian, is_own: Bools, start: Numbers, gap: float) -> None:
        self._hamiltonian, self._is_own, self._gap = hamiltonian, is_own, gap
        self.x = start[:, is_own]
        self._hx = self._applied(self.x)
        self.energies: Floats = np.vecdot(self.x, self._hx).real
        self._moves, self._h_moves, self._drops = self.x[:0], self.x[:0], np.zeros(len(start))

    def step(self, highest: float, tolerance: float) -> float:
        """Returns the largest error before it. A slow descent has further to go than its residual shows."""
        residuals = self._hx - self.energies[:, None] * self.x
        gaps = np.maximum(self._hamiltonian.diagonal[self._is_own] - self.energies[:, None], self._gap)
        corrections = residuals / gaps
        gains = np.vecdot(residuals, corrections).real
        errors = np.maximum(3 * gains, self._drops) * np.where(self.energies - 10 * gains > highest, _SPARE_WEIGHT, 1)
        if (is_active := errors > tolerance).any():
            self._improve(corrections[is_active], is_active)
        return float(errors.max())

    def _improve(self, corrections: Numbers, is_active: Bools) -> None:
        count = len(self.x)
        corrections -= corrections @ self.x.conj().T @ self.x
        basis = np.concatenate([self.x, corrections, self._moves])
        h_basis = np.concatenate([self._hx, self._applied(corrections), self._h_moves])
        overlaps = basis.conj() @ basis.T
        lengths = np.sqrt(overlaps.diagonal().real) + 1e-150
        sizes, directions = np.linalg.eigh(overlaps / np.outer(lengths, lengths))
        orthonormal = directions[:, sizes > _DEPENDENT] / np.sqrt(sizes[sizes > _DEPENDENT]) / lengths[:, None]
        energies, vectors = np.linalg.eigh(orthonormal.conj().T @ (basis.conj() @ h_basis.T) @ orthonormal)
        mixtures = (orthonormal @ vectors[:, :count]).T
        moves, h_moves = (mixtures[:, count:] @ own[count:] for own in (basis, h_basis))
        self.x, self._hx = mixtures[:, :count] @ self.x + moves, mixtures[:, :count] @ self._hx + h_moves
        self._moves, self._h_moves = moves[is_active], h_moves[is_active]
        self._drops, self.energies = self.energies - energies[:count], energies[:count]

    def _applied(self, rows: Numbers) -> Numbers:
        states = np.zeros((len(rows), *self._is_own.shape), dtype=rows.dtype)
        states[:, self._is_own] = rows
        return self._hamiltonian.apply(states)[:, self._is_own]
