"""The flat, circular parabola in its own shells, whose orbitals are known in closed form."""

from functools import cached_property

from qdflow.model.hamiltonian.elements import Elements, OfShells, OfShellsFromFile
from qdflow.model.hamiltonian.hamiltonian import Hamiltonian
from qdflow.model.orbitals.geometry import Geometry, OscillatorGeometry
from qdflow.model.orbitals.oscillator import FockDarwin, fock_darwin, shells_under
from qdflow.model.sectors.cut_sector import CutSector
from qdflow.model.sectors.sector import Sector


class ShellHamiltonian(Hamiltonian):
    """In units of Omega it depends on the dot through the coupling alone, and a field only shifts each M."""

    @property
    def orbital_set(self) -> FockDarwin:
        if self.basis.energy_cut is not None:
            return shells_under(self.basis.energy_cut, self.dot.electrons)
        assert self.basis.shells is not None
        return fock_darwin(self.basis.shells)

    @cached_property
    def geometry(self) -> Geometry:
        return OscillatorGeometry(self.orbital_set.shells, self.frequency)

    @property
    def elements(self) -> Elements:
        basis = self.basis
        if basis.integrals:
            return OfShellsFromFile(self.orbital_set, basis.integrals)
        coupling = 1.0 if basis.is_linear else self.coupling
        return OfShells(self.orbital_set, basis.energy_cut, basis.interaction, coupling, self.screening)

    def sector(self, parity: int) -> Sector:
        whole, cut = super().sector(parity), self.basis.energy_cut
        return whole if cut is None else CutSector(whole.orbitals, whole.up, whole.down, whole.label, cut)
