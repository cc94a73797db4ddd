"""The shares of the density matrices that some units of the product's work hold, of electrons or of holes.

`rows` has the address of every row of the vector that the work touches.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from qdflow.base.arrays import Floats, Ints, offsets, places_in
from qdflow.fci.density.conditional_kernels import (
    BY_COLUMNS,
    BY_ROWS,
    BY_STRINGS,
    ROW_BYTES,
    SPARE_ROWS,
    opposite_spins_given,
    same_spins_given,
)
from qdflow.fci.density.gather_kernels import OrbitalLookups
from qdflow.fci.density.one_body_kernels import polarised_density, spin_down_density, spin_up_density
from qdflow.fci.determinants.tables import StringTables
from qdflow.fci.sigma.product import aligned_zeros
from qdflow.fci.sigma.work import WorkUnits
from qdflow.integrals.pairs import pairs_of
from qdflow.model.orbitals.orbital_set import OrbitalSet
from qdflow.native.lanes import LANE_BYTES, LANES
from qdflow.native.threads import on_threads


class SectorLookups(NamedTuple):
    classes_left: Ints  # [block, p]: the class of `down_one` that a_p takes its strings to, or -1
    orbital_panels: Ints  # [class of `up_one`, p]: the bytes of the panels of the orbitals before p
    panel_bytes: int  # enough for those of any class, or for one of any block


_BY_TABLES: WeakKeyDictionary[StringTables, SectorLookups] = WeakKeyDictionary()


@lru_cache(maxsize=16)
def orbital_lookups(orbitals: OrbitalSet) -> OrbitalLookups:
    next_alike, pairs = np.full(len(orbitals), -1), pairs_of(orbitals)
    for members in orbitals.members.values():
        next_alike[members[:-1]] = members[1:]
    places = np.argsort(np.argsort(orbitals.labels, kind="stable"))
    by_class = [np.column_stack(pairs.unordered(label)) for label in pairs.labels.tolist()]
    spans = np.array([(places[own].min(), places[own].max() + 1) for own in by_class])
    pair_orbitals = np.concatenate(by_class).astype(np.uint16)  # unsigned indices spare numba a check
    return OrbitalLookups(next_alike, places, offsets(pairs.counts), pair_orbitals, spans)


def sector_lookups(tables: StringTables) -> SectorLookups:
    """The lookups are kept for as long as the tables are."""
    if tables not in _BY_TABLES:
        orbitals, widths = tables.sector.orbitals, tables.layout.widths
        left = orbitals.rule.subtract(tables.sector.carrier_labels()[1][:, None], orbitals.labels)
        sizes = LANE_BYTES * np.append(widths, 0)[tables.blocks_reached]
        largest = int(sizes.sum(axis=1).max(initial=LANE_BYTES * widths.max()))
        _BY_TABLES[tables] = SectorLookups(
            places_in(tables.down_one.labels, left), sizes.cumsum(axis=1) - sizes, largest
        )
    return _BY_TABLES[tables]


def one_body(tables: StringTables, rows: Ints, work: WorkUnits, threads: int) -> Floats:
    """[spin up or down, p, q] = <a+_p a_q>, in a sector of at least two electrons."""
    layout, up, down, (ups, downs) = tables.layout, tables.up_one, tables.down_one, tables.sector.carriers
    by_orbital, by_sector = orbital_lookups(tables.sector.orbitals), sector_lookups(tables)
    next_alike, size = by_orbital.next_alike, len(tables.sector.orbitals)

    def of_both_spins(share: WorkUnits) -> Floats:
        density, panel = np.zeros((2, size, size)), aligned_zeros(LANES * layout.widths.max())
        lanes = np.empty(LANES, dtype=np.int64)
        spin_up_density(share.mixed, rows, layout, up.links, tables.blocks_reached, next_alike, density[0])
        links = (down.links, by_sector.classes_left, next_alike)
        spin_down_density(share.down, rows, layout.widths, down.starts, *links, lanes, panel.ctypes.data, density[1])
        return density

    def of_one_spin(share: WorkUnits) -> Floats:
        density = np.zeros((2, size, size))
        polarised_density(share.narrow, rows, tables.up_two, by_orbital, np.zeros((size, size)), density[0])
        return density / (ups - 1)

    upper = sum_over_threads(of_both_spins if downs else of_one_spin, work, threads)
    return upper + np.triu(upper, 1).transpose(0, 2, 1)


def given_one_in(tables: StringTables, rows: Ints, work: WorkUnits, threads: int, orbital: Floats) -> Floats:
    """[q, s] = sum_pr orbital[p] orbital[r] <a+_p a+_q a_s a_r>, summed over the spins."""
    by_orbital, by_sector = orbital_lookups(tables.sector.orbitals), sector_lookups(tables)
    f, places = np.array(orbital, dtype=float), by_orbital.places
    size = len(places) + SPARE_ROWS

    def of_share(share: WorkUnits) -> Floats:
        sums = np.zeros((size, size))
        panel, stack = aligned_zeros(by_sector.panel_bytes // 8), aligned_zeros(size * ROW_BYTES // 8)
        lanes = np.empty(LANES, dtype=np.int64)
        common = (rows, tables.layout, by_orbital, f, lanes, panel.ctypes.data, stack.ctypes.data, sums)
        if len(share.mixed):
            links = (tables.up_one.links, tables.blocks_reached, tables.down_one, tables.pair_classes)
            opposite_spins_given(share.mixed, *links, by_sector.orbital_panels, *common)
        same_spins_given(share.up, BY_COLUMNS, tables.up_two, *common)
        same_spins_given(share.narrow, BY_STRINGS, tables.up_two, *common)
        same_spins_given(share.down, BY_ROWS, tables.down_two, *common)
        return sums

    sums = sum_over_threads(of_share, work, threads)
    return sums[np.maximum.outer(places, places), np.minimum.outer(places, places)]


def sum_over_threads(function: Callable[[WorkUnits], Floats], work: WorkUnits, threads: int) -> Floats:
    """Neighbouring units cost about the same, so they are dealt out in turn, and the sum is the same in every run."""
    shares = [WorkUnits(*(np.ascontiguousarray(units[n::threads]) for units in work)) for n in range(threads)]
    first, *others = on_threads(threads, lambda n: function(shares[n]))
    return sum(others, first)
