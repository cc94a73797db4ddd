"""The blocks of integrals between a well's own orbitals."""

from collections.abc import Iterable
from functools import singledispatch

from qdflow.integrals.blocks import Integrals
from qdflow.integrals.pairs import pairs_of
from qdflow.integrals.wells.assembly import Elements, assemble
from qdflow.integrals.wells.plane import plane_elements
from qdflow.integrals.wells.radial import radial_elements
from qdflow.integrals.wells.spatial import spatial_elements
from qdflow.model.interaction.screening import Screening
from qdflow.model.orbitals.of_wells import orbital_set_of
from qdflow.model.orbitals.spatial import SpatialOrbitals
from qdflow.wells.orbitals import PlaneOrbitals, RadialOrbitals, WellOrbitals


def well_integrals(orbitals: WellOrbitals, screening: Screening, labels: Iterable[int] | None = None) -> Integrals:
    """The blocks of these labels, or all. As in the parabola, they are those at strength / sqrt(unit) = 1."""
    orbital_set, elements = orbital_set_of(orbitals), _elements(orbitals, screening, orbitals.unit**-0.5)
    return assemble(orbital_set, pairs_of(orbital_set).block_labels if labels is None else labels, elements)


@singledispatch
def _elements(orbitals: WellOrbitals, screening: Screening, factor: float) -> Elements:
    """Each type of orbitals has a quadrature of its own."""
    raise NotImplementedError(type(orbitals))


_elements.register(PlaneOrbitals, plane_elements)
_elements.register(RadialOrbitals, radial_elements)
_elements.register(SpatialOrbitals, lambda orbitals, _unscreened, factor: spatial_elements(orbitals, factor))
