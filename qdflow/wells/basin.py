"""Which part of a potential is the dot.

A device's potential falls again toward its contacts, so its lowest states are not those of the dot. Poured full of
water, it keeps lakes. The deep ones are the dot, and everywhere else the potential is raised to the level of their rim.

With a region, each minimum outside it is first filled to the pass over which one comes to it from the minima inside.
The way down to the dots stays as it is, however far beyond the region it begins. A filled lake with room for an
electron then drains the dots as a contact does, so the rim lies no higher than its pass.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdflow.base.arrays import Bools, Floats, Ints, Scalar
from qdflow.wells.fine.dips import Dip, axes_through, hidden_dips
from qdflow.wells.potential import Frame, Potential, Region, WellError

_DEEP = 0.25  # of the deepest lake's depth
_WALL = 1e150  # stands for what is infinite or not defined
# A formula's scale is not known, so it is scanned out to 1e5 in steps of 6% of the distance from the origin.
_FORMULA_AXIS = 0.05 * np.sinh((np.arange(-244, 244) + 0.5) / 16)
_MOST_CLOSER_LOOKS, _MOST_DIPS = 3, 6
_STEEP = 0.2  # of a dip's depth, as the rise from one cell to the next
_NOISE = 1e-12
# States by Weyl's law. A smaller lake binds by exp(-10) of its depth: it is a ripple, or the grid's own in a valley.
_RIPPLE = 0.1
_LINES_IN_REGION = 32  # at least, across each side


@dataclass(frozen=True, eq=False)
class Basin:
    potential: Potential
    axes: tuple[Floats, Floats]  # of the scan
    scanned: Floats  # the raised potential on them
    is_inside: Bools  # on the same grid, with a cell to spare
    rim: float
    # Of the lowest lake that is left out though it could hold an electron: its bottom, and where that is.
    neglected: tuple[float, str] | None
    filled: Floats | None = None  # on the same grid, the levels of the minima outside a region; elsewhere -inf

    def on(self, frame: Frame, u: Floats, v: Floats) -> Floats:
        """The raised potential, [u, v]."""
        return self.at(*frame.to_plane(u[:, None], v[None]))

    def at(self, x: Floats, y: Floats) -> Floats:
        """The raised potential, wherever the potential's own function can be asked."""
        values = self.potential.function(x, y)
        if self.filled is not None:
            values = np.maximum(values, self.filled[self._cells(x, y)])
        return np.where(self.contains(x, y), values, np.maximum(values, self.rim))

    def is_made_up(self, frame: Frame, u: Floats, v: Floats) -> Bools:
        """[u, v]: where the potential has been raised, or continued beyond its table."""
        made_up = self.on(frame, u, v) > self.potential.on(frame, u, v) + 1e-9 * (self.rim - self.scanned.min())
        for axis, own in zip(self.axes, frame.to_plane(u[:, None], v[None]), strict=True):
            made_up |= (own < axis[0]) | (own > axis[-1])
        return made_up

    def contains(self, x: Floats, y: Floats) -> Bools:
        return self.is_inside[self._cells(x, y)]

    def _cells(self, x: Floats, y: Floats) -> tuple[Ints, ...]:
        places = zip(self.axes, (x, y), strict=True)
        return tuple(np.searchsorted((axis[1:] + axis[:-1]) / 2, own) for axis, own in places)


class _Scan(NamedTuple):
    ground: Floats  # the potential, with the minima outside a region filled
    water: Floats  # the level above it
    depth: Floats  # of the water within the region, and elsewhere 0
    filled: Floats | None = None  # see `Basin`


def scan_axes(potential: Potential) -> tuple[Floats, Floats]:
    return potential.table_axes or (_FORMULA_AXIS, _FORMULA_AXIS)


def basin_of(potential: Potential, axes: tuple[Floats, Floats] | None = None, is_circular: bool = False) -> Basin:
    """`axes` are those of an earlier scan, with further points."""
    if not (potential.region and potential.bounds):
        return _basin_on(potential, axes or scan_axes(potential), is_circular)
    region = potential.region
    basin = _basin_on(potential, axes or _finer_near(region), region.in_circular_well)
    for _ in range(_MOST_CLOSER_LOOKS):  # the solvers would find a narrow dip that the scan has left unfilled
        dips = hidden_dips(potential, basin.axes, (-np.inf, basin.rim), _NOISE, region.in_circular_well)
        if not (unfilled := [dip for dip in dips if _is_unfilled(dip, basin, region)]):
            break
        basin = _basin_on(potential, axes_through(basin.axes, unfilled), region.in_circular_well)
    return basin


def _is_unfilled(dip: Dip, basin: Basin, region: Region) -> bool:
    is_untouched = basin.at(*dip.place) <= basin.potential.function(*dip.place)
    return dip.capacity >= _RIPPLE and bool(is_untouched & ~region.contains(*dip.place))


def _finer_near(region: Region) -> tuple[Floats, Floats]:
    """A formula's axes with even lines out to the likely passes. Those are whole steps from 0, which keeps mirrors."""
    axes = []
    for low, high in (region[:2], region[2:4]):
        step = 2 ** np.floor(np.log2((high - low) / _LINES_IN_REGION))
        lines = step * np.arange(np.floor((2 * low - high) / step), np.ceil((2 * high - low) / step) + 1)
        axes.append(np.union1d(_FORMULA_AXIS, lines[np.abs(lines) < _FORMULA_AXIS[-1]]))
    return axes[0], axes[1]


