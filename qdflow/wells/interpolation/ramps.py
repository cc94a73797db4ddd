"""Steps and kinks that lie somewhere between two lines of a table, and how far that leaves the levels open."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.wells.interpolation.breaks import breaks_in

_ROUNDING_STEPS = 4.0  # rounding alone can feign a jump of so many
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(4)


class Ramps(NamedTuple):
    """One for each edge of the grid that crosses a step."""

    starts: Floats  # [ramp, (x, y)]
    ends: Floats
    volumes: Floats  # the jump, times the area that is half of its cell

    def in_units_of(self, length: float, energy: float) -> "Ramps":
        return Ramps(self.starts / length, self.ends / length, self.volumes / (length**2 * energy))

    def shifts(self, density: Callable[[Floats, Floats], Floats]) -> Floats:
        """To first order, what each adds to a level if it moves by half a cell: its volume times the mean density."""
        along = self.starts[:, None] + (self.ends - self.starts)[:, None] * (_GAUSS_NODES[:, None] + 1) / 2
        return np.asarray(self.volumes * (density(along[..., 0], along[..., 1]) @ _GAUSS_WEIGHTS) / 2)


def ramps_of(x: Floats, y: Floats, values: Floats, resolution: float) -> Ramps:
    def along_first(axis: Floats, across: Floats, values: Floats) -> Ramps:
        jumps = breaks_in(axis, values)
        i, j = np.nonzero(jumps > _ROUNDING_STEPS * resolution + 1e-10 * np.abs(values[1:]))
        areas = np.diff(axis)[i] * np.gradient(across)[j]
        starts, ends = (np.column_stack([axis[node], across[j]]) for node in (i, i + 1))
        return Ramps(starts, ends, jumps[i, j] * areas / 2)

    first, second = along_first(x, y, values), along_first(y, x, values.T)
    turned = second.starts[:, ::-1], second.ends[:, ::-1], second.volumes
    return Ramps(*map(np.concatenate, zip(first, turned, strict=True)))
