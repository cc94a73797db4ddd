"""The slopes with which cubics join the values along lines. Arrays are [node or cell, line], and slopes [end, ...].

A spline is the most accurate where the values are smooth, but a step makes it ring in all the cells around. So each
cell's slopes are held against those of its smoothest *stencil*, a run of three to five nodes that includes the cell.
That lies on one side of any step, as in the weighted essentially non-oscillatory schemes of fluid dynamics. Where the
two disagree, the stencil is believed. Last, a cell may have an extremum only if its neighbours lead up to one.

The choice between them is gradual, so that a mirror line of the values is one of the cubics too.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qdflow.base.arrays import Bools, Floats
from qdflow.wells.interpolation.close_nodes import Joined, joined, narrow_cells

_STENCIL_SIZES = (3, 4, 5)
_TRUSTED = 4.0  # The spline stands within so many of the stencil's uncertainties, and is dropped at twice as many.
_WALL = 16.0  # times as steep as what lies behind it
_LEADS_TO_A_TURN = 0.25  # of the opposite slope with which a parabola would turn at the cell's end
_VALUES_AT_ONCE = 20_000  # so that the stencils stay in the cache


class Cubics(NamedTuple):
    slopes: Floats
    uncertainty: Floats  # of a cell's slopes
    is_step: Bools  # whether its change dwarfs those on both sides, so that the values do not tell its shape


def cubics_along(axis: Floats, values: Floats) -> Cubics:
    """Between close nodes they are straight lines."""
    is_narrow = narrow_cells(axis)
    secants = np.diff(values, axis=0) / np.diff(axis)[:, None]
    cubics = Cubics(np.stack([secants, secants]), np.zeros(secants.shape), np.zeros(secants.shape, bool))
    count = _VALUES_AT_ONCE // len(axis) + 1
    for start in range(0, values.shape[1], count):
        some = slice(start, start + count)
        lines = joined(axis, values[:, some], is_narrow)
        slopes, uncertainty = _spline_or_stencil(lines)
        # From the middles of close nodes back to the nodes themselves, along the cell's parabola.
        bend = (slopes[1] - slopes[0]) / np.diff(lines.axis)[:, None]
        shifts = np.stack([axis[:-1][~is_narrow] - lines.axis[:-1], axis[1:][~is_narrow] - lines.axis[1:]])
        slopes, is_step = _without_false_turns(lines, secants[~is_narrow, some], slopes + bend * shifts[:, :, None])
        cubics.slopes[:, ~is_narrow, some] = slopes
        cubics.uncertainty[~is_narrow, some], cubics.is_step[~is_narrow, some] = uncertainty, is_step
    return cubics


def spline_slopes(axis: Floats, values: Floats) -> Floats:
    from scipy.interpolate import make_interp_spline  # slow to import

    at_nodes = make_interp_spline(axis, values, k=min(3, len(axis) - 1), check_finite=False)(axis, nu=1)
    return np.stack([at_nodes[:-1], at_nodes[1:]])


def _spline_or_stencil(lines: Joined) -> tuple[Floats, Floats]:
    local, uncertainty = _of_smoothest_stencils(lines)
    excess = spline_slopes(lines.axis, lines.values) - local
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        trust = np.nan_to_num(np.clip(2 - np.abs(excess).max(axis=0) / uncertainty, 0, 1))
    trust[lines.is_interface[:-1] | lines.is_interface[1:]] = 0
    return local + trust * excess, uncertainty


def _of_smoothest_stencils(lines: Joined) -> tuple[Floats, Floats]:
    """Each stencil's polynomial counts with its uncertainty to the power -4. A cell that has none is a straight line.

    The uncertainty of n nodes is what the larger of their two divided differences of order n - 2 adds to a slope. The
    one of order n - 1 would be nearer to the error, but it vanishes too often by chance.
    """
    axis, values = lines.axis, lines.values
    widths, cells = np.diff(axis)[:, None], len(axis) - 1
    secants = differences = np.diff(values, axis=0) / widths
    estimates, uncertainties = [np.stack([secants, secants])], [np.full(secants.shape, 1e300)]
    for size in (size for size in _STENCIL_SIZES if size <= len(axis)):
        spans, count = (axis[size - 1 :] - axis[: 1 - size])[:, None], len(axis) - size + 1
        largest = np.maximum(np.abs(differences[:-1]), np.abs(differences[1:]))
        is_cut = sliding_window_view(lines.is_interface[1:-1], size - 2, axis=0).any(axis=-1)
        at_nodes = _differentiation(sliding_window_view(axis, size)) @ sliding_window_view(values, size, axis=0).mT
        for place in range(size - 1):  # of the cell in the stencil
            own = slice(place, place + count)
            lever = 1.0 if size == 3 else widths[own] * (spans / (size - 1)) ** (size - 4)
            estimates.append(np.zeros((2, cells, values.shape[1])))
            estimates[-1][:, own] = at_nodes[:, place : place + 2].swapaxes(0, 1)
            uncertainties.append(np.full(secants.shape, np.inf))
            uncertainties[-1][own] = np.where(is_cut, np.inf, largest * lever + 1e-300)
        differences = np.diff(differences, axis=0) / spans
    least = np.min(uncertainties, axis=0)
    weights = [np.square(np.square(least / each)) for each in uncertainties]
    mean = sum(weight * estimate for weight, estimate in zip(weights, estimates, strict=True)) / sum(weights)
    return np.asarray(mean), np.where(least < 1e300, _TRUSTED * least, 0.0)


def _differentiation(nodes: Floats) -> Floats:
    """[stencil, i, j]: the slope at node i of the polynomial that is 1 at node j, and 0 at the others."""
    identity = np.eye(nodes.shape[1])
    gaps = nodes[:, :, None] - nodes[:, None, :] + identity
    products = gaps.prod(axis=2)
    off_diagonal = (1 - identity) * products[:, :, None] / (products[:, None, :] * gaps)
    return np.asarray(off_diagonal - identity * off_diagonal.sum(axis=2, keepdims=True))


def _without_false_turns(lines: Joined, secants: Floats, slopes: Floats) -> tuple[Floats, Bools]:
    """The slopes, and which cells are steps. A cubic is monotonic if both its slopes lie between 0 and 3 secants."""
    widths = np.diff(lines.axis)[:, None]
    below = _Side.below(widths, secants, lines.is_interface[:-1])
    above = _Side(*(each[::-1] for each in _Side.below(widths[::-1], secants[::-1], lines.is_interface[:0:-1])))
    monotonic = np.clip(slopes, np.minimum(0, 3 * secants), np.maximum(0, 3 * secants))
    may_turn = below.leads_to_turn | above.leads_to_turn
    may_turn |= (below.is_end & ~above.is_wall) | (above.is_end & ~below.is_wall)
    is_thin_layer = (below.is_wall & (above.is_wall | above.is_end)) | (above.is_wall & below.is_end)
    is_step = below.falls_quiet & above.falls_quiet & (secants != 0)
    return np.where(is_thin_layer, secants, np.where(may_turn, slopes, monotonic)), is_step


class _Side(NamedTuple):
    """What lies on one side of each cell."""

    is_end: Bools  # of the line or at an interface, so that nothing is known of it
    is_wall: Bools  # a step that is far steeper than the cell
    falls_quiet: Bools  # the cell itself is far steeper than what follows, at once or after one more cell
    leads_to_turn: Bools

    @classmethod
    def below(cls, widths: Floats, secants: Floats, is_interface: Bools) -> "_Side":
        def earlier(array: Floats, cells: int) -> Floats:
            return np.pad(array, ((cells, 0), (0, 0)), constant_values=np.nan)[: len(array)]

        steepness = np.abs(secants)
        first, second, third, fourth = (earlier(steepness, cells) for cells in range(1, 5))
        # A node on the interface has a value between those of its sides, and spreads the step over two cells.
        is_spread = np.maximum(first, second) > _WALL * np.maximum(third, np.fmax(third, fourth))
        is_end = np.isnan(first) | is_interface
        is_wall = ~is_end & ((first > _WALL * second) | is_spread) & (first > steepness)
        opposes = -np.sign(secants) * earlier(secants, 1) / earlier(widths, 1) >= _LEADS_TO_A_TURN * steepness / widths
        falls_quiet = (steepness > _WALL * first) | (steepness > _WALL * np.maximum(second, np.fmax(second, third)))
        return cls(is_end, is_wall, falls_quiet, opposes & (first > 0) & ~is_wall & ~is_end)
