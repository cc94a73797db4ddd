"""A point's states as the start of an evolution, and the vectors that follow one or two electrons."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Numbers
from qdflow.fci.evolution.few import Few, OneElectron, TwoElectrons
from qdflow.model.sectors.sector import Sector
from qdflow.store.vectors import StoredVectors


class StartingState(NamedTuple):
    """An eigenstate, as one row of a small array or of a stored one."""

    sector: Sector
    spin: float
    rows: Numbers | StoredVectors
    row: int

    def read(self, part: int, start: int, stop: int) -> Floats:
        """Some elements of its real part, which is 0, or of its imaginary part."""
        if isinstance(self.rows, StoredVectors):
            return self.rows.read(self.parts * self.row + part, start, stop)
        return (np.real, np.imag)[part](self.rows[self.row, start:stop])

    @property
    def parts(self) -> int:
        return 2 if self.sector.orbitals.is_complex else 1


class FewVectors(Few):
    """A vector is stored as one row, with the real and the imaginary part of each element side by side."""

    spent = None

    def take_states(self, states: Sequence[StartingState]) -> None:
        self.dimension = self.vectors.shape[1]
        for slot, state in enumerate(states):
            parts = [state.read(part, 0, state.sector.dimension) for part in range(state.parts)]
            self.take(slot, state.sector, np.array([1, 1j][: state.parts]) @ parts)

    def write(self, path: Path, slots: list[int]) -> StoredVectors:
        return StoredVectors.write(path, [self.vectors[slot].view(float) for slot in slots])

    def read(self, stored: StoredVectors, row: int, slot: int) -> None:
        stored.read_into(row, 0, self.vectors[slot].view(float))


class OneElectronVectors(OneElectron, FewVectors):
    pass


class TwoElectronVectors(TwoElectrons, FewVectors):
    pass
