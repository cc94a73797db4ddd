"""What following a state needs of vectors, beyond what an eigensolver does. All of them are complex."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Protocol

from qdflow.base.arrays import Floats
from qdflow.eigen.space import Space

_SERIALS = count()


@dataclass(frozen=True, eq=False)
class Driven:
    """Names the term H + sum_i potential_i. A worker knows by the `serial` that it has met this one before."""

    potential: Floats
    serial: int = field(default_factory=_SERIALS.__next__)


class DrivenSpace(Space, Protocol):
    def means(self, slot: int, matrices: Sequence[Floats], scratch: int) -> list[float]:
        """<sum_i matrix_i> for each of these Hermitian matrices, which conserve the labels."""
