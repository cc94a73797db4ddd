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
from numpy.typing import NDArray

from qdflow.base.arrays import Bools, Floats, Scalar
from qdflow.wells.interpolation.close_nodes import Joined, joined, narrow_cells

BULGE = 0.25  # An error in a cell's slopes moves its cubic by at most this share of that times its width.
_STENCIL_SIZES = (3, 4, 5)
_TRUSTED = 4.0  # The spline stands within so many of the stencil's uncertainties, and is dropped at twice as many.
_REACH = 2  # cells beyond those at a step or an interface, in which the spline is not asked at all
# Turns are doubted where the stencils differ by this share of the steepest slope around, and dropped at twice that.
_ROUGH = 0.08
_WALL = 16.0  # times as steep as what lies behind it
_SUDDEN = 4.0  # times the change of the slope in the cells beyond
_ALIKE = 1.5  # as a ratio
_LEADS_TO_A_TURN = 0.25  # of the opposite slope with which a parabola would turn at the cell's end
_KEEPS_RISING = 0.4  # of the slope beside a turn, in the next cell. A Gaussian as narrow as one cell has 0.5.
_VALUES_AT_ONCE = 20_000  # so that the stencils stay in the cache


class Cubics(NamedTuple):
    slopes: Floats
    leeway: Floats  # how far a cell's slopes could differ, and be as good


def cubics_along(axis: Floats, values: Floats) -> Cubics:
    """Between close nodes they are straight lines."""
    is_narrow = narrow_cells(axis)
    secants = np.diff(values, axis=0) / np.diff(axis)[:, None]
    cubics = Cubics(np.stack([secants, secants]), np.zeros(secants.shape))
    count = _VALUES_AT_ONCE // len(axis) + 1
    for some in (slice(start, start + count) for start in range(0, values.shape[1], count)):
        lines = joined(axis, values[:, some], is_narrow)
        shifts = np.stack([axis[:-1][~is_narrow] - lines.axis[:-1], axis[1:][~is_narrow] - lines.axis[1:]])
        for whole, part in zip(cubics, _cubics_of(lines, secants[~is_narrow, some], shifts), strict=True):
            whole[..., ~is_narrow, some] = part
    return cubics


def _cubics_of(lines: Joined, secants: Floats, shifts: Floats) -> Cubics:
    """Each cell's ends are `shifts` away from the middles of their close nodes."""
    spline = spline_slopes(lines.axis, lines.values)
    is_step = stands_out(np.diff(lines.values, axis=0) / np.diff(lines.axis)[:, None])
    local, uncertainty, discord = _of_stencils(lines, is_step, spline)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        trust = np.nan_to_num(np.clip(2 - np.abs(spline - local).max(axis=0) / uncertainty, 0, 1))
    trust[_most_within(_REACH, is_step | lines.is_interface[:-1] | lines.is_interface[1:])] = 0
    slopes = local + trust * (spline - local)
    slopes += (slopes[1] - slopes[0]) / np.diff(lines.axis)[:, None] * shifts[:, :, None]

    may_turn, is_thin_layer = _turns_and_layers(np.diff(lines.axis)[:, None], secants, lines.is_interface)
    # A cubic is monotonic if both its slopes lie between 0 and 3 secants. Where all stencils agree, a turn is real.
    monotonic = np.clip(slopes, np.minimum(0, 3 * secants), np.maximum(0, 3 * secants))
    with np.errstate(over="ignore"):
        roughness = discord / (_most_within(_STENCIL_SIZES[-1] - 2, np.abs(secants)) + 1e-300)
    restrained = slopes + np.clip(roughness / _ROUGH - 1, 0, 1) * (monotonic - slopes)
    allowed = np.where(is_thin_layer, secants, np.where(may_turn, slopes, restrained))
    return Cubics(allowed, uncertainty * (trust == 1) * (allowed == slopes).all(axis=0))


def _most_within(cells: int, array: NDArray[Scalar]) -> NDArray[Scalar]:
    padded = np.pad(array, ((cells, cells), (0, 0)))
    return np.asarray(np.maximum.reduce([padded[shift:][: len(array)] for shift in range(2 * cells + 1)]))


def spline_slopes(axis: Floats, values: Floats) -> Floats:
    from scipy.interpolate import make_interp_spline  # slow to import

    at_nodes = make_interp_spline(axis, values, k=min(3, len(axis) - 1), check_finite=False)(axis, nu=1)
    return np.stack([at_nodes[:-1], at_nodes[1:]])


