"""What is known of a sector's lowest states, however they were found."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Numbers
from qdflow.model.sectors.sector import Sector

LEADING = 24  # determinants kept
_TIED = 0.999  # coefficients of at least this share of the largest count as its equals


# From the one-body density matrix to where one electron is held: its distance, and the orbitals' values there.
FixedPoint = Callable[[Numbers], tuple[float | Floats, Numbers]]


class Observables(NamedTuple):
    """What is measured in one state, or in several along a first axis. The names are those of the stored arrays."""

    density_matrices: Numbers  # [spin up or down, p, q] = <a+_p a_q>
    fixed_radius: Floats  # in oscillator lengths
    conditional_density: Numbers  # the density matrix of the others, when one electron is at (fixed_radius, 0)
    leading: Numbers  # per determinant: its coefficient, its spin-up and then its spin-down orbitals


class Solution(NamedTuple):
    """The states from the lowest up, in units of Omega."""

    energies: Floats
    residuals: Floats
    spins: Floats
    observables: Observables
    history: Floats  # the energy and the residual after each product that was spent on them
    weights_at_cut: Sequence[float] = ()  # only under an energy cut


class Level(NamedTuple):
    """A state, in units of Omega. The true energy in the basis lies within `error` of `energy`."""

    energy: float
    error: float
    residual: float
    total_spin: float
    sector: Sector
    vector: Numbers


def fix_signs(leading: Numbers) -> Numbers:
    """Make each state's largest coefficient real and positive, in place. Returns the factors that its vector needs too.

    Symmetry often ties several, and then the first determinant in lexical order decides.
    """
    sizes, orbitals = np.abs(leading[..., 0]), np.moveaxis(leading[..., :0:-1].real, -1, 0)
    deciding = np.lexsort([*orbitals, sizes < _TIED * sizes[:, :1]])[:, 0]
    signs = np.sign(leading[np.arange(len(leading)), deciding, 0]).conj()
    leading[..., 0] *= signs[:, None]
    return signs
