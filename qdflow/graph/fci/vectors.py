"""FCI vectors that can also go to and come from the store."""

from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

from qdflow.fci.complex_space import ComplexSpace, parts_of
from qdflow.fci.observables import Measurable
from qdflow.fci.space import FciSpace
from qdflow.fci.vectors.slab import Slab
from qdflow.graph.tasks.iteration import Timed
from qdflow.store.vectors import StoredVectors


class Storable(FciSpace, Protocol):
    def write(self, path: Path, slots: Sequence[int]) -> StoredVectors: ...

    def read(self, stored: StoredVectors, row: int, slot: int) -> None:
        """Fill a slot from a stored vector."""


class Vectors(Storable, Measurable, Timed, Protocol):
    """Real ones, in memory or in chunks."""


class LocalVectors(Slab):
    """Whole vectors, inside one task."""

    spent = None

    def write(self, path: Path, slots: Sequence[int]) -> StoredVectors:
        return StoredVectors.write(path, [self.vector(slot) for slot in slots])

    def read(self, stored: StoredVectors, row: int, slot: int) -> None:
        stored.read_into(row, 0, self.vector(slot))


class ComplexVectors(ComplexSpace):
    """Each is stored as two rows, its real and then its imaginary part."""

    real: Vectors

    def write(self, path: Path, slots: Sequence[int]) -> StoredVectors:
        return self.real.write(path, parts_of(slots))

    def read(self, stored: StoredVectors, row: int, slot: int) -> None:
        for own_row, part in zip(parts_of([row]), parts_of([slot]), strict=True):
            self.real.read(stored, own_row, part)
