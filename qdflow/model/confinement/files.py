"""Wells whose numbers are kept apart from the point, under a digest: a table of values, or matrix elements alone."""

from dataclasses import dataclass, field

from qdflow.base.kinds import FileName
from qdflow.base.parameter import parameter
from qdflow.model.confinement.confinement import shortened
from qdflow.model.confinement.formula import InOwnUnits
from qdflow.model.material import Material
from qdflow.model.orbitals.listed import refuse_shapes
from qdflow.model.part import ANY_SIGN
from qdflow.model.sources import Sources
from qdflow.wells.kinds import ColumnLabel
from qdflow.wells.potential import Potential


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
