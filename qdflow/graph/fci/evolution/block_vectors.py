"""Evolution in blocks of M, inside one task."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from qdflow.fci.complex_space import parts_of
from qdflow.fci.evolution.blocks import Blocks
from qdflow.fci.evolution.merging import Merging
from qdflow.fci.evolution.symmetry import Symmetry
from qdflow.graph.fci.found import FoundState
from qdflow.integrals.blocks import Integrals
from qdflow.model.sectors.sector import Sector
from qdflow.store.vectors import StoredVectors


class BlockVectors(Blocks):
    """Its first slots get the `states`. It stores its vectors just as `ManyVectors` of the `merged` sector does."""

    spent = None

    def __init__(
        self,
        states: Sequence[FoundState],
        merged: Sector,
        symmetry: Symmetry,
        integrals: Integrals,
        scale: float,
        threads: tuple[int, int],
    ) -> None:
        super().__init__(states[0].sector, merged, symmetry, integrals, scale, threads)
        self._merged, self.dimension = merged, merged.dimension
        for slot, state in enumerate(states):
            self.take(slot, state.read(0, 0, state.sector.dimension))

    @cached_property
    def _merging(self) -> Merging:
        return Merging(self.tiling, self._merged, self._symmetry.rotation)

    def write(self, path: Path, slots: list[int]) -> StoredVectors:
        rows = [
            self._merging.merged({label: parts[part] for label, parts in blocks.items()})
            for blocks in map(self.whole, slots)
            for part in (0, 1)
        ]
        return StoredVectors.write(path, rows)

    def read(self, stored: StoredVectors, row: int, slot: int) -> None:
        blocks = self.opened(slot, self.held)
        for part, own_row in enumerate(parts_of([row])):
            self._merging.split(stored.read(own_row), {label: parts[part] for label, parts in blocks.items()})
