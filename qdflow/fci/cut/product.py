"""sigma += H c under an energy cut: the units of work, and the threads' working memory."""

from functools import cached_property
from typing import Any

import numpy as np

from qdflow.base.arrays import Ints
from qdflow.fci.cut.cost import STACK, summed_before, units_of, whole_term
from qdflow.fci.cut.panel_kernels import Scratch
from qdflow.fci.cut.parents import DOWN, MIXED, TILE, UP, parents_of
from qdflow.fci.cut.product_kernels import add_product
from qdflow.fci.cut.tables import CutTables
from qdflow.fci.sigma.operator import Operator
from qdflow.fci.sigma.panel_kernels import RowAddresses
from qdflow.fci.sigma.product import Product, aligned_zeros
from qdflow.fci.sigma.work import WorkUnits
from qdflow.model.sectors.cut_sector import CutSector
from qdflow.native.lanes import LANES
from qdflow.native.threads import on_threads

UNITS_PER_THREAD = 4  # at least, so that all threads end at about the same time


class CutSigma(Product):
    """Its units are of (term, first parent, count). Those of spin up take whole rows, as in narrow blocks."""

    tables: CutTables

    def __init__(self, tables: CutTables, threads: int = 1) -> None:
        super().__init__(tables, threads)
        self._rooms = [Room(tables.sector) for _ in range(threads)]

    @cached_property
    def work(self) -> WorkUnits:
        sector, fewest = self.tables.sector, UNITS_PER_THREAD * self.threads if self.threads > 1 else 1
        down, narrow, mixed = (units_of(sector, whole_term(sector, term), fewest) for term in (DOWN, UP, MIXED))
        return WorkUnits(down, down[:0], narrow, mixed)

    def run(self, operator: Operator, rows: RowAddresses, work: WorkUnits, thread: int | None = None) -> None:
        units, ticket, layout, links = (
            in_order(work),
            np.zeros(LANES, dtype=np.int64),
            self.tables.layout,
            self.tables.links,
        )
        rooms = self._rooms if thread is None else [self._rooms[thread]]
        scratch = [room.scratch_for(units, operator.mixed.dtype) for room in rooms]
        on_threads(len(rooms), lambda n: add_product(units, ticket, rows, scratch[n], operator, layout, links))


def in_order(work: WorkUnits) -> Ints:
    """Those of spin down come last, because they are small."""
    return np.concatenate([work.mixed, work.narrow, work.down])


class Room:
    """One thread's working memory, which grows with the largest unit that it has seen."""

    def __init__(self, sector: CutSector) -> None:
        self._sector, longest = sector, int(parents_of(sector).block_sizes.max()) + TILE
        stacks = (aligned_zeros(2 * STACK * longest) for _ in range(2))
        places = np.zeros((STACK, 2 * longest), dtype=np.int64)
        self._scratch = Scratch(np.zeros(0), np.zeros(0, dtype=np.int64), places, *stacks)

    def scratch_for(self, units: Ints, real: Any) -> Scratch:
        parents, edges, held = (
            parents_of(self._sector),
            np.array([units[:, 1], units[:, 1] + units[:, 2]]),
            self._scratch,
        )
        # One more for the end, and one against rounding.
        entries, slots = (
            int(np.diff(summed_before(self._sector, counts, edges), axis=0).max(initial=0)) + 2
            for counts in (parents.load.panel, parents.up.creators)
        )
        if 2 * entries > len(held.panel):
            held = held._replace(panel=aligned_zeros(2 * entries))
        if slots > len(held.slots):
            held = held._replace(slots=np.zeros(slots, dtype=np.int64))
        self._scratch = held
        return held._replace(
            panel=held.panel.view(real), inputs=held.inputs.view(real), outputs=held.outputs.view(real)
        )
