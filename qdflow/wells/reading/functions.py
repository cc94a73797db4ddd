"""A potential that is a Python function, sampled on a grid that is chosen for it.

Workers and resumed runs then need only the table. The choice depends on the function and its unit alone, so that a
point's key does not change with the rest of its sweep. With t = hbar^2 / m, Weyl's law counts the states below E:

    N(E) = integral of max(E - V, 0) dx dy / (2 pi t)

The table reaches so far that its edge confines many more states than a basis can have. Its intervals are then halved
wherever a cubic spline misses the function between them.
"""

import warnings
from collections.abc import Callable
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from qdflow.base.arrays import Floats
from qdflow.base.errors import InputError, QdflowWarning
from qdflow.wells.basin import passes_from, walled
from qdflow.wells.potential import Region
from qdflow.wells.reading.arrays import real_array
from qdflow.wells.reading.samples import Samples
from qdflow.wells.reading.units import MEV

_SOURCE = "the well's function"
_STATES = 1200
# In meV nm^2, for effective masses of 0.02 and 0.5. Light electrons reach far, and heavy ones have close levels.
_LIGHT, _HEAVY = 3810.0, 152.0
_RADII = np.geomspace(1e-3, 2e4, 180)
_LADDER = np.concatenate([-_RADII[::-1], [0], _RADII])
_ACCURACY = 1e-7  # of the lowest level's height above the bottom
_MOST_ON_AXIS = 1100
_MOST_HALVINGS = 12

_OnGrid = Callable[[Floats, Floats], Floats]


def sample(function: Callable[..., object], unit: str, sign: int, region: Region | None = None) -> Samples:
    """`sign` is that of a carrier's energy where the function is positive. A `region` is in nm."""
    factor, (light, heavy) = sign * MEV.get(unit, 1.0), (_LIGHT, _HEAVY) if unit in MEV else (1.0, 1.0)

    def energy(x: Floats, y: Floats) -> Floats:
        return factor * _evaluate(function, x, y)

    minima = _minima(energy, region)
    centre = minima[0, :2]
    around = energy(centre[0] + _LADDER, centre[1] + _LADDER)
    if region:  # a sensor must not end the table before it holds all the dots
        in_region = region.contains(centre[0] + _LADDER[:, None], centre[1] + _LADDER[None])
        passes = passes_from(walled(around), in_region)
        around = around if passes is None else np.maximum(around, passes)
    reach = _reach(around, minima, light)
    bottom, zero_point, width = minima[0, 2], *_lowest_level(around, reach, heavy)
    # Axes that are symmetric about zero keep a well's mirror lines exact.
    spans = [(0, abs(middle) + reach) if abs(middle) < reach else (middle, reach) for middle in centre]
    x, y = (middle + half * _first_axis(half / width) for middle, half in spans)
    x, y, values = _refined(energy, x, y, bottom, zero_point)
    return Samples(_SOURCE, (x, y), values / factor)


def _evaluate(function: Callable[..., object], x: Floats, y: Floats) -> Floats:
    """[x, y]. A function that takes only numbers is called for each point."""

    def at(x: float, y: float) -> object:
        try:
            return function(x, y)
        except (ArithmeticError, ValueError):  # far out, or outside its domain
            return np.nan

    with np.errstate(all="ignore"):
        try:
            values = function(*np.meshgrid(x, y, indexing="ij"))
        except Exception:
            values = None
        if np.shape(cast(ArrayLike, values)) != (len(x), len(y)):
            try:
                values = [[at(each, other) for other in y.tolist()] for each in x.tolist()]
            except Exception as error:
                raise InputError(
                    f"{_SOURCE} fails: {error!r}. It must take x and y, and return the potential."
                ) from error
        if (array := real_array(_SOURCE, values)).size != len(x) * len(y):
            raise InputError(f"{_SOURCE} returns several numbers for one point. Return the potential alone.")
        return np.where(np.abs(array) < 1e90, array, np.nan).reshape(len(x), len(y))


def _minima(energy: _OnGrid, region: Region | None) -> Floats:
    """x, y and the energy of each minimum in the region that a scan on all scales finds, the lowest first."""
    from scipy.ndimage import maximum_filter, minimum_filter  # slow to import

    centre = np.reshape(region[:4], (2, 2)).mean(axis=1) if region else np.zeros(2)
    found = np.empty((0, 3))
    for _ in range(2):  # the second scan is finest at the first one's best
        x, y = centre[0] + _LADDER, centre[1] + _LADDER
        values = energy(x, y)
        low = np.nan_to_num(values, nan=-np.inf)
        # Beside NaN or the edge the potential may fall further, and a plateau's rounding errors are no minima.
        is_minimum = values <= minimum_filter(low, 3, mode="constant", cval=-np.inf)
        is_minimum &= maximum_filter(low, 3) > values + 1e-12 * np.abs(values)
        i, j = np.nonzero(is_minimum)
        found = np.vstack([found, np.column_stack([x[i], y[j], values[i, j]])])
        if not len(found):
            raise InputError(
                f"{_SOURCE} has no minimum within {_RADII[-1]:g} of the origin, so it confines nothing. Check its sign "
                "and unit, move the dot nearer to the origin, or give arrays (x, y, values)."
            )
        found = found[np.lexsort((np.hypot(found[:, 0], found[:, 1]), found[:, 2]))]
        if region:
            if not (is_dot := region.contains(found[:, 0], found[:, 1])).any():
                raise InputError(f"{region.without_a_minimum(found[:, :2].tolist(), 1.0)}.")
            found = found[is_dot]
        centre = found[0, :2]
    return found


