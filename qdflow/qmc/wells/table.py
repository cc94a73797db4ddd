"""A well's potential as the cubic B-splines that the kernels look up, with an estimate of what they miss.

Where a potential is not smooth, the splines are fitted by least squares to far more samples than they have knots. A
step or a thin wall then keeps its place and its area, and what is left over changes the energy only at second order.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.wells.basin import Basin
from qdflow.wells.solvers.outline import Box

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Density = Callable[[Floats, Floats], Floats]  # [u, v], on two axes of the box, up to a factor

_HIGHEST = 1e3  # above the bottom, where a wall is cut off
_KNOTS = (256, 512, 1024, 2048, 4096)  # along an axis
_PROBES, _PROBED_LINES = 16384, 48
_DENSITY_POINTS = 192
_MOST_KNOTS, _MOST_SAMPLES = 2**20, 2**23  # in the plane
_SMOOTH, _NEGLIGIBLE = 1e-7, 1e-5  # errors of the energy
_NEAR_EDGE = 0.85  # of the way from the table's middle


class PotentialTable(NamedTuple):
    """In the orbitals' units, along the axes of their box and about its middle."""

    coefficients: Floats  # [u, v]
    half_widths: Floats
    bottom: float  # what the table leaves out of the potential
    error: float  # of the energy of two electrons, roughly

    @property
    def grid(self) -> Floats:
        return grid_of(*map(np.linspace, -self.half_widths, self.half_widths, self.coefficients.shape))

    @property
    def is_rough(self) -> bool:
        return max(self.coefficients.shape) > _KNOTS[0]

    def heights(self, cells: Sequence[int]) -> Floats:
        """The potential in the middles of so many cells along each axis."""
        return _evaluated(_evaluated(self.coefficients.T, cells[1]).T, cells[0])

    def is_crowded_at_edge(self, places: Floats) -> bool:
        """No walker leaves the table, which is as wide as one electron's orbitals are."""
        return bool((np.abs(places[..., :2]) > _NEAR_EDGE * self.half_widths).any())


def grid_of(u: Floats, v: Floats) -> Floats:
    """Two axes of knots, as the kernels take them."""
    return np.array([u[0], v[0], u[1] - u[0], v[1] - v[0]])


def tabulate_potential(basin: Basin, box: Box, unit: float, density: Density) -> PotentialTable:
    """Each axis gets as many knots as matter where the electrons are."""
    half_widths = np.sqrt(unit) * np.array(box.half_widths)
    lowest = float(basin.on(box.frame, *box.axes(_KNOTS[0])).min()) / unit

    coarse = density(*box.axes(_DENSITY_POINTS))

    def sampled(counts: Sequence[int] | Ints) -> tuple[Floats, Floats]:
        axes = box.axes(counts)
        weights = coarse[np.ix_(*(np.arange(count) * _DENSITY_POINTS // count for count in counts))]
        return np.minimum(basin.on(box.frame, *axes) / unit - lowest, _HIGHEST), 2 * weights / weights.sum()

    knots, samples = np.zeros((2, 2), dtype=int)
    for axis, counts in enumerate([(_PROBES, _PROBED_LINES), (_PROBED_LINES, _PROBES)]):
        heights, weights = (np.moveaxis(own, axis, 0) for own in sampled(counts))
        for count in _KNOTS:
            missed = heights - _evaluated(_fitted(heights, count), _PROBES)
            error = _energy_error(missed, weights, 2 * half_widths[axis] / count)
            if error < _NEGLIGIBLE:
                break
        knots[axis], samples[axis] = count, 2 * count if error < _SMOOTH and count == _KNOTS[0] else _PROBES
    while knots.prod() > _MOST_KNOTS:
        knots[knots.argmax()] //= 2
    while samples.prod() > _MOST_SAMPLES:
        samples[(samples / knots).argmax()] //= 2

    heights, weights = sampled(samples)
    along_u = _fitted(heights, knots[0])
    coefficients = np.ascontiguousarray(_fitted(along_u.T, knots[1]).T)
    steps, error = 2 * half_widths / knots, 0.0
    for axis, own in enumerate((heights, heights.T)):
        missed = own - _evaluated(_fitted(own, knots[axis]), samples[axis])
        error += _energy_error(missed, np.moveaxis(weights, axis, 0), steps[axis])
    return PotentialTable(coefficients, half_widths, lowest, error)


def _energy_error(missed: Floats, weights: Floats, step: float) -> float:
    """The energy of what the splines miss, to second order. That has wavenumbers over pi / step."""
    weighted = weights * missed
    return float(abs(weighted.sum()) + 2 * (step / np.pi) ** 2 * np.vdot(weighted, missed))


def _splines_in_cells(samples: int, knots: int) -> "csr_array":
    """Sparse [sample, knot], in the middles of equal cells. The outermost coefficients are repeated."""
    from scipy.sparse import csr_array  # slow to import

    places = (np.arange(samples) + 0.5) * (knots - 1) / samples  # counted in knots
    near = np.floor(places)[:, None] + np.arange(-1, 3)
    apart = np.abs(places[:, None] - near)
    values = ((2 - apart) ** 3 - 4 * np.maximum(1 - apart, 0) ** 3) / 6
    rows, columns = np.repeat(np.arange(samples), 4), np.clip(near, 0, knots - 1).astype(int).ravel()
    return csr_array((values.ravel(), (rows, columns)), shape=(samples, knots))


def _fitted(values: Floats, knots: int) -> Floats:
    """A least-squares spline along the first axis, whose values lie in the middles of equal cells."""
    from scipy.linalg import solveh_banded  # slow to import

    splines = _splines_in_cells(len(values), knots)
    overlaps = splines.T @ splines
    bands = np.array([np.pad(overlaps.diagonal(off), (0, off)) for off in range(4)])
    return np.asarray(solveh_banded(bands, splines.T @ values, lower=True))


def _evaluated(coefficients: Floats, samples: int) -> Floats:
    return np.asarray(_splines_in_cells(samples, len(coefficients)) @ coefficients)
