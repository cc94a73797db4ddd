"""Nodes that lie much closer to each other than to the rest, as those on the two sides of an interface do.

The quotient of two values there is no slope: it is a jump, or rounding, or zero because one value was written twice.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qdflow.base.arrays import Bools, Floats, Ints

_NARROW = 0.02  # of the cells on both sides
_MOST_IN_A_ROW = 3  # more narrow cells are a fine part of the grid
_LEAST_JUMP = 0.5  # of the change across a cell beside it. Beside a smaller one, the slope is taken to go on.


def narrow_cells(axis: Floats) -> Bools:
    """Which cells lie between close nodes."""
    widths = np.diff(axis)
    beyond = np.full(_MOST_IN_A_ROW, widths.max())
    widest = sliding_window_view(np.concatenate([beyond, widths, beyond]), _MOST_IN_A_ROW).max(axis=1)
    return np.asarray(widths <= _NARROW * np.minimum(widest[: len(widths)], widest[-len(widths) :]))


class Joined(NamedTuple):
    """Lines in which each group of close nodes has become one, and the jumps between them have been taken out."""

    axis: Floats
    values: Floats  # [node, line]
    is_interface: Bools  # [node, line]: whether it had a jump, at which the slope may change too


def joined(axis: Floats, values: Floats, is_narrow: Bools) -> Joined:
    """Of values[node, line]. Its cells are those that are not narrow, each widened to the middles of its groups."""
    if not is_narrow.any():
        return Joined(axis, values, np.zeros(values.shape, bool))
    wide = np.flatnonzero(~is_narrow)
    first, last = np.append(0, wide + 1), np.append(wide, len(axis) - 1)  # of each group
    widths, changes = np.diff(axis)[wide, None], np.diff(values, axis=0)[wide]
    half_widths = (axis[last] - axis[first])[:, None] / 2
    at_start, at_end = _end_slopes(widths, changes / widths)
    before, after = at_start * half_widths[:-1], at_end * half_widths[1:]  # the changes from and to the middles
    steady = _summed_from(values[first].argmin(axis=0), before + changes + after)
    beside = np.abs(np.pad(changes, ((1, 1), (0, 0))))
    jumps = values[last] - values[first] - np.pad(before, ((0, 1), (0, 0))) - np.pad(after, ((1, 0), (0, 0)))
    is_interface = np.abs(jumps) > _LEAST_JUMP * np.maximum(beside[:-1], beside[1:])
    return Joined((axis[first] + axis[last]) / 2, steady, is_interface)


def _end_slopes(widths: Floats, secants: Floats) -> tuple[Floats, Floats]:
    """Of a parabola in each cell. It has the lesser of the curvatures at the two ends, since one may be a step's."""
    curvatures = np.pad(np.diff(secants, axis=0) / (widths[:-1] + widths[1:]), ((1, 1), (0, 0)))
    bends = widths * np.median([curvatures[:-1], curvatures[1:], np.zeros(secants.shape)], axis=0)
    return secants - bends, secants + bends


def _summed_from(lowest: Ints, changes: Floats) -> Floats:
    """The values that have these changes. They count from each line's lowest node, so that no wall costs it digits."""
    is_above = np.arange(len(changes))[:, None] >= lowest
    upward = np.cumsum(np.where(is_above, changes, 0), axis=0)
    downward = np.cumsum(np.where(is_above, 0, -changes)[::-1], axis=0)[::-1]
    return np.pad(upward, ((1, 0), (0, 0))) + np.pad(downward, ((0, 1), (0, 0)))
