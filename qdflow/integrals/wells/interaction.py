"""The blocks of integrals between a well's own orbitals."""

from collections.abc import Iterable

from qdflow.integrals.blocks import Integrals
from qdflow.integrals.pairs import pairs_of
from qdflow.integrals.wells.assembly import assemble
from qdflow.model.screening import Screening
from qdflow.model.well import orbital_set_of
from qdflow.wells.orbitals import PlaneOrbitals, RadialOrbitals, WellOrbitals


def well_integrals(orbitals: WellOrbitals, screening: Screening, labels: Iterable[int] | None = None) -> Integrals:
    """The blocks of these labels, or all. As in the parabola, they are those at strength / sqrt(unit) = 1."""
    # SciPy is slow to import, and a parabola needs none of it.
    from qdflow.integrals.wells.plane import plane_elements
    from qdflow.integrals.wells.radial import radial_elements

    orbital_set, factor = orbital_set_of(orbitals), orbitals.unit**-0.5
    if isinstance(orbitals, PlaneOrbitals):
        elements = plane_elements(orbitals, screening, factor)
    else:
        assert isinstance(orbitals, RadialOrbitals)
        elements = radial_elements(orbitals, screening, factor)
    return assemble(orbital_set, pairs_of(orbital_set).block_labels if labels is None else labels, elements)
