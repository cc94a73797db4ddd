"""A trial function, together with the Hamiltonian that it is for, as the kernels take them.

    Psi = exp(J) sum_ud mixing[u, d] det_u(spin-up electrons) det_d(spin-down electrons)

The determinants are of polynomials, and fix the nodes. J is symmetric, and holds the well's envelope and the cusps.
Lengths and energies are those of the softest oscillator, so that the slowest motion takes a time of about 1.
"""

from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.native.lanes import LANES

# Where each group of the Jastrow factor's parameters begins. jastrow_kernels.py has their formula.
IN_PLANE, ALONG_Z, SPREAD = range(3)
ONE_BODY_DEGREE, PAIR_DEGREE = 4, 6
ONE_BODY = 3
OPPOSITE = ONE_BODY + ONE_BODY_DEGREE
PARALLEL = OPPOSITE + PAIR_DEGREE - 1
PARAMETERS = PARALLEL + PAIR_DEGREE - 1
SINGLE_TERMS, PAIR_TERMS = 6, 4  # in a workspace's tables


class Confinement(NamedTuple):
    """V = (in_plane^2 (x^2 + y^2) + along_z^2 z^2) / 2, unless there are `tables`."""

    in_plane: float
    along_z: float  # 0 in a flat dot
    tables: Floats  # [V or the envelope's logarithm, x, y]: the coefficients of cubic B-splines, or none
    grid: Floats  # the tables' first x and y, and their steps

    @classmethod
    def parabolic(cls, in_plane: float = 1.0, along_z: float = 0.0) -> "Confinement":
        return cls(float(in_plane), float(along_z), np.zeros((0, 0, 0)), np.zeros(4))


class Nodes(NamedTuple):
    """The determinants. Those of spin up come first."""

    terms: Ints  # [term]: its orbital, and its powers of x, y and z
    coefficients: Floats  # of the terms
    strings: Ints  # [determinant, column]: its orbitals, filled up for the spin that has fewer
    first_down: int  # among the strings
    mixing: Floats  # between all strings, and so symmetric
    up: int
    electrons: int


class Jastrow(NamedTuple):
    parameters: Floats
    radius: float  # of the dot, roughly
    reach: float  # the distance at which a pair's variable is halfway


class Trial(NamedTuple):
    confinement: Confinement
    coupling: float
    nodes: Nodes
    jastrow: Jastrow

    def with_parameters(self, parameters: Floats) -> "Trial":
        return self._replace(jastrow=self.jastrow._replace(parameters=parameters))

    @property
    def dimensions(self) -> int:
        return 3 if self.confinement.along_z else 2


class Workspace(NamedTuple):
    """What is known of the eight walkers that are being moved. The last axis of each array is their lanes."""

    positions: Floats  # [electron, axis]
    # Both tables have a last row for the place that was tried last.
    singles: Floats  # [electron]: its own part of J, that part's Laplacian, its potential, and the gradient
    pairs: Floats  # [electron, other]: their part of J, its Laplacian, 1 / r, and the gradient over their separation
    inverses: Floats  # [string, electron, column]
    determinants: Floats  # [string], up to a factor for each spin
    row: Floats  # [orbital]: Psi is linear in one electron's orbitals, with these coefficients
    values: Floats  # [orbital], at the place that was tried last
    powers: Floats  # [power, axis, derivative], likewise
    slopes: Floats  # [electron]: the gradient and the Laplacian of the determinants, over their value
    matrix: Floats  # [row, column], beside its inverse while that is formed
    pivots: Floats
    lookup: Floats  # what goes into a table and comes out

    @classmethod
    def of(cls, nodes: Nodes) -> "Workspace":
        (strings, size), (orbitals, *powers) = nodes.strings.shape, nodes.terms.max(axis=0) + 1
        tables = (SINGLE_TERMS * (nodes.electrons + 1), PAIR_TERMS * nodes.electrons * (nodes.electrons + 1))
        rows = (3 * nodes.electrons, *tables, strings * size**2, strings, orbitals, orbitals, 9 * max(powers))
        return cls(*map(_aligned, (*rows, 4 * nodes.electrons, 2 * size**2, size, 6)))


def _aligned(rows: int) -> Floats:
    """Each row is one line of the cache."""
    room = np.zeros((rows + 1) * LANES)
    start = -room.ctypes.data // room.itemsize % LANES
    return room[start : start + rows * LANES].reshape(rows, LANES)
