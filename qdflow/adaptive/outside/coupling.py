"""What H makes of a state outside its basis. Orbitals p, q, r, s are of the basis, and a, b of the pool."""

from typing import NamedTuple

from qdflow.adaptive.space.functions import Functions
from qdflow.adaptive.space.space import Space
from qdflow.base.arrays import Floats, Ints, Numbers


class Surroundings(NamedTuple):
    """All that the states of one point share."""

    space: Space
    nodes: Ints  # where the electrons are
    values: Functions  # there: the basis, and after it the pool
    size: int  # of the basis
    one_body: Numbers  # <a|h|r>
    pair_gaps: Floats  # [a, b]: the excitation energy of two electrons
    contact: Floats  # [node]: what two electrons at one place gain beyond the pool, over the node's area


class Coupling(NamedTuple):
    """With H |state> = ... + sum_a a+_a |chi_a> + sum_abK T[K, a, b] |ab>|K>, summed over the spins."""

    singles: Numbers  # [a, b] = <chi_b|chi_a>
    gradient: Numbers  # [a, r] = <state|a+_r|chi_a>, the generalised Fock matrix
    doubles: Floats  # [a, b] = sum_K |T[K, a, b]|^2
    density_of_doubles: Numbers  # [a, b]: the density matrix of the amplitudes T / pair_gaps
    tail: float  # the energy that is gained beyond the pool
