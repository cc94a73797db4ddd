"""A well that is given as a formula."""

from dataclasses import dataclass, replace
from typing import Self

from qdflow.base.kinds import Choice
from qdflow.base.parameter import parameter
from qdflow.model.confinement.confinement import Confinement
from qdflow.model.material import Material
from qdflow.model.part import Given, Symmetry
from qdflow.model.sources import Sources
from qdflow.wells.carriers import charge_of
from qdflow.wells.formula import parse_formula
from qdflow.wells.kinds import Constants, ConstantTable
from qdflow.wells.potential import Potential


@dataclass(frozen=True)
class InOwnUnits(Confinement):
    """A user's potential, which may be in laboratory units."""

    well_unit: str | None = parameter(
        Choice(("meV", "eV", "V", "atomic")),
        "The unit of a formula's or file's values: meV, eV or V, each with lengths in nm, or atomic",
        default_in_words="atomic, or what the file says",
        caption="in {}",
    )


@dataclass(frozen=True)
class FormulaWell(InOwnUnits):
    in_words = "a formula"

    constants: Constants | None = parameter(
        ConstantTable(), "The values of a formula's own names, as in d=1,2,3", spellings=("constant",)
    )

    @classmethod
    def of(cls, given: Given) -> Self:
        """Without the constants that only a drive has a use for, so that those leave the orbitals the same."""
        well, own = super().of(given), parse_formula(given["well"]).constants
        kept = Constants({name: value for name, value in (well.constants or {}).items() if name in own})
        return replace(well, constants=kept or None)

    def potential(self, material: Material, sources: Sources) -> Potential:
        formula, constants = parse_formula(self.well), self.constants or Constants()
        in_mev = mev_per_unit(self.well_unit, material)
        length, energy = (material.bohr_nm, material.hartree_mev) if in_mev else (1.0, 1.0)
        return Potential(
            lambda x, y: formula.evaluate(length * x, length * y, constants) * (in_mev or 1.0) / energy,
            bohr_nm=length if in_mev else None,
            bounds=lambda x, y: formula.work_out(length * x, length * y, constants) * (in_mev or 1.0) / energy,
        )

    @property
    def keeps(self) -> Symmetry:
        return super().keeps | (Symmetry.ROTATION if parse_formula(self.well).is_circular else Symmetry.NONE)


def mev_per_unit(well_unit: str | None, material: Material) -> float | None:
    """A carrier's energy where a formula has the value 1. None in atomic units."""
    return {"meV": 1.0, "eV": 1e3, "V": 1e3 * charge_of(material.carrier)}.get(well_unit or "")
