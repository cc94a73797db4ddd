"""A potential as the solvers see it, however it was given."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from math import cos, sin
from typing import NamedTuple, TypeVar

import numpy as np

from qdflow.base.arrays import Bools, Floats
from qdflow.base.errors import InputError
from qdflow.wells.enclosure import Enclosure, enclosed
from qdflow.wells.interpolation.breaks import Ramps

_Along = TypeVar("_Along", float, Floats, Enclosure)  # coordinates along one axis
_MINIMA_NAMED = 6


class WellError(InputError):
    """A well that does not have the orbitals that were asked for. Its message is a clause, as those of rows are."""

    def __init__(self, message: str, confined: int = 0) -> None:
        super().__init__(message)
        self.confined = confined  # how many orbitals it has, if that is the trouble


class Frame(NamedTuple):
    """Coordinates (u, v) about the point (x, y), with u at `angle` from the x axis."""

    x: float = 0.0
    y: float = 0.0
    angle: float = 0.0

    def to_plane(self, u: _Along, v: _Along) -> tuple[_Along, _Along]:
        if not self.angle:  # which leaves two axes as they are, without broadcasting them
            return self.x + u, self.y + v
        return self.x + cos(self.angle) * u - sin(self.angle) * v, self.y + sin(self.angle) * u + cos(self.angle) * v

    def from_plane(self, x: _Along, y: _Along) -> tuple[_Along, _Along]:
        return Frame(angle=-self.angle).to_plane(x - self.x, y - self.y)

    def moved(self, u: float, v: float, turn: float = 0.0) -> "Frame":
        x, y = self.to_plane(u, v)
        return Frame(float(x), float(y), self.angle + float(turn))


class Region(NamedTuple):
    """Only the minima inside it are dots. Those of a circular well are rings, which count if they lie wholly inside."""

    x0: float
    x1: float
    y0: float
    y1: float
    in_circular_well: bool = False

    @classmethod
    def of(cls, text: str, length: float = 1.0, in_circular_well: bool = False) -> "Region":
        """From a point's `region_nm`, in units of `length`."""
        x0, x1, y0, y1 = (float(each) / length for each in text.split(","))
        return cls(x0, x1, y0, y1, in_circular_well)

    def contains(self, x: Floats, y: Floats) -> Bools:
        if self.in_circular_well:
            return np.hypot(x, y) <= min(-self.x0, self.x1, -self.y0, self.y1)
        return (self.x0 <= x) & (x <= self.x1) & (self.y0 <= y) & (y <= self.y1)

    def without_a_minimum(self, places: Iterable[tuple[float, float]], bohr_nm: float | None) -> WellError:
        """`places` are those of the minima, from the lowest up."""
        if self.in_circular_well:
            named = [f"r = {np.hypot(*place) * (bohr_nm or 1):.3g} nm" for place in places][:1]
        else:
            named = [place_text(*place, bohr_nm) for place in places][:_MINIMA_NAMED]
        return WellError(
            f"region_nm holds no {'whole ' * self.in_circular_well}minimum of the potential, whose lowest "
            f"{'lie' if named[1:] else 'lies'} near {', '.join(named)}; give x0, x1, y0, y1 around the dots"
        )


@dataclass(frozen=True)
class Potential:
    """`function` takes x and y that broadcast. That of a table takes only a column of x and a row of y."""

    function: Callable[[Floats, Floats], Floats]
    table_axes: tuple[Floats, Floats] | None = None
    resolution: float = 0.0  # the step to which its values were rounded
    bohr_nm: float | None = None  # if it was given in nm
    bounds: Callable[[Enclosure, Enclosure], Enclosure | float] | None = None  # a formula's `function`, for enclosures
    ramps: Ramps | None = None  # the steps whose places a table leaves open
    cautions: tuple[str, ...] = ()  # of a table
    region: Region | None = None  # it leaves `function` as it is, and shapes the basin

    @property
    def may_hide_structure(self) -> bool:
        """A built-in well is a polynomial of low degree, which every grid sees whole."""
        return bool(self.bounds or self.table_axes)

    def enclosure(self, x: Enclosure, y: Enclosure) -> Enclosure:
        assert self.bounds
        return enclosed(self.bounds(x, y) + 0 * Enclosure.between(x.low, x.low))

    def on(self, frame: Frame, u: Floats, v: Floats) -> Floats:
        """[u, v], for two ascending axes."""
        return self.function(*frame.to_plane(u[:, None], v[None]))

    def place(self, x: float, y: float) -> str:
        return place_text(x, y, self.bohr_nm)


def place_text(x: float, y: float, bohr_nm: float | None) -> str:
    """A place as a message shows it, in the unit of length that the user gave."""
    unit = bohr_nm or 1.0
    return f"({unit * x:.3g}, {unit * y:.3g})" + (" nm" if bohr_nm else "")
