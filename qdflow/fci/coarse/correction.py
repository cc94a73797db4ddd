"""The coarse part of a correction: (H - shift)^-1 r, roughly, with the shift a little under the lowest coarse level."""

from typing import Protocol

from qdflow.base.arrays import Floats
from qdflow.eigen.conjugate_gradients import solve_shifted
from qdflow.eigen.davidson import Davidson, Subspace
from qdflow.eigen.space import halves_of, orthonormalise
from qdflow.fci.coarse.choice import COARSE_SLOTS, COARSE_STEPS
from qdflow.fci.space import FciSpace, OperatorName

_ROUGHLY, _MOST_STEPS = 0.25, 40  # the residual of the lowest level, as a share of the margin
_SINGLES = [half for slot in range(3) for half in halves_of(slot)][:5]


class CoarseSpace(FciSpace, Protocol):
    def vector(self, slot: int) -> Floats: ...


class CoarseCorrection:
    """`margin` is how far the shift stays under the lowest level of the term in this space."""

    def __init__(self, space: CoarseSpace, term: OperatorName, margin: float) -> None:
        self._space, self._term = space, term
        space.randomise(0, seed=0)
        orthonormalise(space, 0, [])
        davidson = Davidson(space, term, range(COARSE_SLOTS), [], _ROUGHLY * margin)
        subspace = Subspace(space.highest_shift(term))
        for _ in range(_MOST_STEPS):
            if (step := davidson.step(subspace)).converged:
                break
        self._highest_shift = step.energy - margin

    def of(self, residual: Floats, diagonal_shift: float) -> Floats:
        """In single precision. `diagonal_shift` is that of the other determinants, and lies under the diagonal."""
        self._space.vector(_SINGLES[1])[:] = residual
        shift = min(self._highest_shift, diagonal_shift)
        solve_shifted(self._space, self._term, _SINGLES, shift, diagonal_shift, COARSE_STEPS)
        return self._space.vector(_SINGLES[0])
