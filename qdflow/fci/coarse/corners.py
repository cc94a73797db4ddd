"""Where a coarse vector lies in a whole one.

The strings of the lowest orbitals come first among those of their label. So each block of the coarse sector is the
upper left corner of a block of the whole one.
"""

from collections.abc import Iterator

from qdflow.base.arrays import Floats
from qdflow.fci.listed import block_table
from qdflow.model.sectors.sector import Sector


def corners(sector: Sector, coarse: Sector, rows: range, elements: Floats) -> Iterator[tuple[slice, Floats]]:
    """Views of the `elements` of these rows, in order, each with its place in a coarse vector."""
    table, starts = block_table(sector), block_table(coarse).starts.tolist()
    block_of, origin = (
        {label: block for block, label in enumerate(table.up_labels.tolist())},
        _start(sector, rows.start),
    )
    for (label, height, width), start in zip(coarse.blocks, starts, strict=False):
        top, stride = int(table.first_row[block_of[label]]), int(table.widths[block_of[label]])
        first, end = max(rows.start, top), min(rows.stop, top + height)
        if first < end:
            held = elements[_start(sector, first) - origin :][: (end - first) * stride].reshape(-1, stride)
            yield slice(start + (first - top) * width, start + (end - top) * width), held[:, :width]


def _start(sector: Sector, row: int) -> int:
    """The first element of a row."""
    table = block_table(sector)
    block = int(table.first_row[1:-1].searchsorted(row, side="right"))
    return int(table.starts[block] + (row - table.first_row[block]) * table.widths[block])
