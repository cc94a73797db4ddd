"""A user's own wells: a formula, or numbers that are kept under a digest, as a table or as matrix elements alone."""

from dataclasses import dataclass, field, replace
from typing import Self

from qdflow.base.kinds import Choice, FileName
from qdflow.base.parameter import parameter
from qdflow.model.confinement.confinement import Confinement, shortened
from qdflow.model.material import Material
from qdflow.model.orbitals.listed import refuse_shapes
from qdflow.model.part import ANY_SIGN, Given, Symmetry
from qdflow.model.sources import Sources
from qdflow.wells.carriers import charge_of
from qdflow.wells.formula import parse_formula
from qdflow.wells.kinds import ColumnLabel, Constants, ConstantTable, Rectangle
from qdflow.wells.potential import Potential, Region


@dataclass(frozen=True)
class InOwnUnits(Confinement):
    """A user's potential, which may be in laboratory units."""

    well_unit: str | None = parameter(
        Choice(("meV", "eV", "V", "atomic")),
        "The unit of a formula's or file's values: meV, eV or V, each with lengths in nm, or atomic",
        default_in_words="atomic, or what the file says",
        caption="in {}",
    )
    region_nm: str | None = parameter(
        Rectangle(),
        "For a formula or a file, the rectangle x0,x1,y0,y1 whose minima alone are dots",
        unit="nm",
        default_in_words="the whole plane",
        caption="region {} nm",
    )

    def region(self, material: Material, is_circular: bool) -> Region | None:
        return Region.of(self.region_nm, material.bohr_nm, is_circular) if self.region_nm else None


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


@dataclass(frozen=True)
class TableWell(InOwnUnits):
    """From a file, arrays or a function. It counts by its contents, and not by its name or by how it was read."""

    in_words = "a file"

    well: str = field(default="", compare=False, repr=False, metadata=InOwnUnits.__dataclass_fields__["well"].metadata)
    well_plane: float | None = parameter(
        ANY_SIGN,
        "The z at which a file in three dimensions is cut, in the unit of the well's lengths",
        counts=False,
        caption="z = {:g}",
        axis="z of the plane",
    )
    well_column: str | None = parameter(
        ColumnLabel(),
        "The label of the potential in a file with several quantities",
        default_in_words="the only one",
        counts=False,
        caption="{}",
    )
    well_digest: str | None = parameter(
        FileName(), "Identifies the contents of a well's file; qdflow sets it", caption="contents {:.8}"
    )

    def potential(self, material: Material, sources: Sources) -> Potential:
        table = sources.table(self.digest)
        length, energy = (material.bohr_nm, material.hartree_mev) if table.in_laboratory_units else (1.0, 1.0)
        return Potential(
            lambda x, y: table.at(length * x.ravel(), length * y.ravel()) / energy,
            (table.x / length, table.y / length),
            table.resolution / energy,
            length if table.in_laboratory_units else None,
            ramps=table.ramps and table.ramps.in_units_of(length, energy),
            cautions=table.cautions,
        )

    @property
    def digest(self) -> str:
        assert self.well_digest
        return self.well_digest

    @property
    def name(self) -> str:
        return shortened(self.well, is_file=True)

    @staticmethod
    def tidied(well: str) -> str:
        return well


class ListedWell(TableWell):
    """The one-body part of a FCIDUMP, or of a user's arrays. Its orbitals have no shapes, so there are no densities."""

    dimensions, implied = 0, ("integrals",)

    def potential(self, material: Material, sources: Sources) -> Potential:
        return Potential(lambda x, y: refuse_shapes())
