"""Steps that lie somewhere between two ordinary lines of a table, and what their unknown places leave of the levels."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.wells.interpolation.slopes import cubics_along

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
    """A jump is what a cell has beyond the slope beside it. One or two steps of rounding are none."""

    def along_first(axis: Floats, across: Floats, values: Floats) -> Ramps:
        widths = np.diff(axis)[:, None]
        secants = np.diff(values, axis=0) / widths
        beside = np.pad(secants, ((1, 1), (0, 0)), mode="edge")
        jumps = widths * np.abs(secants - np.median([beside[:-2], secants, beside[2:]], axis=0))
        i, j = np.nonzero(cubics_along(axis, values).is_step & (jumps > 2.5 * resolution))
        areas = np.diff(axis)[i] * np.gradient(across)[j]
        return Ramps(
            np.column_stack([axis[i], across[j]]), np.column_stack([axis[i + 1], across[j]]), jumps[i, j] * areas / 2
        )

    first, second = along_first(x, y, values), along_first(y, x, values.T)
    turned = second.starts[:, ::-1], second.ends[:, ::-1], second.volumes
    return Ramps(*map(np.concatenate, zip(first, turned, strict=True)))
