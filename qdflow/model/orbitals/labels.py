"""Labels: the quantum numbers of an orbital that the Hamiltonian conserves, packed into one integer.

    label = m 2^k + (k parities, one bit each)

The m of several electrons add as integers, and each parity adds modulo 2. A circular dot has only m, so that its labels
are the m themselves. A dot with mirror lines has only parities, and in one without symmetry every label is zero.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class LabelRule:
    """How labels with this many parities add. The methods take integers, or arrays that broadcast."""

    parities: int = 0

    @property
    def mask(self) -> int:
        """The bits of a label that are parities."""
        return (1 << self.parities) - 1

    def label_of(self, m: Any, parity: Any) -> Any:
        return (m << self.parities) + parity

    def m_of(self, label: Any) -> Any:
        return label >> self.parities

    def add(self, first: Any, second: Any) -> Any:
        """The plain sum, less what two odd parities have carried into the next bit."""
        return first + second - 2 * (first & second & self.mask)

    def negate(self, label: Any) -> Any:
        """The label that adds to this one to give zero: the opposite m, and the same parities."""
        return 2 * (label & self.mask) - label

    def subtract(self, first: Any, second: Any) -> Any:
        return self.add(first, self.negate(second))

    def total(self, labels: Any) -> int:
        labels = np.asarray(labels, dtype=np.int64)
        return int((labels & ~self.mask).sum() + np.bitwise_xor.reduce(labels & self.mask))
