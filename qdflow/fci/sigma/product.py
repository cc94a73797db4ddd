"""sigma += H c: the kernels, their working memory and their threads."""

from abc import ABC, abstractmethod
from functools import cached_property
from math import gcd

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.fci.determinants.tables import SectorTables, StringTables
from qdflow.fci.sigma.halves_kernels import EveryPair
from qdflow.fci.sigma.operator import Operator, pair_table
from qdflow.fci.sigma.panel_kernels import ENTRY_BYTES, RowAddresses, Scratch
from qdflow.fci.sigma.product_kernels import add_product
from qdflow.fci.sigma.work import WorkUnits, abreast, all_work, in_pairs, split_into_units
from qdflow.fci.tuning import (
    ABREAST,
    BLOCK_DEPTH,
    BLOCK_STRINGS,
    COLUMNS_PER_UNIT,
    ELEMENTS_PER_THREAD,
    LONG_LIST,
    NARROW,
    has_own_targets,
    rows_abreast,
    strings_abreast,
)
from qdflow.integrals.pairs import pairs_of
from qdflow.native.lanes import LANE_BYTES, LANES
from qdflow.native.threads import on_threads

_FEWEST_UNITS = 4  # for each thread; with fewer narrow ones, the threads share out each one's outputs


class Product(ABC):
    """Applies operators in one sector. One product runs at a time, on `threads` cores, in its operator's precision."""

    def __init__(self, tables: SectorTables, threads: int) -> None:
        self.tables, self.threads = tables, threads
        self.locks = np.zeros(tables.rows, dtype=np.int32)

    @cached_property
    @abstractmethod
    def work(self) -> WorkUnits:
        """The units of the whole product."""

    def add(self, operator: Operator, source: Floats, target: Floats) -> None:
        """target += operator source, for two whole vectors."""
        self.run(operator, self._checked_rows(operator, source, target), self.work)

    def _checked_rows(self, operator: Operator, source: Floats, target: Floats) -> RowAddresses:
        if source.dtype != operator.mixed.dtype:
            raise ValueError("the operator and the vectors differ in precision")
        return self.rows_of(source, target)

    def rows_of(self, source: Floats, target: Floats) -> RowAddresses:
        starts, real = self.tables.layout.row_start, np.float32 if source.dtype == np.float32 else np.float64
        for vector in (source, target):  # the kernels go by address and check nothing
            if vector.shape != (starts[-1],) or vector.dtype != real or not vector.flags.c_contiguous:
                raise ValueError(f"a vector of this sector is {starts[-1]} contiguous doubles, or as many singles")
        locks, offsets = self.locks if self.threads > 1 else self.locks[:0], source.itemsize * starts[:-1]
        return RowAddresses(source.ctypes.data + offsets, target.ctypes.data + offsets, locks)

    @abstractmethod
    def run(self, operator: Operator, rows: RowAddresses, work: WorkUnits, thread: int | None = None) -> None:
        """Add the part `work` of the product. `rows` needs addresses only for the rows that this part touches.

        With `thread`, the caller is that one of the threads, and does this part alone.
        """


