"""Finding the mirror lines of a well, wherever they lie."""

from collections.abc import Iterator
from math import pi

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.wells.basin import Basin, walled
from qdflow.wells.potential import Frame
from qdflow.wells.solvers.outline import Box, Outline

_EXACT = 1e-10  # the largest difference between a point and its image, relative to the heights there
_ROUNDING = 1e-14  # and relative to the potential itself
_HOPELESS = 0.2  # relative to the depth: a first guess that is this far off is not refined
_STEPS, _NUDGE = 6, 1e-6
_HIGHEST_MULTIPOLE = 6
_FIT_POINTS, _CHECK_POINTS = 24, 96


def own_frame(basin: Basin, outline: Outline) -> tuple[Frame, tuple[bool, bool]]:
    """A frame along the well's own axes, and whether u -> -u and v -> -v leave the potential as it is.

    A table is never turned, since its own grid has no other symmetries.
    """
    box, may_turn = outline.box, basin.potential.table_axes is None
    u, v = box.axes(_CHECK_POINTS)
    weights = np.maximum(outline.shore - walled(basin.on(box.frame, u, v)), 0) ** 2 + 1e-300
    places = u[:, None] + 1j * v
    centre = np.average(places, weights=weights)
    multipoles = [np.average((places - centre) ** order, weights=weights) for order in range(2, _HIGHEST_MULTIPOLE + 1)]
    radius = float(np.abs(places - centre)[weights > 1e-300].max(initial=min(box.half_widths)))
    start, fit = box.frame.moved(centre.real, centre.imag), _Fit(basin, outline, radius)

    for angle, direction, turning in _guesses(multipoles if may_turn else []):
        if frame := fit.mirror_near(start._replace(angle=angle), direction, turning):
            both = fit.mirror_near(frame, 1 - direction, turning=False)
            return both or frame, (bool(both) or direction == 0, bool(both) or direction == 1)
    return start._replace(angle=float(np.angle(multipoles[0])) / 2 if may_turn else 0.0), (False, False)


def _guesses(multipoles: list[complex]) -> Iterator[tuple[float, int, bool]]:
    """An angle, the direction that is flipped, and whether the angle is to be fitted.

    Across a mirror line at the angle a, the multipole of order m has the phase m a, up to its sign.
    """
    yield from ((0.0, 1, False), (0.0, 0, False))
    for order, multipole in enumerate(multipoles, start=2):
        yield from (((float(np.angle(multipole)) + k * pi) / order, 1, True) for k in range(order))


class _Fit:
    def __init__(self, basin: Basin, outline: Outline, radius: float) -> None:
        self._potential, self._outline, self._radius = basin.potential, outline, radius
        # A region may leave out one of two like dots, or a sensor that alone broke a mirror.
        self._values_on = basin.on if basin.potential.region else basin.potential.on
        self._ceiling = min(outline.bottom + 30 * outline.depth, basin.rim)

    def mirror_near(self, frame: Frame, direction: int, turning: bool) -> Frame | None:
        """By the steps of Gauss and Newton, in the line's offset and perhaps its angle."""
        shift, first = self._radius * np.eye(3)[direction], frame
        moves = np.array([shift, np.eye(3)[2]][: 1 + turning])
        for _ in range(_STEPS):
            mismatch = self._mismatch(frame, direction, 1.0, _FIT_POINTS)
            if np.abs(mismatch).max() < _EXACT / 1000:
                break
            if np.sqrt(np.mean(mismatch**2)) > _HOPELESS:
                return None
            nudged = [self._mismatch(frame.moved(*_NUDGE * move), direction, 1.0, _FIT_POINTS) for move in moves]
            slopes = (np.array(nudged) - mismatch).T / _NUDGE
            frame = frame.moved(*np.linalg.lstsq(slopes, -mismatch, rcond=1e-7)[0] @ moves)
            if np.hypot(*first.from_plane(frame.x, frame.y)) > self._radius:  # far up the walls, all is level
                return None
        allowed = _EXACT + _ROUNDING * abs(self._outline.bottom) / self._outline.depth
        checks = (self._mismatch(frame, direction, reach, _CHECK_POINTS) for reach in (1.0, 3.0))
        return frame if all(np.abs(mismatch).max() < allowed for mismatch in checks) else None

    def _mismatch(self, frame: Frame, direction: int, reach: float, points: int) -> Floats:
        """Between points and their images. What lies far above the orbitals, or beyond a table, does not count."""
        half_widths = [reach * self._radius] * 2
        if axes := self._potential.table_axes:
            room = [min(middle - axis[0], axis[-1] - middle) for axis, middle in zip(axes, frame[:2], strict=True)]
            half_widths[direction] = min(half_widths[direction], abs(room[direction]))
        values = walled(self._values_on(frame, *Box(frame, (half_widths[0], half_widths[1])).axes(points)))
        heights = (np.minimum(values, self._ceiling) - self._outline.bottom) / self._outline.depth
        images = np.flip(heights, direction)
        return np.ravel((heights - images) / (1 + np.abs(heights) + np.abs(images)))
