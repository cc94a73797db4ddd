"""What a one-body term declares. docs/contributing.md shows a whole one."""

from dataclasses import dataclass
from typing import ClassVar

from qdflow.model.material import Material
from qdflow.model.part import Given, Part, Symmetry


@dataclass(frozen=True)
class Term(Part):
    """It adds to each electron's Hamiltonian whichever of these it has:

        potential(x, y),    a uniform field's  omega_c^2 r^2 / 8 - omega_c l_z / 2,    - zeeman s_z

    A term whose parameters are at their defaults is zero, and the dot leaves it out.
    """

    potential: ClassVar[str | None] = None  # a formula in x, y, r and the term's own parameters, in atomic units
    keeps: ClassVar[Symmetry] = Symmetry.NONE
    material_needs: ClassVar[tuple[str, ...]] = ()  # for its laboratory units, besides m* and epsilon

    @property
    def cyclotron_frequency(self) -> float:
        return 0.0

    @property
    def spin_splitting(self) -> float:
        return 0.0

    @property
    def shapes_orbitals(self) -> bool:
        return bool(self.potential or self.cyclotron_frequency)

    @classmethod
    def from_laboratory(cls, given: Given, material: Material) -> dict[str, float]:
        """Those of its parameters in atomic units that take more than a change of unit."""
        return {}
