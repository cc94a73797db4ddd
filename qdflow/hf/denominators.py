"""Whether perturbation theory on Hartree-Fock levels would divide by zero."""

from itertools import combinations_with_replacement

import numpy as np

from qdflow.base.arrays import Floats

# In units of the confinement. The levels of an interacting system are known only as well as its orbitals.
_UNRESOLVED, _ROUNDING = 1e-6, 1e-12


def denominator_vanishes(moved: int, occupied: Floats, virtual: Floats, strength: float) -> bool:
    """Whether some e_a + e_b - e_i - e_j vanishes, or the like for three electrons.

    `moved` counts the electrons that a perturbative term excites: 2 in MP2, 3 in CCSD(T), and 0 without such a term.
    """
    if not moved or not len(virtual):
        return False
    least = max(_UNRESOLVED * min(abs(strength), 1), _ROUNDING)
    reach = moved * (occupied.max() - virtual.min()) + least  # only levels this near the Fermi edge can take part
    sources = combinations_with_replacement(np.flatnonzero(occupied >= occupied.max() - reach), moved)
    targets = combinations_with_replacement(virtual[virtual <= virtual.min() + reach], moved)
    after = np.array(list(map(sum, targets)))
    before = (occupied[list(own)].sum() for own in sources if moved == 2 or own[0] != own[-1])  # no orbital has three
    return any((np.abs(after - energy) < least).any() for energy in before)
