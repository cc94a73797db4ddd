"""Three and four electrons by FCI in the lowest orbitals of the well."""

from dataclasses import replace

import numpy as np

from qdflow.api.basis import single_point
from qdflow.fci.block.search import Aim, BlockSearch
from qdflow.integrals.pairs import pairs_of
from qdflow.integrals.source import integrals_of
from qdflow.model.sources import NO_SOURCES
from qdflow.wells.basin import basin_of
from qdflow.wells.dots import dots_of
from qdflow.wells.orbitals import WellOrbitals

from .cases import Arguments
from .relative import Level

LEEWAY = 2


class PlainBases:
    """The bases of up to about `largest` orbitals. It calls the bare solver, without what is to be calibrated."""

    def __init__(self, arguments: Arguments, largest: int) -> None:
        self.arguments, most = arguments, largest + LEEWAY + 1
        point, potential = single_point(arguments | {"basis_size": most})
        self.basin = basin_of(potential)
        self.orbitals: WellOrbitals = point.dot.one_electron.lowest_orbitals(potential, most, whole_levels=False)

    def size_near(self, size: int) -> int:
        """The one that ends before the widest gap, since whole shells converge most evenly."""
        return size - LEEWAY + int(np.diff(self.orbitals.energies[size - LEEWAY - 1 : size + LEEWAY + 1]).argmax())

    def levels(self, size: int, resolution: float) -> list[Level]:
        """The resolution is in units of Omega."""
        orbitals, states = self.orbitals.lowest(size), self.arguments["states"]
        point = replace(single_point(self.arguments | {"basis_size": size})[0], attached_orbitals=orbitals)
        hamiltonian, sectors = point.hamiltonian, [own.sector for own in point.parities]
        integrals = integrals_of(hamiltonian.elements, NO_SOURCES, pairs_of(hamiltonian.orbital_set).block_labels)
        shares = dots_of(self.basin, orbitals.box, orbitals.unit).shares(orbitals)
        aim = Aim(states, resolution=resolution)
        search = BlockSearch(integrals, hamiltonian.scale, hamiltonian.coupling, sectors, aim, shares)
        while not search.finished:
            search.step()
        return [(hamiltonian.energy(level.energy), level.total_spin) for level in search.levels()[:states]]
