"""What a cell's neighbours along its line tell of it. Arrays are [cell, line]."""

from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Bools, Floats

_WALL = 16.0  # times as steep as what lies behind it
_SUDDEN = 4.0  # times the change of the slope in the cells beyond
_ALIKE = 1.5  # as a ratio
_LEADS_TO_A_TURN = 0.25  # of the opposite slope with which a parabola would turn at the cell's end
_KEEPS_RISING = 0.4  # of the slope beside a turn, in the next cell. A Gaussian as narrow as one cell has 0.5.


class Cells(NamedTuple):
    may_turn: Bools  # whether they lead up to an extremum within it
    is_thin_layer: Bools  # whether it lies between two steps, so that only its own ends tell of it


def cells_of(widths: Floats, secants: Floats, is_interface: Bools) -> Cells:
    """`is_interface` is of the nodes."""
    below = _side_below(widths, secants, is_interface[:-1])
    above = _Side(*(each[::-1] for each in _side_below(widths[::-1], secants[::-1], is_interface[:0:-1])))
    may_turn = below.leads_to_turn | above.leads_to_turn | below.is_end | above.is_end
    is_thin_layer = (below.is_wall | below.is_end) & (above.is_wall | above.is_end)
    return Cells(may_turn & ~(below.breaks_off | above.breaks_off), is_thin_layer)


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
