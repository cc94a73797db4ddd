"""sigma += H c under an energy cut: the operators, the units of work, and the threads' working memory.

For stacks, `mixed` is the even half V+ of every block, and `same` the odd half V-. A half is laid out as
[tile, input pair, output pair of the tile], so that a leading square needs no copy. Both terms share V-, since with the
swap P of two electrons' orbitals

    S^2 = N (4 - N) / 4 - the sum of P over all pairs of electrons.
"""

from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from qdflow.base.arrays import Floats, Ints, offsets
from qdflow.fci.cut import list_kernels, product_kernels
from qdflow.fci.cut.cost import STACK, by_rows, summed_before, units_of, whole_term
from qdflow.fci.cut.list_cost import takes_lists
from qdflow.fci.cut.lists import ListRoom, packed_for_lists
from qdflow.fci.cut.panel_kernels import Scratch
from qdflow.fci.cut.parents import DOWN, MIXED, TILE, UP, parents_of
from qdflow.fci.cut.tables import CutTables
from qdflow.fci.sigma.operator import Operator
from qdflow.fci.sigma.panel_kernels import RowAddresses
from qdflow.fci.sigma.product import Product, aligned_zeros
from qdflow.fci.sigma.work import WorkUnits
from qdflow.integrals.blocks import Integrals
from qdflow.integrals.pairs import pairs_of
from qdflow.model.sectors.cut_sector import CutSector
from qdflow.native.lanes import LANES
from qdflow.native.threads import on_threads

UNITS_PER_THREAD = 4  # at least, so that all threads end at about the same time


def hamiltonian(integrals: Integrals, scale: float, sector: CutSector, spin_penalty: float = 0.0) -> Operator:
    """H + spin_penalty (S^2 - Sz (Sz + 1)), with the interaction `scale` times `integrals`."""
    operator = _packed(sector, integrals, scale, spin_penalty)
    return operator._replace(constant=operator.constant - spin_penalty * sector.sz * (sector.sz + 1), one_body=1.0)


def spin_squared(sector: CutSector) -> Operator:
    return _packed(sector, None, 0.0, 1.0)


def _packed(sector: CutSector, integrals: Integrals | None, scale: float, spin: float) -> Operator:
    """scale v + spin S^2."""
    pack, electrons = packed_for_lists if takes_lists(sector) else _packed_for_stacks, sector.up + sector.down
    return pack(sector, integrals, scale, spin)._replace(constant=spin * electrons * (4 - electrons) / 4)


def _packed_for_stacks(sector: CutSector, integrals: Integrals | None, scale: float, spin: float) -> Operator:
    """A pair with p = q is gathered and scattered twice, so it has half the weight on each side."""
    pairs, sizes = pairs_of(sector.orbitals), parents_of(sector).block_sizes
    starts = offsets(sizes * (sizes + -sizes % TILE))
    even, odd = np.zeros(starts[-1]), np.zeros(starts[-1])
    for block in np.flatnonzero(sizes).tolist():
        label, size = pairs.block_labels[block], sizes[block]
        pair, double = np.arange(size), np.equal(*pairs.unordered(label))[:size]
        weights = np.where(double, 0.5, 1.0)
        for half, (packed, swap) in enumerate([(even, 1.0 + double), (odd, double - 1.0)]):
            tiles = packed[starts[block] : starts[block + 1]].reshape(-1, size, TILE)
            if integrals:
                _fill_tiles(tiles, integrals.blocks[label][half].real, scale / 2, weights)
            tiles[pair // TILE, pair, pair % TILE] -= spin / 2 * swap * weights**2
    starts, sizes = starts[pairs.block_of_class], sizes[pairs.block_of_class]
    return Operator(0.0, 0.0, even, starts, sizes, odd, starts, sizes)


def _fill_tiles(tiles: Floats, half: Floats, factor: float, weights: Floats) -> None:
    """A tile at a time, since a copy of a whole block can take hundreds of megabytes."""
    size = len(weights)
    for tile, first in zip(tiles, range(0, size, TILE), strict=True):
        own = slice(first, min(first + TILE, size))
        tile[:, : own.stop - first] = (half[own, :size] * weights).T * (factor * weights[own])


class CutSigma(Product):
    """Its units are of (term, first parent, count). Those of spin up take whole rows, as in narrow blocks."""

    tables: CutTables

    def __init__(self, tables: CutTables, threads: int = 1) -> None:
        super().__init__(tables, threads)
        kernels, room = (list_kernels, ListRoom) if takes_lists(tables.sector) else (product_kernels, Room)
        self._kernel, self._rooms = kernels.add_product, [room(tables.sector) for _ in range(threads)]

    @cached_property
    def work(self) -> WorkUnits:
        sector, fewest = self.tables.sector, UNITS_PER_THREAD * self.threads if self.threads > 1 else 1
        down, narrow, mixed = (units_of(sector, whole_term(sector, term), fewest) for term in (DOWN, UP, MIXED))
        if takes_lists(sector):
            narrow = by_rows(sector, narrow)
        return WorkUnits(down, down[:0], narrow, mixed)

    def run(self, operator: Operator, rows: RowAddresses, work: WorkUnits, thread: int | None = None) -> None:
        units, ticket = in_order(work), np.zeros(LANES, dtype=np.int64)
        layout, links = self.tables.layout, self.tables.links
        rooms = self._rooms if thread is None else [self._rooms[thread]]
        scratch = [room.scratch_for(units, operator.mixed.dtype) for room in rooms]
        on_threads(len(rooms), lambda n: self._kernel(units, ticket, rows, scratch[n], operator, layout, links))


def in_order(work: WorkUnits) -> Ints:
    """All units in one list. Those of spin down come last, because they are small."""
    return np.concatenate([work.mixed, work.narrow, work.down])


class Room:
    """One thread's working memory, which grows with the largest unit that it has seen."""

    def __init__(self, sector: CutSector) -> None:
        self._sector, longest = sector, int(parents_of(sector).block_sizes.max()) + TILE
        stacks = (aligned_zeros(2 * STACK * longest) for _ in range(2))
        places = np.zeros((STACK, 2 * longest), dtype=np.int64)
        self._scratch = Scratch(np.zeros(0), np.zeros(0, dtype=np.int64), places, *stacks)

    def scratch_for(self, units: Ints, real: DTypeLike) -> Scratch:
        parents, held = parents_of(self._sector), self._scratch
        edges = np.array([units[:, 1], units[:, 1] + units[:, 2]])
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
