"""TRANSITIONAL."""

from qdflow.model.confinement.confinement import shortened as shortened_well  # noqa: F401
from qdflow.model.dot import Dot
from qdflow.model.one_electron import OneElectron
from qdflow.model.orbitals.of_wells import orbital_set_of  # noqa: F401
from qdflow.model.sources import SourcesInMemory
from qdflow.wells.orbitals import WellOrbitals
from qdflow.wells.potential import Potential
from qdflow.wells.table import Table


def well_alone(dot: Dot) -> OneElectron:
    return dot.one_electron


def potential_of(dot: Dot, table: Table | None = None) -> Potential:
    if table and not dot.confinement.digest:
        dot = Dot.of({**dot.given, "well_digest": "table"})
    return dot.one_electron.potential(SourcesInMemory({dot.confinement.digest or "": table} if table else {}))


def lowest_orbitals(dot: Dot, potential: Potential, count: int, whole_levels: bool = True) -> WellOrbitals:
    return dot.one_electron.lowest_orbitals(potential, count, whole_levels)


def confined_orbitals(dot: Dot, potential: Potential, count: int) -> WellOrbitals:
    return dot.one_electron.confined_orbitals(potential, count)
