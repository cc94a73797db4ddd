"""Davidson's method for the lowest eigenvector orthogonal to some known ones, one product at a time.

Each step adds (D - shift)^-1 r to the basis, with r the residual and D the diagonal of H. The shift stays under all of
D. That makes the preconditioner positive, so that, as in Lanczos, any part of a lower state in the vector grows.
A restart keeps the lowest Ritz vectors and the previous step's (GD+k, as in the library PRIMME).
The basis is not orthogonalised, which spares reading it twice more in each step.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Generic

import numpy as np

from qdflow.base.arrays import Floats, Numbers
from qdflow.eigen.space import (
    FEWEST_DAVIDSON_SLOTS,
    Space,
    Step,
    Term,
    assign,
    assign_and_norm,
    orthonormalise,
    remove_overlaps,
)

# It aims a little below the tolerance, because H V is carried through the restarts and gathers rounding errors.
MARGIN = 0.99


@dataclass
class Subspace:
    """A basis V between two products, as plain data. The slots hold V and H V in turn, and then the residual."""

    highest_shift: float
    energies: list[list[float]] = field(default_factory=list)  # V^T H V
    overlaps: list[list[float]] = field(default_factory=list)  # V^T V
    compressed: bool = False  # just restarted, so that the first vector is the lowest Ritz vector

    @property
    def size(self) -> int:
        return len(self.energies)

    def ritz(self, size: int | None = None) -> tuple[Floats, Floats]:
        """The solutions of (V^T H V) y = e (V^T V) y, in the first `size` vectors or in all.

        NumPy does it, since importing SciPy's routine would hold up the client and every worker.
        """
        lower = np.linalg.cholesky(np.array(self.overlaps)[:size, :size])
        scales = lower.diagonal()  # far apart, since the corrections shrink with the residual
        to_orthonormal = np.linalg.inv(lower / scales[:, None]) / scales
        energies, vectors = np.linalg.eigh(to_orthonormal @ np.array(self.energies)[:size, :size] @ to_orthonormal.T)
        return energies, to_orthonormal.T @ vectors

    @property
    def slots_used(self) -> int:
        return 2 * self.size + 1

    def fits(self, slots: int) -> bool:
        return slots >= FEWEST_DAVIDSON_SLOTS and self.slots_used + (not self.compressed) <= slots

    def energy(self) -> float:
        return float(self.ritz()[0][0])

    def shift(self) -> float:
        """Halfway down to the energy, which converges a little faster than either end."""
        return min(self.highest_shift, (self.highest_shift + self.energy()) / 2)

    def lowest(self) -> Floats:
        """The lowest Ritz vector as a combination of V, or else the start vector."""
        return self.ritz()[1][:, 0] if self.size else np.ones(1)

    def extend(self, overlaps: Floats, energies: Floats) -> None:
        self.compressed = False
        for matrix, column in ((self.overlaps, overlaps.tolist()), (self.energies, energies.tolist())):
            for row, element in zip(matrix, column, strict=False):
                row.append(element)
            matrix.append(column)

    def compress(self, kept: int) -> Floats:
        """Shrink to `kept` Ritz vectors and the previous one. Returns their orthonormal combinations of V, as rows."""
        energies, vectors = self.ritz()
        previous = vectors.T @ np.array(self.overlaps)[:, :-1] @ self.ritz(self.size - 1)[1][:, 0]
        turn = np.eye(self.size, kept + 1)
        turn[kept:, kept] = np.linalg.qr(previous[kept:, None])[0][:, 0]  # a unit vector, even from zeros
        self.energies, self.overlaps = ((turn.T * energies) @ turn).tolist(), np.eye(kept + 1).tolist()
        self.compressed = True
        return (vectors @ turn).T


@dataclass(frozen=True)
class Davidson(Generic[Term]):
    """How to advance a search whose start vector is in `slots[0]`, orthogonal to `known`.

    With seven slots the basis still reaches four vectors, which close levels need. The fourth product then takes the
    place of the first, H x = e x + r, since r can be had back from the vector that was made of it.
    """

    space: Space[Term]
    term: Term
    slots: Sequence[int]
    known: Sequence[int]
    tolerance: float

    def step(self, subspace: Subspace) -> Step:
        if subspace.slots_used == len(self.slots):
            self._extend_in_place(subspace)
        else:
            self._extend(subspace, product=self.slots[subspace.slots_used])
            if subspace.size >= len(self.slots) // 2:
                self._restart(subspace, self._products(subspace.size))
        step = self._find_residual(subspace)
        if step.converged:
            self._assemble(subspace)
        return step

    def rebuild(self, subspace: Subspace) -> None:
        """Make H V and the residual again. Checkpoints leave them out, and can then be twice as frequent."""
        for vector, product in zip(self._basis(subspace.size), self._products(subspace.size), strict=True):
            self._multiply(vector, product)
        if subspace.size:
            self._find_residual(subspace)

    def _assemble(self, subspace: Subspace) -> None:
        self.space.combine(self.slots[:1], self._basis(subspace.size), subspace.lowest()[None])
        orthonormalise(self.space, self.slots[0], self.known)

    def _find_residual(self, subspace: Subspace) -> Step:
        energies, vectors = subspace.ritz()
        used = 1 if subspace.compressed else subspace.size
        basis, weights, residual = self._basis(used), vectors[:used, 0], self.slots[2 * subspace.size]
        terms = zip([*basis, *self._products(used)], [*-energies[0] * weights, *weights], strict=True)
        norm = assign_and_norm(self.space, residual, dict(terms))
        if self.known:
            norm = remove_overlaps(self.space, residual, self.known)[1]
        return Step(float(energies[0]), norm, converged=norm <= MARGIN * self.tolerance)

    def _multiply(self, vector: int, product: int, offset: float | None = None) -> None:
        """product = (H - offset) vector."""
        assign(self.space, product, {} if offset is None else {vector: -offset})
        self.space.apply(self.term, vector, product)

    def _basis(self, size: int) -> list[int]:
        return list(self.slots[: 2 * size : 2])

    def _products(self, size: int) -> list[int]:
        return list(self.slots[1 : 2 * size : 2])

    def _precondition(self, subspace: Subspace, slot: int) -> Numbers:
        """Returns the overlaps with `known` that the vector has lost."""
        self._divide(slot, subspace.shift())
        return remove_overlaps(self.space, slot, self.known)[0] if self.known else np.empty(0)

    def _divide(self, slot: int, shift: float) -> None:
        """By the diagonal alone, which `_extend_in_place` can undo."""
        self.space.scale_by_diagonal(self.term, slot, shift, power=-1)

    def _extend(self, subspace: Subspace, product: int) -> Numbers:
        """Make the residual a vector of the basis. Returns the overlaps with `known` that it has lost."""
        basis = self._basis(subspace.size + 1)
        removed = self._precondition(subspace, basis[-1]) if subspace.size else np.zeros(len(self.known))
        self._multiply(basis[-1], product)
        subspace.extend(*self.space.dots([basis[-1], product], basis).real)
        return removed

    def _restart(self, subspace: Subspace, products: list[int], first_factor: float = 1.0) -> Floats:
        """`products` hold H V, the first of them but for a factor. Returns the combinations that were kept."""
        basis = self._basis(subspace.size)
        matrix = subspace.compress(kept=min((len(self.slots) + 1) // 4, subspace.size - 1))
        factors = np.array([first_factor] + [1.0] * (len(products) - 1))
        self.space.combine(self._products(subspace.size), products, matrix * factors)
        self.space.combine(basis[: subspace.size], basis, matrix)
        return matrix

    def _extend_in_place(self, subspace: Subspace) -> None:
        first, newest, (borrowed, *others) = self.slots[0], self.slots[-1], self._products(subspace.size)
        energy, shift = subspace.energies[0][0], subspace.shift()
        removed = self._extend(subspace, product=borrowed)
        matrix = self._restart(subspace, [first, *others, borrowed], energy)
        if self.known:
            assign(self.space, newest, {newest: 1.0, **dict(zip(self.known, removed, strict=True))})
        self.space.scale_by_diagonal(self.term, newest, shift, power=1)
        products = self._products(subspace.size)
        self.space.combine(products, [*products, newest], np.column_stack([np.eye(len(products)), matrix[:, 0]]))
