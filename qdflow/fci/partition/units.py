"""A chunk's units of work, and the rows that they touch, in a sector that has every determinant of its orbitals."""

from collections.abc import Iterator

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.fci.determinants.tables import StringTables
from qdflow.fci.partition.bands import Bands
from qdflow.fci.partition.partitioner import Partition
from qdflow.fci.sigma.cost import FITTED, sigma_cost
from qdflow.fci.sigma.work import WorkUnits, in_pairs, narrow_units, row_units, split_into_units
from qdflow.fci.tuning import COLUMNS_PER_UNIT, NARROW, ROWS_PER_UNIT, SINGLE_LANES

# A field of `WorkUnits`, some units of that field, the cycles of each, and the most that the kernels take as one.
CostedUnits = tuple[str, Ints, Floats, int]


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
