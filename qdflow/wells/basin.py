"""Which part of a potential is the dot.

A device's potential falls again toward its contacts, so its lowest states are not those of the dot. Poured full of
water, it keeps lakes. The deep ones are the dot, and everywhere else the potential is raised to the level of their rim.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qdflow.base.arrays import Bools, Floats, Ints, Scalar
from qdflow.wells.fine.dips import axes_through, hidden_dips
from qdflow.wells.potential import Frame, Potential, WellError

_DEEP = 0.25  # of the deepest lake's depth
_WALL = 1e150  # stands for what is infinite or not defined
# A formula's scale is not known, so it is scanned out to 1e5 in steps of 6% of the distance from the origin.
_FORMULA_AXIS = 0.05 * np.sinh((np.arange(-244, 244) + 0.5) / 16)
_MOST_CLOSER_LOOKS, _MOST_DIPS = 3, 6
_STEEP = 0.2  # of a dip's depth, as the rise from one cell to the next
_NOISE = 1e-12


@dataclass(frozen=True, eq=False)
class Basin:
    potential: Potential
    axes: tuple[Floats, Floats]  # of the scan
    scanned: Floats  # the raised potential on them
    is_inside: Bools  # on the same grid, with a cell to spare
    rim: float
    # Of the lowest lake that is left out though it could hold an electron: its bottom, and where that is.
    neglected: tuple[float, str] | None

    def on(self, frame: Frame, u: Floats, v: Floats) -> Floats:
        """The raised potential, [u, v]."""
        return self.at(*frame.to_plane(u[:, None], v[None]))

    def at(self, x: Floats, y: Floats) -> Floats:
        """The raised potential, wherever the potential's own function can be asked."""
        values = self.potential.function(x, y)
        return np.where(self.contains(x, y), values, np.maximum(values, self.rim))

    def is_made_up(self, frame: Frame, u: Floats, v: Floats) -> Bools:
        """[u, v]: where the potential has been raised, or continued beyond its table."""
        made_up = self.on(frame, u, v) > self.potential.on(frame, u, v) + 1e-9 * (self.rim - self.scanned.min())
        for axis, own in zip(self.axes, frame.to_plane(u[:, None], v[None]), strict=True):
            made_up |= (own < axis[0]) | (own > axis[-1])
        return made_up

    def contains(self, x: Floats, y: Floats) -> Bools:
        places = zip(self.axes, (x, y), strict=True)
        return self.is_inside[tuple(np.searchsorted((axis[1:] + axis[:-1]) / 2, own) for axis, own in places)]


def scan_axes(potential: Potential) -> tuple[Floats, Floats]:
    return potential.table_axes or (_FORMULA_AXIS, _FORMULA_AXIS)


def basin_of(potential: Potential, axes: tuple[Floats, Floats] | None = None, is_circular: bool = False) -> Basin:
    """`axes` are those of an earlier scan, with further points."""
    x, y = axes or scan_axes(potential)
    values, water = _scan(potential, x, y)
    if (water <= values).all():
        x, y = axes_through((x, y), hidden_dips(potential, (x, y), (-np.inf, np.inf), _NOISE, is_circular))
        values, water = _scan(potential, x, y)
    if (water <= values).all():
        raise WellError(
            "the potential has no minimum, so it confines no electron; check its sign and its unit (volts are turned "
            "over), and that the dot lies within the file or near the origin"
        )
    for _ in range(0 if potential.table_axes else _MOST_CLOSER_LOOKS):
        rows, columns = _unresolved_dips(values, water - values)
        if not len(rows):
            break
        x, y = _finer_around(x, rows), _finer_around(y, columns)
        values, water = _scan(potential, x, y)
    depth = water - values
    # All cells of a lake have the very same level.
    deep_levels = np.unique(water[depth >= _DEEP * depth.max()])
    in_dot, rim = (depth > 0) & np.isin(water, deep_levels), float(deep_levels[0])

    levels, lakes = np.unique(water[others := (depth > 0) & ~in_dot], return_inverse=True)
    capacities = np.bincount(lakes, (depth * cell_areas(x, y))[others], len(levels)) / (2 * np.pi)
    roomy = np.where(others & np.isin(water, levels[capacities >= 1]), values, np.inf)
    i, j = np.unravel_index(roomy.argmin(), roomy.shape)
    neglected = (float(roomy[i, j]), potential.place(x[i], y[j])) if roomy[i, j] < np.inf else None
    is_inside = np.asarray(neighbourhoods(in_dot).any(axis=0))
    return Basin(potential, (x, y), np.where(in_dot, values, np.maximum(values, rim)), is_inside, rim, neglected)


def _scan(potential: Potential, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The potential, and the level of the water above it. A point right on a pole counts as no deeper than the rest."""
    values = potential.on(Frame(), x, y)
    if np.isnan(values).all():
        raise WellError("the potential is NaN everywhere; check the formula's roots, logarithms and divisions")
    values = walled(np.where(values == -np.inf, values[np.isfinite(values)].min(initial=_WALL), values))
    return values, _water_level(values)


def _unresolved_dips(values: Floats, depth: Floats) -> tuple[Ints, Ints]:
    """The lowest few minima that are only a cell or two wide. The scan may have missed most of their depth."""
    around = neighbourhoods(values)
    is_dip = (depth > _NOISE * np.abs(values)) & (values == around.min(axis=0))
    rows, columns = np.nonzero(is_dip & (around.max(axis=0) - values > _STEEP * depth))
    lowest = np.argsort(values[rows, columns], kind="stable")[:_MOST_DIPS]
    return rows[lowest], columns[lowest]


def _finer_around(axis: Floats, cells: Ints) -> Floats:
    places = np.union1d(np.arange(len(axis)), cells[:, None] + np.arange(-16, 17) / 8)
    return np.interp(places[(places >= 0) & (places < len(axis) - 0.99)], np.arange(len(axis)), axis)


def walled(values: Floats) -> Floats:
    """A potential with walls where it is not defined. A solver that comes near those refuses the potential."""
    return np.clip(np.where(np.isnan(values), _WALL, values), -_WALL, _WALL)


def cell_areas(x: Floats, y: Floats) -> Floats:
    return np.outer(np.gradient(x), np.gradient(y))


def neighbourhoods(values: NDArray[Scalar]) -> NDArray[Scalar]:
    """[9, x, y]: each cell and the eight around it."""
    padded, (rows, columns) = np.pad(values, 1, mode="edge"), values.shape
    return np.stack([padded[i : i + rows, j : j + columns] for i in range(3) for j in range(3)])


def _water_level(values: Floats) -> Floats:
    """The lowest pass over which each cell drains to the edge. Sweeps from all four sides let the water run off."""
    water = values.copy()
    water[1:-1, 1:-1] = np.inf
    while True:
        before = water.copy()
        for ground, level in ((values, water), (values.T, water.T)):
            for step in (1, -1):
                for floor, line, outer in zip(ground[::step][1:], level[::step][1:], level[::step], strict=False):
                    np.maximum(floor, np.minimum(line, outer), out=line)
        if np.array_equal(water, before):
            return water
