"""Davidson's method for several states at once, on vectors that are rows of NumPy arrays.

A single vector tells two close levels apart only once its residual is below their distance. A block that holds both
leaves that to the Rayleigh-Ritz step, which errs by residual^2 / (the gap to the states outside the block).
"""

from collections.abc import Callable

import numpy as np

from qdflow.base.arrays import Floats, Ints, Numbers

Product = Callable[[Numbers], Numbers]  # from rows to their products with a Hermitian operator

DEPTH = 4  # vectors in the basis for each state
_DEPENDENT = 1e-5  # a unit vector that adds less than this to the basis adds mostly rounding


class Block:
    """The lowest `size` Ritz pairs in a growing orthonormal basis, within a space of this `dimension`."""

    def __init__(self, product: Product, dimension: int, length: int, dtype: type) -> None:
        self._product, self.dimension, self.size, self.products = product, dimension, 0, 0
        self._basis: Numbers = np.empty((0, length), dtype)
        self._images: Numbers = np.empty((0, length), dtype)
        self._projected: Numbers = np.empty((0, 0), dtype)
        self._ritz = self._earlier = self._residual_overlaps = self._projected  # the first two by [state, basis]
        self.energies: Floats = np.empty(0)

    @property
    def residuals(self) -> Floats:
        return np.sqrt(self._residual_overlaps.diagonal().real)

    def vectors(self, states: Ints | slice = slice(None)) -> Numbers:
        return self._ritz[states] @ self._basis

    def residual_vectors(self, states: Ints | slice = slice(None)) -> Numbers:
        ritz = self._ritz[states]
        residuals = ritz @ self._images
        residuals -= (self.energies[states, None] * ritz) @ self._basis
        return residuals

    def extend(self, directions: Numbers, more_states: int = 0) -> bool:
        """Add these rows to the basis, and follow so many more states. Returns whether any row was new."""
        if len(self._basis) + len(directions) > DEPTH * (self.size + more_states):
            self.restart()
        new = _orthonormal(directions, self._basis)[: self.dimension - len(self._basis)]
        images, old = self._product(new), len(self._basis)
        self._basis, self._images = np.vstack([self._basis, new]), np.vstack([self._images, images])
        self._projected = np.pad(self._projected, (0, len(new)))
        self._projected[old:] = images.conj() @ self._basis.T
        self.products, self.size = self.products + len(new), min(self.size + more_states, len(self._basis))
        energies, columns = np.linalg.eigh(self._projected)  # which reads the lower triangle
        self._earlier = np.pad(self._ritz, ((0, 0), (0, len(new))))
        self.energies, self._ritz = energies[: self.size], columns.T[: self.size]
        residuals = self.residual_vectors()
        self._residual_overlaps = residuals.conj() @ residuals.T
        return len(new) > 0

    def restart(self, with_last_step: bool = True) -> None:
        """Keep only the states and their last step, which serves as in the method of conjugate gradients."""
        if len(self._basis) > self.size * (1 + with_last_step):
            kept = np.linalg.qr(np.vstack([self._ritz, self._earlier][: 1 + with_last_step]).T)[0].T
            self._basis = kept @ self._basis
            self._images = kept @ self._images
            whole = np.tril(self._projected) + np.tril(self._projected, -1).conj().T
            self._projected = kept.conj() @ whole @ kept.T
            self._ritz = self._earlier = self._ritz @ kept.conj().T

    def errors(self, count: int, floor: float) -> Floats:
        """Bounds for the lowest `count` energies E, if no further eigenvalue lies under `floor`. By Lehmann,

        eigenvalue i >= eigenvalue i of E - G^(-1/2) R+ R G^(-1/2),    G = floor - E,

        where R has the residuals as columns.
        """
        energies = self.energies[:count]
        weights = (floor - energies) ** -0.5
        lowered = np.diag(energies) - weights[:, None] * self._residual_overlaps[:count, :count] * weights
        return np.maximum(energies - np.linalg.eigvalsh(lowered), 0.0)


def _orthonormal(rows: Numbers, basis: Numbers) -> Numbers:
    """What the rows add to an orthonormal basis, the largest part first."""
    rows = rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), np.finfo(float).tiny)
    for _ in range(2):  # once is not enough when little is left
        rows -= (rows.conj() @ basis.T).conj() @ basis
        squares, columns = np.linalg.eigh(rows.conj() @ rows.T)
        kept = np.flatnonzero(squares > _DEPENDENT**2)[::-1]
        rows = (columns[:, kept] / np.sqrt(squares[kept])).T @ rows
        if squares.min(initial=1.0) > 0.1:
            break
    return rows
