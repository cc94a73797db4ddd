"""The line that divides a well in two, and the charge on one side of it.

A line is the v axis of a `Frame`, whose u points to the right, or upward if the line lies along x.
"""

from typing import Any

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.wells.basin import basin_of, neighbourhoods, walled
from qdflow.wells.orbitals import PlaneOrbitals, WellOrbitals
from qdflow.wells.potential import Frame, Potential

_SCAN_POINTS, _ZOOMS = 81, 12
_ZOOM_STEPS = np.linspace(-1, 1, 9)
_LOWEST_BARRIER = 0.02  # of the orbitals' unit of energy
_UPRIGHT = 1e-3  # a direction whose cosine is smaller is that of y


def values_at(potential: Potential, x: Any, y: Any) -> Floats:
    """At any points, where x and y broadcast. A table itself takes only two ascending axes."""
    x, y = np.broadcast_arrays(np.asarray(x, dtype=float), np.asarray(y, dtype=float))
    if potential.table_axes is None:
        return np.asarray(potential.function(x, y))
    (xs, rows), (ys, columns) = (np.unique(own.ravel(), return_inverse=True) for own in (x, y))
    if len(xs) * len(ys) <= 100 * x.size:
        return np.asarray(potential.function(xs, ys)[rows, columns]).reshape(x.shape)
    return np.reshape([potential.function(xs[[i]], ys[[j]]) for i, j in zip(rows, columns, strict=True)], x.shape)


def barrier_line(potential: Potential, orbitals: WellOrbitals) -> Frame | None:
    """Across the straight way between the two main minima, at its highest point, if there are two.

    The first is the lowest. The second is the one that lies deepest under the pass that leads to the first.
    """
    basin, frame, (u, v) = basin_of(potential), orbitals.box.frame, orbitals.box.axes(_SCAN_POINTS)
    values = walled(basin.on(frame, u, v))
    first = np.unravel_index(values.argmin(), values.shape)
    passes = _passes_to(first, values)
    second = np.unravel_index((passes - values).argmax(), values.shape)
    # The floor of a slanting or curved valley is uneven on any grid, by less than the rise to the next cells.
    steps = np.sort(neighbourhoods(values)[:, second[0], second[1]] - values[second])
    if (passes - values)[second] <= max(_LOWEST_BARRIER * orbitals.unit, 3 * potential.resolution, steps[4]):
        return None

    cell = np.array([u[1] - u[0], v[1] - v[0]])
    start, end = (_minimum_near(potential, frame.moved(u[i], v[j]), cell) for i, j in (first, second))
    share, reach = 0.5, 0.5
    for _ in range(_ZOOMS // 2):
        shares = np.clip(share + reach * np.linspace(-1, 1, 33), 0, 1)
        way = start + shares * (end - start)
        share, reach = shares[walled(values_at(potential, way.real, way.imag)).argmax()], reach / 16
    return _across(start + share * (end - start), float(np.angle(end - start)))


def middle_line(orbitals: PlaneOrbitals, density_matrix: Any) -> Frame:
    """Through the centre of charge, across the direction in which the charge is spread most."""
    places, charges = _charges(orbitals, density_matrix)
    centre = np.average(places, weights=charges)
    return _across(centre, float(np.angle(np.average((places - centre) ** 2, weights=charges))) / 2)


def charge_beyond(line: Frame, orbitals: PlaneOrbitals, density_matrix: Any) -> float:
    """Where the line's u is positive.

    The density has no wavenumber beyond the K that its grid resolves. So the sum is exact with 1/2 + Si(K u) / pi,
    which is a step without those wavenumbers.
    """
    from scipy.special import sici  # slow to import

    places, charges = _charges(orbitals, density_matrix)
    turn, cell = line.angle - orbitals.box.frame.angle, np.array(orbitals.box.half_widths) / orbitals.sines
    wavenumber = np.pi / np.max(cell * np.abs([np.cos(turn), np.sin(turn)]))
    return float(np.vdot(charges, 0.5 + sici(wavenumber * line.from_plane(places.real, places.imag)[0])[0] / np.pi))


def _charges(orbitals: PlaneOrbitals, density_matrix: Any) -> tuple[Any, Floats]:
    """The cells of a grid as x + i y, and the charge in each."""
    u, v = orbitals.box.axes(2 * orbitals.sines)
    values, (x, y) = orbitals.on(u, v), orbitals.box.frame.to_plane(u[:, None], v[None])
    density = (values.conj() * np.tensordot(density_matrix, values, 1)).sum(axis=0).real
    return x + 1j * y, density * (u[1] - u[0]) * (v[1] - v[0])


def _passes_to(cell: tuple[Any, ...], values: Floats) -> Floats:
    """How high one must climb, from each cell to this one."""
    passes = np.full_like(values, np.inf)
    passes[cell] = values[cell]
    while not np.array_equal(passes, lower := np.maximum(values, neighbourhoods(passes).min(axis=0))):
        passes = lower
    return passes


def _minimum_near(potential: Potential, frame: Frame, cell: Floats) -> complex:
    for zoom in range(_ZOOMS):
        u, v = np.outer(2 * cell / 3**zoom, _ZOOM_STEPS)
        i, j = np.unravel_index(walled(potential.on(frame, u, v)).argmin(), (len(u), len(v)))
        frame = frame.moved(u[i], v[j])
    return complex(frame.x, frame.y)


def _across(place: complex, angle: float) -> Frame:
    forward = np.cos(angle) if abs(np.cos(angle)) > _UPRIGHT else np.sin(angle)
    return Frame(
        float(place.real), float(place.imag), angle if forward > 0 else angle - float(np.copysign(np.pi, angle))
    )
