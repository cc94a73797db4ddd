"""What the eigensolvers need of vectors, wherever those live. They name them by slot numbers.

A slot from 0 up holds a vector of doubles. Its memory can hold two of singles instead, whose slots are negative.

Vectors may be complex, and the operators Hermitian. Only overlaps that are to be removed then need their phases: x and
i x are one state. The solvers' own small matrices stay real.
"""

from collections.abc import Mapping, Sequence
from math import sqrt
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from qdflow.base.arrays import Numbers

TWO_PASS_SLOTS = 3  # the fewest vectors that Lanczos can work with
FEWEST_THICK_SLOTS = 10  # with fewer, its restarts waste more products than a second pass does
FEWEST_DAVIDSON_SLOTS = 7

Term = TypeVar("Term", contravariant=True)


def halves_of(slot: int) -> tuple[int, int]:
    """The slots of singles that share this one's memory."""
    return ~(2 * slot), ~(2 * slot + 1)


def home_of(single_slot: int) -> tuple[int, int]:
    """The slot of doubles that a slot of singles lies in, and in which half."""
    return divmod(~single_slot, 2)


def doubles_for_mixed(vectors: int) -> int:
    """The slots of doubles that hold one vector of doubles and the others in singles. The basis needs eight."""
    return 1 + max(vectors, 8) // 2


class Step(NamedTuple):
    """Where a solver stands after one product."""

    energy: float
    residual: float
    converged: bool  # its first slot then holds the normalised eigenvector


class Space(Protocol[Term]):
    """A `term` names one of the Hermitian operators that the space can apply. The solvers only pass it on.

    What returns nothing may be put off until something is asked for. On a cluster, only asking takes a round of tasks.
    """

    def apply(self, term: Term, source: int, target: int) -> None:
        """target += term source, in the precision that both have."""

    def dots(self, slots: Sequence[int], others: Sequence[int]) -> Numbers:
        """[i, j] = <slots[i]|others[j]>, summed in double precision."""

    def combine(self, targets: Sequence[int], sources: Sequence[int], matrix: Numbers) -> None:
        """targets = matrix @ sources, also in place and across precisions."""

    def combine_and_square(self, targets: Sequence[int], sources: Sequence[int], matrix: Numbers) -> float:
        """`combine`, and return the targets' summed squares."""

    def scale_by_diagonal(self, term: Term, slot: int, shift: float, power: int) -> None:
        """slot *= (the term's diagonal - shift)^power, for a power of 1 or -1."""

    def precondition(self, term: Term, slot: int, shift: float) -> None:
        """slot = M^-1 slot, for a positive M that resembles term - shift at least as well as its diagonal does."""


def assign(space: Space, target: int, terms: Mapping[int, complex]) -> None:
    """target = sum of coefficient * slot over `terms`."""
    space.combine([target], list(terms), _as_row(terms))


def assign_and_norm(space: Space, target: int, terms: Mapping[int, complex]) -> float:
    return sqrt(space.combine_and_square([target], list(terms), _as_row(terms)))


def _as_row(terms: Mapping[int, complex]) -> Numbers:
    return 1.0 * np.array([list(terms.values())])


def remove_overlaps(space: Space, slot: int, others: Sequence[int]) -> tuple[Numbers, float]:
    """Subtract from a vector its parts along orthonormal `others`. Returns those overlaps and the norm left."""
    overlaps = space.dots([slot], others)[0].conj() if others else np.empty(0)
    return overlaps, assign_and_norm(space, slot, {slot: 1.0, **dict(zip(others, -overlaps, strict=True))})


def orthonormalise(space: Space, slot: int, others: Sequence[int]) -> None:
    for _ in range(2 if others else 1):  # once is not enough when little of the vector is left
        assign(space, slot, {slot: 1 / remove_overlaps(space, slot, others)[1]})
