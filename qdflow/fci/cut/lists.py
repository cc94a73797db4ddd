"""The operators and the working memory of the product over lists.

`mixed` is the plain <pq|v|rs> between pairs in both orders, which stand next to each other. `same` is <pq|v|rs> -
<pq|v|sr>. The part of a block that a budget allows is a leading square in both.
"""

import numpy as np
from numpy.typing import DTypeLike

from qdflow.base.arrays import Ints, offsets
from qdflow.fci.cut.list_cost import panel_entries, sets_at_once
from qdflow.fci.cut.list_kernels import BATCH, BATCH_ENTRIES, LENGTHS, Listing
from qdflow.fci.cut.parents import parents_of
from qdflow.fci.sigma.operator import Operator
from qdflow.fci.sigma.product import aligned_zeros
from qdflow.fci.tuning import ABREAST
from qdflow.integrals.blocks import Integrals
from qdflow.integrals.pairs import pairs_of
from qdflow.model.sectors.cut_sector import CutSector
from qdflow.native.lanes import LANE_BYTES, LANES


def packed_for_lists(sector: CutSector, integrals: Integrals | None, scale: float, swap: float) -> Operator:
    """scale v - swap P, where P swaps the orbitals of two electrons. The second order of p = q is never read."""
    pairs, sizes = pairs_of(sector.orbitals), parents_of(sector).block_sizes
    starts = offsets(sizes**2)
    mixed, same = np.zeros(4 * starts[-1]), np.zeros(starts[-1])
    for block in np.flatnonzero(sizes).tolist():
        label, size, (start, stop) = pairs.block_labels[block], sizes[block], starts[block : block + 2]
        double = np.equal(*pairs.unordered(label))[:size]
        even, odd = -swap * np.diag(1.0 + double), swap * np.diag(1.0 - double)
        for half, given in zip((even, odd), integrals.blocks[label] if integrals else (), strict=False):
            half += scale * given[:size, :size].real
        same[start:stop], plain = odd.ravel(), mixed[4 * start : 4 * stop].reshape(size, 2, size, 2)
        plain[:, 0, :, 0] = plain[:, 1, :, 1] = (even + odd) / 2
        plain[:, 0, :, 1] = plain[:, 1, :, 0] = (even - odd) / 2
    starts, sizes = starts[pairs.block_of_class], sizes[pairs.block_of_class]
    return Operator(0.0, 0.0, mixed, 4 * starts, 2 * sizes, same, starts, sizes)


class ListRoom:
    """One thread's working memory. Only as much of its panel as its units need is ever touched."""

    def __init__(self, sector: CutSector) -> None:
        parents, self._sets = parents_of(sector), sets_at_once(sector)
        self._longest, self._creators = 2 * int(parents.block_sizes.max()) + 1, int(parents.up.creators.max())
        self._panel, self._widest = aligned_zeros(2 * LANES * panel_entries(sector)), int(sector.widths.max())
        self._made: dict[np.dtype[np.generic], Listing] = {}

    def scratch_for(self, units: Ints, real: DTypeLike) -> Listing:
        if (kind := np.dtype(real)) not in self._made:
            lanes = LANE_BYTES // kind.itemsize
            self._made[kind] = Listing(
                sets=self._sets,
                panel=self._panel.view(kind),
                gathered=aligned_zeros(ABREAST * LANES * self._longest).view(kind),
                slots=_integers(self._creators),
                allowed=_integers(3 * self._longest),
                links=_integers(BATCH_ENTRIES + self._longest),
                pairs=_integers(BATCH_ENTRIES + self._longest),
                starts=_integers(BATCH + 1),
                earlier=_integers(BATCH),
                last=_integers(LENGTHS),
                spare_row=np.zeros(self._widest, dtype=kind),
                lane_rows=_integers(lanes),
                lane_signs=np.zeros(lanes, dtype=kind),
                lane_addresses=_integers(lanes),
                locked_rows=_integers(lanes),
            )
        return self._made[kind]


def _integers(*shape: int) -> Ints:
    return np.zeros(shape, dtype=np.int64)
