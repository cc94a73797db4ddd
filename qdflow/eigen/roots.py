"""The roots of least real part of a matrix A that is not Hermitian, by Davidson's method in blocks.

What converges is an orthonormal basis Q of their invariant subspace, with the residuals A Q - Q (Q+ A Q). Unlike
eigenvectors, that stays well conditioned where two roots meet, and stays real where they part as a complex pair.

A start near one root can converge without ever seeing a lower one. So one root more than wanted is sought, the guard,
until its residual is small against its distance from the others.
"""

import numpy as np

from qdflow.base.arrays import Floats, Numbers

_GUARD_ACCURACY = 0.01  # of that distance
_SMALLEST_DENOMINATOR = 0.25
_INDEPENDENT = 1e-7  # the share of a vector that must lie outside the basis for it to join
_BLOCK_ELEMENTS, _LARGEST_BLOCK = 1_000_000, 32


def subspace_size(dimension: int, count: int) -> int:
    """The most vectors in the basis. Each has its product with A beside it."""
    return min(dimension, 32 + 6 * count)


def block_size(dimension: int) -> int:
    """The most vectors that are multiplied at once."""
    return max(1, min(_BLOCK_ELEMENTS // max(dimension, 1), _LARGEST_BLOCK))


class RootSearch:
    """The caller multiplies each row of `trial` with A, and passes the products to `advance`.

    Args:
        diagonal: roughly that of A, in units in which its levels are about 1 apart.
        starts: as rows, spanning more than `count` directions or else the whole space. The `basis` of an earlier
            search continues that one.
    """

    def __init__(self, diagonal: Floats, count: int, tolerance: float, starts: Numbers) -> None:
        self._diagonal, self._count, self._tolerance = diagonal, min(count, len(diagonal)), tolerance
        slots = subspace_size(len(diagonal), count)
        self._basis, self._products = np.zeros((2, slots, len(diagonal)), starts.dtype)
        self._projected = np.zeros((slots, slots), starts.dtype)
        self._filled = self._multiplied = 0
        self.converged = False
        self.values: Numbers = np.zeros(0)  # the wanted roots
        self.residuals = np.zeros(0)
        self.residual = np.inf  # the largest that is still too large, or else the largest of `residuals`
        self._extend(starts)

    @property
    def basis(self) -> Numbers:
        return self._basis[: self._filled]

    @property
    def trial(self) -> Numbers:
        return self.basis[self._multiplied :][: block_size(len(self._diagonal))]

    @property
    def finished(self) -> bool:
        """Whether the search has converged, or rounding errors leave it no new direction."""
        return self._multiplied == self._filled

    def advance(self, products: Numbers) -> None:
        new, size = slice(self._multiplied, self._multiplied + len(products)), self._multiplied + len(products)
        self._products[new], self._multiplied = products, size
        self._projected[:size, new] = (self._basis[:size] @ products.conj().T).conj()
        self._projected[new, :size] = self._basis[new].conj() @ self._products[:size].T

        values, vectors = self._ritz_pairs()
        followed = min(self._count + 1, size)
        followed += int(self._is_real and values[followed - 1].imag < 0)  # a complex pair stays together
        nested = self._nested_basis(values, vectors)
        lowest, levels = nested[:, :followed], values[:followed].real
        within = lowest @ (lowest.conj().T @ self._projected[:size, :size] @ lowest)
        residuals = lowest.T @ self._products[:size] - within.T @ self._basis[:size]
        norms = np.linalg.norm(residuals, axis=1)
        distances = np.minimum(levels - levels[: self._count][-1], 1)
        is_open = norms > np.maximum(self._tolerance, _GUARD_ACCURACY * distances)
        self.values, self.residuals = values[: self._count], norms[: self._count]
        self.residual = float((norms[is_open] if is_open.any() else self.residuals).max())
        if size < self._filled:
            return
        self.converged = not is_open.any()
        if size + is_open.sum() > len(self._basis) and len(self._basis) < len(self._diagonal):
            self._compress(nested[:, : len(self._basis) // 2])
        denominators = np.maximum(self._diagonal - levels[is_open, None], _SMALLEST_DENOMINATOR)
        self._extend(residuals[is_open] / denominators)
        if self.finished:
            self._extend(residuals[is_open])

    def eigenvectors(self) -> Numbers:
        """The right eigenvectors of `values`, as rows of length 1."""
        return self._ritz_pairs()[1][:, : self._count].T @ self._basis[: self._multiplied]

    @property
    def _is_real(self) -> bool:
        return not np.iscomplexobj(self._basis)

    def _ritz_pairs(self) -> tuple[Numbers, Numbers]:
        values, vectors = np.linalg.eig(self._projected[: self._multiplied, : self._multiplied])
        order = np.lexsort((values.imag, np.abs(values.imag), values.real))
        return values[order], vectors[:, order]

    def _nested_basis(self, values: Numbers, vectors: Numbers) -> Numbers:
        """Orthonormal columns, of which the first n span the lowest n vectors."""
        return np.linalg.qr(np.where(values.imag < 0, vectors.imag, vectors.real) if self._is_real else vectors)[0]

    def _compress(self, kept: Numbers) -> None:
        size, count = kept.shape
        for rows in (self._basis, self._products):
            rows[:count] = kept.T @ rows[:size]
        self._projected[:count, :count] = kept.conj().T @ self._projected[:size, :size] @ kept
        self._filled = self._multiplied = count

    def _extend(self, candidates: Numbers) -> None:
        for candidate in candidates:
            rest = candidate / np.linalg.norm(candidate)
            for _ in range(2):
                rest = rest - (self.basis @ rest.conj()).conj() @ self.basis
            if (norm := np.linalg.norm(rest)) > _INDEPENDENT and self._filled < len(self._basis):
                self._basis[self._filled] = rest / norm
                self._filled += 1
