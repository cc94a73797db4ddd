"""From elements of a vector to the orbitals of their determinants, and back."""

from collections.abc import Sequence

import numpy as np

from qdflow.base.arrays import Ints, offsets
from qdflow.fci.determinants.string_kernels import list_strings
from qdflow.fci.determinants.strings import every_string
from qdflow.fci.listed import StringRuns, block_table, string_runs
from qdflow.model.sector import Sector

_PIECE = 2**16  # elements at a time, since the indices on the way outweigh the strings


def determinants(sector: Sector, indices: Ints) -> tuple[Ints, Ints]:
    """The spin-up and the spin-down orbitals of these elements of a vector. No other string is listed."""
    table, (up, down) = block_table(sector), string_runs(sector)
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


def indices_of(sector: Sector, ups: Sequence[Sequence[int]], downs: Sequence[Sequence[int]]) -> list[int]:
    """Where the determinants of these ascending spin-up and spin-down orbitals stand in a vector."""
    table, (up, down), indices = block_table(sector), string_runs(sector), []
    first_column = offsets(table.widths)
    for up_string, down_string in zip(ups, downs, strict=True):
        block = up.labels.tolist().index(sector.orbitals.rule.total(up.ranking.labels[list(up_string)]))
        rows = every_string(up, range(*table.first_row[block : block + 2]))
        columns = every_string(down, range(*first_column[block : block + 2]))
        row, column = (rows == up_string).all(axis=1).argmax(), (columns == down_string).all(axis=1).argmax()
        indices.append(int(table.starts[block] + row * len(columns) + column))
    return indices
