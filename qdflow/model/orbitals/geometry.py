"""A point's orbitals as functions of the position, whatever its well. Lengths are in effective Bohr radii."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.base.errors import InputError
from qdflow.model.orbitals import wavefunctions
from qdflow.model.orbitals.listed import ListedOrbitals
from qdflow.model.orbitals.spatial import SpatialOrbitals
from qdflow.wells.orbitals import PlaneOrbitals, WellOrbitals
from qdflow.wells.potential import Frame
from qdflow.wells.solvers.box_hamiltonian import real_direction
from qdflow.wells.solvers.outline import Box

_SEARCH_POINTS, _RADII = 81, 400
_ABOVE_A_NODE = 1e-6  # of the basis's height
_TIED = 1 - 1e-4  # symmetry makes several places equally likely


class Geometry(ABC):
    @property
    @abstractmethod
    def box(self) -> Box:
        """Outside it every orbital has died away."""

    @property
    @abstractmethod
    def r_squared(self) -> Any:
        """<p|r^2|q>, or None if the orbitals have no shapes."""

    @abstractmethod
    def values(self, x: Any, y: Any) -> Any:
        """[..., p], where x and y broadcast."""

    @abstractmethod
    def fixed_point(self, density: Any) -> tuple[Any, Any]:
        """Where a pair distribution holds one electron, and the orbitals' values there, up to a factor.

        That is at the peak of the density times the distance from the centre of charge. In a circular dot the place
        is a radius on the x axis, and otherwise x and y. Either is given in lengths of 1 / sqrt(Omega).
        """

    def values_at(self, x: Any, y: Any, z: Any) -> Any:
        """The `values` at a height z, or without one if it is None."""
        if z is not None:
            raise InputError("this dot is flat, so it has no z. Leave z out, or run it with omega_z.")
        return self.values(x, y)

    def density(self, matrix: Any, x: Any, y: Any = 0.0, z: Any = None) -> Floats:
        """sum_pq matrix[p, q] conj(phi_p) phi_q."""
        return _density(matrix, self.values_at(x, y, z))


def _density(matrix: Any, values: Any) -> Floats:
    return np.asarray(((values.conj() @ matrix) * values).sum(axis=-1).real)


@dataclass(frozen=True)
class OscillatorGeometry(Geometry):
    shells: int
    frequency: float

    @property
    def box(self) -> Box:
        radius = wavefunctions.basis_radius(self.shells, self.frequency)
        return Box(Frame(), (radius, radius))

    @property
    def r_squared(self) -> Floats:
        return wavefunctions.r_squared(self.shells) / self.frequency

    def values(self, x: Any, y: Any) -> Any:
        return wavefunctions.circular_orbitals(self.shells, self.frequency, x, y)

    def fixed_point(self, density: Floats) -> tuple[float, Floats]:
        return wavefunctions.fixed_point(self.shells, None, density)


@dataclass(frozen=True)
class WellGeometry(Geometry):
    orbitals: WellOrbitals

    @property
    def box(self) -> Box:
        return self.orbitals.box

    @cached_property
    def r_squared(self) -> Any:
        return self.orbitals.matrix_of(lambda x, y: x**2 + y**2)

    def values(self, x: Any, y: Any) -> Any:
        return self.orbitals.values(x, y)

    def fixed_point(self, density: Any) -> tuple[Any, Any]:
        orbitals, scale = self.orbitals, np.sqrt(self.orbitals.unit)
        if not isinstance(orbitals, PlaneOrbitals):
            radii = np.linspace(0, self.box.half_widths[0], _RADII)
            values = self.values(radii, 0.0).real
            peak = (radii * _density(density, values)).argmax()
            return scale * radii[peak], values[peak]
        axes, is_real = list(self.box.axes(_SEARCH_POINTS)), not orbitals.omega_c
        # Real integrals have real kernels, and in a field those can hold an electron only on the mirror's line.
        if orbitals.omega_c and (flipped := real_direction(self.box, orbitals.mirrors)) is not None:
            axes[flipped], is_real = np.zeros(1), True
        values = orbitals.on(*axes).reshape(len(orbitals), -1).T
        places, weights = np.ravel(axes[0][:, None] + 1j * axes[1]), _density(density, values)
        likelihood = weights * np.abs(places - np.average(places, weights=weights))
        peak = np.flatnonzero(likelihood >= _TIED * likelihood.max())[-1]
        place = np.array(self.box.frame.to_plane(places[peak].real, places[peak].imag))
        return scale * place, values[peak].real if is_real else values[peak]


@dataclass(frozen=True)
class SpatialGeometry(WellGeometry):
    """Without a z, values are those at z = 0, and densities are integrated over z."""

    orbitals: SpatialOrbitals

    @property
    def r_squared(self) -> Floats:
        return self.orbitals.r_squared

    def values_at(self, x: Any, y: Any, z: Any) -> Any:
        return self.orbitals.values(x, y, 0.0 if z is None else z)

    def density(self, matrix: Any, x: Any, y: Any = 0.0, z: Any = None) -> Floats:
        if z is None:
            return _density(matrix * self.orbitals.same_along_z, self.orbitals.in_plane(x, y))
        return super().density(matrix, x, y, z)

    def fixed_point(self, density: Any) -> tuple[Any, Any]:
        """In the plane z = 0, unless that is a node of the state: then just above it."""
        radii = np.linspace(0, self.box.half_widths[0], _RADII)
        radius = radii[(radii * self.density(density, radii)).argmax()]
        heights = np.array([0.0, _ABOVE_A_NODE * self.orbitals.half_height])
        values = self.orbitals.values(radius, 0.0, heights).real
        return np.sqrt(self.orbitals.unit) * radius, values[int(_density(density, values[0]) <= 0)]


class NoGeometry(WellGeometry):
    """Of a FCIDUMP. Its orbitals refuse all that needs their shapes."""

    @property
    def r_squared(self) -> None:
        return None

    def fixed_point(self, density: Any) -> tuple[Any, Any]:
        """The fullest orbital stands in for a place."""
        return 0.0, np.eye(len(density))[density.diagonal().argmax()]


def geometry_of(orbitals: WellOrbitals) -> Geometry:
    if isinstance(orbitals, SpatialOrbitals):
        return SpatialGeometry(orbitals)
    return NoGeometry(orbitals) if isinstance(orbitals, ListedOrbitals) else WellGeometry(orbitals)
