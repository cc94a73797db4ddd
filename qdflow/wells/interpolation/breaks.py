"""Steps and kinks that lie somewhere within a cell, and how far that leaves the levels open.

The polynomial through p nodes on one side of a cell, continued across it, misses the value at its far end. Where the
values are smooth, that miss is about what the same polynomial makes one or two cells further back. At a step or a kink
it is far larger, from both sides. A kink that lies on a node leaves each cell one side that foretells it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qdflow.base.arrays import Bools, Floats
from qdflow.wells.interpolation.close_nodes import joined, narrow_cells
from qdflow.wells.interpolation.slopes import stands_out

_NODES = (2, 3, 4, 6)
_FROM_BOTH_SIDES, _FROM_ONE_SIDE = 4.0, 8.0  # times the misses further back
_ROUNDING_STEPS = 4.0  # rounding alone can feign a jump of so many
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(4)


class _Misses(NamedTuple):
    across: Floats  # infinite where the line has too few nodes
    further_back: Floats


def breaks_in(axis: Floats, values: Floats) -> Floats:
    """[cell, line], of values[node, line]: the change that neither side foretells, or 0. A step's is its height."""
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


class Ramps(NamedTuple):
    """One for each edge of the grid that crosses a step."""

    starts: Floats  # [ramp, (x, y)]
    ends: Floats
    volumes: Floats  # the jump, times the area that is half of its cell

    def in_units_of(self, length: float, energy: float) -> "Ramps":
        return Ramps(self.starts / length, self.ends / length, self.volumes / (length**2 * energy))

    def shifts(self, density: Callable[[Floats, Floats], Floats]) -> Floats:
        """To first order, what each adds to a level if it moves by half a cell: its volume times the mean density."""
        along = self.starts[:, None] + (self.ends - self.starts)[:, None] * (_GAUSS_NODES[:, None] + 1) / 2
        return np.asarray(self.volumes * (density(along[..., 0], along[..., 1]) @ _GAUSS_WEIGHTS) / 2)


def ramps_of(x: Floats, y: Floats, values: Floats, resolution: float) -> Ramps:
    def along_first(axis: Floats, across: Floats, values: Floats) -> Ramps:
        jumps = breaks_in(axis, values)
        i, j = np.nonzero(jumps > _ROUNDING_STEPS * resolution + 1e-10 * np.abs(values[1:]))
        areas = np.diff(axis)[i] * np.gradient(across)[j]
        starts, ends = (np.column_stack([axis[node], across[j]]) for node in (i, i + 1))
        return Ramps(starts, ends, jumps[i, j] * areas / 2)

    first, second = along_first(x, y, values), along_first(y, x, values.T)
    turned = second.starts[:, ::-1], second.ends[:, ::-1], second.volumes
    return Ramps(*map(np.concatenate, zip(first, turned, strict=True)))
