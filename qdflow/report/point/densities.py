"""Where a point's electrons are."""

from functools import cached_property
from typing import Any

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.base.errors import InputError
from qdflow.model.orbitals.geometry import Geometry
from qdflow.model.orbitals.listed import refuse_shapes
from qdflow.report.point.vectors import PointVectors
from qdflow.store.arrays import RINGS
from qdflow.wells.halves import barrier_line, charge_beyond, middle_line
from qdflow.wells.kinds import DOUBLE
from qdflow.wells.orbitals import PlaneOrbitals
from qdflow.wells.potential import Frame

_REAL_ENOUGH = 1e-6


class PointDensities(PointVectors):
    def density_matrix(self, state: int = 0, spin: str | None = None) -> Floats:
        """The one-body density matrix of an FCI or Hartree-Fock state.

        Args:
            state: which of the point's states, from 0 for the lowest.
            spin: "up" or "down", or None for their sum.

        Returns:
            The matrix <a+_p a_q> between the orbitals of `basis`.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(electrons=2, shells=3).point()
            >>> round(float(point.density_matrix(spin="up").trace()), 9)
            1.0
        """
        if spin not in (None, "up", "down"):
            raise InputError(f'spin must be "up", "down" or None, not {spin!r}.')
        up, down = self._array("density_matrices", self._state(state))
        return {None: up + down, "up": up, "down": down}[spin]

    def natural_occupations(self, state: int = 0) -> Floats:
        """How far a state is from a single determinant, which has only occupations of 0, 1 and 2.

        Args:
            state: which of the point's states, from 0 for the lowest.

        Returns:
            The eigenvalues of the spin-summed density matrix, descending.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(electrons=2, shells=3).point()
            >>> round(float(point.natural_occupations().sum()), 9)
            2.0
        """
        return np.linalg.eigvalsh(self.density_matrix(state))[::-1].astype(float)

    def density(self, r: Any, state: int = 0) -> Floats:
        """The density of an FCI, Hartree-Fock or Monte Carlo state of a circular dot, at a distance from its centre.

        Args:
            r: a distance from the centre or an array of them, in effective Bohr radii.
            state: which of the point's states, from 0 for the lowest.

        Returns:
            Electrons per area, in the shape of `r`. In three dimensions they are integrated over z.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(electrons=2, shells=3).point()
            >>> centre, outside = point.density([0, 3])
            >>> bool(centre > 100 * outside)
            True
        """
        self._require_circular("density(r)", "density_at(x, y)")
        return self.density_at(r, 0.0, state)

    def density_at(self, x: Any, y: Any, state: int = 0, z: Any = None) -> Floats:
        """The density of an FCI or Hartree-Fock state in any well.

        Args:
            x: a coordinate or an array of them, in effective Bohr radii.
            y: likewise; the two broadcast.
            state: which of the point's states, from 0 for the lowest.
            z: in three dimensions, the third coordinate. Without it the density is integrated over z.

        Returns:
            Electrons per area, or with `z` per volume.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(electrons=2, well="double", separation=4, basis_size=6).point()
            >>> barrier, minimum = point.density_at([0, 2], 0)
            >>> bool(barrier < minimum)
            True
        """
        if self.has(RINGS):
            return self._from_rings(1, x, y, state, z)
        return self._geometry.density(self.density_matrix(state), x, y, z)

    def spin_density(self, r: Any, state: int = 0) -> Floats:
        """The density of spin up minus that of spin down, in a circular dot.

        Args:
            r: a distance from the centre or an array of them, in effective Bohr radii.
            state: which of the point's states, from 0 for the lowest.

        Returns:
            Electrons per area, in the shape of `r`. In three dimensions they are integrated over z.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(electrons=2, shells=3).point()
            >>> bool(abs(point.spin_density(1.0)) < 1e-5)  # a singlet has none
            True
        """
        self._require_circular("spin_density(r)", "spin_density_at(x, y)")
        return self.spin_density_at(r, 0.0, state)

    def spin_density_at(self, x: Any, y: Any, state: int = 0, z: Any = None) -> Floats:
        """The density of spin up minus that of spin down, in any well.

        Args:
            x: a coordinate or an array of them, in effective Bohr radii.
            y: likewise; the two broadcast.
            state: which of the point's states, from 0 for the lowest.
            z: in three dimensions, the third coordinate. Without it the density is integrated over z.

        Returns:
            Electrons per area, or with `z` per volume.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(electrons=2, well="double", separation=4, basis_size=6).point()
            >>> bool(abs(point.spin_density_at(2, 0)) < 1e-5)  # a singlet has none
            True
        """
        if self.has(RINGS):
            return self._from_rings(2, x, y, state, z)
        matrix = self.density_matrix(state, "up") - self.density_matrix(state, "down")
        return self._geometry.density(matrix, x, y, z)

    def fixed_radius(self, state: int = 0) -> float:
        """Where `pair_distribution` holds one electron of a circular dot by default.

        Args:
            state: which of the point's states, from 0 for the lowest.

        Returns:
            The distance from the centre at which an electron is likeliest, in effective Bohr radii.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(electrons=2, shells=3).point()
            >>> 0.5 < point.fixed_radius() < 1.5
            True
        """
        self._require_circular("fixed_radius", "fixed_point")
        return self.fixed_point(state)[0]

    def fixed_point(self, state: int = 0) -> tuple[float, float]:
        """Where `pair_distribution` holds one electron by default, in any well.

        Args:
            state: which of the point's states, from 0 for the lowest.

        Returns:
            The x and y, in effective Bohr radii, at which the density times the distance from the centre of charge is
            largest. In a circular dot that is on the x axis.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(electrons=2, well="double", separation=4, basis_size=6).point()
            >>> round(point.fixed_point()[0])
            2
        """
        self._require_shapes()
        place = self._array("fixed_radius", self._state(state)) / np.sqrt(self._point.frequency)
        x, y = (place, 0.0) if self._point.dot.is_circular else place
        return float(x), float(y)

    def pair_distribution(
        self,
        x: Any,
        y: Any,
        state: int = 0,
        fixed_radius: float | None = None,
        fixed_point: tuple[float, float] | None = None,
        z: Any = None,
    ) -> Floats:
        """The density of the other electrons of an FCI state, when one is held at a point.

        Any point but the default is measured anew, in the whole vector and in this process.

        Args:
            x: a coordinate or an array of them, in effective Bohr radii.
            y: likewise; the two broadcast.
            state: which of the point's states, from 0 for the lowest.
            fixed_radius: in a circular dot, holds the electron at (fixed_radius, 0).
            fixed_point: holds it at this (x, y). In a field, a well with a mirror line allows only points on that line.
            z: in three dimensions, as for `density_at`. The electron that is held is at z = 0.

        Returns:
            Electrons per area, or with `z` per volume.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(electrons=2, shells=3).point()
            >>> near, opposite = point.pair_distribution([1, -1], 0, fixed_radius=1)
            >>> bool(near < opposite)
            True
        """
        geometry = self._geometry
        if fixed_radius is not None:
            self._require_circular("fixed_radius", "fixed_point=(x, y)")
            if fixed_point is not None:
                raise InputError("give only one of fixed_radius and fixed_point.")
            fixed_point = (fixed_radius, 0.0)
        if fixed_point is None:
            return geometry.density(self._array("conditional_density", self._state(state)), x, y, z)
        if np.shape(fixed_point) != (2,) or not np.isfinite(fixed_point).all():
            raise InputError(f"an electron is held at two numbers (x, y), not at {fixed_point!r}.")
        if not self._point.dot.is_circular:
            return geometry.density(self._conditional(state, *fixed_point), x, y, z)
        turned = Frame(angle=float(np.arctan2(fixed_point[1], fixed_point[0])))
        matrix = self._conditional(state, float(np.hypot(*fixed_point)), 0.0)
        return geometry.density(matrix, *turned.from_plane(np.asarray(x), np.asarray(y)), z)

    def charge_in_halves(self, state: int = 0) -> tuple[float, float]:
        """How the electrons of an FCI or Hartree-Fock state are shared between the two sides of the well.

        The `double` well is divided at x = 0, and any other at the top of the barrier between its two main minima, or
        in the middle of a barrier with several tops. One without a barrier is divided across its long axis, through the
        state's centre of charge.

        Args:
            state: which of the point's states, from 0 for the lowest.

        Returns:
            The mean numbers of electrons on the left and on the right, or below and above a line along x.

        Example:
            >>> import qdflow
            >>> point = qdflow.run(electrons=1, well="double", separation=6, detuning=0.5, basis_size=2).point()
            >>> [round(charge, 2) for charge in point.charge_in_halves()]
            [1.0, 0.0]
        """
        self._require_shapes()
        matrix, orbitals = self.density_matrix(state), self._point.well_orbitals
        electrons = self._point.dot.electrons
        if not isinstance(orbitals, PlaneOrbitals):
            return electrons / 2, electrons / 2
        right = float(np.clip(charge_beyond(self.dividing_line(state), orbitals, matrix), 0, electrons))
        return electrons - right, right

    def dividing_line(self, state: int = 0) -> Frame:
        """Of `charge_in_halves`: the right half is where this frame's u is positive. Not public."""
        orbitals = self._point.well_orbitals
        if self._point.dot.well == DOUBLE or not isinstance(orbitals, PlaneOrbitals):
            return Frame()
        return self._barrier or middle_line(orbitals, self.density_matrix(state))

    @property
    def is_divided_by_its_well(self) -> bool:
        """Whether the `dividing_line` stays where it is when the charge moves. Not public."""
        return self._point.dot.well == DOUBLE or self._barrier is not None

    @cached_property
    def _barrier(self) -> Frame | None:
        assert self._point.well_orbitals is not None
        return barrier_line(self._potential, self._point.well_orbitals)

    @property
    def _geometry(self) -> Geometry:
        if not self._point.basis.size:
            raise InputError(
                f"{self._label} has no orbitals, and so no density but that in the rings of a circular dot."
            )
        return self._point.geometry

    def _from_rings(self, row: int, x: Any, y: Any, state: int, z: Any) -> Floats:
        """Monte Carlo counts the electrons in rings."""
        self._state(state)
        if z is not None:
            raise InputError(f"{self._label} has its density only integrated over z. Leave z out.")
        rings = self._array(RINGS)
        return np.asarray(np.interp(np.hypot(x, y), rings[0], rings[row], right=0.0))

    def _require_shapes(self) -> None:
        if self._point.is_from_fcidump:
            refuse_shapes()

    def _require_circular(self, name: str, remedy: str) -> None:
        self._require_shapes()
        if not self._point.dot.is_circular:
            raise InputError(f"{self._label} is not circular, so `{name}` has no meaning there. Use `{remedy}`.")

    def _conditional(self, state: int, x: float, y: float) -> Floats:
        """The density matrix of the others, when one electron is at this place."""
        from qdflow.fci.observables import measure_vector

        sector, there = self._sector(state), self._geometry.values(x, y)
        largest = there[np.abs(there).argmax()]
        if not (largest and self.density_at(x, y, state, 0.0 if self._point.dot.omega_z else None)):
            raise InputError(f"no electron of {self._label} ever is at ({x:g}, {y:g}). Hold one nearer to the dot.")
        there = there / largest
        if not sector.orbitals.is_complex:
            if np.abs(there.imag).max() > _REAL_ENOUGH:
                frame, held = self._geometry.box.frame, self.fixed_point(state)
                raise InputError(
                    "in a field, a well with a mirror line can hold an electron only on that line. Choose a point in "
                    f"line with ({frame.x:.9g}, {frame.y:.9g}) and ({held[0]:.9g}, {held[1]:.9g})."
                )
            there = there.real
        return measure_vector(sector, self.vector(state), lambda _: (0.0, there)).conditional_density
