"""Davidson's method for several states at once, on vectors that are rows of NumPy arrays.

A single vector tells two close levels apart only once its residual is below their distance. A block that holds both
leaves that to the Rayleigh-Ritz step, which errs by residual^2 / (the gap to the states outside the block).
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from qdflow.base.arrays import Floats, Ints, Numbers
from qdflow.native.threads import on_threads

T = TypeVar("T")
Product = Callable[[Numbers], Numbers]  # from rows to their products with a Hermitian operator

DEPTH = 4  # vectors in the basis for each state, and as many of their products
_DEPENDENT = 1e-5  # a unit vector that adds less than this to the basis adds mostly rounding
_PIECE, _PIECES_PER_THREAD = 2**13, 8  # columns that go through the algebra together, while they are in the cache


class Block:
    """The lowest `size` Ritz pairs in a growing orthonormal basis, within a space of this `dimension`."""

    def __init__(self, product: Product, dimension: int, length: int, dtype: type, threads: int = 1) -> None:
        self._product, self._threads, self.dimension, self.size, self.products = product, threads, dimension, 0, 0
        self._room: Numbers = np.empty((2, 0, length), dtype)  # for the basis, and for its products
        self._projected: Numbers = np.empty((0, 0), dtype)
        self._ritz = self._earlier = self._residual_overlaps = self._projected  # the first two by [state, basis]
        self.energies: Floats = np.empty(0)

    @property
    def basis(self) -> Numbers:
        return self._room[0, : len(self._projected)]

    @property
    def residuals(self) -> Floats:
        return np.sqrt(self._residual_overlaps.diagonal().real)

    def vectors(self, states: Ints | slice = slice(None)) -> Numbers:
        return self._rows(len(self._ritz[states]), lambda piece: self._ritz[states] @ self.basis[:, piece])

    def residual_vectors(self, states: Ints) -> Numbers:
        return self._rows(len(states), lambda piece: self._residuals(states, piece))

    def extend(self, directions: Numbers, more_states: int = 0) -> bool:
        """Add these rows to the basis, and follow so many more states. Returns whether any row was new."""
        most = DEPTH * (self.size + more_states)
        if len(self.basis) + len(directions) > most:
            self._restart(np.vstack([self._ritz, self._earlier]))
        new = self._orthonormal(directions)[: self.dimension - len(self.basis)]
        self._earlier = np.pad(self._ritz, ((0, 0), (0, len(new))))
        self._make_room(most)
        self._append(new, self.size + more_states)
        self.products += len(new)
        return len(new) > 0

    def shrink(self) -> None:
        """Keep only the states, and free the memory of the rest."""
        self._restart(self._ritz)
        self._make_room(self.size)

    def errors(self, count: int, floor: float) -> Floats:
        """Bounds for the lowest `count` energies E, if no further eigenvalue lies under `floor`. By Lehmann,

        eigenvalue i >= eigenvalue i of E - G^(-1/2) R+ R G^(-1/2),    G = floor - E,

        where R has the residuals as columns.
        """
        energies = self.energies[:count]
        weights = (floor - energies) ** -0.5
        lowered = np.diag(energies) - weights[:, None] * self._residual_overlaps[:count, :count] * weights
        return np.maximum(energies - np.linalg.eigvalsh(lowered), 0.0)

    def state(self) -> dict[str, Any]:
        """All but the `basis` that it needs to go on."""
        earlier = [self._earlier.real.tolist(), self._earlier.imag.tolist()]
        return {"size": self.size, "rows": len(self.basis), "products": self.products, "earlier": earlier}

    def restore(self, state: dict[str, Any], basis: Numbers) -> None:
        real, imaginary = np.reshape(state["earlier"], (2, -1, len(basis)))
        self._earlier = real + 1j * imaginary if np.iscomplexobj(basis) else real
        self._projected, self.products = self._projected[:0, :0], state["products"]
        self._make_room(len(basis))
        self._append(basis, state["size"])

    def _append(self, new: Numbers, size: int) -> None:
        old = len(self.basis)
        self._projected = np.pad(self._projected, (0, len(new)))
        basis, images = self._room[:, : old + len(new)]
        basis[old:], images[old:] = new, self._product(new)
        self._projected[old:] = self._overlaps(images[old:], basis)
        self._projected[:old, old:] = self._projected[old:, :old].conj().T
        energies, columns = np.linalg.eigh(self._projected)
        self.size = min(size, len(basis))
        self.energies, self._ritz = energies[: self.size], columns.T[: self.size]

        def among_residuals(piece: slice) -> Numbers:
            residuals = self._residuals(slice(None), piece)
            return residuals.conj() @ residuals.T

        self._residual_overlaps = np.sum(self._by_pieces(among_residuals), axis=0)

    def _residuals(self, states: Ints | slice, piece: slice) -> Numbers:
        (basis, images), ritz = self._room[:, : len(self.basis), piece], self._ritz[states]
        return np.asarray(ritz @ images - (self.energies[states, None] * ritz) @ basis)

    def _restart(self, kept: Numbers) -> None:
        """Keep the span of these combinations. The states' last step serves as in the method of conjugate gradients."""
        if (old := len(self.basis)) > len(kept):
            kept = np.linalg.qr(kept.T)[0].T

            def combine(piece: slice) -> None:
                self._room[:, : len(kept), piece] = kept @ self._room[:, :old, piece]

            self._by_pieces(combine)
            self._projected = kept.conj() @ self._projected @ kept.T
            self._ritz = self._earlier = self._ritz @ kept.conj().T

    def _make_room(self, rows: int) -> None:
        if rows != self._room.shape[1]:
            held, self._room = (
                self._room[:, : len(self.basis)],
                np.empty_like(self._room, shape=(2, rows, self._length)),
            )
            self._room[:, : len(self.basis)] = held

    def _orthonormal(self, rows: Numbers) -> Numbers:
        """What the rows add to the basis, the largest part first."""
        norms = np.sqrt(self._overlaps(rows, rows).diagonal().real)
        weights = np.diag(1 / np.where(norms > 0, norms, 1.0))
        for _ in range(2):  # once is not enough when little is left
            rows = self._without_basis(weights, rows)
            squares, columns = np.linalg.eigh(self._overlaps(rows, rows))
            kept = np.flatnonzero(squares > _DEPENDENT**2)[::-1]
            weights = (columns[:, kept] / np.sqrt(squares[kept])).T
            if squares.min(initial=1.0) > 0.1:
                break
        return self._rows(len(weights), lambda piece: weights @ rows[:, piece])

    def _without_basis(self, weights: Numbers, rows: Numbers) -> Numbers:
        along = weights @ self._overlaps(rows, self.basis).conj()
        return self._rows(len(weights), lambda piece: weights @ rows[:, piece] - along @ self.basis[:, piece])

    def _overlaps(self, bras: Numbers, kets: Numbers) -> Numbers:
        return np.asarray(np.sum(self._by_pieces(lambda piece: bras[:, piece].conj() @ kets[:, piece].T), axis=0))

    def _rows(self, count: int, of_piece: Callable[[slice], Numbers]) -> Numbers:
        rows = np.empty((count, self._length), self._room.dtype)
        self._by_pieces(lambda piece: np.copyto(rows[:, piece], of_piece(piece)))
        return rows

    def _by_pieces(self, work: Callable[[slice], T]) -> list[T]:
        """In the same order for any number of threads."""
        starts = np.arange(0, self._length, _PIECE)
        parts = np.array_split(starts, max(1, min(self._threads, len(starts) // _PIECES_PER_THREAD)))
        done = on_threads(len(parts), lambda n: [work(slice(start, start + _PIECE)) for start in parts[n].tolist()])
        return [each for part in done for each in part]

    @property
    def _length(self) -> int:
        return int(self._room.shape[2])