def _count(around: Floats, rungs: int, level: float, kinetic: float) -> float:
    """N(level), within so many rungs of the ladder from its middle."""
    inner = slice(len(_RADII) - rungs, len(_RADII) + rungs + 1)
    widths = np.gradient(_LADDER)[inner]
    return float(widths @ np.maximum(level - around[inner, inner], 0) @ widths) / (2 * np.pi * kinetic)


def _reach(around: Floats, minima: Floats, kinetic: float) -> float:
    """Half the side of the table. If the potential levels off or falls again, it goes some way beyond the rim."""
    middle, distances = len(_RADII), np.abs(minima[:, :2] - minima[0, :2]).max(axis=1)
    counts: list[float] = []
    for rungs, radius in enumerate(_RADII, start=1):
        square = around[middle - rungs : middle + rungs + 1, middle - rungs : middle + rungs + 1]
        edge = np.concatenate([square[0], square[-1], square[:, 0], square[:, -1]]).min()
        if np.isnan(edge) or (edge < minima[0, 2] and max(counts, default=0) > 1):
            break
        counts.append(_count(around, rungs, edge, kinetic))
        if counts[-1] >= _STATES and not (distances[minima[:, 2] < edge] > radius).any():
            return float(radius)
    if max(counts, default=0) <= 0:
        raise InputError(f"{_SOURCE} does not rise around its minimum, or is NaN there. Check it, or give arrays.")
    rim = int(np.argmax(np.array(counts) >= 0.999 * max(counts)))
    return float(min(3 * _RADII[rim], _RADII[len(counts) - 1]))


def _lowest_level(around: Floats, reach: float, kinetic: float) -> tuple[float, float]:
    """Roughly its height above the bottom, and the length on which its orbital varies."""
    rungs, bottom = int(np.searchsorted(_RADII, reach)), around[len(_RADII), len(_RADII)]
    heights = kinetic / _RADII[: rungs + 1] ** 2
    enough = [height for height in heights[::3] if _count(around, rungs, bottom + height, kinetic) >= 0.5]
    height = min(enough, default=heights[0])
    return float(height), float(np.sqrt(kinetic / height))


def _first_axis(lengths: float) -> Floats:
    """From -1 to 1, which are so many orbitals' lengths from the middle."""
    half = np.linspace(0, 1, int(np.clip(2 * lengths, 32, 256)) + 1)
    return np.concatenate([-half[:0:-1], half])


def _refined(energy: _OnGrid, x: Floats, y: Floats, bottom: float, zero_point: float) -> tuple[Floats, Floats, Floats]:
    """The allowed error grows with the height, since orbitals there are spread thin."""
    from scipy.interpolate import CubicSpline

    axes = [x, y]
    for halvings in range(_MOST_HALVINGS + 1):
        values, finer, mean_error = energy(*axes), list(axes), 0.0
        for n, axis in enumerate(axes):
            middles = (axis[1:] + axis[:-1]) / 2
            exact = energy(middles, axes[1]) if n == 0 else energy(axes[0], middles).T
            if np.isnan(values).any() or np.isnan(exact).any():
                return axes[0], axes[1], values
            missed = np.abs(CubicSpline(axis, values if n == 0 else values.T)(middles) - exact)
            missed = np.maximum(missed - 1e-14 * np.abs(exact), 0) / zero_point
            heights = np.abs(exact - bottom) / zero_point
            is_coarse = (missed > _ACCURACY * (1 + (heights / 4) ** 2)).any(axis=1)
            if len(axis) + is_coarse.sum() <= _MOST_ON_AXIS:
                finer[n] = np.sort(np.concatenate([axis, middles[is_coarse]]))
            weights = np.outer(np.diff(axis), np.gradient(axes[1 - n])) * np.exp(-heights / 4)
            mean_error = max(mean_error, float((weights * missed).sum() / weights.sum()))
        if halvings == _MOST_HALVINGS or list(map(len, finer)) == list(map(len, axes)):
            break
        axes = finer
    if mean_error > 10 * _ACCURACY:
        warnings.warn(
            f"{_SOURCE} has kinks, steps or fine detail, so its table follows it only to about {mean_error:.0e} of the "
            "level spacing. Smooth it, or give it as a formula.",
            QdflowWarning,
            stacklevel=2,
        )
    return axes[0], axes[1], values
