"""What the search for states needs of FCI vectors, beyond what an eigensolver does."""

from typing import NamedTuple, Protocol

from qdflow.base.arrays import Floats
from qdflow.eigen.space import Space


class Parts(NamedTuple):
    """What real vectors see of a complex H = R + i A: so many times R, and so many times A, which is antisymmetric."""

    real: int
    imaginary: int


REAL, IMAGINARY, SUM, DIFFERENCE = Parts(1, 0), Parts(0, 1), Parts(1, 1), Parts(1, -1)


class OperatorName(NamedTuple):
    """The `term` of a `Space` here: H + spin_penalty (S^2 - Sz (Sz + 1)), or S^2 itself."""

    spin_squared: bool = False
    spin_penalty: float = 0.0
    parts: Parts = REAL


HAMILTONIAN = OperatorName()
SPIN_SQUARED = OperatorName(spin_squared=True)
IMAGINARY_PART = OperatorName(parts=IMAGINARY)


class FciSpace(Space, Protocol):
    def randomise(self, slot: int, seed: int) -> None:
        """Fill a slot with a start vector that has a part in every symmetry class."""

    def highest_shift(self, term: OperatorName) -> float:
        """An energy a little under the term's whole diagonal."""

    def single_rounding(self, term: OperatorName) -> float:
        """A cautious estimate of the error of the term's product with a unit vector, in single precision."""

    def mean_field_orbitals(self) -> Floats:
        """[orbital of the set, new orbital], in which the diagonal is a good guide to H."""

    def use_orbitals(self, orbitals: Floats | None) -> None:
        """From now on, apply the terms in these orbitals, or in the set's own. No vector changes."""

    def rotate(self, slot: int, orbitals: Floats) -> None:
        """Take a vector from these orbitals to the set's own. Their transpose takes it back."""
