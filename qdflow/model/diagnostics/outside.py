"""From the energy that lies outside a basis to an uncertainty. benchmarks/basis_calibration.py has the evidence.

A state's `outside` has these parts, each an energy that it would gain:

    relaxation   one electron leaves the basis, and the others stay as they are
    singles      one leaves it, and another moves within it
    doubles      two leave it
    cusp         two go beyond even the pool of further orbitals
    transfer     one moves to a dot that lacks orbitals. This is only a bound, and no part of the estimate.

Each part may be off by a share of itself, and so may its difference between two states. Those do not cancel.
"""

import numpy as np

from qdflow.base.arrays import Floats

_IN_DOUBT, _MISSHAPEN_IN_DOUBT = 0.17, 0.6
_SINGLES_OF_A_CUSP = 0.6  # over its doubles and its tail
TRANSFER = 4
FINEST_SPLITTING = 1e-9  # in units of Omega. The integrals are no better.


def estimate(parts: Floats) -> float:
    """Of the energy in the complete basis, less that in this one."""
    return float(parts[:TRANSFER].sum())


def misshapen(parts: Floats) -> float:
    """What is owed to the shapes of the orbitals, and not to the cusp. Its excitation energies are the least sure."""
    relaxation, singles, doubles, cusp = np.abs(parts[:TRANSFER])
    return float(relaxation + max(singles - _SINGLES_OF_A_CUSP * (doubles + cusp), 0))


def doubt_between(parts: Floats, other_parts: Floats) -> float:
    """The uncertainty of a difference of two energies that include their estimates. Zeros stand for an exact energy."""
    of_transfer = max(-parts[TRANSFER], -other_parts[TRANSFER])
    difference = (parts - other_parts)[:TRANSFER]
    return float(_IN_DOUBT * np.abs(difference).sum() + _MISSHAPEN_IN_DOUBT * misshapen(difference) + of_transfer)


def uncertainty_between(parts: Floats, other_parts: Floats, difference: float, unit: float) -> float:
    """The same for two eigenvalues in a fixed basis, which lack their estimates and have this `difference`."""
    lacking = abs(estimate(parts) - estimate(other_parts))
    return lacking + doubt_between(parts, other_parts) + doubt_of_shape(parts, other_parts, difference, unit)


def doubt_of_shape(parts: Floats, other_parts: Floats, difference: float, unit: float) -> float:
    """Both states may gain alike by relaxing. Their difference still changes by about the amplitude of that step."""
    return abs(difference) * float(np.sqrt(max(abs(parts[0]), abs(other_parts[0])) / unit))
