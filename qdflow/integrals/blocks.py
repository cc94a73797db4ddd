"""<pq|v|rs> as dense blocks, one for each label of a pair. The four-index array is never built.

The only symmetries assumed are <pq|v|rs> = <qp|v|sr> = conj <rs|v|pq>. The elements are real, unless the orbital set
`is_complex`.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Ints, Numbers, offsets
from qdflow.integrals.pairs import Pairs, pairs_of
from qdflow.model.orbitals.orbital_set import OrbitalSet


class PairBlock(NamedTuple):
    """<pq|v|rs> + <pq|v|sr> and <pq|v|rs> - <pq|v|sr>, between the unordered pairs of one label.

    These two halves are even and odd when the particles are swapped. They take half the memory of the plain block, and
    half the flops in a product. A mirror halves the memory again, since opposite labels then share a block.
    """

    symmetric: Numbers
    antisymmetric: Numbers


@dataclass(frozen=True, eq=False)
class Integrals:
    """All or some of the blocks of one interaction, by their `Pairs.block_labels`, in the orbitals' unit of energy."""

    orbitals: OrbitalSet
    blocks: dict[int, PairBlock]

    def __sizeof__(self) -> int:
        return sum(2 * block.symmetric.nbytes for block in self.blocks.values())

    @property
    def pairs(self) -> Pairs:
        return pairs_of(self.orbitals)

    def real_part(self) -> "Integrals":
        """The real part, whose blocks are symmetric. Blocks that are real already are not copied."""
        return self._part(np.real)

    def imaginary_part(self) -> "Integrals":
        """The imaginary part, whose blocks are real and change sign when transposed."""
        return self._part(np.imag)

    def _part(self, take: Callable[[Numbers], Floats]) -> "Integrals":
        blocks = {
            label: PairBlock(*(np.ascontiguousarray(take(half)) for half in block))
            for label, block in self.blocks.items()
        }
        return Integrals(self.orbitals, blocks)

    def holds(self, label: int) -> bool:
        return self.orbitals.representative(label) in self.blocks

    def block(self, label: int) -> PairBlock:
        """The block between `pairs.unordered(label)`."""
        return self.blocks[self.orbitals.representative(label)]

    def ordered_block(self, label: int) -> tuple[Ints, Numbers]:
        """The pairs (p, q) of one label in both orders, as two rows, and the plain matrix <pq|v|rs> between them."""
        (first, second), (symmetric, antisymmetric) = self.pairs.unordered(label), self.block(label)
        direct, exchange = (symmetric + antisymmetric) / 2, (symmetric - antisymmetric) / 2
        distinct = np.concatenate([np.ones(len(first), dtype=bool), first != second])
        matrix = np.block([[direct, exchange], [exchange, direct]])[np.ix_(distinct, distinct)]
        return self.pairs.ordered(label), matrix

    def flattened(self) -> Numbers:
        """All blocks by ascending label, each its symmetric and then its antisymmetric half."""
        return np.concatenate([half.ravel() for _, block in sorted(self.blocks.items()) for half in block])

    @classmethod
    def from_flattened(
        cls, elements: Numbers, whole: OrbitalSet, lowest: OrbitalSet, labels: Iterable[int]
    ) -> "Integrals":
        """Some blocks of what `flattened` gave for the `whole` set, cut down to a set of its `lowest` orbitals."""
        pairs, blocks = pairs_of(whole), {}
        starts = offsets(2 * pairs.block_sizes**2)
        for label in labels:
            index = pairs.block_labels.index(label)
            halves = elements[starts[index] : starts[index + 1]].reshape(2, pairs.block_sizes[index], -1)
            kept = pairs.unordered(label)[1] < len(lowest)
            blocks[label] = PairBlock(*(half[np.ix_(kept, kept)] for half in halves))
        return cls(lowest, blocks)


def element_count(orbitals: OrbitalSet, labels: Iterable[int] | None = None) -> int:
    """The number of elements in the blocks of these labels, or in all."""
    pairs = pairs_of(orbitals)
    return 2 * (pairs.squared_sizes if labels is None else int((pairs.counts[pairs.class_of(list(labels))] ** 2).sum()))
