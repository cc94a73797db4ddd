"""The line that divides a well in two, and the charge on one side of it.

A line is the v axis of a `Frame`, whose u points to the right, or upward if the line lies along x.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations, product
from math import dist, log

import numpy as np
from numpy.typing import ArrayLike

from qdflow.base.arrays import Complexes, Floats, Numbers
from qdflow.wells.basin import basin_of, neighbourhoods, walled
from qdflow.wells.orbitals import PlaneOrbitals, WellOrbitals
from qdflow.wells.potential import Frame, Potential

_SCAN_POINTS, _WAY_POINTS, _ZOOMS = 81, 2049, 12
_ZOOM_STEPS = np.linspace(-1, 1, 9)
_LOWEST_BARRIER, _ROUNDING = 0.02, 1e-9  # of the orbitals' unit of energy
_TINY, _ALIKE = 0.05, 0.5  # of the second lake
_EMPTYING = 0.125  # in that unit of energy: a lake that lies so much higher counts e times less
_FLAT = 0.25  # of a barrier's width at half its height
_UPRIGHT = 1e-3  # a direction whose cosine is smaller is that of y

Cell = tuple[int, int]


def values_at(potential: Potential, x: ArrayLike, y: ArrayLike) -> Floats:
    """The potential at any points, where x and y broadcast. A table itself takes only two ascending axes."""
    x, y = np.broadcast_arrays(np.asarray(x, dtype=float), np.asarray(y, dtype=float))
    if potential.table_axes is None:
        return np.asarray(potential.function(x, y))
    (xs, rows), (ys, columns) = (np.unique(own.ravel(), return_inverse=True) for own in (x, y))
    if len(xs) * len(ys) <= 100 * x.size:
        return np.asarray(potential.function(xs, ys)[rows, columns]).reshape(x.shape)
    return np.reshape([potential.function(xs[[i]], ys[[j]]) for i, j in zip(rows, columns, strict=True)], x.shape)


def barrier_line(potential: Potential, orbitals: WellOrbitals) -> Frame | None:
    """Across the straight way between the two main minima, at the barrier between them, if there are two."""
    basin, frame, (u, v) = basin_of(potential), orbitals.box.frame, orbitals.box.axes(_SCAN_POINTS)
    faintest = max(_LOWEST_BARRIER * orbitals.unit, 3 * potential.resolution)
    if not (minima := _main_minima(walled(basin.on(frame, u, v)), faintest, orbitals)):
        return None

    # Of three or more alike, such as a row of dots, the outermost are taken, so that a symmetric well is halved.
    pair = max(combinations([(u[i], v[j]) for i, j in minima], 2), key=lambda places: dist(*places))
    cell = np.array([u[1] - u[0], v[1] - v[0]])
    start, end = (_minimum_near(potential, frame.moved(*place), cell) for place in pair)

    def along(shares: Floats) -> Floats:
        way = start + shares * (end - start)
        return walled(values_at(potential, way.real, way.imag))

    noise = max(_ROUNDING * orbitals.unit, 3 * potential.resolution)
    return _across(start + _barrier_on(along, noise) * (end - start), float(np.angle(end - start)))


def middle_line(orbitals: PlaneOrbitals, density_matrix: Numbers) -> Frame:
    """Through the centre of charge, across the direction in which the charge is spread most."""
    places, charges = _charges(orbitals, density_matrix)
    centre = np.average(places, weights=charges)
    return _across(centre, float(np.angle(np.average((places - centre) ** 2, weights=charges))) / 2)


def charge_beyond(line: Frame, orbitals: PlaneOrbitals, density_matrix: Numbers) -> float:
    """The charge on the side of the line where its u is positive.

    The density has no wavenumber beyond the K that its grid resolves. So the sum is exact with 1/2 + Si(K u) / pi,
    which is a step without those wavenumbers.
    """
    from scipy.special import sici  # slow to import

    places, charges = _charges(orbitals, density_matrix)
    turn, cell = line.angle - orbitals.box.frame.angle, np.array(orbitals.box.half_widths) / orbitals.sines
    wavenumber = np.pi / np.max(cell * np.abs([np.cos(turn), np.sin(turn)]))
    return float(np.vdot(charges, 0.5 + sici(wavenumber * line.from_plane(places.real, places.imag)[0])[0] / np.pi))


def _charges(orbitals: PlaneOrbitals, density_matrix: Numbers) -> tuple[Complexes, Floats]:
    """The cells of a grid as x + i y, and the charge in each."""
    u, v = orbitals.box.axes(2 * orbitals.sines)
    values, (x, y) = orbitals.on(u, v), orbitals.box.frame.to_plane(u[:, None], v[None])
    density = (values.conj() * np.tensordot(density_matrix, values, 1)).sum(axis=0).real
    return x + 1j * y, density * (u[1] - u[0]) * (v[1] - v[0])


def _main_minima(values: Floats, faintest: float, orbitals: WellOrbitals) -> list[Cell]:
    """The two minima that matter most to the electrons, and any that matter nearly as much as the second.

    By Weyl's law a lake's volume counts its states, so a narrow pit is small however deep it is. Of the lakes that are
    not tiny, one whose bottom lies above the lowest orbital counts for much less, since it stays empty.
    """
    volumes = _lake_volumes(values, faintest)
    if not volumes:
        return []
    tiny, lowest_level = _TINY * sorted(volumes.values())[-2], orbitals.energies.min()
    scores = {
        cell: log(volume) - max(values[cell] - lowest_level, 0) / (_EMPTYING * orbitals.unit)
        for cell, volume in volumes.items()
        if volume >= tiny
    }
    least = sorted(scores.values())[-2] + log(_ALIKE)
    return [cell for cell, score in scores.items() if score >= least]


def _lake_volumes(values: Floats, faintest: float) -> dict[Cell, float]:
    """The lakes' volumes, by their minima. As water rises lakes meet, and the smaller ends with its volume then."""
    # The floor of a slanting or curved valley is uneven on any grid, by less than the rise to the next cells.
    unevenness = np.maximum(np.median(neighbourhoods(values), axis=0) - values, faintest)
    lakes: dict[Cell, _Lake] = {}  # by each cell that is under water
    volumes: dict[Cell, float] = {}
    for i, j in np.transpose(np.unravel_index(values.argsort(axis=None, kind="stable"), values.shape)).tolist():
        level = values[i, j]
        around = {lakes[cell].whole for cell in product((i - 1, i, i + 1), (j - 1, j, j + 1)) if cell in lakes}
        largest, *others = sorted(around, key=lambda lake: (-lake.volume(level), lake.minimum)) or [_Lake((i, j))]
        for lake in others:
            if level - values[lake.minimum] > unevenness[lake.minimum]:
                volumes |= {each.minimum: each.volume(level) for each in (largest, lake)}
            largest.take_in(lake)
        largest.cells, largest.floor, lakes[i, j] = largest.cells + 1, largest.floor + level, largest
    return volumes


