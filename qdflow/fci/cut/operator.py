"""Operators under an energy cut. In these, `mixed` is the even half V+ of every block, and `same` the odd half V-.

A half is laid out as [tile, input pair, output pair of the tile], so that a leading square needs no copy. Both terms
share V-, since with the swap P of two electrons' orbitals

    S^2 = N (4 - N) / 4 - the sum of P over all pairs of electrons.
"""

import numpy as np

from qdflow.base.arrays import Floats, offsets
from qdflow.fci.cut.parents import TILE, parents_of
from qdflow.fci.sigma.operator import Operator
from qdflow.integrals.blocks import Integrals
from qdflow.integrals.pairs import pairs_of
from qdflow.model.sectors.cut_sector import CutSector


def hamiltonian(integrals: Integrals, scale: float, sector: CutSector, spin_penalty: float = 0.0) -> Operator:
    """H + spin_penalty (S^2 - Sz (Sz + 1)), with the interaction `scale` times `integrals`."""
    operator = _packed(sector, integrals, scale, spin_penalty)
    return operator._replace(constant=operator.constant - spin_penalty * sector.sz * (sector.sz + 1), one_body=1.0)


def spin_squared(sector: CutSector) -> Operator:
    return _packed(sector, None, 0.0, 1.0)


def _packed(sector: CutSector, integrals: Integrals | None, scale: float, spin: float) -> Operator:
    """scale v + spin S^2. A pair with p = q is gathered and scattered twice, so it has half the weight on each side."""
    pairs, sizes, electrons = pairs_of(sector.orbitals), parents_of(sector).block_sizes, sector.up + sector.down
    starts = offsets(sizes * (sizes + -sizes % TILE))
    even, odd = np.zeros(starts[-1]), np.zeros(starts[-1])
    for block in np.flatnonzero(sizes).tolist():
        label, size = pairs.block_labels[block], sizes[block]
        pair, double = np.arange(size), np.equal(*pairs.unordered(label))[:size]
        weights = np.where(double, 0.5, 1.0)
        for half, (packed, swap) in enumerate([(even, 1.0 + double), (odd, double - 1.0)]):
            tiles = packed[starts[block] : starts[block + 1]].reshape(-1, size, TILE)
            if integrals:
                _fill_tiles(tiles, integrals.blocks[label][half], scale / 2, weights)
            tiles[pair // TILE, pair, pair % TILE] -= spin / 2 * swap * weights**2
    starts, sizes = starts[pairs.block_of_class], sizes[pairs.block_of_class]
    return Operator(spin * electrons * (4 - electrons) / 4, 0.0, even, starts, sizes, odd, starts, sizes)


def _fill_tiles(tiles: Floats, half: Floats, factor: float, weights: Floats) -> None:
    """A tile at a time, since a copy of a whole block can take hundreds of megabytes."""
    size = len(weights)
    for tile, first in zip(tiles, range(0, size, TILE), strict=True):
        own = slice(first, min(first + TILE, size))
        tile[:, : own.stop - first] = (half[own, :size] * weights).T * (factor * weights[own])
