"""A potential's values as their source has them: on a grid or a mesh, in two or three dimensions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from math import prod

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.base.errors import InputError
from qdflow.wells.reading.units import ATOMIC, name_and_unit, nanometres_in, unit_named

FEWEST_ON_AXIS = 4  # for a cubic
_SAME_PLACE = 1e-9  # of the extent. Exports leave rounding errors in their coordinates.
_SAME_VALUE = 1e-6  # of the range
_APART = 1e-6  # of the narrowest cell
_NEARLY_FULL = 0.9  # A disc fills less of its grid.


@dataclass(frozen=True, eq=False)
class Samples:
    source: str  # for messages
    coordinates: tuple[Floats, ...]  # the ascending axes of a grid, or those of each node of a mesh
    values: Floats  # [x, y] or [x, y, z] on a grid, and [node] on a mesh
    # If any point has several values, as on an interface, `values` has the least of each and this the greatest.
    greatest: Floats | None = None
    title: str = ""  # of the values
    unit: str | None = None  # of the values, if stated
    is_in_nm: bool = False  # whether a unit of length was stated. The coordinates have then been converted.
    cautions: tuple[str, ...] = ()  # as a `Table` has them

    @property
    def is_mesh(self) -> bool:
        return self.values.ndim == 1

    def place_of(self, index: tuple[int, ...]) -> str:
        """Where `values[index]` lies, for a message."""
        indices = index * len(self.coordinates) if self.is_mesh else index
        return place([axis[n] for axis, n in zip(self.coordinates, indices, strict=True)])

    def with_each(self, change: Callable[[Floats], Floats]) -> "Samples":
        """With the same change to the least values and to the greatest."""
        greatest = None if self.greatest is None else change(self.greatest)
        return replace(self, values=change(self.values), greatest=greatest)

    def titled(
        self, title: str, axis_titles: Sequence[str] = (), unit: str | None = None, length: str | None = None
    ) -> "Samples":
        """In the units of these titles. `unit` and `length` hold for those that state none."""
        unit, lengths = name_and_unit(title)[1] or unit, [name_and_unit(each)[1] for each in axis_titles]
        samples = replace(self, title=title, unit=unit and unit_named(unit))
        common = length or next(filter(None, lengths), None)
        if common is None or unit_named(common) == ATOMIC:
            return samples
        coordinates = tuple(
            each * nanometres_in(unit_named(own or common), self.source)
            for each, own in zip_longest(self.coordinates, lengths)
        )
        return replace(samples, coordinates=coordinates, is_in_nm=True)


def on_grid(source: str, axes: Sequence[Floats], values: Floats) -> Samples:
    """A line that is given twice is an interface. Its two sides are set just apart, in the order that they have."""
    _require_finite(source, axes)
    for number, (letter, axis) in enumerate(zip("xyz", axes, strict=False)):
        steps = np.diff(axis)
        if (steps < 0).any() and (steps > 0).any():
            raise InputError(
                f"{source}: {letter} must rise or fall throughout, and does not. A matrix needs x in its first row "
                "and y in its first column; columns need a heading such as `x y value`."
            )
        if (steps < 0).any():
            values = np.flip(values, number)
    for number, (letter, axis) in enumerate(zip("xyz", axes, strict=False)):
        _require_no_misplaced_line(source, letter, np.sort(axis), np.moveaxis(values, number, 0))
    return Samples(source, tuple(set_apart(np.sort(axis)) for axis in axes), values)


def set_apart(axis: Floats) -> Floats:
    """Equal nodes, moved to the two sides of their place by far too little to matter."""
    steps = np.diff(axis)
    if steps.all():
        return axis
    shift = max(_APART * steps[steps > 0].min(), 1e-13 * np.abs(axis).max())
    return np.asarray(axis + shift * (np.append(False, steps == 0) * 1.0 - np.append(steps == 0, False)))


def _require_no_misplaced_line(source: str, letter: str, axis: Floats, values: Floats) -> None:
    """A slip of the pen or too few digits make a line equal to its neighbour. Its values then belong in the gap."""
    steps = np.pad(np.diff(axis), 1, constant_values=np.nan)
    for n in np.flatnonzero(steps[1:-1] == 0):
        is_misplaced = steps[n] == 0 or len(axis) == 2
        for gap, other, beside in ((steps[n], steps[n + 2], n - 1), (steps[n + 2], steps[n], n + 1)):
            if gap > 1.5 * other:
                with np.errstate(all="ignore"):
                    jump, change = values[n + 1] - values[n], values[beside + 1] - values[beside]
                    is_misplaced |= np.linalg.norm(jump - change) < np.linalg.norm(change) / 2
        if is_misplaced:
            raise InputError(
                f"{source} has {letter} = {axis[n]:g} twice or more, and the values there are not those of an "
                "interface. Mend that coordinate, or export the coordinates with more digits."
            )


def at_points(source: str, coordinates: Sequence[Floats], values: Floats) -> Samples:
    """Points in any order. They are a grid if they fill one, and otherwise a mesh."""
    _require_finite(source, coordinates)
    axes, indices = zip(*map(lines_of, coordinates), strict=True)
    order = np.lexsort(indices[::-1])
    places, values = np.array(indices)[:, order], values[order]
    is_new = np.append(True, np.diff(places).any(axis=0))
    places, known = places[:, is_new], values[np.isfinite(values)]
    values, greatest = (each.reduceat(values, np.flatnonzero(is_new)) for each in (np.minimum, np.maximum))
    with np.errstate(invalid="ignore", over="ignore"):
        differs = greatest - values > _SAME_VALUE * np.ptp(known if len(known) else 0)
    points = Samples(source, axes, values, np.where(differs, greatest, values) if differs.any() else None)
    shape = tuple(map(len, axes))
    if len(values) == prod(shape):
        return points.with_each(lambda each: each.reshape(shape))
    without_a_line = prod(shape) - prod(shape) // min(each for each in shape if each > 1)
    if len(values) > min(_NEARLY_FULL * prod(shape), without_a_line) and min(shape[:2]) > 1:
        is_there = np.zeros(shape, bool)
        is_there[tuple(places)] = True
        where = place([axis[index] for axis, index in zip(axes, np.argwhere(~is_there)[0], strict=True)])
        raise InputError(
            f"{source} lacks {prod(shape) - len(values):,} of the {' x '.join(map(str, shape))} points of its grid, "
            f"such as {where}. Is it cut off? Export or copy it again."
        )
    return replace(points, coordinates=tuple(axis[index] for axis, index in zip(axes, places, strict=True)))


def fill_a_grid(coordinates: Sequence[Floats]) -> bool:
    axes, indices = zip(*map(lines_of, coordinates), strict=True)
    count = len(indices[0])
    return min(map(len, axes)) > 1 and prod(map(len, axes)) == count == np.unique(indices, axis=1).shape[1]


def place(coordinates: Sequence[float]) -> str:
    return ", ".join(f"{letter} = {each:g}" for letter, each in zip("xyz", coordinates, strict=False))


def lines_of(coordinate: Floats) -> tuple[Floats, Ints]:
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
