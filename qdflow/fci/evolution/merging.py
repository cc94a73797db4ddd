"""From the blocks of M to the one sector that a drive leaves, and back.

Checkpoints hold vectors of that sector, so a run can go on from one whether it has blocks, chunks or neither.
"""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.sparse import csr_array

from qdflow.base.arrays import Floats, offsets
from qdflow.fci.evolution.many import expanded
from qdflow.fci.evolution.tiling import Tiling
from qdflow.fci.listed import block_table, strings_of
from qdflow.model.sectors.sector import Sector


class Merging:
    """Of real vectors, a strip of tiles at a time. As in `embed`, a strip C gives A C B^T in the `merged` sector."""

    def __init__(self, tiling: Tiling, merged: Sector, rotation: Floats) -> None:
        self._tiling, self._merged, self._rotation, start = tiling, merged, rotation, tiling.start
        downs = np.concatenate([strings_of(start.orbitals, start.down, own) for own in tiling.down_labels.tolist()])
        self._downs, self._columns = expanded(downs, merged.orbitals, rotation), offsets(tiling.widths)

    def merged(self, blocks: Mapping[int, Floats]) -> Floats:
        """`blocks` go by M, and one that is missing is zero."""
        vector = np.zeros(self._merged.dimension)
        for up, strip, tiles in self._strips(blocks):
            for columns, tile in tiles:
                strip[:, columns] = tile
            for left, rows, right in self._factors(up, vector):
                reached = np.flatnonzero(np.diff(left.indptr))
                rows[reached] += left[reached] @ (right @ strip.T).T
        return vector

    def split(self, vector: Floats, blocks: Mapping[int, Floats]) -> None:
        """Fill those `blocks` that are given."""
        for up, strip, tiles in self._strips(blocks):
            for left, rows, right in self._factors(up, vector):
                strip += left.T @ rows @ right
            for columns, tile in tiles:
                tile[:] = strip[:, columns]

    def _strips(self, blocks: Mapping[int, Floats]) -> Iterator[tuple[int, Floats, list[tuple[slice, Floats]]]]:
        """For each spin-up label that has any tile: its place, a strip of zeros, and each tile with its columns."""
        tiling, edges = self._tiling, self._columns
        for up, height in enumerate(tiling.heights):
            every = ((slice(*edges[down : down + 2]), tiling.tile(blocks, up, down)) for down in range(len(edges) - 1))
            if tiles := [(columns, tile) for columns, tile in every if tile is not None]:
                yield up, np.zeros((height, edges[-1])), tiles

    def _factors(self, up: int, vector: Floats) -> Iterator[tuple[csr_array, Floats, csr_array]]:
        """A, the block of the merged vector, and B, for each such block that the strip reaches."""
        start, table = self._tiling.start, block_table(self._merged)
        strings = strings_of(start.orbitals, start.up, int(self._tiling.up_labels[up]))
        ups = expanded(strings, self._merged.orbitals, self._rotation)
        for block, rows in enumerate(np.split(vector, table.starts[1:-1])):
            if table.up_labels[block] in ups:
                left, right = ups[table.up_labels[block]], self._downs[table.down_labels[block]]
                yield left, rows.reshape(-1, table.widths[block]), right
