"""The vectors of a converged search, for the stages that follow it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Numbers
from qdflow.graph.tasks.iteration import Assignment
from qdflow.graph.tasks.outcome import Outcome
from qdflow.model.sectors.sector import Sector
from qdflow.store.arrays import vectors_name
from qdflow.store.vectors import StoredVectors


class FoundState(NamedTuple):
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

    def whole(self) -> Numbers:
        real, *imaginary = (self.read(part, 0, self.sector.dimension) for part in range(self.parts))
        return real + 1j * imaginary[0] if imaginary else real


def states_of(assignment: Assignment, found: Outcome) -> list[FoundState]:
    point, small, stored = assignment.point, found.small_arrays, found.stored_arrays
    parities, states = [int(own) for own in small.get("parities", np.zeros(len(found.states)))], []
    for index, (parity, state) in enumerate(zip(parities, found.states, strict=True)):
        name, sector = vectors_name(parity, parities[0]), replace(point, parity=parity).sector
        rows = small[name] if name in small else StoredVectors.from_json(assignment.store, stored[name])
        states.append(FoundState(sector, state["total_spin"], rows, parities[:index].count(parity)))
    return states
