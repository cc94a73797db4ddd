"""Complex vectors as pairs of real ones, so that the real kernels serve them, in memory or in chunks:

    (R + i A) (x + i y) = R x - A y + i (R y + A x),

where R is the real part of H, and A its imaginary part. A product thus costs four real ones. The solvers never see
the pairs, and Davidson's orbitals come from the mean field of R alone.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from qdflow.base.arrays import Complexes, Floats, Numbers
from qdflow.eigen.space import assign
from qdflow.fci.space import IMAGINARY_PART, FciSpace, OperatorName


def parts_of(slots: Iterable[int]) -> list[int]:
    """The real slots of each one's real and imaginary part. Singles still lie in the memory of their doubles."""
    return [2 * slot + part for slot in slots for part in (0, 1)]


class ComplexSpace:
    """An `FciSpace` whose overlaps and coefficients are complex. Its changes of orbitals are real."""

    def __init__(self, real: FciSpace) -> None:
        self.real = real

    def apply(self, term: OperatorName, source: int, target: int) -> None:
        self.apply_parts(term, None if term.spin_squared else IMAGINARY_PART, source, target)

    def apply_parts(self, real_part: Any, imaginary_part: Any, source: int, target: int) -> None:
        """Both are terms of the real vectors. The second may be None."""
        x, y, real_sum, imaginary_sum = parts_of([source, target])
        self.real.apply(real_part, x, real_sum)
        self.real.apply(real_part, y, imaginary_sum)
        if imaginary_part is not None:
            self.real.apply(imaginary_part, x, imaginary_sum)
            # A product can only add, and two changes of sign are cheaper than a second copy of the operator.
            assign(self.real, real_sum, {real_sum: -1.0})
            self.real.apply(imaginary_part, y, real_sum)
            assign(self.real, real_sum, {real_sum: -1.0})

    def dots(self, slots: Sequence[int], others: Sequence[int]) -> Complexes:
        parts = self.real.dots(parts_of(slots), parts_of(others))
        return np.asarray(parts[::2, ::2] + parts[1::2, 1::2] + 1j * (parts[::2, 1::2] - parts[1::2, ::2]))

    def combine(self, targets: Sequence[int], sources: Sequence[int], matrix: Numbers) -> None:
        self.real.combine(parts_of(targets), parts_of(sources), _between_parts(matrix))

    def combine_and_square(self, targets: Sequence[int], sources: Sequence[int], matrix: Numbers) -> float:
        return self.real.combine_and_square(parts_of(targets), parts_of(sources), _between_parts(matrix))

    def scale_by_diagonal(self, term: OperatorName, slot: int, shift: float, power: int) -> None:
        for part in parts_of([slot]):
            self.real.scale_by_diagonal(term, part, shift, power)

    def precondition(self, term: OperatorName, slot: int, shift: float) -> None:
        self.scale_by_diagonal(term, slot, shift, power=-1)

    def randomise(self, slot: int, seed: int) -> None:
        """A real random vector has a part in every complex state too."""
        x, y = parts_of([slot])
        self.real.randomise(x, seed)
        assign(self.real, y, {})

    def highest_shift(self, term: OperatorName) -> float:
        return self.real.highest_shift(term)

    def single_rounding(self, term: OperatorName) -> float:
        of_imaginary = 0.0 if term.spin_squared else self.real.single_rounding(IMAGINARY_PART)
        return self.real.single_rounding(term) + of_imaginary

    def mean_field_orbitals(self) -> Floats:
        return self.real.mean_field_orbitals()

    def use_orbitals(self, orbitals: Floats | None) -> None:
        self.real.use_orbitals(orbitals)

    def rotate(self, slot: int, orbitals: Floats) -> None:
        for part in parts_of([slot]):
            self.real.rotate(part, orbitals)


def _between_parts(matrix: Numbers) -> Floats:
    """Each element a + i b becomes [[a, -b], [b, a]]."""
    real = np.empty((2 * matrix.shape[0], 2 * matrix.shape[1]))
    real[::2, ::2] = real[1::2, 1::2] = matrix.real
    real[1::2, ::2], real[::2, 1::2] = matrix.imag, -matrix.imag
    return real
