"""Steps and kinks that lie somewhere within a cell. Arrays are [node or cell, line].

The polynomial through p nodes on one side of a cell, continued across it, misses the value at its far end. Where the
values are smooth, that miss is about what the same polynomial makes one or two cells further back. At a step or a kink
it is far larger, from both sides. A kink that lies on a node leaves each cell one side that foretells it.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qdflow.base.arrays import Bools, Floats
from qdflow.wells.interpolation.cells import stands_out
from qdflow.wells.interpolation.close_nodes import joined, narrow_cells

_NODES = (2, 3, 4, 6)
_FROM_BOTH_SIDES, _FROM_ONE_SIDE = 4.0, 8.0  # times the misses further back


class _Misses(NamedTuple):
    across: Floats  # infinite where the line has too few nodes
    further_back: Floats


def breaks_in(axis: Floats, values: Floats) -> Floats:
    """Of each cell, the change that neither side foretells, or 0. That of a step is its height."""
    is_narrow = narrow_cells(axis)
    nodes, steady, _ = joined(axis, values, is_narrow)
    secants = np.diff(steady, axis=0) / np.diff(nodes)[:, None]
    sure, least = np.zeros(secants.shape), np.full(secants.shape, np.inf)
    is_likely: Bools = stands_out(secants)
    for count in (count for count in _NODES if count < len(nodes)):
        below = _misses(nodes, steady, count)
        above = _Misses(*(each[::-1] for each in _misses(-nodes[::-1], steady[::-1], count)))
        miss = np.minimum(below.across, above.across)
        is_sure = miss > _FROM_BOTH_SIDES * np.maximum(below.further_back, above.further_back)
        is_likely |= miss > _FROM_ONE_SIDE * np.minimum(below.further_back, above.further_back)
        sure, least = np.where(is_sure, miss, sure), np.minimum(least, miss)
    breaks = np.zeros((len(is_narrow), values.shape[1]))
    breaks[~is_narrow] = np.where(sure > 0, sure, np.where(is_likely, least, 0))
    return breaks


def _misses(nodes: Floats, values: Floats, count: int) -> _Misses:
    """From below. A miss is the divided difference of order `count`, times the far end's distances from the nodes."""
    differences = values
    for order in range(1, count + 1):
        differences = np.diff(differences, axis=0) / (nodes[order:] - nodes[:-order])[:, None]
    levers = (nodes[count:, None] - sliding_window_view(nodes[:-1], count)).prod(axis=1)
    levers = np.pad(levers, (count - 1, 0), constant_values=1)[:, None]
    sizes = np.pad(np.abs(differences), ((count + 1, 0), (0, 0)), constant_values=np.inf)
    return _Misses(levers * sizes[2:], levers * np.maximum(sizes[1:-1], sizes[:-2]))
