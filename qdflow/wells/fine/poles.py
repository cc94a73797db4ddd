"""Places where a formula grows without bound."""

from typing import NamedTuple

import numpy as np

from qdflow.wells.enclosure import HUGE
from qdflow.wells.fine.cells import Cells
from qdflow.wells.potential import Potential
from qdflow.wells.solvers.outline import Box

_HALVINGS, _FOLLOWED = 30, 64
_BEYOND = 1.5  # times the outline's box, which the orbitals' tails reach
_LEAST_REACH = 0.1  # of the distance from the origin: a box may have shrunk onto the pole, down to rounding
_OFF_CENTRE = np.array([[0.382], [0.146]])  # no sample falls on a round number, where a pole is likely
_KEEPS_GROWING = 0.5  # the rise over the last halvings, against that over those before. A logarithm has 1.


class Pole(NamedTuple):
    clause: str  # for a message
    is_attractive: bool


def pole_in(potential: Potential, box: Box) -> Pole | None:
    """The pole nearest to the outline's middle. Unbounded cells are followed down, and samples must confirm it."""
    if not potential.bounds:
        return None
    reach = max(_BEYOND * max(box.half_widths), _LEAST_REACH * float(np.hypot(*box.frame[:2])))
    cells, heights, lows = Cells.of_box((reach, reach)), [], []
    for _ in range(_HALVINGS):
        unbounded = np.flatnonzero(potential.enclosure(*box.frame.to_plane(*cells.coordinates)).largest > HUGE**0.5)
        if not len(unbounded):
            return None
        cells = cells.chosen(unbounded[np.argsort(np.hypot(*cells.middles[:, unbounded]), kind="stable")[:_FOLLOWED]])
        cells = cells.divided(np.full(cells.low.shape, 2))[0]
        x, y = box.frame.to_plane(*np.hstack([cells.low + (_OFF_CENTRE + step) * cells.widths for step in (-1, 0, 1)]))
        values = np.nan_to_num(potential.function(x, y), posinf=0, neginf=0)
        heights.append(np.ptp(values) + np.abs(values).max())
        lows.append(values.min())
    early, middle, late = heights[-21], heights[-11], heights[-1]
    if not late - middle > max(_KEEPS_GROWING * (middle - early), 0.1 * middle):
        return None
    worst, noise = np.abs(values).argmax(), 1e-7 * reach
    at_x, at_y = (float(own[worst]) if abs(own[worst]) > noise else 0.0 for own in (x, y))
    is_attractive = bool(min(lows[-5:]) < min(lows[-15:-10]) - (late - middle) / 1000)
    return Pole(f"the potential is singular at {potential.place(at_x, at_y)}", is_attractive)