@dataclass(eq=False)
class _Lake:
    minimum: Cell
    cells: int = 0
    floor: float = 0.0  # the sum of their heights
    part_of: "_Lake | None" = None

    @property
    def whole(self) -> "_Lake":
        return self.part_of.whole if self.part_of else self

    def volume(self, level: float) -> float:
        return self.cells * level - self.floor

    def take_in(self, other: "_Lake") -> None:
        self.cells, self.floor, other.part_of = self.cells + other.cells, self.floor + other.floor, self


def _barrier_on(along: Callable[[Floats], Floats], noise: float) -> float:
    """The share of the way at which the potential is highest.

    Of two humps the higher one would win by a hair, and a flat top has no highest point. If the upper half of the
    barrier has such a shape, its centre of area is taken.
    """
    shares = np.linspace(0, 1, _WAY_POINTS)
    values = along(shares)
    upper_half = np.maximum(values - (values.max() + max(values[0], values[-1])) / 2, 0)
    filled = np.minimum(np.maximum.accumulate(upper_half), np.maximum.accumulate(upper_half[::-1])[::-1])
    is_flat = np.sum(values >= values.max() - noise) > _FLAT * np.count_nonzero(upper_half)
    if upper_half.any() and (is_flat or (filled - upper_half).max() > noise):
        return float(np.average(shares, weights=upper_half))
    share, reach = shares[values.argmax()], shares[1]
    for _ in range(_ZOOMS // 3):
        shares = np.clip(share + reach * np.linspace(-1, 1, 33), 0, 1)
        share, reach = shares[along(shares).argmax()], reach / 16
    return float(share)


def _minimum_near(potential: Potential, frame: Frame, cell: Floats) -> complex:
    for zoom in range(_ZOOMS):
        u, v = np.outer(2 * cell / 3**zoom, _ZOOM_STEPS)
        i, j = np.unravel_index(walled(potential.on(frame, u, v)).argmin(), (len(u), len(v)))
        frame = frame.moved(u[i], v[j])
    return complex(frame.x, frame.y)


def _across(place: complex, angle: float) -> Frame:
    forward = np.cos(angle) if abs(np.cos(angle)) > _UPRIGHT else np.sin(angle)
    turned = angle if forward > 0 else angle - float(np.copysign(np.pi, angle))
    return Frame(float(place.real), float(place.imag), turned)
