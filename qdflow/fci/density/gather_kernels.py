"""Reading a vector for its density matrices, which only ever see it as the addresses of its rows.

A panel holds eight rows side by side: for each column, one entry with a lane for each row.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdflow.base.arrays import Floats, Ints
from qdflow.fci.sigma.panel_kernels import SIGNS
from qdflow.native.jit import inlined, kernel_in_place
from qdflow.native.lanes import LANE_BYTES, LANES, peek, poke

PLUS = 1  # the code of that sign in a link


class OrbitalLookups(NamedTuple):
    next_alike: Ints  # per orbital: the next one of its label, or -1
    places: Ints  # per orbital: where it stands when they are sorted by label
    pair_starts: Ints  # first pair of each class
    pair_orbitals: NDArray[np.uint16]  # [unordered pair, 2]
    spans: Ints  # [class, 2]: the range of the places of its pairs' orbitals


@inlined
def link_sign(link: int) -> float:
    """Zero for an empty link, which points at the first string and so needs no branch."""
    return SIGNS[np.uint64(link & 3)]


@inlined
def fill_panel(panel: int, width: int, lanes: Ints) -> None:
    """Each of `lanes` is the address of a row plus the code of its sign. With no code, the lane is zero."""
    held = (lanes[0], lanes[1], lanes[2], lanes[3], lanes[4], lanes[5], lanes[6], lanes[7])  # in registers
    for column in range(width):
        for lane in range(LANES):
            value = link_sign(held[lane]) * peek((held[lane] & ~3) + 8 * column)
            poke(panel + column * LANE_BYTES + 8 * lane, value)


@kernel_in_place
def gather_rows(rows: Ints, links: Ints, first: int, into: Floats) -> None:
    """into[n] = the row of links[n] times its sign, from the column `first` on. An empty link reads no row."""
    for n in range(len(links)):
        start, sign = rows[links[n] >> 2] + 8 * first, link_sign(links[n])
        for column in range(into.shape[1]):
            into[n, column] = sign * peek(start + 8 * column) if links[n] else 0.0
