"""Where the lowest orbitals of a well lie, by classical estimates. A solver starts from that, and checks it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qdflow.base.arrays import Floats
from qdflow.wells.basin import Basin, cell_areas, neighbourhoods, walled
from qdflow.wells.potential import Frame

_POINTS = 96  # along each side of a window
_MOST_ZOOMS = 30
_SETTLED = 0.7  # a window that shrinks to no less than this is fine enough
_BELOW_RIM = 0.98  # of the depth: how far a well is filled that has too few states


class Box(NamedTuple):
    frame: Frame  # at its middle
    half_widths: tuple[float, float]

    def axes(self, points: ArrayLike) -> tuple[Floats, Floats]:
        """The middles of so many cells: one number, or one for each direction."""
        u, v = (
            half * ((2 * np.arange(count) + 1) / count - 1)
            for half, count in zip(self.half_widths, np.broadcast_to(points, 2), strict=True)
        )
        return u, v

    def contains(self, x: float, y: float) -> bool:
        return bool((np.abs(self.frame.from_plane(x, y)) <= self.half_widths).all())

    def scaled(self, factor: float) -> "Box":
        return Box(self.frame, (factor * self.half_widths[0], factor * self.half_widths[1]))

    @classmethod
    def between(cls, frame: Frame, limits: ArrayLike, mirrors: tuple[bool, bool] = (False, False)) -> "Box":
        """`limits`[direction] has the lowest and the highest coordinate. A mirror keeps the middle where it is."""
        limits = np.array(limits)
        middle = np.where(mirrors, 0.0, limits.mean(axis=1))
        half_u, half_v = np.abs(limits - middle[:, None]).max(axis=1).tolist()
        return cls(frame.moved(*middle), (half_u, half_v))


class Outline(NamedTuple):
    """The region that classical electrons would fill."""

    box: Box
    bottom: float
    level: float  # the energy up to which there are so many states
    shore: float  # the potential at the region's edge, which a field brings below the level

    @property
    def depth(self) -> float:
        return self.level - self.bottom


def outline_of(basin: Basin, states: int, omega_c: float, start: Box | None = None) -> Outline:
    """Zooms in from the basin's scan, or from a box in whose frame the outline is then given."""
    frame, axes = (start.frame, start.axes(_POINTS)) if start else (Frame(), basin.axes)
    values = walled(basin.on(frame, *axes)) if start else basin.scanned
    for zoom in range(_MOST_ZOOMS):
        outline = _filled(frame, axes, values, states, omega_c, basin.rim)
        widths = np.array([axis[-1] - axis[0] for axis in axes])
        if zoom and (2 * np.array(outline.box.half_widths) > _SETTLED * widths).all():
            break
        window = outline.box.scaled(1.15)
        frame, axes = window.frame, window.axes(_POINTS)
        values = walled(basin.on(frame, *axes))
    return outline


def _filled(
    frame: Frame, axes: tuple[Floats, Floats], values: Floats, states: int, omega_c: float, rim: float
) -> Outline:
    """By Weyl's law there are integral (E - V) dA / (2 pi) states below E. A Landau level has omega_c A / (2 pi)."""
    order = np.argsort(values, axis=None)
    rising, areas = values.ravel()[order], cell_areas(*axes).ravel()[order]
    bottom, covered = float(rising[0]), np.cumsum(areas)
    height = ((2 * np.pi * states + np.cumsum((rising - bottom) * areas)) / covered).min()
    level = bottom + float(height if height < rim - bottom else _BELOW_RIM * (rim - bottom))
    shore = float(rising[abs(omega_c) * covered >= 2 * np.pi * states].min(initial=level))

    # A coarse grid misses the bottom of a narrow dip by up to the rise to the next cells.
    around = neighbourhoods(values)
    lowest, highest = around.min(axis=0), around.max(axis=0)
    is_wet = (values <= shore) | ((values == lowest) & (2 * values - highest <= shore) & (values < rim))
    limits = []
    for axis, wet in zip(axes, (is_wet.any(axis=1), is_wet.any(axis=0)), strict=True):
        first, last = np.flatnonzero(wet)[[0, -1]]
        limits.append((axis[max(first - 1, 0)], axis[min(last + 1, len(axis) - 1)]))
    return Outline(Box.between(frame, limits), bottom, level, shore)


def with_tails(basin: Basin, outline: Outline, omega_c: float, tolerance: float) -> Floats:
    """[direction, low or high]: how far the orbitals reach, in the outline's frame.

    At a distance d beyond the outline a density has fallen by exp(-2 integral kappa), where
    kappa^2 = 2 (V - level) + (omega_c d / 2)^2, with V the lowest potential across that direction.
    """
    box, action = outline.box, -np.log(tolerance) / 2
    half_widths = np.array(box.half_widths)
    reach = 2 * half_widths.min() + 3 * action / np.sqrt(2 * outline.depth + abs(omega_c))
    limits = np.empty((2, 2))
    for direction, side in np.ndindex(2, 2):
        beyond, sign = np.linspace(0, reach, 2 * _POINTS), 2 * side - 1
        axes = list(box.scaled(1.5).axes(_POINTS))
        axes[direction] = (sign * (half_widths[direction] + beyond))[::sign]
        valley = walled(basin.on(box.frame, *axes)).min(axis=1 - direction)[::sign]
        kappa = np.sqrt(2 * np.maximum(valley - outline.level, 0) + (omega_c * beyond / 2) ** 2)
        far_enough = beyond[np.cumsum(kappa) * beyond[1] >= action].min(initial=reach)
        limits[direction, side] = sign * (half_widths[direction] + far_enough)
    return limits
