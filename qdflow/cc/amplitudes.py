"""Which excitation each entry of a flat vector of amplitudes stands for, and what their sizes say of the reference."""

import numpy as np
from numpy.typing import NDArray

from qdflow.base.arrays import Numbers
from qdflow.cc.orbitals import ReferenceOrbitals
from qdflow.cc.tensor import block_indices

_DOUBTFUL_T1 = 0.02  # Lee and Taylor, Int. J. Quantum Chem. 36 (S23), 199; meant for Hartree-Fock orbitals
_DOUBTFUL_AMPLITUDE = 0.3  # that excitation alone then has a tenth of the reference's weight


def label_amplitudes(orbitals: ReferenceOrbitals, amplitudes: Numbers) -> dict[str, NDArray[np.number]]:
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


def diagnose(orbitals: ReferenceOrbitals, amplitudes: Numbers) -> tuple[dict[str, float | str], list[str]]:
    """The largest amplitudes and T1 = |t1| / sqrt(electrons), and the doubts that they raise.

    Unless the orbitals are those of Hartree-Fock, large singles only stand for their relaxation.
    """
    labelled, relaxed = label_amplitudes(orbitals, amplitudes), orbitals.coefficients is not None
    found: dict[str, float | str] = {}
    for name in ("t1", "t2"):
        if len(labelled[name]):
            largest = np.abs(labelled[name]).argmax()
            states = [orbitals.orbital_set.name(p) for p in labelled[f"{name}_orbitals"][largest]]
            half = len(states) // 2
            found[f"largest_{name}"] = float(abs(labelled[name][largest]))
            found[f"largest_{name}_excitation"] = f"{''.join(states[half:])} -> {''.join(states[:half])}"
    doubts = []
    if len(labelled["t1"]):
        found["t1_diagnostic"] = t1 = float(np.linalg.norm(labelled["t1"]) / np.sqrt(2 * orbitals.filled))
        if relaxed and t1 > _DOUBTFUL_T1:
            doubts.append(f"the T1 diagnostic is above {_DOUBTFUL_T1}")
    if np.abs(labelled["t2"]).max(initial=0) > _DOUBTFUL_AMPLITUDE:
        doubts.append(f"a doubles amplitude is above {_DOUBTFUL_AMPLITUDE}")
    return found, doubts
