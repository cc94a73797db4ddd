"""A well as far as its electrons could go: its dots, and a rough level for each."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from qdflow.adaptive.space.plane import PlaneSpace
from qdflow.adaptive.space.radial import RadialSpace
from qdflow.adaptive.space.space import Repulsion, Space
from qdflow.adaptive.space.spatial import SpatialSpace
from qdflow.base.arrays import Floats
from qdflow.model.dot import Dot
from qdflow.model.orbitals.spatial import SpatialOrbitals
from qdflow.wells.basin import Basin, basin_of, neighbourhoods, walled
from qdflow.wells.dots import Dots, dots_of
from qdflow.wells.orbitals import PlaneOrbitals, RadialOrbitals, WellOrbitals
from qdflow.wells.potential import Frame, Potential
from qdflow.wells.solvers.outline import Box, outline_of
from qdflow.wells.solvers.request import Request, spare_states

_ON_SITE = 1.25  # the repulsion of two electrons in an oscillator's lowest orbital, which no pair of a dot exceeds
_WIDTHS = 2 ** np.arange(-1.5, 2.1, 0.25)  # of the Gaussians that are tried, in oscillator lengths
_BEYOND_A_MINIMUM = 3.0  # likewise
_WAVENUMBER = 9.0  # the least of a space, in those of the oscillator
_SOFTEST = 1e-4  # of the unit of energy
_OF_CYCLOTRON = 0.6
_FEWEST_STATES = 12  # of an outline, so that it has room for the pool


class DotLevel(NamedTuple):
    """The lowest of the Gaussians exp(-x^2 / (2 width_x^2) - y^2 / (2 width_y^2)) at a dot's minimum."""

    energy: float
    widths: Floats
    above_bottom: float  # its potential energy

    @property
    def spacing(self) -> float:
        return float(1 / self.widths.prod())


@dataclass(frozen=True, eq=False)
class Landscape:
    """`orbitals` are some of the well's lowest. They give the scales and the symmetry."""

    is_circular: ClassVar[bool] = False

    potential: Potential
    orbitals: WellOrbitals
    electrons: int
    repulsion: Repulsion

    @cached_property
    def basin(self) -> Basin:
        return basin_of(self.potential, is_circular=self.is_circular)

    @cached_property
    def dots(self) -> Dots:
        """All those under the highest energy at which an electron could be added to the others."""
        basin, unit, own = self.basin, self.orbitals.unit, self.orbitals.box
        repulsion = _ON_SITE * max(self.repulsion.strength, 0) * np.sqrt(unit) * (self.electrons - 1)
        level = self.orbitals.energies.min() + unit * np.sqrt(self.electrons) + repulsion
        around = neighbourhoods(basin.scanned)
        is_low = (basin.scanned == around.min(axis=0)) & (2 * basin.scanned - around.max(axis=0) < level)
        rows, columns = np.nonzero(is_low & (basin.scanned < basin.rim))
        minima = np.array(own.frame.from_plane(basin.axes[0][rows], basin.axes[1][columns]))
        reach = np.abs(minima).max(axis=1, initial=0) + _BEYOND_A_MINIMUM / np.sqrt(unit)
        half_u, half_v = np.maximum(reach, own.half_widths).tolist()
        return dots_of(basin, Box(own.frame, (half_u, half_v)), unit)

    @cached_property
    def levels(self) -> list[DotLevel]:
        widths, levels = _WIDTHS / np.sqrt(self.orbitals.unit), []
        steps = np.arange(-48, 49) * widths[0] / 1.2
        weights = np.exp(-((steps / widths[:, None]) ** 2))
        weights /= weights.sum(axis=1, keepdims=True)
        kinetic = 1 / (4 * widths**2) + (self.orbitals.omega_c * widths) ** 2 / 16
        for place, bottom in zip(self.dots.places.tolist(), self.dots.bottoms, strict=True):
            heights = np.minimum(walled(self.basin.on(Frame(*place), steps, steps)), bottom + 100 * self.orbitals.unit)
            means = weights @ heights @ weights.T
            energies = means + kinetic[:, None] + kinetic
            best = np.unravel_index(energies.argmin(), energies.shape)
            levels.append(DotLevel(float(energies[best]), widths[list(best)], float(means[best] - bottom)))
        return levels

    @property
    def has_landau_levels(self) -> bool:
        return abs(self.orbitals.omega_c) >= self.orbitals.unit / 2

    @cached_property
    def drift(self) -> float:
        """About the least that an electron pays to change its orbital. In a strong field it stays in its Landau level.

        In a parabola that is omega^2 / Omega, which is twice the potential energy of the lowest orbital.
        """
        if not self.has_landau_levels:
            return self.orbitals.unit
        drift = 2 * min(self.levels, key=lambda level: level.energy).above_bottom
        return float(np.clip(drift, _SOFTEST * self.orbitals.unit, self.orbitals.unit))

    @property
    def recoil(self) -> float:
        """What it typically pays when another has kicked it hard. That may take it to the next Landau level."""
        return max(self.drift, self.orbitals.unit - _OF_CYCLOTRON * abs(self.orbitals.omega_c))

    @cached_property
    def request(self) -> Request:
        count, omega_c = max(len(self.orbitals), _FEWEST_STATES), self.orbitals.omega_c
        return Request(self.basin, outline_of(self.basin, count + spare_states(count), omega_c), count, omega_c)

    def space_around(self, orbitals: Any, is_exact: bool) -> Space:
        """For orbitals of the same kind as its own. See `PlaneSpace` for `is_exact`."""
        return PlaneSpace.around(orbitals, self.request, self.repulsion, _WAVENUMBER * orbitals.unit**0.5, is_exact)


class CircularLandscape(Landscape):
    is_circular = True

    def space_around(self, orbitals: RadialOrbitals, is_exact: bool) -> Space:
        return RadialSpace.around(orbitals, self.request, self.repulsion, _WAVENUMBER * orbitals.unit**0.5)


class SpatialLandscape(Landscape):
    """A parabola in three dimensions is one dot, and its orbitals tell all about it."""

    orbitals: SpatialOrbitals

    @cached_property
    def dots(self) -> Dots:
        return Dots(self.orbitals.box, np.zeros((1, 1), dtype=np.int64), np.zeros((1, 2)), np.zeros(1))

    @cached_property
    def drift(self) -> float:
        frequency = self.orbitals.frequency
        drift = frequency - self.orbitals.omega_c**2 / (4 * frequency)
        return min(max(drift, _SOFTEST * frequency), self.orbitals.omega_z)

    @property
    def recoil(self) -> float:
        return self.drift

    def space_around(self, orbitals: SpatialOrbitals, is_exact: bool) -> Space:
        return SpatialSpace(orbitals, self.repulsion)


_LANDSCAPES = {PlaneOrbitals: Landscape, RadialOrbitals: CircularLandscape, SpatialOrbitals: SpatialLandscape}


def landscape_of(dot: Dot, potential: Potential, orbitals: WellOrbitals) -> Landscape:
    return _LANDSCAPES[type(orbitals)](potential, orbitals, dot.electrons, Repulsion(dot.strength, dot.screening))
