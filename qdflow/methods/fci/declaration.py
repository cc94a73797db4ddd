"""Full configuration interaction: the exact states within a basis."""

from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Any

from qdflow.base.limits import MOST_ENERGY_CUT
from qdflow.base.resources import Estimate, Resources
from qdflow.methods.family import Family
from qdflow.methods.fci.counts import multiplets, parities_with_states, whole_dimension
from qdflow.methods.fci.estimate import fci_estimate
from qdflow.methods.fci.families import fci_families
from qdflow.methods.fci.well_estimate import well_estimate
from qdflow.methods.method import BASIS_NAMES, Column, Correlation, HistoryPanel, Method
from qdflow.model.interaction.effective_cut import CUT, is_cut_pair
from qdflow.model.point import Point
from qdflow.model.sectors.cut_sector import CutSector
from qdflow.model.sectors.cut_shells import fewest_quanta
from qdflow.model.sectors.sector import Sector

# A link has 29 bits for the index of a string among those of its label.
_MOST_STRINGS = 2**29


class Fci(Method):
    name = inputs = "fci"
    correlation = Correlation.ALL
    solve = "fci.parities:solve"
    tolerance = 1e-6
    takes = (*BASIS_NAMES, "energy_cut", "states", "solver")
    columns: tuple[Column, ...] = (Column("total_l", "{}"), Column("parity_z", "{:+d}"), Column("irrep", "{}"))
    history_panels = (HistoryPanel("FCI"),)

    def estimate(self, point: Point, resources: Resources, spread: bool, chunks: int | None) -> Estimate:
        if not point.has_own_orbitals:
            return fci_estimate(point, resources, spread, chunks)
        return well_estimate(point, resources, spread, chunks)

    def families(
        self, alone: Sequence[tuple[Point, Estimate]], resources: Resources, begun: Container[str], longest: float
    ) -> list[Family]:
        return fci_families([each for each in alone if not each[0].has_own_orbitals], resources, begun, longest)

    def obstacle(self, point: Point) -> str | None:
        if not point.sector.countable or parities_with_states(point):
            return None
        electrons, basis, wanted = point.dot.electrons, point.basis, point.wanted
        spin = f"sz = {wanted.sz:g}" if wanted.spin is None else f"spin = {wanted.spin:g}"
        if basis.energy_cut is not None:
            return (
                f"no state of {electrons} electrons with M = {wanted.M} and {spin} lies under energy_cut = "
                f"{basis.energy_cut}; {_remedy_under_cut(point)}"
            )
        if is_cut_pair(point):
            return (
                f"no state of 2 electrons with M = {wanted.M} and {spin} lies below the cut of {basis.in_words}, and "
                "above it effective-cut has no interaction; add shells or use the effective interaction"
            )
        return (
            f"no state of {electrons} electrons in {basis.in_words} has M = {wanted.M} and {spin} "
            f"({_range_of_m(point)}); change M or {basis.enlarge}"
        )

    def excess(self, point: Point) -> str | None:
        if not has_too_many_strings(point.sector):
            return None
        return f"its strings are too many to number, on any computer; {point.basis.shrink}, or try coupled cluster"

    def dimension(self, point: Point) -> int | None:
        return whole_dimension(point) if point.sector.countable else None

    def every_m(self, point: Point) -> Iterable[int]:
        """In a well with orbitals of its own, a field makes M and -M different problems."""
        if not (point.sector.countable and point.dot.is_circular):
            return [0]
        lowest = 0 if point.orbital_set.mirrored else point.sector.lowest_m
        found = [m for m in range(lowest, point.sector.largest_m + 1) if parities_with_states(point.changed(M=m))]
        return found if found or point.basis.energy_cut is None else [0]  # which is then skipped with the reason

    def highest_spin(self, point: Point) -> float:
        spin, cut = super().highest_spin(point), point.basis.energy_cut
        while cut is not None and spin >= 1 and fewest_quanta(point.dot.electrons, spin) > cut:
            spin -= 1
        return spin

    def has_spin(self, point: Point, total_m: int, spin: float) -> bool:
        return any(multiplets(point, own.label_at(total_m), spin) for own in point.parities)

    def is_exact(self, row: Mapping[str, Any]) -> bool:
        """Two electrons are kept below the cut, where that interaction is exact."""
        has_cut = row["interaction"] == CUT or (row["interaction"] == "effective" and row.get("energy_cut") is not None)
        return row["electrons"] == 2 and has_cut


def _remedy_under_cut(point: Point) -> str:
    fewest = max(fewest_quanta(point.dot.electrons, point.sector.sz), abs(point.wanted.M))
    for cut in range(fewest, MOST_ENERGY_CUT + 1):
        if parities_with_states(point.changed(energy_cut=cut)):
            return f"raise it to at least {cut}"
    return f"none does under the highest cut, {MOST_ENERGY_CUT}, so use shells"


def has_too_many_strings(sector: Sector) -> bool:
    if isinstance(sector, CutSector) and sum(rows for _, rows, _ in sector.blocks) >= _MOST_STRINGS:
        return True  # its links number the rows through all blocks
    return not sector.countable or any(max(rows, columns) >= _MOST_STRINGS for _, rows, columns in sector.blocks)


def _range_of_m(point: Point) -> str:
    sector = point.sector
    if sector.orbitals.mirrored:
        return f"|M| is at most {sector.largest_m}"
    return f"M goes from {sector.lowest_m} to {sector.largest_m}"
