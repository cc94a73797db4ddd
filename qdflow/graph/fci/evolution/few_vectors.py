"""A point's states as the start of an evolution, and the vectors that follow one or two electrons."""

from collections.abc import Sequence
from pathlib import Path

from qdflow.fci.evolution.few import Few, OneElectron, TwoElectrons
from qdflow.graph.fci.found import FoundState
from qdflow.store.vectors import StoredVectors


class FewVectors(Few):
    """A vector is stored as one row, with the real and the imaginary part of each element side by side."""

    spent = None

    def take_states(self, states: Sequence[FoundState]) -> None:
        self.dimension = self.vectors.shape[1]
        for slot, state in enumerate(states):
            self.take(slot, state.sector, state.whole())

    def write(self, path: Path, slots: list[int]) -> StoredVectors:
        return StoredVectors.write(path, [self.vectors[slot].view(float) for slot in slots])

    def read(self, stored: StoredVectors, row: int, slot: int) -> None:
        stored.read_into(row, 0, self.vectors[slot].view(float))


class OneElectronVectors(OneElectron, FewVectors):
    pass


class TwoElectronVectors(TwoElectrons, FewVectors):
    pass
