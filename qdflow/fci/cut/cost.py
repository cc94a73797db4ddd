"""What a product under an energy cut costs, and the units of work that it is split into."""

from functools import lru_cache
from math import log, sqrt

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.fci.cut.list_cost import MEASURING_PRODUCTS, list_cycles, panel_entries, takes_lists
from qdflow.fci.cut.parents import DOWN, TILE, parents_of
from qdflow.fci.sigma.cost import BYTES_PER_LINK, BYTES_PER_ROW, COPIES_IN_SINGLES, CYCLES_PER_SECOND, SigmaCost
from qdflow.fci.tuning import SINGLE_LANES
from qdflow.integrals.blocks import element_count
from qdflow.integrals.pairs import pairs_of
from qdflow.model.sectors.cut_sector import CutSector

STACK = 24  # states K of one budget that go through the product together
_CACHED_ENTRIES = 2**15  # of a panel that stays in the second-level cache
_FEWEST_IN_STACK = 12  # with fewer, the product waits for V; a panel may outgrow the cache to have so many
_FINER_FOR_LISTS = 4  # units, since no panel limits their size
_BYTES_PER_COLUMN = 40  # its energy, and its part of the diagonal
_BYTES_PER_PANEL_ENTRY = 16
_BYTES_PER_STACK_ENTRY = 48
_BYTES_PER_LANES_ENTRY = 128
_OPERATOR_COPIES = 2.5  # of just the part that the sector needs: H with and without a penalty, and some of S^2
_DENSITY_MATRICES = 15  # while a state is measured. They can outweigh the vectors.

# The cycles of each kind of step in a stack, in single precision. In double, the first two take twice as long.
_PRODUCT = 0.07
_STREAMED_ELEMENT = 0.45  # of V, once for each stack
_ENTRY = 5.5  # finding, gathering and scattering it
_STATE = 40.0  # beginning those loops for one K
_PANEL_ENTRY = 3.0
_LINK = 50.0  # finding the row that a creator leads to


def parent_cycles(sector: CutSector, element_bytes: int = 4) -> Floats:
    """The cycles that one spin-up parent of each group takes."""
    if takes_lists(sector):
        return list_cycles(sector, element_bytes)
    parents = parents_of(sector)
    load = parents.load
    with_v = _PRODUCT * load.products + _STREAMED_ELEMENT * load.passes / _sharing(sector)
    moves = _ENTRY * load.entries + _STATE * load.states + _PANEL_ENTRY * load.panel + _LINK * parents.up.creators
    return np.asarray(element_bytes / 4 * with_v + moves)


def _sharing(sector: CutSector) -> Floats:
    """How many parents of a unit have K of one budget, roughly. Without spin down, only those of a group do."""
    together = 1 / _cache_shares(sector)
    return together if sector.down > 1 else np.minimum(together, np.diff(parents_of(sector).up.first_parent))


def _cache_shares(sector: CutSector) -> Floats:
    """The share of a unit that one parent of each group takes."""
    parents = parents_of(sector)
    load = parents.load
    in_stack = np.divide(load.products, load.passes, out=np.full(len(load.passes), np.inf), where=load.passes > 0)
    return np.asarray(np.minimum((load.panel + parents.up.creators) / _CACHED_ENTRIES, in_stack / _FEWEST_IN_STACK))


def summed_before(sector: CutSector, per_parent: Floats | Ints, parents: Ints) -> Floats:
    """The sum of what is given by group, over all spin-up parents before each of these."""
    starts = parents_of(sector).up.first_parent
    return np.interp(parents, starts, np.append(0.0, np.cumsum(per_parent * np.diff(starts))))


def units_of(sector: CutSector, runs: Ints, fewest: int) -> Ints:
    """Runs of (term, first parent, count) split into units. The whole product would have at least `fewest`."""
    starts, cycles = parents_of(sector).up.first_parent, parent_cycles(sector)
    shares = fewest * cycles / (cycles @ np.diff(starts))
    if takes_lists(sector):
        return split_by_shares(sector, runs, _FINER_FOR_LISTS * shares, SINGLE_LANES)
    return split_by_shares(sector, runs, np.maximum(shares, _cache_shares(sector)))


def split_by_shares(sector: CutSector, runs: Ints, shares: Floats, together: int = 1) -> Ints:
    """Split runs into parts whose parents' `shares` add up to about one at most. So many stay `together`."""
    starts, parts = parents_of(sector).up.first_parent, [np.empty((0, 3), dtype=np.int64)]
    before = summed_before(sector, shares, starts)
    for term, first, count in runs.tolist():
        low, high = np.interp([first, first + count], starts, before)
        inner = np.interp(np.linspace(low, high, int(high - low) + 2)[1:-1], before, starts)
        inner = np.rint(inner).astype(np.int64)
        inner -= (inner - starts[np.searchsorted(starts, inner, side="right") - 1]) % together
        edges = np.unique(np.concatenate([[first, first + count], np.maximum(inner, first)]))
        parts.append(np.column_stack([np.full(len(edges) - 1, term), edges[:-1], np.diff(edges)]))
    return np.concatenate(parts)


