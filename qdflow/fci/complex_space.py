"""Complex vectors as pairs of real ones, so that the real kernels serve them, in memory or in chunks:

    (R + i A) (x + i y) = (R + A) x - A (x + y) + i ((R - A) y + A (x + y)),

where R is the real part of H, and A its imaginary part. A product thus costs three real ones. The solvers never see
the pairs, and Davidson's orbitals come from the mean field of R alone.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from qdflow.base.arrays import Complexes, Floats, Numbers
from qdflow.eigen.space import assign
from qdflow.fci.space import DIFFERENCE, IMAGINARY, IMAGINARY_PART, SUM, FciSpace, OperatorName, Parts


def parts_of(slots: Iterable[int]) -> list[int]:
    """The real slots of each one's real and imaginary part. Singles still lie in the memory of their doubles."""
    return [2 * slot + part for slot in slots for part in (0, 1)]


def complex_product(applied: Callable[[OperatorName, Floats], Floats], vector: Numbers) -> Complexes:
    """H times an array, from a function that gives the product of a term with a real one."""
    x, y = vector.real, vector.imag
    shared = applied(IMAGINARY_PART, x + y)
    return applied(OperatorName(parts=SUM), x) - shared + 1j * (applied(OperatorName(parts=DIFFERENCE), y) + shared)


class ComplexSpace:
    """An `FciSpace` whose overlaps and coefficients are complex. Its changes of orbitals are real."""

    def __init__(self, real: FciSpace) -> None:
        self.real = real

    def apply(self, term: OperatorName, source: int, target: int) -> None:
        if term.spin_squared:
            self.apply_real(term, source, target)
        else:
            self.apply_complex(partial(_with_parts, term), source, target)

    def apply_real(self, term: Any, source: int, target: int) -> None:
        for part, image in zip(parts_of([source]), parts_of([target]), strict=True):
            self.real.apply(term, part, image)

    def apply_complex(self, term_of: Callable[[Parts], Any], source: int, target: int) -> None:
        """`term_of` names the terms of the real vectors.

        To spare a vector, x + y stands in the place of x for a while, which may change x in its last digit. And since
        a product can only add to one vector, the target's real part meanwhile holds the sum of both its parts: taking
        the imaginary part off again then subtracts what that has gained.
        """
        x, y, real_sum, imaginary_sum = both = parts_of([source, target])
        self.real.combine([x, real_sum], both, np.array([[1.0, 1, 0, 0], [0, 0, 1, 1]]))
        self.real.apply(term_of(IMAGINARY), x, imaginary_sum)
        self.real.combine([x, real_sum], both, np.array([[1.0, -1, 0, 0], [0, 0, 1, -1]]))
        self.real.apply(term_of(SUM), x, real_sum)
        self.real.apply(term_of(DIFFERENCE), y, imaginary_sum)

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
        if term.spin_squared:
            return self.real.single_rounding(term)
        return self.real.single_rounding(_with_parts(term, SUM)) + 2 * self.real.single_rounding(IMAGINARY_PART)

    def mean_field_orbitals(self) -> Floats:
        return self.real.mean_field_orbitals()

    def use_orbitals(self, orbitals: Floats | None) -> None:
        self.real.use_orbitals(orbitals)

    def rotate(self, slot: int, orbitals: Floats) -> None:
        for part in parts_of([slot]):
            self.real.rotate(part, orbitals)


def _with_parts(term: OperatorName, parts: Parts) -> OperatorName:
    """A penalty on the spin belongs to the real part."""
    return term._replace(parts=parts) if parts.real else IMAGINARY_PART


def _between_parts(matrix: Numbers) -> Floats:
    """Each element a + i b becomes [[a, -b], [b, a]]."""
    real = np.empty((2 * matrix.shape[0], 2 * matrix.shape[1]))
    real[::2, ::2] = real[1::2, 1::2] = matrix.real
    real[1::2, ::2], real[::2, 1::2] = matrix.imag, -matrix.imag
    return real
