"""What a product under an energy cut costs, and the units of work that it is cut into."""

from functools import lru_cache
from math import log, sqrt

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.fci.cut.stems import DOWN, TILE, stems_of
from qdflow.fci.sigma.cost import CYCLES_PER_SECOND, SigmaCost
from qdflow.fci.sigma.sizes import SINGLE_LANES
from qdflow.model.sectors.cut_sector import CutSector

BATCH = 24  # states K of one budget that go through the product together
_CACHED_ENTRIES = 2**15  # of a panel that stays in the second-level cache
_FEWEST_IN_BATCH = 12  # with fewer, the product waits for V; a panel may outgrow the cache to have so many
_BYTES_PER_LINK = 4
_BYTES_PER_ROW = 40  # its start, energy and lock, and its addresses
_BYTES_PER_COLUMN = 40  # its energy, and its part of the diagonal
_BYTES_PER_PANEL_ENTRY = 16
_BYTES_PER_BATCH_ENTRY = 48

# The cycles of each kind of step in single precision. In double, the first two take twice as long.
_PRODUCT = 0.07
_STREAMED_ELEMENT = 0.45  # of V, once for each batch
_ENTRY = 5.5  # finding, gathering and scattering it
_STATE = 40.0  # beginning those loops for one K
_PANEL_ENTRY = 3.0
_LINK = 50.0  # finding the row that a filler leads to


def stem_cycles(sector: CutSector, element_bytes: int = 4) -> Floats:
    """For one spin-up stem of each group."""
    stems = stems_of(sector)
    load = stems.load
    with_v = _PRODUCT * load.products + _STREAMED_ELEMENT * load.passes / _sharing(sector)
    moves = _ENTRY * load.entries + _STATE * load.states + _PANEL_ENTRY * load.panel + _LINK * stems.up.fillers
    return np.asarray(element_bytes / 4 * with_v + moves)


def _sharing(sector: CutSector) -> Floats:
    """About how many stems of a unit have K of the same budget. Without a spin-down electron, only those of a group."""
    together = 1 / _cache_shares(sector)
    return together if sector.down > 1 else np.minimum(together, np.diff(stems_of(sector).up.first_stem))


def _cache_shares(sector: CutSector) -> Floats:
    """The share of a unit that one stem of each group takes."""
    stems = stems_of(sector)
    load = stems.load
    in_batch = np.divide(load.products, load.passes, out=np.full(len(load.passes), np.inf), where=load.passes > 0)
    return np.asarray(np.minimum((load.panel + stems.up.fillers) / _CACHED_ENTRIES, in_batch / _FEWEST_IN_BATCH))


def summed_before(sector: CutSector, per_stem: Floats | Ints, stems: Ints) -> Floats:
    """The sum of what is given by group, over all spin-up stems before each of these."""
    starts = stems_of(sector).up.first_stem
    return np.interp(stems, starts, np.append(0.0, np.cumsum(per_stem * np.diff(starts))))


def units_of(sector: CutSector, runs: Ints, fewest: int) -> Ints:
    """Runs of (term, first stem, count) cut into units. The whole product would have at least `fewest`."""
    starts, cycles = stems_of(sector).up.first_stem, stem_cycles(sector)
    return cut_by_shares(sector, runs, np.maximum(_cache_shares(sector), fewest * cycles / (cycles @ np.diff(starts))))


def cut_by_shares(sector: CutSector, runs: Ints, shares: Floats) -> Ints:
    """Into parts whose stems' `shares` add up to about one at most."""
    starts, parts = stems_of(sector).up.first_stem, [np.empty((0, 3), dtype=np.int64)]
    before = summed_before(sector, shares, starts)
    for term, first, count in runs.tolist():
        low, high = np.interp([first, first + count], starts, before)
        inner = np.interp(np.linspace(low, high, int(high - low) + 2)[1:-1], before, starts)
        edges = np.unique(np.concatenate([[first, first + count], np.rint(inner).astype(np.int64)]))
        parts.append(np.column_stack([np.full(len(edges) - 1, term), edges[:-1], np.diff(edges)]))
    return np.concatenate(parts)


def whole_term(sector: CutSector, term: int) -> Ints:
    """As one run."""
    stems = stems_of(sector).of_term(term)
    return np.array([[term, stems.start, len(stems)]])


@lru_cache(maxsize=4096)
def cut_cost(sector: CutSector) -> SigmaCost:
    """The spin-up term has no part that goes by columns."""
    stems = stems_of(sector)
    counts, is_row = np.diff(stems.up.first_stem), stems.up.removed == DOWN
    single, double = (stem_cycles(sector, size) for size in (4, 8))
    of_spin_up = _BYTES_PER_LINK * int(stems.up.first_link[-1]) + _BYTES_PER_ROW * int(counts[is_row].sum())
    columns = int(stems.load.panel[is_row].sum())
    panel = (stems.load.panel + stems.up.fillers) * np.minimum(1 + 1 / _cache_shares(sector), sector.dimension)
    return SigmaCost(
        down=SINGLE_LANES * single[is_row],
        up=np.zeros(np.count_nonzero(is_row)),
        mixed={},
        seconds=float(double @ counts / CYCLES_PER_SECOND),
        single_seconds=float(single @ counts / CYCLES_PER_SECOND),
        table_bytes=of_spin_up + _BYTES_PER_LINK * int(stems.down.first_link[-1]) + _BYTES_PER_COLUMN * columns,
        up_table_bytes=of_spin_up,
        panel_bytes=int(
            _BYTES_PER_PANEL_ENTRY * panel.max() + _BYTES_PER_BATCH_ENTRY * BATCH * stems.block_sizes.max()
        ),
    )


def packed_elements(sector: CutSector) -> int:
    """Of one operator."""
    sizes = stems_of(sector).block_sizes
    return int(2 * sizes @ (sizes + -sizes % TILE))


def cut_iterations(sector: CutSector, coupling: float, tolerance: float, solver: str) -> int:
    """As `expected_iterations`. The cut is the width of the spectrum, and Davidson has no mean field to help it."""
    products = log(10 / min(tolerance, 0.1))
    if solver == "lanczos":
        products *= 0.37 * sqrt(sector.cut + 1) * (1 + abs(coupling)) ** 0.75
    else:
        products *= 0.28 * (sector.up + sector.down) * (0.1 + abs(coupling)) ** 0.7
    return int(min(products, sector.dimension + 1))
