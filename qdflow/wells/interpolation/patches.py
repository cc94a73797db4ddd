"""A table with steps as bicubic patches, one on each cell, whose edges are the cubics along the grid's lines.

In Bezier's form a patch has 4 x 4 control values, and lies between the least and the greatest of them. Those of all
patches make one net, with two more lines in each cell.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qdflow.base.arrays import Bools, Floats
from qdflow.base.slow_work import reach_stage
from qdflow.wells.interpolation.slopes import BULGE, cubics_along, spline_slopes

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# A spline's departure counts from this share of the height above the bottom, or from so many steps of rounding.
_NEGLIGIBLE, _ROUNDING_STEPS = 1e-4, 2.0


def spline_suits(x: Floats, y: Floats, values: Floats, resolution: float) -> bool:
    """Whether one spline through all nodes rings nowhere."""
    heights = values - values.min()
    harmless = _NEGLIGIBLE * np.maximum(heights, np.quantile(heights, 0.25)) + _ROUNDING_STEPS * resolution
    harmless += 1e-12 * np.abs(values)
    return _suits_lines(x, values, harmless) and _suits_lines(y, values.T, harmless.T)


def _suits_lines(axis: Floats, values: Floats, harmless: Floats) -> bool:
    widths, slopes = np.diff(axis)[:, None], spline_slopes(axis, values)
    harmless = np.minimum(harmless[:-1], harmless[1:])
    # A spline that is all but a parabola in every cell cannot ring, which spares a fine table the stencils.
    cubic_terms = np.abs(slopes.sum(axis=0) * widths - 2 * np.diff(values, axis=0))
    doubted = (cubic_terms > harmless / 4).any(axis=0)
    departures = np.abs(cubics_along(axis, values[:, doubted]).slopes - slopes[:, :, doubted]).max(axis=0)
    return bool((BULGE * widths * departures <= harmless[:, doubted]).all())


@dataclass(frozen=True, eq=False)
class Patches:
    x: Floats
    y: Floats
    net: Floats  # [3 cells + 1 along x, and along y]

    @classmethod
    def through(cls, x: Floats, y: Floats, values: Floats) -> "Patches":
        """The inner control values are found along x and then y, and the other way round, and averaged."""
        reach_stage(f"interpolating {values.size:,} points around their steps")
        along_x, along_y = _control_values(x, values), _control_values(y, values.T).T
        net = np.zeros((len(along_x), along_y.shape[1]))
        for inner in (slice(1, None, 3), slice(2, None, 3)):
            net[inner] += _control_values(y, along_x[inner].T).T / 2
            net[:, inner] += _control_values(x, along_y[:, inner]) / 2
        net[:, ::3], net[::3] = along_x, along_y
        _confine(net, _has_monotonic_edges(along_x) | _has_monotonic_edges(along_y.T).T)
        if sliding_window_view(values == values.min(), (3, 3)).all(axis=(2, 3)).any():  # nothing dips under a floor
            net = np.maximum(net, values.min())
        return cls(x, y, net)

    def __call__(self, x: Floats, y: Floats) -> Floats:
        """[x, y]. Beyond the table it keeps the values of the edge."""
        return np.asarray((_bernstein(self.y, y) @ (_bernstein(self.x, x) @ self.net).T).T)


def _control_values(axis: Floats, values: Floats) -> Floats:
    """Each cell's inner two lie on the tangents at its ends, a third of the way in."""
    thirds, slopes = np.diff(axis)[:, None] / 3, cubics_along(axis, values).slopes
    controls = np.empty((3 * len(axis) - 2, values.shape[1]))
    controls[::3] = values
    controls[1::3], controls[2::3] = values[:-1] + thirds * slopes[0], values[1:] - thirds * slopes[1]
    return controls


def _has_monotonic_edges(controls: Floats) -> Bools:
    """[cell, cell]: whether neither of a patch's edges along the first axis passes the values at its ends."""
    ends, inner = np.stack([controls[:-1:3], controls[3::3]]), np.stack([controls[1::3], controls[2::3]])
    slack = 1e-12 * np.abs(ends).max(axis=0)
    stays = (inner.min(axis=0) >= ends.min(axis=0) - slack) & (inner.max(axis=0) <= ends.max(axis=0) + slack)
    return np.asarray(stays[:, :-1] & stays[:, 1:])


def _confine(net: Floats, is_confined: Bools) -> None:
    """Keep these patches within the range of their edges. A step that slants across the grid could twist them out."""
    cells_x, cells_y = is_confined.shape
    controls = {(i, j): net[i::3, j::3][:cells_x, :cells_y] for i in range(4) for j in range(4)}
    inner = [controls.pop((i, j)) for i in (1, 2) for j in (1, 2)]
    least, greatest = np.minimum.reduce(list(controls.values())), np.maximum.reduce(list(controls.values()))
    for each in inner:
        np.clip(each, least, greatest, out=each, where=is_confined)


def _bernstein(axis: Floats, at: Floats) -> "csr_array":
    """[place, control value]: the weights C(3, k) t^k (1 - t)^(3 - k), at the share t of the place's cell."""
    from scipy.sparse import csr_array  # slow to import

    at = np.clip(np.ravel(at), axis[0], axis[-1])
    cell = np.searchsorted(axis[1:-1], at)
    t, k = ((at - axis[cell]) / np.diff(axis)[cell])[:, None], np.arange(4)
    weights = np.array([1, 3, 3, 1]) * t**k * (1 - t) ** (3 - k)
    columns, starts = (3 * cell[:, None] + k).ravel(), 4 * np.arange(len(at) + 1)
    return csr_array((weights.ravel(), columns, starts), shape=(len(at), 3 * len(axis) - 2))
