"""Narrow dips away from the orbitals. No error of the orbitals betrays them, since they hold states of their own."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Bools, Floats
from qdflow.wells.fine.cells import Cells, subdivide
from qdflow.wells.fine.quadrature import gauss_rule
from qdflow.wells.potential import Potential

_FIRST_BLOCKS = 16  # along each axis of the scan
_MOST_CELLS, _MOST_DIPS = 12_000, 12
_WEIGHT = 5e-9  # so that a depth times an area counts from 0.02 on, under which nothing is bound
_TOO_SHALLOW = 0.01  # a binding energy, in units of the margin


class Dip(NamedTuple):
    x: float  # of its lowest point
    y: float
    limits: Floats  # [x or y, low or high]
    depth: float  # below the level that was asked for
    capacity: float  # its states by Weyl's law, integral (level - V) dA / (2 pi)

    @property
    def place(self) -> tuple[Floats, Floats]:
        """Its x and y, for functions of arrays."""
        return np.array([self.x]), np.array([self.y])

    def may_bind(self, margin: float) -> bool:
        """In two dimensions any dip binds, but a narrow one only by about (depth / capacity) exp(-1 / capacity)."""
        return self.capacity > 0 and self.depth * np.exp(-1 / self.capacity) > _TOO_SHALLOW * margin * self.capacity

    @property
    def wavenumber(self) -> float:
        """The wavenumber that a solver needs to see whether the dip binds."""
        return float(1.5 * np.sqrt(2 * self.depth) * max(1, self.capacity**-0.5))


def hidden_dips(
    potential: Potential, axes: tuple[Floats, Floats], span: tuple[float, float], margin: float, is_circular: bool
) -> list[Dip]:
    """A formula's dips that reach under the top of the `span`, where a scan on these axes sees only higher ground.

    Ground that lies wholly under the span leads to a contact, and is not searched. Less than the margin is not a dip.
    """
    if not potential.bounds:
        return []
    floor, level = span

    def depth_that_counts(cells: Cells) -> Floats:
        enclosure = potential.enclosure(*cells.coordinates)
        depths = np.minimum(enclosure.roughness, level - enclosure.low) * (enclosure.high > floor)
        return depths * (depths > margin)

    x, y = (axis[np.linspace(0, len(axis) - 1, _FIRST_BLOCKS + 1).astype(int)] for axis in axes)
    first = Cells.of_grid(np.append(0, x[x > 0]), np.zeros(2)) if is_circular else Cells.of_grid(x, y)
    cells = subdivide(first, depth_that_counts, _MOST_CELLS, _WEIGHT)[0]
    (u, v), shares = (gauss_rule(*ends)[0] for ends in zip(*cells, strict=True)), gauss_rule(np.zeros(1), np.ones(1))[1]
    values = np.nan_to_num(potential.function(u[:, :, None], v[:, None]), nan=np.inf)
    i, j = np.divmod(values.reshape(len(u), -1).argmin(axis=1), u.shape[1])
    places, lowest = np.array([u[np.arange(len(u)), i], v[np.arange(len(v)), j]]), values.min(axis=(1, 2))

    corners = [
        axis[np.clip(np.searchsorted(axis, own)[:, None] - [1, 0], 0, len(axis) - 1)]
        for axis, own in zip(axes, places, strict=True)
    ]
    ground = np.fmin.reduce(potential.function(corners[0][:, :, None], corners[1][:, None]), axis=(1, 2))
    shores = np.minimum(ground, level)
    is_left = (lowest < np.minimum(ground - margin, level)) & (ground > floor)
    dips: list[Dip] = []
    while is_left.any() and len(dips) < 10 * _MOST_DIPS:
        own = int(np.where(is_left, lowest, np.inf).argmin())
        reach = 2 * cells.widths[:, own]
        is_near = (np.abs(places - places[:, [own]]) <= reach[:, None]).all(axis=0)
        mean_depths = np.maximum(shores[own] - values[is_near], 0) @ shares[0] @ shares[0]
        capacity = float(mean_depths @ cells.areas[is_near]) / (2 * np.pi)
        limits = places[:, [own]] + np.outer(reach, [-0.5, 0.5])
        x_of_dip, y_of_dip = places[:, own].tolist()
        dips.append(Dip(x_of_dip, y_of_dip, limits, float(shores[own] - lowest[own]), capacity))
        is_left &= ~is_near
    return [dip for dip in dips if dip.may_bind(margin)]


def puddles(
    axes: tuple[Floats, Floats], values: Floats, level: float, is_far: Callable[[Floats, Floats], Bools]
) -> list[Dip]:
    """The parts of a scan under a level, each by itself, whose lowest point `is_far`."""
    rows, columns = np.nonzero(values < level)
    for down, right in np.ndindex(3, 3):  # only minima need be asked about
        beside = np.clip(rows + down - 1, 0, len(values) - 1), np.clip(columns + right - 1, 0, values.shape[1] - 1)
        rows, columns = (own[values[rows, columns] <= values[beside]] for own in (rows, columns))
    if not is_far(axes[0][rows], axes[1][columns]).any():
        return []
    from scipy import ndimage  # slow to import

    numbers, dips = ndimage.label(values < level, np.ones((3, 3)))[0], []
    for number, own in enumerate(ndimage.find_objects(numbers), start=1):
        depths = (level - values[own]) * (numbers[own] == number)
        lowest = np.unravel_index(depths.argmax(), depths.shape)
        x, y = (float(axis[part][index]) for axis, part, index in zip(axes, own, lowest, strict=True))
        limits = [
            axis[[max(part.start - 1, 0), min(part.stop, len(axis) - 1)]] for axis, part in zip(axes, own, strict=True)
        ]
        capacity = float(np.gradient(axes[0])[own[0]] @ depths @ np.gradient(axes[1])[own[1]]) / (2 * np.pi)
        dips.append(Dip(x, y, np.array(limits), float(depths.max()), capacity))
    are_far = is_far(*np.array([dip[:2] for dip in dips]).T)
    return [dip for dip, own in zip(dips, are_far, strict=True) if own]


def axes_through(axes: tuple[Floats, Floats], dips: list[Dip]) -> tuple[Floats, Floats]:
    """The axes, with further points across the deepest of the dips."""
    limits = np.array([dip.limits for dip in dips[:_MOST_DIPS]]).reshape(-1, 2, 2)
    x, y = (np.union1d(axis, np.linspace(limits[:, side, 0], limits[:, side, 1], 33)) for side, axis in enumerate(axes))
    return x, y
