"""Where the rows of a vector lie, from the sizes of its blocks alone."""

import numpy as np

from qdflow.base.arrays import Ints, offsets
from qdflow.fci.listed import block_table
from qdflow.model.sectors.sector import Sector

_BAND_ELEMENTS = 64


class Bands:
    """A band is what a worker holds or fetches as a whole. That is one row, unless the rows are very short.

    Where nearly all spins are up, or near an energy cut, a list of them would outweigh their elements.
    """

    def __init__(self, sector: Sector) -> None:
        self.starts, self.first_row, self.widths, _, _ = block_table(sector)
        self.heights = np.diff(self.first_row)
        self.rows_in_band = np.maximum(1, _BAND_ELEMENTS * sector.has_short_rows // self.widths)
        self.first_band = offsets(-(-self.heights // self.rows_in_band))

    def band_of(self, blocks: Ints | int, rows_in_block: Ints) -> Ints:
        return np.asarray(self.first_band[blocks] + rows_in_block // self.rows_in_band[blocks])

    def rows_of(self, bands: Ints) -> tuple[Ints, Ints, Ints]:
        """The block, the first row and the number of rows of each."""
        blocks = self._block_of(self.first_band, bands)
        first = (bands - self.first_band[blocks]) * self.rows_in_band[blocks]
        counts = np.minimum(self.rows_in_band[blocks], self.heights[blocks] - first)
        return blocks, self.first_row[blocks] + first, counts

    def start_of(self, rows: Ints) -> Ints:
        """The index in the vector of each row's first element."""
        blocks = self._block_of(self.first_row, rows)
        return self.starts[blocks] + (rows - self.first_row[blocks]) * self.widths[blocks]

    def place_of(self, elements: Ints) -> tuple[Ints, Ints]:
        """The block of each, and its row in that block."""
        blocks = self._block_of(self.starts, elements)
        return blocks, (elements - self.starts[blocks]) // self.widths[blocks]

    def edges_near(self, elements: Ints) -> Ints:
        """The first row of the band that begins nearest to each."""
        blocks, rows = self.place_of(elements)
        size = self.rows_in_band[blocks]
        edges = np.minimum((rows + size // 2) // size * size, self.heights[blocks])
        return np.where(elements < self.starts[-1], self.first_row[blocks] + edges, self.first_row[-1])

    @staticmethod
    def _block_of(edges: Ints, indices: Ints) -> Ints:
        """The very end counts as part of the last block."""
        return np.searchsorted(edges[:-1], indices, side="right") - 1
