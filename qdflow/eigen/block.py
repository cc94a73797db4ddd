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

DEPTH = 4  # vectors in the basis for each state, and as many of their products
_DEPENDENT = 1e-5  # a unit vector that adds less than this to the basis adds mostly rounding
_MOSTLY_NEW = 0.3  # the weight outside the basis from which one projection is enough
_WORTH_FREEING = 2**22  # bytes, of one vector for each state
_PIECE, _PIECES_PER_THREAD = 2**13, 8  # columns that go through the algebra together, while they are in the cache


class Block:
    """The lowest `size` Ritz pairs in a growing orthonormal basis, within a space of this `dimension`.

    The caller fills the rows of `room_for` with directions, then those of `new_rows` with their products with a
    Hermitian operator, and calls `update`. So several blocks can share a product, and no long vector is copied.
    """

    def __init__(self, dimension: int, length: int, dtype: type, threads: int = 1) -> None:
        self._threads, self.dimension, self.size, self.products = threads, dimension, 0, 0
        self._added = self._next_size = 0
        self.residual_vectors: Numbers = np.empty((0, length), dtype)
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
        ritz = self._ritz[states]
        rows = np.empty((len(ritz), self._length), self._room.dtype)
        self._by_pieces(lambda piece: np.matmul(ritz, self.basis[:, piece], out=rows[:, piece]))
        return rows

    def room_for(self, count: int, more_states: int = 0) -> Numbers:
        """The rows for so many new directions, with which it will follow so many more states."""
        self._added, self._next_size = count, self.size + more_states
        if len(self.basis) + count > DEPTH * self._next_size:
            self._restart(np.vstack([self._ritz, self._earlier]))
        self._make_room(DEPTH * self._next_size)
        return self._room[0, len(self.basis) :][:count]

    def new_rows(self) -> Numbers:
        """[2, row]: what the directions add to the basis, and the rows for its products."""
        for _ in range(3):
            if not self._added or self._orthonormalise() > _MOSTLY_NEW:
                break
        self._earlier = np.pad(self._ritz, ((0, 0), (0, self._added)))
        self.products += self._added
        return self._room[:, len(self.basis) :][:, : self._added]

    def update(self) -> None:
        """The Rayleigh-Ritz step."""
        old = len(self.basis)
        self._projected = np.pad(self._projected, (0, self._added))
        basis, images = self._room[:, : old + self._added]
        self._projected[old:] = self._overlaps(images[old:], basis)
        self._projected[:old, old:] = self._projected[old:, :old].conj().T
        energies, columns = np.linalg.eigh(self._projected)
        self.size = min(self._next_size, len(basis))
        self.energies, self._ritz = energies[: self.size], np.ascontiguousarray(columns.T[: self.size])
        if len(self.residual_vectors) != self.size:
            self.residual_vectors = np.empty((self.size, self._length), basis.dtype)
        scaled = self.energies[:, None] * self._ritz

        def among_residuals(piece: slice) -> Numbers:
            residuals = self.residual_vectors[:, piece]
            np.subtract(self._ritz @ images[:, piece], scaled @ basis[:, piece], out=residuals)
            return residuals.conj() @ residuals.T

        self._residual_overlaps = np.sum(self._by_pieces(among_residuals), axis=0)

    def shrink(self) -> None:
        """Keep only the states, and free the memory of the rest, if that is worth the time."""
        if self.residual_vectors.nbytes > _WORTH_FREEING:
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

    def restore(self, state: dict[str, Any], basis: Numbers) -> Numbers:
        """Returns as `new_rows` does."""
        real, imaginary = np.reshape(state["earlier"], (2, -1, len(basis)))
        self._earlier = real + 1j * imaginary if np.iscomplexobj(basis) else real
        self._projected, self.products = self._projected[:0, :0], state["products"]
        self._added, self._next_size = len(basis), state["size"]
        self._make_room(len(basis))
        self._room[0] = basis
        return self._room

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

    def _orthonormalise(self) -> float:
        """Make the directions what they add to the basis, the largest part first. Returns the least weight it had."""
        old = len(self.basis)
        rows = self._room[0, : old + self._added]
        overlaps = self._overlaps(rows[old:], rows).conj()
        norms = np.sqrt(overlaps[:, old:].diagonal().real)
        scales = 1 / np.where(norms > 0, norms, 1.0)
        along = scales[:, None] * overlaps[:, :old]
        squares, columns = np.linalg.eigh(scales[:, None] * overlaps[:, old:] * scales - along @ along.conj().T)
        kept = np.flatnonzero(squares > _DEPENDENT**2)[::-1][: self.dimension - old]
        weights = (columns[:, kept] / np.sqrt(squares[kept])).conj().T
        combinations, self._added = np.hstack([-weights @ along, weights * scales]), len(kept)
        self._by_pieces(lambda piece: np.copyto(rows[old : old + len(kept), piece], combinations @ rows[:, piece]))
        return float(squares[kept].min(initial=1.0))

    def _overlaps(self, bras: Numbers, kets: Numbers) -> Numbers:
        return np.asarray(np.sum(self._by_pieces(lambda piece: bras[:, piece].conj() @ kets[:, piece].T), axis=0))

    def _by_pieces(self, work: Callable[[slice], T]) -> list[T]:
        """In the same order for any number of threads."""
        starts = np.arange(0, self._length, _PIECE)
        parts = np.array_split(starts, max(1, min(self._threads, len(starts) // _PIECES_PER_THREAD)))
        done = on_threads(len(parts), lambda n: [work(slice(start, start + _PIECE)) for start in parts[n].tolist()])
        return [each for part in done for each in part]

    @property
    def _length(self) -> int:
        return int(self._room.shape[2])
