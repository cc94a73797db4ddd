"""Reading a search's vectors from a checkpoint, which may have had more memory or another solver."""

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.eigen.lanczos import compress, kept_at_restart
from qdflow.eigen.mixed import MixedSubspace
from qdflow.eigen.space import TWO_PASS_SLOTS, assign
from qdflow.fci.precision import uses_singles
from qdflow.fci.search import Search, Target
from qdflow.graph.fci.vectors import Storable
from qdflow.store.vectors import StoredVectors


def read_search(search: Search, stored: StoredVectors, vectors: Storable, target: Target, slots: int) -> None:
    """Fill the slots, and change `search` where it cannot go on as it was."""

    def read_combined(saved: list[int], matrix: Floats) -> None:
        """Restart while reading, one vector at a time."""
        *kept, scratch = search.working_slots(target.states, len(matrix) + 1)
        for slot in kept:
            assign(vectors, slot, {})
        for column, row in zip(matrix.T, saved, strict=True):
            vectors.read(stored, row, scratch)
            vectors.combine(kept, [*kept, scratch], np.column_stack([np.eye(len(kept)), column]))

    rows = {slot: row for row, slot in enumerate(search.live_slots(target.states))}
    may_stay = target.solver == "davidson" and (
        uses_singles(target.sector, target.solver) or not isinstance(search.subspace, MixedSubspace)
    )
    doubles, slots = target.double_slots(slots), target.lanczos_slots(slots)
    if search.krylov and search.krylov.live() > slots:
        saved = [rows.pop(slot) for slot in search.slots_of_next_state(target.states)]
        read_combined(saved, compress(search.krylov, kept_at_restart(slots)))
    if search.subspace and not (may_stay and search.subspace.fits(doubles)):
        saved = [rows.pop(slot) for slot in search.slots_of_next_state(target.states)]
        read_combined(saved, search.subspace.lowest()[None])
        search.subspace, search.guesses = None, max(search.guesses, len(search.found) + 1)
    if search.krylov and slots == TWO_PASS_SLOTS:
        # The recurrence has at most two columns here, and then its two forms keep the same vectors in the same slots.
        search.krylov.two_pass = True
    for slot, row in rows.items():
        vectors.read(stored, row, slot)