def by_rows(sector: CutSector, units: Ints) -> Ints:
    """The spin-up term's units, split at the groups and ordered by the m of their rows, which then stay in cache."""
    up = parents_of(sector).up
    edges = np.concatenate([units[:, 1], units[:, 1] + units[:, 2]])
    edges = np.union1d(edges, np.clip(up.first_parent, edges.min(initial=up.first_parent[-1]), edges.max(initial=0)))
    groups = np.searchsorted(up.first_parent, edges[:-1], side="right") - 1
    m = up.classes[groups] @ [1, -1] + pairs_of(sector.orbitals).labels[up.pair_class[groups]]
    return np.column_stack([up.removed[groups], edges[:-1], np.diff(edges)])[np.argsort(m, kind="stable")]


def whole_term(sector: CutSector, term: int) -> Ints:
    """All spin-up parents of a term, as one run."""
    parents = parents_of(sector).of_term(term)
    return np.array([[term, parents.start, len(parents)]])


@lru_cache(maxsize=4096)
def sigma_cost(sector: CutSector) -> SigmaCost:
    """The spin-up term has no part that goes by columns."""
    parents = parents_of(sector)
    counts, is_row = np.diff(parents.up.first_parent), parents.up.removed == DOWN
    single, double = (parent_cycles(sector, size) for size in (4, 8))
    of_spin_up = BYTES_PER_LINK * int(parents.up.first_link[-1]) + BYTES_PER_ROW * int(counts[is_row].sum())
    columns = int(parents.load.panel[is_row].sum())
    return SigmaCost(
        down=SINGLE_LANES * single[is_row],
        up=np.zeros(np.count_nonzero(is_row)),
        mixed={},
        seconds=float(double @ counts / CYCLES_PER_SECOND),
        single_seconds=float(single @ counts / CYCLES_PER_SECOND),
        table_bytes=of_spin_up + BYTES_PER_LINK * int(parents.down.first_link[-1]) + _BYTES_PER_COLUMN * columns,
        up_table_bytes=of_spin_up,
        panel_bytes=_BYTES_PER_LANES_ENTRY * panel_entries(sector) if takes_lists(sector) else _stack_bytes(sector),
        measuring_products=MEASURING_PRODUCTS if takes_lists(sector) else SigmaCost.measuring_products,
    )


def _stack_bytes(sector: CutSector) -> int:
    parents = parents_of(sector)
    panel = (parents.load.panel + parents.up.creators) * np.minimum(1 + 1 / _cache_shares(sector), sector.dimension)
    return int(_BYTES_PER_PANEL_ENTRY * panel.max() + _BYTES_PER_STACK_ENTRY * STACK * parents.block_sizes.max())


def expected_iterations(sector: CutSector, coupling: float, tolerance: float, solver: str) -> int:
    """The cut is the width of the spectrum, and Davidson has no mean field to help it."""
    products = log(10 / min(tolerance, 0.1))
    if solver == "lanczos":
        products *= 0.37 * sqrt(sector.cut + 1) * (1 + abs(coupling)) ** 0.75
    else:
        products *= 0.28 * (sector.up + sector.down) * (0.1 + abs(coupling)) ** 0.7
    return int(min(products, sector.dimension + 1))


def vectors_read(sector: CutSector, chunks: int) -> float:
    """A row goes to a chunk for each of its spin-up electrons, and for each pair of them."""
    return chunks * (1 - (1 - 1 / chunks) ** (sector.up * (sector.up + 1) // 2))


def integral_bytes(sector: CutSector, singles: bool) -> float:
    sizes = parents_of(sector).block_sizes
    elements = 5 * sizes @ sizes if takes_lists(sector) else 2 * sizes @ (sizes + -sizes % TILE)
    operators = (_OPERATOR_COPIES + singles * COPIES_IN_SINGLES) * int(elements)
    return 8 * (element_count(sector.orbitals) + operators + _DENSITY_MATRICES * len(sector.orbitals) ** 2)


def own_target_bytes(_sector: CutSector, _threads: int) -> int:
    """All threads add to one target."""
    return 0


def linked_strings(sector: CutSector) -> int:
    """Its links number the rows through all blocks."""
    return max([sum(rows for _, rows, _ in sector.blocks), *(columns for _, _, columns in sector.blocks)])