def _of_stencils(lines: Joined, is_step: Bools, spline: Floats) -> tuple[Floats, Floats, Floats]:
    """The slopes of the smoothest; their uncertainty; and the discord between the longest ones and the spline.

    Each stencil's polynomial counts with its uncertainty to the power -8, unless it crosses a step or an interface.
    A cell that has none is a straight line.

    The uncertainty of n nodes is what the larger of their two divided differences of order n - 2 adds to a slope. The
    one of order n - 1 would be nearer to the error, but it vanishes too often by chance.
    """
    axis, values = lines.axis, lines.values
    widths, cells = np.diff(axis)[:, None], len(axis) - 1
    secants = differences = np.diff(values, axis=0) / widths
    estimates, uncertainties = [np.stack([secants, secants])], [np.full(secants.shape, 1e300)]
    discord = np.full(secants.shape, 0.0 if len(axis) > _STENCIL_SIZES[-1] else np.inf)
    for size in (size for size in _STENCIL_SIZES if size <= len(axis)):
        spans, count = (axis[size - 1 :] - axis[: 1 - size])[:, None], len(axis) - size + 1
        largest = np.maximum(np.abs(differences[:-1]), np.abs(differences[1:]))
        crosses_step = sliding_window_view(lines.is_interface[1:-1], size - 2, axis=0).any(axis=-1)
        crosses_step |= sliding_window_view(is_step, size - 1, axis=0).any(axis=-1)
        at_nodes = _differentiation(sliding_window_view(axis, size)) @ sliding_window_view(values, size, axis=0).mT
        for place in range(size - 1):  # of the cell in the stencil
            own = slice(place, place + count)
            lever = 1.0 if size == 3 else widths[own] * (spans / (size - 1)) ** (size - 4)
            estimates.append(np.zeros((2, cells, values.shape[1])))
            estimates[-1][:, own] = at_nodes[:, place : place + 2].swapaxes(0, 1)
            uncertainties.append(np.full(secants.shape, np.inf))
            uncertainties[-1][own] = np.where(crosses_step, np.inf, largest * lever + 1e-300)
            if size == _STENCIL_SIZES[-1]:
                discord[own] = np.maximum(discord[own], np.abs(estimates[-1] - spline)[:, own].max(axis=0))
        differences = np.diff(differences, axis=0) / spans
    least = np.min(uncertainties, axis=0)
    weights = [np.square(np.square(np.square(least / each))) for each in uncertainties]
    mean = sum(weight * estimate for weight, estimate in zip(weights, estimates, strict=True)) / sum(weights)
    return np.asarray(mean), np.where(least < 1e300, _TRUSTED * least, 0.0), discord


def _differentiation(nodes: Floats) -> Floats:
    """[stencil, i, j]: the slope at node i of the polynomial that is 1 at node j, and 0 at the others."""
    identity = np.eye(nodes.shape[1])
    gaps = nodes[:, :, None] - nodes[:, None, :] + identity
    products = gaps.prod(axis=2)
    off_diagonal = (1 - identity) * products[:, :, None] / (products[:, None, :] * gaps)
    return np.asarray(off_diagonal - identity * off_diagonal.sum(axis=2, keepdims=True))


def _turns_and_layers(widths: Floats, secants: Floats, is_interface: Bools) -> tuple[Bools, Bools]:
    """Of each cell: whether its neighbours lead up to an extremum within it; and whether it lies between two steps, so
    that only its own ends tell of it. `is_interface` is of the nodes.
    """
    below = _side_below(widths, secants, is_interface[:-1])
    above = _Side(*(each[::-1] for each in _side_below(widths[::-1], secants[::-1], is_interface[:0:-1])))
    may_turn = below.leads_to_turn | above.leads_to_turn | below.is_end | above.is_end
    is_thin_layer = (below.is_wall | below.is_end) & (above.is_wall | above.is_end)
    return may_turn & ~(below.breaks_off | above.breaks_off), is_thin_layer


class _Side(NamedTuple):
    is_end: Bools  # of the line or at an interface, so that nothing is known of it
    is_wall: Bools  # a step that is steeper than the cell
    leads_to_turn: Bools  # a slope of the other sign
    breaks_off: Bools  # a steeper cell, whose slope does not go on as that of a valley's side would


def _side_below(widths: Floats, secants: Floats, is_interface: Bools) -> _Side:
    def earlier(array: Floats, cells: int) -> Floats:
        """NaN beyond the line, with which every comparison fails."""
        return np.pad(array, ((cells, 0), (0, 0)), constant_values=np.nan)[: len(array)]

    own, beside = np.abs(secants), earlier(secants, 1)
    first, second, third, fourth = (earlier(own, cells) for cells in range(1, 5))
    is_end = np.isnan(first) | is_interface
    is_steeper = ~is_end & (first > own)
    is_sharp = first > _WALL * np.where(np.isnan(second), own, second)
    # A node on an interface may have a value between those of its sides, and spreads the step over two cells.
    is_spread = np.maximum(first, second) > _WALL * np.maximum(third, np.fmax(third, fourth))
    opposes = (first > 0) & (-np.sign(secants) * beside / earlier(widths, 1) >= _LEADS_TO_A_TURN * own / widths)
    is_wall = is_steeper & (is_sharp | is_spread)
    breaks_off = is_steeper & (np.sign(beside) * earlier(secants, 2) < _KEEPS_RISING * first)
    return _Side(is_end, is_wall, opposes & ~is_wall & ~is_end, breaks_off)


def stands_out(secants: Floats) -> Bools:
    """Whether a secant leaves both its neighbours far behind, in the same direction, as that of a step on a slope does.

    Both sides must then run on evenly. If the two neighbours agree, one is enough: the other may be a thin layer.
    """
    changes = np.pad(np.diff(secants, axis=0), ((2, 2), (0, 0)), constant_values=np.nan)
    before, into, out_of, after = (changes[start:][: len(secants)] for start in range(4))
    height, before, after = np.minimum(np.abs(into), np.abs(out_of)), np.abs(before), np.abs(after)
    is_even_below, is_even_above = height > _SUDDEN * before, height > _SUDDEN * after
    ends_at_a_layer = np.isnan(before + after) & (np.fmax(before, after) < _ALIKE * height)
    do_agree = np.maximum(np.abs(into), np.abs(out_of)) < _ALIKE * height
    is_sudden = (is_even_below & is_even_above) | (do_agree & (is_even_below | is_even_above | ends_at_a_layer))
    return np.asarray(is_sudden & (into * out_of < 0))
