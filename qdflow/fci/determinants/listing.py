"""From elements of a vector to the orbitals of their determinants."""

import numpy as np

from qdflow.base.arrays import Ints, offsets
from qdflow.fci.determinants.string_kernels import list_strings
from qdflow.fci.listed import block_table
from qdflow.model.sectors.sector import Sector, StringRuns

_PIECE = 2**16  # elements at a time, since the indices on the way outweigh the strings


def determinants(sector: Sector, indices: Ints) -> tuple[Ints, Ints]:
    """The spin-up and the spin-down orbitals of these elements of a vector. No other string is listed."""
    table, (up, down) = block_table(sector), sector.string_runs()
    if len(indices) and not 0 <= indices.min() <= indices.max() < table.starts[-1]:  # the kernel checks nothing
        raise IndexError(f"a vector of this sector has {table.starts[-1]} elements")
    ups, downs = (np.empty((len(indices), electrons), dtype=np.int16) for electrons in (sector.up, sector.down))
    for first in range(0, len(indices), _PIECE):
        piece = slice(first, first + _PIECE)
        blocks = np.searchsorted(table.starts, indices[piece], side="right") - 1
        rows, columns = np.divmod(indices[piece] - table.starts[blocks], table.widths[blocks])
        _fill(up, table.first_row[blocks] + rows, ups[piece])
        _fill(down, offsets(table.widths)[blocks] + columns, downs[piece])
    return ups, downs


def _fill(runs: StringRuns, numbers: Ints, strings: Ints) -> None:
    labels, ranks = runs.places(numbers)
    list_strings(runs.ranking, np.column_stack([labels, ranks, ranks + 1]), strings)
