"""Which excitation each entry of a flat vector of amplitudes stands for."""

from typing import Any

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.cc.orbitals import ReferenceOrbitals
from qdflow.cc.tensor import block_indices


def label_amplitudes(orbitals: ReferenceOrbitals, amplitudes: Floats) -> dict[str, Any]:
    """The singles, if there are any, come first, and then the blocks of t2[a, b, i, j]."""
    virtual, occupied = orbitals.reference_index[orbitals.virtual], orbitals.reference_index[orbitals.occupied]
    layout = orbitals.einsum.layout("abij")
    singles = len(amplitudes) - layout.size
    a, i = np.nonzero(orbitals.has_single)
    doubles = np.empty((layout.size, 4), dtype=np.int16)
    for charge, block in layout.blocks.items():
        indices = block_indices(layout, charge)
        for column, (names, index) in enumerate(zip((virtual, virtual, occupied, occupied), indices, strict=True)):
            doubles[block.elements, column] = np.broadcast_to(names[index], block.shape).ravel()
    return {
        "t1": amplitudes[:singles],
        "t1_orbitals": np.column_stack([virtual[a], occupied[i]])[:singles],
        "t2": amplitudes[singles:],
        "t2_orbitals": doubles,
    }
