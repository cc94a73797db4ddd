"""Chunks of the product under an energy cut.

A chunk owns a range of rows and their spin-down term. Parents of the other two terms top its work up, and it reads the
whole rows that they lead to. So a product moves at most up (up + 1) / 2 vectors to the chunks, and as many back.
"""

from collections.abc import Iterator

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.fci.cut.cost import parent_cycles, sigma_cost, split_by_shares, summed_before, units_of, whole_term
from qdflow.fci.cut.parents import DOWN, MIXED, UP, parents_of
from qdflow.fci.cut.product import UNITS_PER_THREAD, in_order
from qdflow.fci.cut.tables import CutTables
from qdflow.fci.partition.bands import Bands
from qdflow.fci.partition.bundles import Bundles
from qdflow.fci.partition.partitioner import CostedUnits, Partition, Partitioner
from qdflow.fci.sigma.cost import SigmaCost
from qdflow.fci.sigma.work import WorkUnits
from qdflow.model.sectors.cut_sector import CutSector

_BUNDLES = 4096


class CutPartitioner(Partitioner):
    """Its runs are of (term, first parent, count), and are dealt out in their order."""

    _sector: CutSector

    def _cost(self) -> SigmaCost:
        return sigma_cost(self._sector)

    def _bundles(self) -> tuple[Bundles, Bundles]:
        sector, cycles = self._sector, parent_cycles(self._sector)
        shares = _BUNDLES * cycles / (cycles @ np.diff(parents_of(sector).up.first_parent))

        def of_term(term: int) -> Bundles:
            runs = split_by_shares(sector, whole_term(sector, term), shares)
            return Bundles(runs, _cycles(sector, runs), labels=0 * runs[:, 0], places=runs[:, 1].astype(float))

        return of_term(MIXED), of_term(UP)

    def _columns_like(self, rows_before: Ints) -> Ints:
        return np.zeros_like(rows_before)

    def _best_groups(self, first_row: Ints, edges: Floats) -> int:
        return 1


def _cycles(sector: CutSector, runs: Ints) -> Floats:
    before, after = summed_before(sector, parent_cycles(sector), np.array([runs[:, 1], runs[:, 1] + runs[:, 2]]))
    return np.asarray(after - before)


def chunk_units(tables: CutTables, partition: Partition, shard: int, chunk: int, threads: int) -> Iterator[CostedUnits]:
    sector, chunks, (first, end) = tables.sector, partition.chunks_of(shard), partition.first_row[chunk : chunk + 2]
    fewest = UNITS_PER_THREAD * threads * int(partition.first_chunk[-1])
    narrow = np.array_split(units_of(sector, partition.narrow[shard], fewest), len(chunks))[chunk - chunks.start]
    mixed = units_of(sector, partition.mixed[chunk], fewest)
    down = units_of(sector, np.array([[DOWN, first, end - first]]), fewest)
    for kind, units in (("mixed", mixed), ("narrow", narrow), ("down", down)):
        yield kind, units, _cycles(sector, units), units[:, 2].max(initial=1)


def bands_touched(tables: CutTables, bands: Bands, piece: WorkUnits) -> Ints:
    """Those that a piece reads, ascending."""
    units, touched = in_order(piece), np.zeros(tables.rows, dtype=bool)
    ends = np.column_stack([units[:, 1], units[:, 1] + units[:, 2]])
    edges = summed_before(tables.sector, tables.links.up.creators, ends)
    for first, end in np.rint(edges).astype(np.int64).tolist():
        links = tables.links.up_links[first:end]
        touched[links[links != 0] >> 2] = True
    return np.flatnonzero(np.logical_or.reduceat(touched, bands.rows_of(np.arange(bands.first_band[-1]))[1]))
