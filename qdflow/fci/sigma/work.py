"""The sigma product split into units, which threads and chunks share out."""

from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Ints, offsets
from qdflow.fci.determinants.tables import StringTables
from qdflow.fci.tuning import COLUMNS_PER_UNIT, NARROW, ROWS_PER_UNIT

_NARROW_STRINGS_PER_UNIT = 64


class WorkUnits(NamedTuple):
    """For each kernel, one line of (block or class, first, count) per unit."""

    down: Ints
    up: Ints
    narrow: Ints
    mixed: Ints


def split_into_units(groups: Ints, starts: Ints, stops: Ints, size: int) -> Ints:
    """Each group's range from start to stop, in pieces of at most `size`."""
    counts = np.maximum(-((starts - stops) // size), 0)
    owner = np.repeat(np.arange(len(groups)), counts)
    first = starts[owner] + size * (np.arange(len(owner)) - offsets(counts)[owner])
    return np.column_stack([groups[owner], first, np.minimum(size, stops[owner] - first)])


def in_pairs(units: Ints) -> Ints:
    """Neighbours joined two by two, for the lanes of single precision. They touch the same rows as before."""
    index, continues = np.arange(len(units)), np.zeros(len(units), dtype=bool)
    continues[1:] = (units[1:, 0] == units[:-1, 0]) & (units[1:, 1] == units[:-1, 1] + units[:-1, 2])
    firsts = np.flatnonzero((index - np.maximum.accumulate(index * ~continues)) % 2 == 0)
    joined = units[firsts]
    joined[:, 2] = np.add.reduceat(units[:, 2], firsts)
    return joined


def row_units(tables: StringTables, first_row: int, last_row: int) -> Ints:
    edges = np.clip(tables.layout.first_row, first_row, last_row)
    return split_into_units(np.arange(len(edges) - 1), edges[:-1], edges[1:], ROWS_PER_UNIT)


def narrow_units(tables: StringTables) -> Ints:
    narrow, removed = np.flatnonzero(tables.layout.widths < NARROW), tables.up_two.block_starts
    return split_into_units(narrow, removed[narrow], removed[narrow + 1], _NARROW_STRINGS_PER_UNIT)


def all_work(tables: StringTables) -> WorkUnits:
    widths, classes = tables.layout.widths, tables.up_one.starts
    wide = np.flatnonzero((widths >= NARROW) & (np.diff(tables.up_two.block_starts) > 0))
    return WorkUnits(
        down=row_units(tables, 0, tables.rows),
        up=split_into_units(wide, 0 * wide, widths[wide], COLUMNS_PER_UNIT),
        narrow=narrow_units(tables),
        mixed=split_into_units(np.arange(len(classes) - 1), classes[:-1], classes[1:], ROWS_PER_UNIT),
    )


def abreast(units: Ints, sets: int, threads: int) -> Ints:
    """Neighbours joined until each has so many `sets` of lanes, unless that would leave threads without work."""
    joined = units
    for _ in range(sets.bit_length() - 1):
        if len(wider := in_pairs(joined)) >= threads:
            joined = wider
    return joined
