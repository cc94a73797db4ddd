"""One-body matrices that conserve the labels and are their own mirror images, as densities and Fock matrices are."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from qdflow.base.arrays import Floats, Ints, Scalar, offsets
from qdflow.model.orbitals.orbital_set import OrbitalSet


class LabelBlocks:
    """Such a matrix has one square block for each label and its mirror image. Packed, it is those blocks in a row."""

    def __init__(self, orbitals: OrbitalSet) -> None:
        self._orbitals = orbitals
        self.labels = [label for label in orbitals.members if orbitals.representative(label) == label]
        self.members = [orbitals.members[label] for label in self.labels]
        self.sizes: Ints = np.array([len(members) for members in self.members])
        self.starts = offsets(self.sizes**2)
        self.kept: Ints = np.concatenate(self.members)  # the orbitals that the blocks have, block after block
        self.copies = np.where(orbitals.mirror[self.kept] == self.kept, 1.0, 2.0)  # that each of those stands for

    def span(self, label: int) -> slice:
        """Where the block that serves a label lies in a packed matrix."""
        index = self.labels.index(self._orbitals.representative(label))
        return slice(int(self.starts[index]), int(self.starts[index + 1]))

    def pack(self, blocks: Iterable[NDArray[Scalar]]) -> NDArray[Scalar]:
        return np.concatenate([block.ravel() for block in blocks])

    def unpack(self, packed: NDArray[Scalar]) -> list[NDArray[Scalar]]:
        pieces = np.split(packed, self.starts[1:-1])
        return [piece.reshape(size, size) for piece, size in zip(pieces, self.sizes, strict=True)]

    def diagonal(self, values: Floats) -> Floats:
        """The packed matrix that has these values for the orbitals on its diagonal."""
        return self.pack(np.diag(values[members]) for members in self.members)

    def whole(self, packed: NDArray[Scalar]) -> NDArray[Scalar]:
        """The matrix between all orbitals."""
        matrix = np.zeros((len(self._orbitals), len(self._orbitals)), dtype=packed.dtype)
        for members, block in zip(self.members, self.unpack(packed), strict=True):
            for own in (members, self._orbitals.mirror[members]):
                matrix[np.ix_(own, own)] = block
        return matrix


@lru_cache(maxsize=64)
def label_blocks(orbitals: OrbitalSet) -> LabelBlocks:
    return LabelBlocks(orbitals)


def has_m(orbitals: OrbitalSet) -> bool:
    """Whether the labels hold an angular momentum, and not only parities or nothing."""
    return orbitals.mirrored or bool(orbitals.rule.m_of(orbitals.labels).any())
