"""A patch as a problem of its own: a few electrons in the well, and in Hartree's potential of all the others."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from qdflow.adaptive.arrays.hartree import Array
from qdflow.adaptive.arrays.patches import Patch
from qdflow.adaptive.choice.demands import Aim
from qdflow.adaptive.choice.growth import Growth
from qdflow.adaptive.landscape import Landscape
from qdflow.adaptive.space.plane import PlaneSpace
from qdflow.adaptive.space.space import Repulsion
from qdflow.base.arrays import Floats
from qdflow.wells.basin import Basin, walled
from qdflow.wells.dots import Dots
from qdflow.wells.solvers.box_hamiltonian import gauge_of
from qdflow.wells.solvers.outline import Box, Outline
from qdflow.wells.solvers.request import Request

_AROUND, _WAVENUMBER, _CELL = 5.0, 8.0, 0.25  # in the electrons' widths
_DEPTH = 5.0  # in the unit of energy: about as far up as chosen orbitals reach
_DEGREE = 5  # of the spline, which must be smoother than the orbitals can tell
_FAINTEST = 0.05  # of a packet that others do not already hold


@dataclass(frozen=True, eq=False)
class _Charged(Basin):
    """The further potential is smooth, so what is known of the well's fine structure holds for the sum."""

    further: Callable[[Floats, Floats], Floats] = np.add

    def at(self, x: Floats, y: Floats) -> Floats:
        return super().at(x, y) + self.further(x, y)


@dataclass(frozen=True, eq=False)
class _OfPatch(Landscape):
    """Its dots are only those of its own electrons. Hartree's method has shown that they enter no other."""

    charged: _Charged
    box: Box
    places: Floats

    @cached_property
    def basin(self) -> Basin:
        return self.charged

    @cached_property
    def dots(self) -> Dots:
        cells = 2 * np.ceil(np.array(self.box.half_widths) * np.sqrt(self.orbitals.unit) / _CELL).astype(int)
        u, v = self.box.axes(cells)
        x, y = self.box.frame.to_plane(u[:, None], v[None])
        nearest = np.argmin([np.hypot(x - own[0], y - own[1]) for own in self.places], axis=0)
        heights = walled(self.basin.on(self.box.frame, u, v))
        bottoms = np.array([heights[nearest == dot].min() for dot in range(self.electrons)])
        return Dots(self.box, nearest, self.places, bottoms)

    @cached_property
    def request(self) -> Request:
        level = float(self.dots.bottoms.max()) + _DEPTH * self.orbitals.unit
        outline = Outline(self.box, float(self.dots.bottoms.min()), level, level)
        return Request(self.basin, outline, self.electrons, self.orbitals.omega_c)


def growth_of(patch: Patch, array: Array, basin: Basin, repulsion: Repulsion, aim: Aim) -> Growth:
    """It starts from an oscillator's lowest shells around each electron."""
    own, frame = list(patch), array.orbitals.box.frame
    places, widths = array.places[own], array.widths[own]
    mirror_u, mirror_v = (side in array.images and set(array.images[side][own]) == set(own) for side in (0, 1))
    middles, reaches = np.array(frame.from_plane(*places.T)), _AROUND * widths.max(axis=1)
    limits = np.column_stack([(middles - reaches).min(axis=1), (middles + reaches).max(axis=1)])
    box = Box.between(frame, limits, (mirror_u, mirror_v))
    charged = _Charged(*(getattr(basin, field.name) for field in fields(basin)), _frozen_potential(array, patch))  # type: ignore[call-arg]
    landscape = _OfPatch(basin.potential, array.orbitals, len(patch), repulsion, charged, box, places)

    # Away from the box's middle, the gauge winds an orbital.
    furthest = np.abs(box.frame.from_plane(*places.T)).max(axis=1)
    winding = abs(array.orbitals.omega_c) * np.array([gauge_of(box), 1 - gauge_of(box)]) * furthest[::-1]
    wavenumbers = _WAVENUMBER / widths.min() + winding
    space = PlaneSpace(landscape.request, box, (mirror_u, mirror_v), wavenumbers, array.orbitals.unit, repulsion, True)
    shells = 3 if len(patch) < 4 else 2
    first, *others = (space.packets(*each, shells, array.orbitals.labels) for each in zip(places, widths, strict=True))
    packets = space.from_nodes(sum(others, first))
    return Growth(landscape, aim, space, space.orbitals_spanning(packets.leading(len(packets), _FAINTEST, packets[:0])))


def _frozen_potential(array: Array, patch: Patch) -> Callable[[Floats, Floats], Floats]:
    from scipy import ndimage  # slow to import

    box, on_grid = array.orbitals.box, np.delete(array.potentials, patch, axis=0).sum(axis=0)
    coefficients = ndimage.spline_filter(on_grid, _DEGREE, mode="mirror")

    def potential(x: Floats, y: Floats) -> Floats:
        sides = zip(np.broadcast_arrays(*box.frame.from_plane(x, y)), box.half_widths, on_grid.shape, strict=True)
        cells = np.array([np.clip((own / half + 1) * count / 2 - 0.5, 0, count - 1) for own, half, count in sides])
        values = ndimage.map_coordinates(coefficients, cells.reshape(2, -1), None, _DEGREE, "mirror", prefilter=False)
        return np.reshape(values, cells.shape[1:])

    return potential
