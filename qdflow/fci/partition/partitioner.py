"""Splitting the vectors and the work of one product into chunks.

A chunk owns a range of rows, and with it the spin-down term. It takes the spin-up term for the columns that match its
share of each block. Strings K, with one electron removed or in narrow blocks two, top its work up to its share.

A row is read by at most one chunk for each of its spin-up electrons, and once more for the spin-up term. So however
many chunks there are, a product moves at most (up + 1) vectors to them and as many back. How much less depends on how
the K are dealt out:

- In the order of their labels, a few chunks find most rows at home.
- In the order of their highest orbitals, most K of one row go to the same chunk, which counts for more among many.

So the K go to groups of chunks in the first order, and within a group in the second. The number of groups is the one
with the least traffic on a sample of the rows.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from qdflow.base.arrays import Floats, Ints, places_in
from qdflow.fci.determinants.tables import Portion, StringTables
from qdflow.fci.listed import strings_at, two_removed_runs
from qdflow.fci.partition.bands import Bands
from qdflow.fci.partition.bundles import Bundles, colex_places, joined_runs, mixed_bundles, narrow_bundles
from qdflow.fci.sigma.cost import FITTED, SigmaCost, sigma_cost
from qdflow.fci.sigma.work import WorkUnits, in_pairs, narrow_units, row_units, split_into_units
from qdflow.fci.tuning import COLUMNS_PER_UNIT, NARROW, ROWS_PER_UNIT, SINGLE_LANES
from qdflow.model.sectors.sector import Sector

_SAMPLED_ROWS = 2048
# A field of `WorkUnits`, some units of that field, the cycles of each, and the most that the kernels take as one.
CostedUnits = tuple[str, Ints, Floats, int]


@dataclass(frozen=True, eq=False)
class Partition:
    """A partition is made once and sent to all workers, since rounding could give other edges on another processor."""

    sector: Sector
    first_chunk: Ints  # of each shard, and the number of chunks last
    first_row: Ints  # of each chunk, likewise
    columns_before: Ints  # [edge between chunks, block]
    mixed: list[Ints]  # runs of K, for each chunk
    narrow: list[Ints]  # likewise, for each shard
    work: Floats  # each shard's counted share

    @property
    def shard_rows(self) -> Ints:
        return self.first_row[self.first_chunk]

    @property
    def shard_starts(self) -> Ints:
        return Bands(self.sector).start_of(self.shard_rows)

    def chunks_of(self, shard: int) -> range:
        return range(*self.first_chunk[shard : shard + 2])

    def portion(self, shard: int) -> Portion:
        sector, chunks = self.sector, self.chunks_of(shard)
        has_columns = self.columns_before[chunks.stop] > self.columns_before[chunks.start]
        runs = self.narrow[shard]
        if has_columns.any():
            wide = two_removed_runs(sector.orbitals, sector.carriers[0], sector.carrier_labels()[0].tolist())
            runs = np.concatenate([wide[(has_columns & (Bands(sector).widths >= NARROW))[wide[:, 0]]], runs])
        rows, mixed = range(*self.shard_rows[shard : shard + 2]), np.concatenate(self.mixed[chunks.start : chunks.stop])
        return Portion(rows, mixed, runs[np.argsort(runs[:, 0], kind="stable")])


class Partitioner:
    """`hosts` has a number for each shard, the same for those between which no row needs to travel."""

    def __init__(self, sector: Sector, hosts: Ints, chunks: int) -> None:
        self._sector, self._bands, shards = sector, Bands(sector), len(hosts)
        self._first_chunk = np.arange(shards + 1) * chunks // shards
        self._hosts = np.repeat(hosts, np.diff(self._first_chunk))
        self._mixed, self._narrow = self._bundles()
        self._groups: int | None = None

    def _cost(self) -> SigmaCost:
        return sigma_cost(self._sector)

    def _bundles(self) -> tuple[Bundles, Bundles]:
        return mixed_bundles(self._sector), narrow_bundles(self._sector)

    def split(self, row_shares: Floats, work_shares: Floats) -> Partition:
        """A partition with these shares for the shards, as far as rows and bundles allow."""
        bands, mixed, narrow, ends = self._bands, self._mixed, self._narrow, self._first_chunk
        first_row = bands.edges_near(np.rint(self._edges(row_shares) * bands.starts[-1]).astype(np.int64))
        rows_before = np.clip(first_row[:, None] - bands.first_row[:-1], 0, bands.heights)
        columns_before = self._columns_like(rows_before)
        fixed, flexible = self._cycles_before(rows_before, columns_before), mixed.cycles.sum() + narrow.cycles.sum()
        wanting = np.maximum(np.diff(self._edges(work_shares) * (flexible + fixed[-1]) - fixed), 1e-9)
        edges = np.append(0, wanting.cumsum() / wanting.sum())

        self._groups = self._groups or self._best_groups(first_row, edges)
        mixed_chunks = self._deal_mixed(edges, self._groups)
        narrow_shards = _deal(np.argsort(narrow.places, kind="stable"), narrow.cycles, edges[ends])
        cycles = np.diff(fixed[ends]) + [narrow.cycles[own].sum() for own in narrow_shards]
        cycles += np.add.reduceat([mixed.cycles[own].sum() for own in mixed_chunks], ends[:-1])
        mixed_runs = [joined_runs(mixed.runs[np.sort(own)]) for own in mixed_chunks]
        narrow_runs = [joined_runs(narrow.runs[np.sort(own)]) for own in narrow_shards]
        return Partition(self._sector, ends, first_row, columns_before, mixed_runs, narrow_runs, cycles / cycles.sum())

    def _edges(self, shares: Floats) -> Floats:
        """Between the chunks, from 0 to 1."""
        counts = np.diff(self._first_chunk)
        edges = np.append(0, np.repeat(shares / counts, counts).cumsum())
        return np.asarray(edges / edges[-1])

    def _columns_like(self, rows_before: Ints) -> Ints:
        """As large a share of each block's columns, in whole sets of lanes."""
        widths = self._bands.widths
        sets = np.floor(rows_before / self._bands.heights * -(-widths // SINGLE_LANES) + 0.5).astype(np.int64)
        return np.minimum(sets * SINGLE_LANES, widths)

    def _cycles_before(self, rows_before: Ints, columns_before: Ints) -> Floats:
        """The cycles of the work that goes with the rows and the columns, in single precision."""
        cost, widths = self._cost(), self._bands.widths
        per_set = cost.up * np.minimum(widths, ROWS_PER_UNIT) * (widths >= NARROW) * (self._sector.carriers[0] > 1)
        return np.asarray(rows_before @ cost.down / SINGLE_LANES + -(-columns_before // SINGLE_LANES) @ per_set)

    def _deal_mixed(self, edges: Floats, groups: int) -> list[Ints]:
        bundles, ends = self._mixed, np.arange(groups + 1) * (len(edges) - 1) // groups
        by_group, dealt = _deal(np.arange(len(bundles.runs)), bundles.cycles, edges[ends]), []
        for own, (first, last) in zip(by_group, pairwise(ends), strict=True):
            dealt += _deal(own[np.argsort(bundles.places[own], kind="stable")], bundles.cycles, edges[first : last + 1])
        return dealt

    def _best_groups(self, first_row: Ints, edges: Floats) -> int:
        chunks = len(self._hosts)
        if not (np.ptp(self._hosts) and len(self._mixed.runs)):
            return chunks
        rows, bundles = self._sample
        homes = self._hosts[np.searchsorted(first_row, rows, side="right") - 1]

        def copies(groups: int) -> int:
            chunk_of_bundle = np.empty(len(self._mixed.runs), dtype=np.int64)
            for chunk, own in enumerate(self._deal_mixed(edges, groups)):
                chunk_of_bundle[own] = chunk
            readers = np.sort(chunk_of_bundle[bundles], axis=1)
            return int(((np.diff(readers, axis=1, prepend=-1) > 0) & (self._hosts[readers] != homes[:, None])).sum())

        return min((chunks >> halvings for halvings in range(chunks.bit_length())), key=copies)

    @cached_property
    def _sample(self) -> tuple[Ints, Ints]:
        """Rows at even steps through the vector, and the bundles of the K that each of them leads to."""
        sector, bands, bundles, orbitals = self._sector, self._bands, self._mixed, self._sector.orbitals
        shares = np.arange(0.5, _SAMPLED_ROWS) / _SAMPLED_ROWS
        blocks, rows = bands.place_of((shares * bands.starts[-1]).astype(np.int64))
        ups, labels = sector.carriers[0], sector.carrier_labels()[0][blocks]
        strings = strings_at(orbitals, ups, labels, bands.heights[blocks] - 1 - rows if sector.by_holes else rows)
        shorter = np.stack([np.delete(strings, electron, axis=1) for electron in range(ups)], axis=1)
        class_labels = bundles.labels[np.unique(bundles.runs[:, 0], return_index=True)[1]]
        classes = places_in(class_labels, orbitals.rule.subtract(labels[:, None], orbitals.labels[strings]))
        places = classes + colex_places(len(orbitals), shorter)
        reached = np.searchsorted(bundles.runs[:, 0] + bundles.places, places, side="right") - 1
        return bands.first_row[blocks] + rows, reached


def _deal(order: Ints, cycles: Floats, edges: Floats) -> list[Ints]:
    """Consecutive stretches of `order`, whose cycles are as nearly as can be in the proportions that `edges` mark."""
    costs = cycles[order]
    inner = (edges[1:-1] - edges[0]) / max(edges[-1] - edges[0], 1e-300) * costs.sum()
    return np.split(order, np.searchsorted(np.cumsum(costs) - costs / 2, inner))


def chunk_units(
    tables: StringTables, partition: Partition, shard: int, chunk: int, _threads: int
) -> Iterator[CostedUnits]:
    """As single precision takes them. Those that need the most rows at once come first."""
    cost, widths, lists = sigma_cost(tables.sector), tables.layout.widths, tables.up_two
    starts, stops = partition.columns_before[chunk : chunk + 2]
    wide = np.flatnonzero((widths >= NARROW) & (np.diff(lists.block_starts) > 0))
    up = split_into_units(wide, starts[wide], stops[wide], 2 * COLUMNS_PER_UNIT)
    yield "up", up, cost.up[up[:, 0]] * np.maximum(up[:, 2] / 2, np.minimum(up[:, 2], ROWS_PER_UNIT)), COLUMNS_PER_UNIT

    runs = partition.mixed[chunk]
    mixed = split_into_units(runs[:, 0], runs[:, 1], runs[:, 1] + runs[:, 2], SINGLE_LANES)
    by_class = np.array([cost.mixed[label] for label in tables.up_one.labels.tolist()])
    yield "mixed", mixed, by_class[mixed[:, 0]], ROWS_PER_UNIT

    chunks = partition.chunks_of(shard)
    narrow = np.array_split(narrow_units(tables), len(chunks))[chunk - chunks.start]
    entries = lists.starts[narrow[:, 1] + narrow[:, 2]] - lists.starts[narrow[:, 1]]
    cycles = entries * widths[narrow[:, 0]] * (FITTED.narrow_entry + FITTED.narrow_product * entries / narrow[:, 2])
    yield "narrow", narrow, cycles, narrow[:, 2].max(initial=1)

    down = in_pairs(row_units(tables, *partition.first_row[chunk : chunk + 2]))
    yield "down", down, cost.down[down[:, 0]], ROWS_PER_UNIT


def bands_touched(tables: StringTables, bands: Bands, piece: WorkUnits) -> Ints:
    """Those that a piece reads, ascending. The spin-up term of wide blocks needs only some columns, and is left out."""
    touched, lists = np.zeros(bands.first_band[-1], dtype=bool), tables.up_two
    for block, start, count in joined_runs(piece.down):
        first, last = bands.band_of(block, np.array([start, start + count - 1]) - bands.first_row[block])
        touched[first : last + 1] = True
    for own_class, start, count in joined_runs(piece.mixed):
        links = tables.up_one.links[start : start + count]
        touched[bands.band_of(tables.blocks_reached[own_class], links >> 2)[links != 0]] = True
    for block, start, count in joined_runs(piece.narrow):
        touched[bands.band_of(block, lists.links[lists.starts[start] : lists.starts[start + count]] >> 2)] = True
    return np.flatnonzero(touched)