class Sigma(Product):
    """The product in a sector that has every determinant of its orbitals."""

    tables: StringTables

    def __init__(self, tables: StringTables, threads: int = 1) -> None:
        super().__init__(tables, threads)
        self._pairs = pair_table(tables.sector.orbitals)
        self._rows_abreast, self._strings_abreast = rows_abreast(tables.sector), strings_abreast(tables.sector)
        self.scratch = [self._new_scratch() for _ in range(threads)]
        self._single_scratch = [_for_singles(scratch) for scratch in self.scratch]
        self._whole_work: dict[np.dtype[np.floating], WorkUnits] = {}

    @cached_property
    def work(self) -> WorkUnits:
        return all_work(self.tables)

    def add(self, operator: Operator, source: Floats, target: Floats) -> None:
        rows = self._checked_rows(operator, source, target)
        if source.dtype not in self._whole_work:
            self._whole_work[source.dtype] = self._joined(self.work, source.dtype, self.threads)
        work = self._whole_work[source.dtype]
        if self.threads > 1 and not has_own_targets(self.tables.sector):
            return self._run(operator, work, dict.fromkeys(range(self.threads), rows), is_whole=False)
        others = self._other_targets.view(source.dtype)[:, : len(source)]
        targets = [rows.target, *(rows.target + (own.ctypes.data - target.ctypes.data) for own in others)]
        unlocked = {thread: RowAddresses(rows.source, own, self.locks[:0]) for thread, own in enumerate(targets)}
        self._run(operator, work, unlocked, is_whole=True)
        _move_into(target, others)

    def run(self, operator: Operator, rows: RowAddresses, work: WorkUnits, thread: int | None = None) -> None:
        threads = range(self.threads) if thread is None else [thread]
        work = self._joined(work, operator.mixed.dtype, len(threads))
        self._run(operator, work, dict.fromkeys(threads, rows), is_whole=False)

    @cached_property
    def _other_targets(self) -> Floats:
        """Those of all threads but the first. They are zero between products."""
        return np.zeros((self.threads - 1, self.tables.sector.dimension))

    def _joined(self, work: WorkUnits, precision: np.dtype[np.floating], threads: int) -> WorkUnits:
        """With as many lanes in each unit as the kernels take at once."""
        if precision == np.float32:
            work = WorkUnits(in_pairs(work.down), in_pairs(work.up), work.narrow, in_pairs(work.mixed))
        blocks, firsts, counts = work.narrow.T
        return WorkUnits(
            down=abreast(work.down, self._rows_abreast, threads),
            up=work.up,
            narrow=split_into_units(blocks, firsts, firsts + counts, ABREAST * LANE_BYTES // precision.itemsize),
            mixed=abreast(work.mixed, self._strings_abreast, threads),
        )

    def _run(self, operator: Operator, work: WorkUnits, rows: dict[int, RowAddresses], is_whole: bool) -> None:
        """`rows` go by thread. Where the vector `is_whole`, each thread's are in one array, and its target its own."""
        tables, ticket = self.tables, np.zeros(LANES, dtype=np.int64)
        if not len(operator.same):
            work = work._replace(up=work.up[:0], narrow=work.narrow[:0])
        scratch = self._single_scratch if operator.mixed.dtype == np.float32 else self.scratch
        own = [(is_whole, own_rows, scratch[thread]) for thread, own_rows in rows.items()]
        are_few = len(work.narrow) < _FEWEST_UNITS * len(own) and operator.sizes.min() >= LONG_LIST
        shares = len(own) // gcd(len(own), len(work.narrow)) if are_few else 1
        every_pair = None if tables.mixed_lists else EveryPair(tables.down_one, self._pairs, tables.pair_classes)
        links = (tables.up_one, tables.blocks_reached, tables.up_two, tables.down_two, tables.mixed_lists, every_pair)
        on_threads(len(own), lambda n: add_product(work, shares, ticket, *own[n], operator, tables.layout, *links))

    def _new_scratch(self) -> Scratch:
        widths, heights = self.tables.layout.widths, np.diff(self.tables.layout.first_row)
        for_mixed = np.append(widths, 0)[self.tables.blocks_reached].sum(axis=1).max(initial=0)
        for_up = (heights * -(-np.minimum(widths, COLUMNS_PER_UNIT) // LANES))[widths >= NARROW].max(initial=0)
        pairs = pairs_of(self.tables.sector.orbitals)
        longest = int(pairs.counts.max())
        for_mixed, for_down = for_mixed * self._strings_abreast, widths.max() * self._rows_abreast
        for_narrow = ABREAST * longest * (widths.min() < NARROW)
        return Scratch(
            panel=aligned_zeros(2 * LANES * max(for_mixed, for_up, for_down, for_narrow)),
            gathered=aligned_zeros(2 * LANES * (max(2 * longest, BLOCK_STRINGS * min(longest, BLOCK_DEPTH)) + 2)),
            spare_row=np.zeros(widths.max()),
            lane_rows=np.zeros(LANES, dtype=np.int64),
            lane_signs=np.zeros(LANES),
            lane_addresses=np.zeros(LANES, dtype=np.int64),
            locked_rows=np.zeros(LANES, dtype=np.int64),
            orbital_panels=np.zeros((ABREAST, self.tables.blocks_reached.shape[1]), dtype=np.int64),
            plain_links=4 * np.arange(longest, dtype=np.int32) + 1,
            plain_pairs=np.arange(longest, dtype=pairs.index_type),
        )


def _move_into(target: Floats, parts: Floats) -> None:
    """Add each of the `parts` to the target and clear it."""
    threads = min(len(parts) + 1, 1 + parts.size // ELEMENTS_PER_THREAD)

    def move(thread: int) -> None:
        own = slice(len(target) * thread // threads, len(target) * (thread + 1) // threads)
        for part in parts:
            target[own] += part[own]
            part[own] = 0

    on_threads(threads, move)


def _for_singles(scratch: Scratch) -> Scratch:
    """Twice the lanes, in the same panels."""
    lanes = 2 * LANES
    return scratch._replace(
        panel=scratch.panel.view(np.float32),
        gathered=scratch.gathered.view(np.float32),
        spare_row=np.zeros_like(scratch.spare_row, dtype=np.float32),
        lane_rows=np.zeros(lanes, dtype=np.int64),
        lane_signs=np.zeros(lanes, dtype=np.float32),
        lane_addresses=np.zeros(lanes, dtype=np.int64),
        locked_rows=np.zeros(lanes, dtype=np.int64),
    )


def aligned_zeros(doubles: int) -> Floats:
    """At least so many zeros, aligned such that no entry of a panel straddles cache lines."""
    memory = np.zeros(doubles + ENTRY_BYTES // 8)
    return memory[-memory.ctypes.data % ENTRY_BYTES // 8 :]
