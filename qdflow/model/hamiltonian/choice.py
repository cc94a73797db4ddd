"""The Hamiltonian of a dot in a basis."""

from qdflow.model.dot import Dot
from qdflow.model.hamiltonian.hamiltonian import Hamiltonian
from qdflow.model.hamiltonian.shells import ShellHamiltonian
from qdflow.model.hamiltonian.wells import ListedWellHamiltonian, WellHamiltonian
from qdflow.model.parameters import Basis, Wanted
from qdflow.wells.orbitals import WellOrbitals


def hamiltonian_of(dot: Dot, basis: Basis, wanted: Wanted, found: WellOrbitals | None) -> Hamiltonian:
    """`found` are the well's orbitals, if a run has them already."""
    if basis.energy_cut is not None or (basis.shells and not basis.basis_size and has_shells(dot)):
        return ShellHamiltonian(dot, basis, wanted)
    if not basis.size:
        return Hamiltonian(dot, basis, wanted)
    return (WellHamiltonian if dot.has_positions else ListedWellHamiltonian)(dot, basis, wanted, found)


def has_shells(dot: Dot) -> bool:
    """Whether it is the flat, circular parabola."""
    return dot.is_oscillator and dot.dimensions == 2
