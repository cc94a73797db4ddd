"""The space of a circular well: polynomials in r for each m, and Gauss's nodes."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from qdflow.adaptive.space.functions import Functions, classes_of
from qdflow.adaptive.space.space import Repulsion, Space
from qdflow.base.arrays import Bools, Floats, Ints
from qdflow.integrals.momenta import momentum_rule
from qdflow.integrals.wells.radial import bessel
from qdflow.model.orbitals.labels import LabelRule
from qdflow.wells.fine.quadrature import NODES
from qdflow.wells.fine.survey import RadialSurvey
from qdflow.wells.orbitals import PlaneOrbitals, RadialOrbitals, radial_rule
from qdflow.wells.potential import Frame
from qdflow.wells.solvers.box_hamiltonian import gauge_factor
from qdflow.wells.solvers.outline import Box
from qdflow.wells.solvers.radial import MOST_DEGREE
from qdflow.wells.solvers.request import Request, standard_mixture

_WIDER, _TAIL = 1.4, 1e-7
_TOP = 0.15  # the share of the polynomials in which an occupied orbital must have no energy
_SMOOTH = 0.45  # the share of h's eigenfunctions that polynomials of one degree get right
_MOST_TURNS = 6  # the angular momentum that a wave passes on
_AROUND_A_RING = 8.0  # oscillator lengths


class RadialSpace(Space[RadialOrbitals]):
    """Orthonormal polynomials that vanish at the wall. The last alone is not zero at r = 0, and is for m = 0."""

    rule, is_complex = LabelRule(), False

    def __init__(self, request: Request, radius: float, degree: int, unit: float, repulsion: Repulsion) -> None:
        self._request, self.radius, self._degree = request, radius, degree
        self.unit, self.omega_c, self.repulsion = unit, request.omega_c, repulsion
        self._r, weights = radial_rule(radius, 3 * degree // 2)
        self.places, self.areas = (self._r, 0 * self._r), 2 * np.pi * weights
        plain = np.roll(np.eye(degree + 1)[:, 1:] - np.eye(degree + 1, k=2)[:, 1:], -1, axis=1)
        plain[:2, -1] = 1, -1
        self._values, triangle = np.linalg.qr(self._polynomials(self._r) @ plain * np.sqrt(weights)[:, None])
        self._in_legendre = np.linalg.solve(triangle.T, plain.T).T

        r, weights, heights = self._exact_rule()
        values = self._polynomials(r) @ self._in_legendre
        slopes = self._polynomials(r)[:, :-1] @ legendre.legder(self._in_legendre) * 2 / radius
        potential = heights + request.outline.bottom + (self.omega_c * r) ** 2 / 8
        self._common = (slopes.T * weights) @ slopes / 2 + (values.T * (weights * potential)) @ values
        self._centrifugal = (values.T * (weights / r**2)) @ values / 2
        self._hamiltonian, self._kernel = cache(self._hamiltonian_at), cache(self._kernel_at)
        self._smooth = cache(self._smooth_at)

    @classmethod
    def around(
        cls, orbitals: RadialOrbitals, request: Request, repulsion: Repulsion, wavenumber: float
    ) -> "RadialSpace":
        degree = max(orbitals.core.shape[1] - 1, min(int(0.7 * wavenumber * orbitals.radius), MOST_DEGREE))
        return cls(request, orbitals.radius, degree, orbitals.unit, repulsion)

    def _polynomials(self, r: Floats) -> Floats:
        return np.asarray(legendre.legvander(2 * r / self.radius - 1, self._degree))

    def _exact_rule(self) -> tuple[Floats, Floats, Floats]:
        """Nodes, weights for r dr, and the potential above its bottom, with whatever fine structure it has."""
        if not self._request.basin.potential.may_hide_structure:
            r, weights = radial_rule(self.radius, 3 * self._degree)
            return r, weights, self._request.heights_along(r)
        breaks = self.radius * np.sin(np.linspace(0, np.pi / 2, self._degree + 8)[1:-1]) ** 2
        r, weights, heights, _ = (own.ravel() for own in RadialSurvey(self._request, self.radius).rule(breaks, NODES))
        return r, weights, heights

    def _hamiltonian_at(self, m: int) -> Floats:
        return np.asarray(self._common + m**2 * self._centrifugal - self.omega_c * m / 2 * np.eye(self._degree))

    def _smooth_at(self, m: int) -> tuple[Floats, Floats]:
        """The eigenvalues and the eigenvectors of h that the nodes resolve. The others are spikes at either end."""
        kept = self._degree - bool(m)
        levels, vectors = np.linalg.eigh(self._hamiltonian(m)[:kept, :kept])
        count = int(_SMOOTH * self._degree)
        return levels[:count], np.pad(vectors[:, :count], ((0, int(m != 0)), (0, 0)))

    def _allowed(self, rows: Floats, labels: Ints) -> Functions:
        rows[labels != 0, -1] = 0
        return Functions(rows, labels)

    def lowest(self, labels: Ints, count: int) -> Functions:
        """So many eigenfunctions of h for each of these m."""
        return Functions(np.vstack([self._smooth(m)[1][:, :count].T for m in labels.tolist()]), labels.repeat(count))

    def functions_of(self, orbitals: RadialOrbitals) -> Functions:
        values = orbitals.radial_parts(self._r).T * np.sqrt(self.areas / (2 * np.pi))
        return self._allowed(values @ self._values, orbitals.labels).orthonormal()

    def at_nodes(self, functions: Functions) -> Functions:
        return Functions(functions.rows @ self._values.T, functions.labels)

    def from_nodes(self, values: Functions) -> Functions:
        rows = values.rows.real @ self._values
        for m, own in classes_of(values.labels):
            rows[own] = rows[own] @ self._smooth(m)[1] @ self._smooth(m)[1].T
        return Functions(rows, values.labels)

    def one_body(self, functions: Functions) -> Functions:
        rows = np.empty(functions.rows.shape)
        for m, own in classes_of(functions.labels):
            rows[own] = functions.rows[own].real @ self._hamiltonian(m)
        return self._allowed(rows, functions.labels)

    def relaxed(self, residuals: Functions, gap: float) -> Functions:
        rows = np.zeros(residuals.rows.shape)
        for m, own in classes_of(residuals.labels):
            levels, vectors = self._smooth(m)
            rows[own] = residuals.rows[own].real @ vectors / (levels - levels[0] + gap) @ vectors.T
        return Functions(rows, residuals.labels)

    def waves(self, wavenumber: float) -> Functions:
        turns = np.arange(-_MOST_TURNS, _MOST_TURNS + 1)
        return Functions(np.array([bessel(abs(own), wavenumber * self._r) for own in turns.tolist()]), turns)

    def packets(self, place: Floats, widths: Floats, shells: int, like: Ints) -> Functions:
        radius, width = float(np.hypot(*place)), float(widths.min())
        labels = np.unique(like) if radius > width else np.arange(1 - shells, shells)
        across = (self._r - radius) / width
        rows = np.exp(-(across**2) / 2) * np.sqrt(self.areas) * np.tanh(self._r / width) ** np.abs(labels)[:, None]
        return Functions(rows / np.linalg.norm(rows, axis=1, keepdims=True), labels)

    def _kernel_at(self, order: int) -> Floats:
        k, weights = momentum_rule(1.5 * self._degree / self.radius, 2 * self.radius, self.repulsion.screening)
        transforms = bessel(order, np.outer(self._r, k))
        return np.asarray((transforms * (self.repulsion.strength * weights)) @ transforms.T)

    def interaction(self, label: int, rows: Ints, columns: Ints) -> Floats:
        kernel = self._kernel(abs(label))
        return np.asarray(kernel.take(rows, axis=0).take(columns, axis=1))

    def folded(self, places: Floats) -> tuple[Floats, Floats]:
        return np.hypot(*places.T), np.zeros(len(places))

    def is_made_up(self) -> Bools:
        return self._request.basin.is_made_up(Frame(), self._r, np.zeros(1))[:, 0]

    def _orbitals(self, functions: Functions, energies: Floats) -> RadialOrbitals:
        core = functions.rows.real @ self._in_legendre.T
        order, mixture = standard_mixture(energies, functions.labels, core, self.unit)
        labels = functions.labels[order]
        return RadialOrbitals(energies[order], labels, self.unit, self.omega_c, mixture @ core, self.radius)

    def roomier(self, occupied: Functions, tolerance: float, places: Floats) -> "RadialSpace | None":
        core, top = occupied.rows.real @ self._in_legendre.T, slice(-int(_TOP * self._degree), None)
        slopes = legendre.legder(core, axis=1).sum(axis=1) * 2 / self.radius
        of_wall = self.radius * (slopes**2).max() / (4 * np.sqrt(2 * self.unit))
        of_degree = (core[:, top] ** 2).sum(axis=1).max() * self._degree
        furthest = np.hypot(*places.T).max(initial=0) + _AROUND_A_RING / np.sqrt(self.unit)
        radius = self.radius * (_WIDER if of_wall > max(tolerance, 10 * of_degree) else 1)
        radius = furthest if len(places) and furthest > _WIDER * radius else radius
        degree = min(int(self._degree * max(radius / self.radius, _WIDER if of_degree > tolerance else 1)), MOST_DEGREE)
        if (radius, degree) == (self.radius, self._degree):
            return None
        return RadialSpace(self._request, radius, degree, self.unit, self.repulsion)

    def holding(self, functions: PlaneOrbitals) -> "RadialSpace":
        """One with room for these too."""
        box = functions.box
        u, v = box.axes(functions.sines)
        density, distances = (np.abs(functions.on(u, v)) ** 2).sum(axis=0), np.hypot(*box.frame.to_plane(u[:, None], v))
        radius = max(self.radius, distances[density >= _TAIL * density.max()].max() + 1 / np.sqrt(self.unit))
        per_length = max(self._degree / self.radius, 0.7 * np.pi / min(u[1] - u[0], v[1] - v[0]))
        return RadialSpace(self._request, radius, min(int(per_length * radius), MOST_DEGREE), self.unit, self.repulsion)

    def parts_of(self, functions: PlaneOrbitals) -> Functions:
        """The real and the imaginary part of their radial functions, for each m."""
        box, wavenumber = functions.box, np.pi * (functions.sines / functions.box.half_widths).max() / 2
        turns = 2 * int(np.clip(wavenumber * self.radius / 2, 24, 128))
        places = np.outer(self._r, np.exp(2j * np.pi * np.arange(turns) / turns))
        values = functions.values(places.real, places.imag)
        values = values * gauge_factor(box, Box(Frame(), (1, 1)), self.omega_c, places.real, places.imag)[..., None]
        rings = np.fft.fft(values, axis=1).transpose(1, 2, 0) * np.sqrt(self.areas) / turns
        rows = np.concatenate([rings.real, rings.imag], axis=1)
        labels = np.fft.fftfreq(turns, 1 / turns).round().astype(np.int64).repeat(rows.shape[1])
        rows = rows.reshape(len(labels), -1)
        is_seen = np.linalg.norm(rows, axis=1) >= _TAIL * np.linalg.norm(rows)
        return self.from_nodes(Functions(rows[is_seen], labels[is_seen]))