def _basin_on(potential: Potential, axes: tuple[Floats, Floats], is_circular: bool) -> Basin:
    x, y = axes
    if not (scan := _scan(potential, x, y)).depth.any():
        x, y = axes_through((x, y), hidden_dips(potential, (x, y), (-np.inf, np.inf), _NOISE, is_circular))
        scan = _scan(potential, x, y)
    if not scan.depth.any():
        raise _without_a_minimum(potential, x, y)
    for _ in range(0 if potential.table_axes else _MOST_CLOSER_LOOKS):
        rows, columns = _unresolved_dips(scan.ground, scan.depth)
        if not len(rows):
            break
        x, y = _finer_around(x, rows), _finer_around(y, columns)
        scan = _scan(potential, x, y)
    values, water, depth, filled = scan
    if not depth.any():  # a closer look has moved the minimum out of the region
        raise _without_a_minimum(potential, x, y)
    # All cells of a lake have the very same level.
    deep_levels = np.unique(water[depth >= _DEEP * depth.max()])
    in_dot, rim = (water > values) & np.isin(water, deep_levels), float(deep_levels[0])

    roomy = np.where((_capacities(values, np.where(in_dot, values, water), x, y) >= 1) & (depth > 0), values, np.inf)
    i, j = np.unravel_index(roomy.argmin(), roomy.shape)
    neglected = (float(roomy[i, j]), potential.place(x[i], y[j])) if roomy[i, j] < np.inf else None
    is_inside, scanned = neighbourhoods(in_dot).any(axis=0), np.where(in_dot, values, np.maximum(values, rim))
    return Basin(potential, (x, y), scanned, np.asarray(is_inside), rim, neglected, filled)


def _values(potential: Potential, x: Floats, y: Floats) -> Floats:
    """A point right on a pole counts as no deeper than the rest."""
    values = potential.on(Frame(), x, y)
    if np.isnan(values).all():
        raise WellError("the potential is NaN everywhere; check the formula's roots, logarithms and divisions")
    return walled(np.where(values == -np.inf, values[np.isfinite(values)].min(initial=_WALL), values))


def _scan(potential: Potential, x: Floats, y: Floats) -> _Scan:
    values = _values(potential, x, y)
    if not potential.region:
        water = _water_level(values, _with_edge(np.zeros(values.shape, bool)))
        return _Scan(values, water, water - values)
    in_region = potential.region.contains(x[:, None], y[None])
    if (passes := passes_from(values, in_region)) is None:
        return _Scan(values, values, np.zeros(values.shape))
    capacities = _capacities(values, passes, x, y)
    ground = np.where(capacities >= _RIPPLE, passes, values)
    water = _water_level(ground, _with_edge(capacities >= 1))
    # A shore runs between the cells, so those beside a lake get its level too, unless they lie beyond its pass.
    levels = neighbourhoods(np.where(ground > values, ground, -np.inf)).max(axis=0)
    return _Scan(ground, water, (water - ground) * in_region, np.where(ground >= levels, levels, -np.inf))


def passes_from(values: Floats, in_region: Bools) -> Floats | None:
    """How high one must climb to reach each cell from the minima in a region. None if it has no minimum."""
    is_minimum = _water_level(values, _with_edge(~in_region)) - values > _NOISE * np.abs(values)
    return _water_level(values, is_minimum) if is_minimum.any() else None


def _capacities(values: Floats, water: Floats, x: Floats, y: Floats) -> Floats:
    """For each cell, the states of its lake by Weyl's law: integral (level - V) dA / (2 pi)."""
    is_wet, capacities = water > values, np.zeros(values.shape)
    lakes = np.unique(water[is_wet], return_inverse=True)[1]
    capacities[is_wet] = np.bincount(lakes, ((water - values) * cell_areas(x, y))[is_wet])[lakes] / (2 * np.pi)
    return capacities


def _without_a_minimum(potential: Potential, x: Floats, y: Floats) -> WellError:
    values = _values(potential, x, y)
    is_wet = _water_level(values, _with_edge(np.zeros(values.shape, bool))) - values > _NOISE * np.abs(values)
    if not (potential.region and is_wet.any()):
        return WellError(
            "the potential has no minimum, so it confines no electron; check its sign and its unit (volts are turned "
            "over), and that the dot lies within the file or near the origin"
        )
    from scipy import ndimage  # slow to import

    numbers, count = ndimage.label(is_wet & (values == neighbourhoods(values).min(axis=0)), np.ones((3, 3)))
    grids = (values, *np.meshgrid(x, y, indexing="ij"))
    bottoms, *places = (ndimage.mean(each, numbers, np.arange(1, count + 1)) for each in grids)
    lowest_first = np.transpose(places)[np.argsort(bottoms, kind="stable")].round(9) + 0.0
    return potential.region.without_a_minimum(lowest_first.tolist(), potential.bohr_nm)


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


def _with_edge(cells: Bools) -> Bools:
    return np.pad(cells[1:-1, 1:-1], 1, constant_values=True)


def _water_level(values: Floats, drains: Bools) -> Floats:
    """The lowest pass over which each cell reaches a drain. Sweeps from all four sides let the water run off."""
    water = np.where(drains, values, np.inf)
    while True:
        before = water.copy()
        for ground, level in ((values, water), (values.T, water.T)):
            for step in (1, -1):
                for floor, line, outer in zip(ground[::step][1:], level[::step][1:], level[::step], strict=False):
                    np.maximum(floor, np.minimum(line, outer), out=line)
        if np.array_equal(water, before):
            return water
