"""Lanczos for the lowest eigenvector orthogonal to some known ones, one product at a time, in bounded memory.

With enough slots it restarts thickly (Wu and Simon, SIAM J. Matrix Anal. Appl. 22, 602). With three it keeps the
start vector and two more, and replays the recurrence to assemble the result. Either way the result is then the
start of a new recurrence, whose first step measures its true residual; only that can end the search.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Generic

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.eigen.space import TWO_PASS_SLOTS, Space, Step, Term, assign, orthonormalise, remove_overlaps

_LONGEST_PASS = 400
_MARGIN = 0.9  # aim below the tolerance, since the estimate of the residual is not exact


@dataclass
class Krylov:
    """A recurrence H V = V T + q c^T between two products. It is plain data, so that it can be checkpointed.

    V has orthonormal columns. T is tridiagonal, but for the first `kept` columns, the Ritz vectors of the last
    restart, which couple to column `kept` only. `couplings[i]` links column i to the later column, or to q.
    """

    two_pass: bool
    diagonal: list[float] = field(default_factory=list)
    couplings: list[float] = field(default_factory=list)
    kept: int = 0
    replayed: int | None = None  # in the second pass: how many products of the first have been repeated

    @property
    def size(self) -> int:
        return len(self.diagonal)

    def ritz(self) -> tuple[Floats, Floats]:
        """The eigenvalues and eigenvectors of T."""
        matrix = np.diag(self.diagonal)
        for column in range(self.size - 1):
            matrix[max(column + 1, self.kept), column] = self.couplings[column]
        return np.linalg.eigh(matrix)

    def live(self) -> int:
        """How many slots, from the first on, hold vectors that the recurrence still needs."""
        return min(self.size + 1, TWO_PASS_SLOTS) if self.two_pass else self.size + 1


@dataclass(frozen=True)
class Lanczos(Generic[Term]):
    """How to advance a recurrence whose start vector is in `slots[0]`, normalised and orthogonal to `known`."""

    space: Space[Term]
    term: Term
    slots: Sequence[int]
    known: Sequence[int]
    tolerance: float
    reorthogonalise: bool  # each new vector against all of V, which a small sector needs: its Krylov space can run out

    def step(self, krylov: Krylov) -> Step:
        if krylov.replayed is not None:
            return self._replay(krylov, krylov.replayed)
        if not krylov.two_pass and krylov.size + 2 > len(self.slots):
            self._restart(krylov)
        following = self._slot(krylov, krylov.size + 1)
        self._extend(krylov)
        energies, vectors = krylov.ritz()
        residual = abs(krylov.couplings[-1] * vectors[-1, 0])
        if krylov.size == 1 and residual <= self.tolerance:
            krylov.diagonal, krylov.couplings = [], []
            return Step(float(energies[0]), float(residual), converged=True)

        if residual > _MARGIN * self.tolerance and not (krylov.two_pass and krylov.size >= _LONGEST_PASS):
            assign(self.space, following, {following: 1 / krylov.couplings[-1]})
        elif krylov.two_pass:
            assign(self.space, self.slots[2], {self.slots[0]: 1.0})
            assign(self.space, self.slots[0], {self.slots[0]: vectors[0, 0]})
            krylov.replayed = 0
        else:
            self.space.combine(self.slots[:1], self.slots[: krylov.size], vectors[:, :1].T)
            self._start_anew(krylov)
        return Step(float(energies[0]), float(residual), converged=False)

    def _slot(self, krylov: Krylov, column: int) -> int:
        if not krylov.two_pass or (column == 0 and krylov.replayed is None):
            return self.slots[column]
        return self.slots[2 - column % 2]

    def _multiply(self, krylov: Krylov, column: int) -> tuple[int, int]:
        """w = H q - (the couplings to earlier columns), where q is `column`. Returns the slots of q and w."""
        current, following = self._slot(krylov, column), self._slot(krylov, column + 1)
        earlier = range(column) if column <= krylov.kept else [column - 1]
        assign(self.space, following, {self._slot(krylov, i): -krylov.couplings[i] for i in earlier})
        self.space.apply(self.term, current, following)
        return current, following

    def _extend(self, krylov: Krylov) -> None:
        current, following = self._multiply(krylov, krylov.size)
        overlaps, norm = remove_overlaps(self.space, following, [current])
        # The known vectors are removed in a later pass than q, because subtracting q brings back its rounding errors
        # along them.
        earlier = self.slots[: krylov.size + 1] if self.reorthogonalise and not krylov.two_pass else []
        if others := [*earlier, *self.known]:
            norm = remove_overlaps(self.space, following, others)[1]
        krylov.diagonal.append(float(overlaps[0].real))
        krylov.couplings.append(norm)

    def _restart(self, krylov: Krylov) -> None:
        kept = kept_at_restart(len(self.slots))
        matrix = compress(krylov, kept)
        self.space.combine(self.slots[: kept + 1], self.slots[: matrix.shape[1]], matrix)
        # Orthogonality is lost only along converging Ritz vectors, and slowly enough to mend it here alone.
        orthonormalise(self.space, self.slots[kept], [*self.slots[:kept], *self.known])

    def _replay(self, krylov: Krylov, column: int) -> Step:
        """Repeat one product of the first pass, and add the column it yields to the sum in the first slot."""
        energies, vectors = krylov.ritz()
        step = Step(float(energies[0]), float(abs(krylov.couplings[-1] * vectors[-1, 0])), converged=False)
        current, following = self._multiply(krylov, column)
        scale = 1 / krylov.couplings[column]
        assign(self.space, following, {following: scale, current: -scale * krylov.diagonal[column]})
        if self.known:
            remove_overlaps(self.space, following, self.known)
        assign(self.space, self.slots[0], {self.slots[0]: 1.0, following: vectors[column + 1, 0]})
        krylov.replayed = column + 1
        if krylov.replayed == krylov.size - 1:
            self._start_anew(krylov)
        return step

    def _start_anew(self, krylov: Krylov) -> None:
        orthonormalise(self.space, self.slots[0], self.known)
        krylov.diagonal, krylov.couplings, krylov.kept, krylov.replayed = [], [], 0, None
        krylov.two_pass = len(self.slots) == TWO_PASS_SLOTS


def kept_at_restart(slots: int) -> int:
    return slots * 2 // 5


def compress(krylov: Krylov, kept: int) -> Floats:
    """Shrink a recurrence to its lowest Ritz vectors and q. Returns the matrix that takes its vectors there."""
    energies, vectors = krylov.ritz()
    matrix = np.zeros((kept + 1, krylov.size + 1))
    matrix[:kept, :-1], matrix[-1, -1] = vectors[:, :kept].T, 1.0
    krylov.couplings = (krylov.couplings[-1] * vectors[-1, :kept]).tolist()
    krylov.diagonal, krylov.kept = energies[:kept].tolist(), kept
    return matrix
