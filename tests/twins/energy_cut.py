"""The energy cut as a mask on the sector that has every determinant of as many shells."""

import numpy as np

from qdflow.fci.determinants.tables import build_tables
from qdflow.fci.listed import every_determinant
from qdflow.fci.vectors.problem import Problem
from qdflow.fci.vectors.slab import Slab
from qdflow.integrals.oscillator.coulomb import compute_integrals
from qdflow.model.orbitals.oscillator import fock_darwin
from qdflow.model.sectors.sector import Sector


class Masked:
    """`inside` has the place in the whole vector of each determinant under the cut, in the documented order."""

    def __init__(self, sector, coupling):
        shells = sector.orbitals.shells
        self.sector = Sector(fock_darwin(shells), sector.up, sector.down, sector.label)
        listed, orbitals = every_determinant(self.sector), self.sector.orbitals
        inside = np.flatnonzero(orbitals.shell[listed].sum(axis=1) <= sector.cut)

        def order(index):
            up, down = listed[index, : sector.up], listed[index, sector.up :]
            return orbitals.shell[up].sum(), orbitals.m[up].sum(), *up[::-1], orbitals.shell[down].sum(), *down[::-1]

        self.inside = np.array(sorted(inside, key=order))
        self.determinants = listed[self.inside]
        self.slab = Slab(Problem(build_tables(self.sector), compute_integrals(shells), coupling, coupling))

    def embedded(self, vector):
        whole = np.zeros(self.sector.dimension)
        whole[self.inside] = vector
        return whole

    def product(self, term, vector):
        self.slab.vector(0)[:], self.slab.vector(1)[:] = self.embedded(vector), 0.0
        self.slab.apply(term, 0, 1)
        return self.slab.vector(1)[self.inside]

    def diagonal(self, term):
        self.slab.vector(0)[:] = 1.0
        self.slab.scale_by_diagonal(term, 0, shift=0.0, power=1)
        return self.slab.vector(0)[self.inside]
