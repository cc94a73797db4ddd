"""What Hartree-Fock finds."""

from dataclasses import dataclass

import numpy as np

from qdflow.base.arrays import Floats, Numbers
from qdflow.hf.label_blocks import label_blocks
from qdflow.hf.mean_field import MeanField


@dataclass(frozen=True, eq=False)
class HartreeFock:
    """The occupied orbitals come first, and each orbital has one label.

    In a circular dot, orbital p has the label of the orbital set's p, and the same place among the orbitals of that
    label. In other dots the occupied orbitals ascend in energy, and so do the virtual ones.
    """

    converged: bool
    energy: float
    residual: float  # |F D - D F|
    direct: float
    exchange: float
    orbital_energies: Floats
    coefficients: Numbers  # [orbital of the set, Hartree-Fock orbital]
    history: Floats  # per iteration: energy, residual, largest change of an orbital energy
    triplet_gap: float
    from_rival: bool = False  # whether it was reached only from a start that a `WiderSearch` adds


def triplet_gap(field: MeanField, scale: float, levels: Floats, coefficients: Numbers) -> float:
    """The least energy that it takes to move one electron and flip its spin: min (e_a - e_i - <ia|v|ia>)."""
    orbitals, blocks, filled = field.orbitals, label_blocks(field.orbitals), field.filled
    labels = orbitals.labels[blocks.kept]
    rows, columns = (blocks.kept[index] for index in np.nonzero(np.equal.outer(labels, labels)))
    occupied = blocks.kept < filled
    own = coefficients[:, blocks.kept]  # mirror images have the same density, and so one stands for both
    densities = own[rows] * own[columns].conj()
    fields = field.direct @ (densities[:, occupied][field.sources] / blocks.copies[occupied])
    repulsion = scale * (densities[:, ~occupied].conj().T @ fields).real
    gaps = np.subtract.outer(levels[blocks.kept[~occupied]], levels[blocks.kept[occupied]])
    return float((gaps - repulsion).min(initial=np.inf))
