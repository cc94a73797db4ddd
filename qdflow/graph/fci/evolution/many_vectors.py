"""Evolution on the kernels' vectors: inside one task, or in chunks with rounds of tasks for every product."""

from collections.abc import Sequence
from functools import partial

from qdflow.base.time_spent import TimeSpent
from qdflow.eigen.space import assign
from qdflow.fci.complex_space import parts_of
from qdflow.fci.evolution.many import Many, embed
from qdflow.fci.evolution.symmetry import Symmetry
from qdflow.graph.fci.found import FoundState
from qdflow.graph.fci.vectors import ComplexVectors, Vectors
from qdflow.model.sectors.sector import Sector


class ManyVectors(Many, ComplexVectors):
    """Its first slots get the `states`."""

    real: Vectors

    def __init__(self, real: Vectors, sector: Sector, symmetry: Symmetry, states: Sequence[FoundState]) -> None:
        super().__init__(real, sector, symmetry.original.is_complex)
        self.dimension = sector.dimension
        for slot, state in enumerate(states):
            assign(self, slot, {})
            for part, own in enumerate(parts_of([slot])[: state.parts]):
                real.each_slab("start", embed, own, state.sector, partial(state.read, part), symmetry.rotation)

    @property
    def spent(self) -> TimeSpent | None:
        return self.real.spent
