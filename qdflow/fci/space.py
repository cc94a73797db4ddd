"""What the eigensolver needs of vectors, wherever they live. It names them by slot numbers."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from qdflow.model.arrays import Floats

TWO_PASS_SLOTS = 3  # the fewest vectors that Lanczos can work with


class Term(NamedTuple):
    """Names an operator: H + spin_penalty (S^2 - Sz (Sz + 1)), or S^2 itself."""

    spin_squared: bool = False
    spin_penalty: float = 0.0


HAMILTONIAN = Term()
SPIN_SQUARED = Term(spin_squared=True)


class Space(Protocol):
    def randomise(self, slot: int, seed: int) -> None:
        """Fill a slot with a start vector that has a part in every symmetry class."""

    def apply(self, term: Term, source: int, target: int) -> None:
        """target += term source."""

    def dots(self, slot: int, others: Sequence[int]) -> Floats:
        """<slot|other> for each of `others`."""

    def combine(self, targets: Sequence[int], sources: Sequence[int], matrix: Floats) -> float:
        """targets = matrix @ sources, also in place. Returns the summed squared norms of the targets."""


def assign(space: Space, target: int, terms: dict[int, float]) -> float:
    """target = sum of coefficient * slot over `terms`. Returns its norm."""
    return float(np.sqrt(space.combine([target], list(terms), np.array([list(terms.values())], dtype=float))))


def remove_overlaps(space: Space, slot: int, others: Sequence[int]) -> tuple[Floats, float]:
    """Subtract from a vector its parts along orthonormal `others`. Returns those overlaps and the norm left."""
    overlaps = space.dots(slot, others) if others else np.empty(0)
    return overlaps, assign(space, slot, {slot: 1.0, **dict(zip(others, -overlaps, strict=True))})


def orthonormalise(space: Space, slot: int, others: Sequence[int]) -> None:
    for _ in range(2 if others else 1):  # once is not enough when little of the vector is left
        assign(space, slot, {slot: 1 / remove_overlaps(space, slot, others)[1]})
