"""Two points side by side: whether their states can be compared, and how their orbitals overlap."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from qdflow.base.arrays import Numbers
from qdflow.base.errors import InputError
from qdflow.model.point import Point
from qdflow.states.hamiltonian import finite_array
from qdflow.states.multiplets import Overlap
from qdflow.states.orthogonal import SameOrbitals
from qdflow.states.quadrature import Integrand, PlaneFunction, Quadrature

_THE_SAME = 1e-10  # orbitals whose overlaps are this near to the identity need none of the work of different ones


class TwoPoints:
    """They may be one and the same. The second has `added` electrons more than the first."""

    def __init__(self, first: Point, second: Point, added: int = 0) -> None:
        self._dot, self.geometries = first.dot, (first.hamiltonian.geometry, second.hamiltonian.geometry)
        self._share_orbitals = self.geometries[0].shares_orbitals(self.geometries[1])
        if reason := self._obstacle(first, second, added):
            raise InputError(reason)

    def _obstacle(self, first: Point, second: Point, added: int) -> str | None:
        ours, theirs = first.dot, second.dot
        if theirs.electrons != ours.electrons + added:
            remedy = "It needs one more." if added else "It needs as many; `spectral_weights` is for one more."
            return f"this point has {ours.electrons} electrons, and `other` has {theirs.electrons}. {remedy}"
        if ours.material and theirs.material and ours.material.constants != theirs.material.constants:
            return "these points are in different materials, so their states have no elements. Use one material."
        if not np.isclose(ours.omega_c, theirs.omega_c, rtol=1e-12, atol=0):
            return "these points are in different fields, so their elements would depend on the gauge. Use one field."
        if not (self._share_orbitals or (ours.has_positions and theirs.has_positions)):
            return (
                "the orbitals of a FCIDUMP or of arrays have no shapes, so their overlaps with other orbitals are not "
                "known. Both points need the same one-body part."
            )
        if ours.dimensions != theirs.dimensions:
            return "one of these points is flat and the other is not. Give both an omega_z, or neither."
        return None

    @cached_property
    def _quadrature(self) -> Quadrature:
        return Quadrature(*self.geometries)

    @cached_property
    def overlap(self) -> Overlap:
        if self._share_orbitals:
            return SameOrbitals()
        from qdflow.states.nonorthogonal import DifferentOrbitals  # SciPy is slow to import

        exact = self.geometries[0].exact_overlaps(self.geometries[1])
        overlaps = self._quadrature.overlaps() if exact is None else exact
        are_same = np.abs(overlaps - np.eye(*overlaps.shape)).max() < _THE_SAME
        return SameOrbitals() if are_same else DifferentOrbitals(overlaps)

    def between_orbitals(self, f: str | PlaneFunction | ArrayLike, length: float) -> Numbers:
        """<p|f|q> of a formula, a function or that very matrix. f has `length` units to an effective Bohr radius."""
        shape = tuple(map(len, self.geometries))
        if not (isinstance(f, str) or callable(f)):
            if (given := finite_array("f", f)).shape != shape:
                raise InputError(
                    f"f must be a formula, a function of x and y, or a matrix of shape {shape} between the orbitals "
                    f"of `basis`, not an array of shape {given.shape}."
                )
            return given
        if not self._dot.has_positions:
            raise InputError(
                "the orbitals of a FCIDUMP or of arrays have no shapes, so f cannot be a function of the position. "
                "Give its matrix between the orbitals of `basis`: C.conj().T @ f @ C, with C = basis.coefficients."
            )
        constants = self._dot.given.get("constants") or {}
        integrand = Integrand.of_formula(f, constants, length) if isinstance(f, str) else Integrand(f, length)
        return self._quadrature.matrix(integrand)
