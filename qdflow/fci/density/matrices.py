"""The shares of the density matrices that some units of the product's work hold, of electrons or of holes.

`rows` has the address of every row of the vector that the work touches.
"""

from collections.abc import Callable

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.fci.density.conditional_kernels import (
    BY_COLUMNS,
    BY_ROWS,
    BY_STRINGS,
    ROW_BYTES,
    SPARE_ROWS,
    opposite_spins_given,
    same_spins_given,
)
from qdflow.fci.density.lookups import orbital_lookups, sector_lookups
from qdflow.fci.density.one_body_kernels import polarised_density, spin_down_density, spin_up_density
from qdflow.fci.determinants.tables import StringTables
from qdflow.fci.sigma.work import WorkUnits
from qdflow.native.lanes import LANE_BYTES, LANES
from qdflow.native.threads import on_threads


def one_body(tables: StringTables, rows: Ints, work: WorkUnits, threads: int) -> Floats:
    """[spin up or down, p, q] = <a+_p a_q>, in a sector of at least two electrons."""
    layout, up, down, (ups, downs) = tables.layout, tables.up_one, tables.down_one, tables.sector.carriers
    by_orbital, by_sector = orbital_lookups(tables.sector.orbitals), sector_lookups(tables)
    next_alike, size = by_orbital.next_alike, len(tables.sector.orbitals)

    def of_both_spins(share: WorkUnits) -> Floats:
        density, memory = np.zeros((2, size, size)), _Memory(LANE_BYTES * layout.widths.max())
        links = (up.links, tables.blocks_reached, next_alike)
        spin_up_density(share.mixed, rows, layout.first_row, layout.widths, *links, density[0])
        links = (down.links, by_sector.classes_left, next_alike)
        spin_down_density(share.down, rows, layout.widths, down.starts, *links, _lanes(), memory.address, density[1])
        return density

    def of_one_spin(share: WorkUnits) -> Floats:
        density, pairs = np.zeros((2, size, size)), (by_orbital.pair_starts, by_orbital.pair_orbitals)
        lists = tables.up_two.pair_class, tables.up_two.starts, tables.up_two.links, tables.up_two.pairs
        polarised_density(share.narrow, rows, *lists, *pairs, next_alike, np.zeros((size, size)), density[0])
        return density / (ups - 1)

    upper = sum_over_threads(of_both_spins if downs else of_one_spin, work, threads)
    return upper + np.triu(upper, 1).transpose(0, 2, 1)


def given_one_in(tables: StringTables, rows: Ints, work: WorkUnits, threads: int, orbital: Floats) -> Floats:
    """[q, s] = sum_pr orbital[p] orbital[r] <a+_p a+_q a_s a_r>, summed over the spins."""
    by_orbital, by_sector = orbital_lookups(tables.sector.orbitals), sector_lookups(tables)
    vector, places = (rows, tables.layout.first_row, tables.layout.widths), by_orbital.places
    pairs = (by_orbital.pair_starts, by_orbital.pair_orbitals, by_orbital.spans, places, np.array(orbital, dtype=float))
    size = len(places) + SPARE_ROWS

    def of_share(share: WorkUnits) -> Floats:
        sums, panel, stack = np.zeros((size, size)), _Memory(by_sector.panel_bytes), _Memory(size * ROW_BYTES)
        common = (*pairs, _lanes(), panel.address, stack.address, sums)
        if len(share.mixed):
            up, down = (tables.up_one.links, tables.blocks_reached), (tables.down_one.starts, tables.down_one.links)
            opposite_spins_given(
                share.mixed, *vector, *up, *down, tables.pair_classes, by_sector.orbital_panels, *common
            )
        same_spins_given(share.up, BY_COLUMNS, *vector, *tables.up_two, *common)
        same_spins_given(share.narrow, BY_STRINGS, *vector, *tables.up_two, *common)
        same_spins_given(share.down, BY_ROWS, *vector, *tables.down_two, *common)
        return sums

    sums = sum_over_threads(of_share, work, threads)
    return sums[np.maximum.outer(places, places), np.minimum.outer(places, places)]


def sum_over_threads(function: Callable[[WorkUnits], Floats], work: WorkUnits, threads: int) -> Floats:
    """Neighbouring units cost about the same, so they are dealt out in turn, and the sum is the same in every run."""
    shares = [WorkUnits(*(np.ascontiguousarray(units[n::threads]) for units in work)) for n in range(threads)]
    first, *others = on_threads(threads, lambda n: function(shares[n]))
    return sum(others, first)


def _lanes() -> Ints:
    return np.empty(LANES, dtype=np.int64)


class _Memory:
    """Zeros from an address that starts a cache line, for as long as this object lives."""

    def __init__(self, size: int) -> None:
        self._bytes = np.zeros(size + LANE_BYTES, dtype=np.uint8)
        start = self._bytes.ctypes.data
        self.address = start + -start % LANE_BYTES
