"""One electron in a dot: its whole potential, and its lowest orbitals."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from math import hypot
from operator import and_

from qdflow.base.arrays import Numbers
from qdflow.model.confinement.confinement import Confinement
from qdflow.model.material import Material
from qdflow.model.orbitals.listed import ListedOrbitals
from qdflow.model.orbitals.spatial import SpatialOrbitals, spatial_orbitals
from qdflow.model.part import Symmetry
from qdflow.model.sources import NO_SOURCES, Sources
from qdflow.model.terms.term import Term
from qdflow.wells.formula import parse_formula
from qdflow.wells.orbitals import PlaneOrbitals, RadialOrbitals, WellOrbitals
from qdflow.wells.potential import Potential, WellError


@dataclass(frozen=True)
class OneElectron:
    """All that the orbitals depend on, and nothing else. So dots that have the same orbitals have equal ones."""

    confinement: Confinement
    terms: tuple[Term, ...]
    material: Material

    @cached_property
    def symmetry(self) -> Symmetry:
        return reduce(and_, (term.keeps for term in self.terms), self.confinement.keeps)

    @cached_property
    def omega_c(self) -> float:
        return sum((term.cyclotron_frequency for term in self.terms), 0.0)

    @cached_property
    def frequency(self) -> float:
        """Omega = sqrt(omega^2 + omega_c^2 / 4). Outside the parabola it is only the likely scale of the levels."""
        return hypot(self.confinement.frequencies[0], self.omega_c / 2)

    def potential(self, sources: Sources = NO_SOURCES) -> Potential:
        """Of the confinement and the terms together."""
        whole = reduce(_with_term, self.terms, self.confinement.potential(self.material, sources))
        region = self.confinement.region(self.material, Symmetry.ROTATION in self.symmetry)
        return replace(whole, region=region, bohr_nm=self.material.bohr_nm) if region else whole

    def lowest_orbitals(self, potential: Potential, count: int, whole_levels: bool = True) -> WellOrbitals:
        """Raises `WellError`. Without `whole_levels`, the orbitals may end inside a level, and are then no basis."""
        if self.confinement.dimensions == 3:
            return spatial_orbitals(*self.confinement.frequencies, self.omega_c, count, whole_levels)
        from qdflow.wells.finding import find_orbitals  # the solvers are slow to import, and a parabola needs none

        return find_orbitals(potential, count, self.omega_c, Symmetry.ROTATION in self.symmetry, whole_levels)

    def confined_orbitals(self, potential: Potential, count: int) -> WellOrbitals:
        """The lowest, or as many as the well confines. They may end inside a level. Raises `WellError`."""
        try:
            return self.lowest_orbitals(potential, count, whole_levels=False)
        except WellError as error:
            if not error.confined:
                raise
            return self.confined_orbitals(potential, error.confined)

    def orbitals_or_reason(self, count: int, sources: Sources = NO_SOURCES) -> WellOrbitals | str:
        """A basis, or why the well has none of this size."""
        try:
            if not self.confinement.dimensions:
                return sources.elements(self.confinement.digest or "").lowest_orbitals(count)
            return self.lowest_orbitals(self.potential(sources), count)
        except WellError as error:
            return str(error)

    def orbitals_from(self, read: Callable[[str], Numbers]) -> WellOrbitals:
        """Those that a result was computed in, from the arrays that `read` gives by name."""
        if not self.confinement.dimensions:
            return ListedOrbitals.from_arrays(read)
        if self.confinement.dimensions == 3:
            return SpatialOrbitals.from_arrays(read)
        return (RadialOrbitals if Symmetry.ROTATION in self.symmetry else PlaneOrbitals).from_arrays(read)


def _with_term(well: Potential, term: Term) -> Potential:
    """A term may have fine structure, so the sum gets bounds. A built-in well's own function can work those out."""
    if not term.potential:
        return well
    formula, own, well_bounds = parse_formula(term.potential), vars(term), well.bounds or well.function
    summed = replace(well, function=lambda x, y: well.function(x, y) + formula.evaluate(x, y, own))
    if well.table_axes:
        return summed
    return replace(summed, bounds=lambda x, y: well_bounds(x, y) + formula.work_out(x, y, own))  # type: ignore[arg-type]
