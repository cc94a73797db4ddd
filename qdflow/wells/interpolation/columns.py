"""The values in one plane, from columns of values that all have the same heights."""

from functools import cached_property

import numpy as np

from qdflow.base.arrays import Bools, Floats
from qdflow.wells.interpolation.breaks import breaks_in
from qdflow.wells.interpolation.close_nodes import narrow_cells
from qdflow.wells.interpolation.slopes import BULGE, cubics_along

_PLANES_AROUND = 8  # on each side
_NEGLIGIBLE, _LEAST_JUMP = 1e-4, 1e-3  # of the range of the values within a plane
_CLOSE_JUMP = 0.1  # of the change to the next plane, which is far more than a slope makes between close nodes


class Columns:
    """Of values[..., height], for ascending heights. They may be NaN away from the `plane`."""

    def __init__(self, heights: Floats, values: Floats, plane: float) -> None:
        self.plane, self._heights, self._values = plane, heights, values
        self._cell = cell = int(np.searchsorted(heights[1:-1], plane))
        self.bounds = heights[cell], heights[cell + 1]
        self.is_between_close_nodes = bool(narrow_cells(heights)[cell])

        is_broken = ~np.logical_and.reduce((np.abs(values) < 1e100).reshape(-1, len(heights)))
        self._is_broken, broken = is_broken[cell : cell + 2].any(), np.flatnonzero(is_broken)
        first = max(0, cell - _PLANES_AROUND, *(broken[broken < cell] + 1))
        around = slice(first, min([cell + 2 + _PLANES_AROUND, *broken[broken > cell + 1]]))
        lines = np.nan_to_num(values[..., around].reshape(-1, len(heights[around])).T, posinf=0, neginf=0)
        self._changes, own = np.abs(np.diff(lines, axis=0)), cell - first
        cubics = cubics_along(heights[around], lines)
        self._ends, self._own = lines[own : own + 2], own
        self._slopes, self._leeway = (each[..., own, :] for each in cubics)
        self._breaks = breaks_in(heights[around], lines)[own]

    @cached_property
    def jumps(self) -> Bools:
        """Of each column, whether the plane lies in the very cell in which its values jump or have a kink."""
        change = self._breaks
        if self.is_between_close_nodes:
            beside = np.pad(self._changes, ((1, 1), (0, 0)))[[self._own, self._own + 2]].max(axis=0)
            change = self._changes[self._own] - _CLOSE_JUMP * beside
        least = _LEAST_JUMP * np.ptp(self._ends, axis=1).min() + 1e-10 * np.abs(self._ends[0])
        return np.asarray((change > least) & ~self._is_broken)

    @cached_property
    def is_smooth(self) -> bool:
        """Whether one cubic in z serves all columns. That adds no roughness to the plane."""
        if self._is_broken:
            return True
        margins = BULGE * np.diff(self.bounds) * self._leeway
        margins += np.median(margins) + _NEGLIGIBLE * np.ptp(self._one_by_one)
        return not self.jumps.any() and bool((np.abs(self._by_one_cubic.ravel() - self._one_by_one) <= margins).all())

    @property
    def in_plane(self) -> Floats:
        return self._by_one_cubic if self.is_smooth else self._one_by_one.reshape(self._values.shape[:-1])

    @cached_property
    def _one_by_one(self) -> Floats:
        """Hermite's cubic: the chord, plus t (1 - t) [(1 - t) a - t b], where a and b are the ends' excess slopes."""
        (below, above), change = self.bounds, self._ends[1] - self._ends[0]
        t, excess = (self.plane - below) / (above - below), (above - below) * self._slopes - change
        return np.asarray(self._ends[0] + t * change + t * (1 - t) * ((1 - t) * excess[0] - t * excess[1]))

    @cached_property
    def _by_one_cubic(self) -> Floats:
        """Through four planes. It takes the smoothest four, since a potential has a kink at an interface."""
        z, values, above, count = self._heights, self._values, self._cell + 1, min(4, len(self._heights))
        choices = [slice(n, n + count) for n in range(max(0, above - count + 1), min(above - 1, len(z) - count) + 1)]

        def products(chosen: slice, at: Floats) -> Floats:
            """Of at_i - z_j, over all j but i."""
            return np.asarray(np.prod(np.where(np.eye(count, dtype=bool), 1, at[:, None] - z[chosen]), axis=1))

        with np.errstate(invalid="ignore", over="ignore"):
            roughness = [np.abs(values[..., each] @ (1 / products(each, z[each]))).mean() for each in choices]
            best = choices[int(np.nan_to_num(roughness, nan=np.inf).argmin())]
            weights = products(best, np.full(count, self.plane)) / products(best, z[best])
            return np.asarray(values[..., best] @ weights)
