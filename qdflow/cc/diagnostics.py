"""Whether one determinant is a fair starting point, judged by the amplitudes."""

from typing import Any

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.cc.amplitudes import label_amplitudes
from qdflow.cc.orbitals import ReferenceOrbitals

_DOUBTFUL_T1 = 0.02  # Lee and Taylor, Int. J. Quantum Chem. 36 (S23), 199; meant for Hartree-Fock orbitals
_DOUBTFUL_AMPLITUDE = 0.3  # that excitation alone then has a tenth of the reference's weight


def diagnose(orbitals: ReferenceOrbitals, amplitudes: Floats) -> tuple[dict[str, Any], list[str]]:
    """The largest amplitudes and T1 = |t1| / sqrt(electrons), and the doubts that they raise.

    Unless the orbitals are those of Hartree-Fock, large singles only stand for their relaxation.
    """
    labelled, relaxed = label_amplitudes(orbitals, amplitudes), orbitals.coefficients is not None
    found: dict[str, Any] = {}
    for name in ("t1", "t2"):
        if len(labelled[name]):
            largest = np.abs(labelled[name]).argmax()
            states = [orbitals.orbital_set.name(p) for p in labelled[f"{name}_orbitals"][largest]]
            half = len(states) // 2
            found[f"largest_{name}"] = float(abs(labelled[name][largest]))
            found[f"largest_{name}_excitation"] = f"{''.join(states[half:])} -> {''.join(states[:half])}"
    if len(labelled["t1"]):
        found["t1_diagnostic"] = float(np.linalg.norm(labelled["t1"]) / np.sqrt(2 * orbitals.filled))

    doubts = []
    if relaxed and found.get("t1_diagnostic", 0) > _DOUBTFUL_T1:
        doubts.append(f"the T1 diagnostic is above {_DOUBTFUL_T1}")
    if found.get("largest_t2", 0) > _DOUBTFUL_AMPLITUDE:
        doubts.append(f"a doubles amplitude is above {_DOUBTFUL_AMPLITUDE}")
    return found, doubts
