"""A chunk's work in pieces, each of which one thread does at a time, and the rows that each touches."""

from collections.abc import Iterator

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.fci.chunks.bands import Bands
from qdflow.fci.chunks.partition import Partition
from qdflow.fci.chunks.under_cut import cut_bands_touched, cut_units_and_cycles
from qdflow.fci.cut.tables import CutTables
from qdflow.fci.determinants.tables import StringTables
from qdflow.fci.sigma.cost import CYCLES_PER_SECOND, FITTED, sigma_cost
from qdflow.fci.sigma.sizes import COLUMNS_PER_UNIT, NARROW, ROWS_PER_UNIT, SINGLE_LANES
from qdflow.fci.sigma.work import WorkUnits, cut_into_units, in_pairs, narrow_units, row_units
from qdflow.fci.vectors.problem import Tables

_SHORTEST_CYCLES = 0.01 * CYCLES_PER_SECOND  # starting a piece takes a fifth of a millisecond
_PIECES_PER_THREAD = 24  # the first must wait for its rows, and the rows of the last are sent after it
_NO_WORK = WorkUnits(*np.empty((4, 0, 3), dtype=np.int64))


def pieces_of(tables: Tables, partition: Partition, shard: int, chunk: int, threads: int) -> list[WorkUnits]:
    """Each has units of one kind. Those that need the most rows at once come first."""
    if isinstance(tables, CutTables):
        kinds = list(cut_units_and_cycles(tables.sector, partition, shard, chunk, threads))
    else:
        kinds = list(_units_and_cycles(tables, partition, shard, chunk))
    total = sum(cycles.sum() for _, _, cycles, _ in kinds)
    each, pieces = max(total / (_PIECES_PER_THREAD * threads), _SHORTEST_CYCLES), []
    for kind, units, cycles, size in kinds:
        serial = (cycles.cumsum() - cycles / 2) // each
        for own in np.split(units, np.flatnonzero(np.diff(serial)) + 1) if len(units) else []:
            pieces.append(
                _NO_WORK._replace(**{kind: cut_into_units(own[:, 0], own[:, 1], own[:, 1] + own[:, 2], size)})
            )
    return pieces


def _units_and_cycles(
    tables: StringTables, partition: Partition, shard: int, chunk: int
) -> Iterator[tuple[str, Ints, Floats, int]]:
    """For each kind: its units as single precision takes them, their cost, and the size of those for the kernels."""
    cost, widths, lists = sigma_cost(tables.sector), tables.layout.widths, tables.up_two
    starts, stops = partition.columns_before[chunk : chunk + 2]
    wide = np.flatnonzero((widths >= NARROW) & (np.diff(lists.block_starts) > 0))
    up = cut_into_units(wide, starts[wide], stops[wide], 2 * COLUMNS_PER_UNIT)
    yield "up", up, cost.up[up[:, 0]] * np.maximum(up[:, 2] / 2, np.minimum(up[:, 2], ROWS_PER_UNIT)), COLUMNS_PER_UNIT

    runs = partition.mixed[chunk]
    mixed = cut_into_units(runs[:, 0], runs[:, 1], runs[:, 1] + runs[:, 2], SINGLE_LANES)
    by_class = np.array([cost.mixed[label] for label in tables.up_one.labels.tolist()])
    yield "mixed", mixed, by_class[mixed[:, 0]], ROWS_PER_UNIT

    chunks = partition.chunks_of(shard)
    narrow = np.array_split(narrow_units(tables), len(chunks))[chunk - chunks.start]
    entries = lists.starts[narrow[:, 1] + narrow[:, 2]] - lists.starts[narrow[:, 1]]
    cycles = entries * widths[narrow[:, 0]] * (FITTED.narrow_entry + FITTED.narrow_product * entries / narrow[:, 2])
    yield "narrow", narrow, cycles, narrow[:, 2].max(initial=1)

    down = in_pairs(row_units(tables, *partition.first_row[chunk : chunk + 2]))
    yield "down", down, cost.down[down[:, 0]], ROWS_PER_UNIT


def bands_touched(tables: Tables, bands: Bands, piece: WorkUnits) -> Ints:
    """Ascending. The spin-up term of wide blocks is left out, since it needs only some columns."""
    if isinstance(tables, CutTables):
        return cut_bands_touched(tables, bands, piece)
    touched, lists = np.zeros(bands.first_band[-1], dtype=bool), tables.up_two
    for block, start, stop in _ranges(piece.down):
        first, last = bands.band_of(block, np.array([start, stop - 1]) - bands.first_row[block])
        touched[first : last + 1] = True
    for own_class, start, stop in _ranges(piece.mixed):
        links = tables.up_one.links[start:stop]
        touched[bands.band_of(tables.blocks_reached[own_class], links >> 2)[links != 0]] = True
    for block, start, stop in _ranges(piece.narrow):
        touched[bands.band_of(block, lists.links[lists.starts[start] : lists.starts[stop]] >> 2)] = True
    return np.flatnonzero(touched)


def _ranges(units: Ints) -> list[tuple[int, int, int]]:
    """(group, start, stop) of consecutive units."""
    breaks = (units[1:, 0] != units[:-1, 0]) | (units[1:, 1] != units[:-1, 1] + units[:-1, 2])
    runs = np.split(units, np.flatnonzero(breaks) + 1) if len(units) else []
    return [(run[0, 0], run[0, 1], run[-1, 1] + run[-1, 2]) for run in runs]
