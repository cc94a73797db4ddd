"""A potential's values as their source has them: on a grid or a mesh, in two or three dimensions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import prod

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.base.errors import InputError

FEWEST_ON_AXIS = 4  # for a cubic
_SAME_PLACE = 1e-9  # of the extent. Exports leave rounding errors in their coordinates.
_SAME_VALUE = 1e-6  # of the range
_NEARLY_FULL = 0.9  # A disc fills less of its grid.


@dataclass(frozen=True, eq=False)
class Samples:
    source: str  # for messages
    coordinates: tuple[Floats, ...]  # the ascending axes of a grid, or those of each node of a mesh
    values: Floats  # [x, y] or [x, y, z] on a grid, and [node] on a mesh
    unit: str | None = None  # of the values, if stated
    is_in_nm: bool = False  # whether a unit of length was stated. The coordinates have then been converted.

    @property
    def is_mesh(self) -> bool:
        return self.values.ndim == 1

    def stating(self, unit: str | None, nanometres: Sequence[float] | None) -> "Samples":
        """`nanometres` has each coordinate's unit."""
        if nanometres is None:
            return replace(self, unit=unit)
        coordinates = tuple(each * factor for each, factor in zip(self.coordinates, nanometres, strict=False))
        return replace(self, coordinates=coordinates, unit=unit, is_in_nm=True)


def on_grid(source: str, axes: Sequence[Floats], values: Floats) -> Samples:
    _require_finite(source, axes)
    for number, (letter, axis) in enumerate(zip("xyz", axes, strict=False)):
        steps = np.diff(axis)
        if (steps == 0).any():
            raise InputError(f"{source} has {letter} = {axis[1:][steps == 0][0]:g} twice. Remove one of the two.")
        if (steps < 0).any() and (steps > 0).any():
            raise InputError(
                f"{source}: {letter} must rise or fall throughout, and does not. A matrix needs x in its first row "
                "and y in its first column; columns need a heading such as `x y value`."
            )
        if (steps < 0).any():
            values = np.flip(values, number)
    return Samples(source, tuple(np.sort(axis) for axis in axes), values)


def at_points(source: str, coordinates: Sequence[Floats], values: Floats) -> Samples:
    """Points in any order. They are a grid if they fill one, and otherwise a mesh."""
    _require_finite(source, coordinates)
    axes, indices = zip(*map(_lines_of, coordinates), strict=True)
    order = np.lexsort(indices[::-1])
    places, values = np.array(indices)[:, order], values[order]
    is_new = np.append(True, np.diff(places).any(axis=0))
    known = values[np.isfinite(values)]
    differs = np.abs(np.diff(np.nan_to_num(values, posinf=0, neginf=0))) > _SAME_VALUE * np.ptp(
        known if len(known) else 0
    )
    if len(twice := np.flatnonzero(~is_new[1:] & differs)):
        where = place([axis[index] for axis, index in zip(axes, places[:, twice[0]], strict=True)])
        raise InputError(
            f"{source} has two values at {where}: {values[twice[0]]:g} and {values[twice[0] + 1]:g}. "
            "Give one potential, with each point once."
        )
    places, values = places[:, is_new], np.minimum.reduceat(values, np.flatnonzero(is_new))
    shape = tuple(map(len, axes))
    if len(values) == prod(shape):
        return Samples(source, axes, values.reshape(shape))
    if (
        len(values)
        > min(_NEARLY_FULL * prod(shape), prod(shape) - prod(shape) // min(each for each in shape if each > 1))
        and min(shape[:2]) > 1
    ):
        is_there = np.zeros(shape, bool)
        is_there[tuple(places)] = True
        where = place([axis[index] for axis, index in zip(axes, np.argwhere(~is_there)[0], strict=True)])
        raise InputError(
            f"{source} lacks {prod(shape) - len(values):,} of the {' x '.join(map(str, shape))} points of its grid, "
            f"such as {where}. Is it cut off? Export or copy it again."
        )
    return Samples(source, tuple(axis[index] for axis, index in zip(axes, places, strict=True)), values)


def fill_a_grid(coordinates: Sequence[Floats]) -> bool:
    axes, indices = zip(*map(_lines_of, coordinates), strict=True)
    count = len(indices[0])
    return min(map(len, axes)) > 1 and prod(map(len, axes)) == count == np.unique(indices, axis=1).shape[1]


def place(coordinates: Sequence[float]) -> str:
    return ", ".join(f"{letter} = {each:g}" for letter, each in zip("xyz", coordinates, strict=False))


def _lines_of(coordinate: Floats) -> tuple[Floats, Ints]:
    """The distinct values, and which of them each point has."""
    distinct, index = np.unique(coordinate, return_inverse=True)
    is_new = np.append(True, np.diff(distinct) > max(_SAME_PLACE * np.ptp(distinct), 1e-13 * abs(distinct[0])))
    return distinct[is_new], (np.cumsum(is_new) - 1)[index]


def _require_finite(source: str, coordinates: Sequence[Floats]) -> None:
    for letter, each in zip("xyz", coordinates, strict=False):
        if not len(each):
            raise InputError(f"{source} has no points. Give at least {FEWEST_ON_AXIS} along each axis.")
        if not (np.abs(each) < 1e30).all():
            raise InputError(f"{source} has NaN or infinity among its {letter}. Give every point finite coordinates.")
