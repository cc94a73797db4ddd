"""The orbitals of any circular well, with whatever lies between the nodes of its rule.

A smooth well is solved from its samples, and a survey confirms that they left nothing out. A rough one is solved in
finite elements, which are that survey's rings. They shrink toward a step, a narrow ring, or the pole of -1 / r.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import legendre

from qdflow.base.arrays import Floats
from qdflow.base.slow_work import reach_stage
from qdflow.wells.fine.quadrature import NODES
from qdflow.wells.fine.survey import RadialSurvey
from qdflow.wells.orbitals import RadialOrbitals, generic_weights
from qdflow.wells.potential import WellError
from qdflow.wells.solvers.radial import MOST_DEGREE, Levels, first_guess, lowest_over_m, solution_of, solve_radial
from qdflow.wells.solvers.request import Request, Solution, orthonormal, unit_of

if TYPE_CHECKING:
    from scipy.sparse import csc_array

_ORDERS = (5, 7)  # of the elements; the lower one shows the error
_NARROWEST = 1e-7  # of the radius: a narrower element would only add rounding errors
_MOST_ROUNDS, _WIDER = 8, 1.5
_NEGLIGIBLE_WEIGHT = 1e-11  # of an orbital, in the polynomials that are dropped


def solve_any_radial(request: Request) -> Solution:
    if not request.basin.potential.may_hide_structure:
        return solve_radial(request)
    if not request.is_rough:
        sampled = solve_radial(request)
        assert isinstance(sampled.orbitals, RadialOrbitals)
        orbitals = sampled.orbitals.lowest(request.count)
        error = max(sampled.error, missed(request, orbitals))
        if error <= request.allowed_error(orbitals.unit) and request.is_confined(orbitals.energies[-1]):
            return sampled
    return _solve_rough(request)


def _polynomials(r: Floats, radius: Floats | float, degree: int) -> Floats:
    return np.asarray(legendre.legvander(2 * r / radius - 1, degree))


def _breaks(radius: float, degree: int) -> Floats:
    """Radii between which one rule of Gauss follows polynomials of such a degree."""
    return radius * np.sin(np.linspace(0, np.pi / 2, degree // 2 + 8)[1:-1]) ** 2


def missed(request: Request, orbitals: RadialOrbitals) -> float:
    """The most by which a level can be off for what its samples and its polynomials did not see."""
    radius, degree = orbitals.radius, orbitals.core.shape[1] - 1
    survey = RadialSurvey(request, radius)
    if np.diff(survey.edges).min() * degree >= 2 * radius:
        return 0.0
    r, weights, heights, doubts = (own.ravel() for own in survey.rule(_breaks(radius, degree), NODES))
    polynomials = _polynomials(r, radius, degree) * np.sqrt(weights)[:, None]
    parts = polynomials @ orbitals.core.T
    scattered, span = parts * heights[:, None], np.linalg.qr(polynomials)[0]
    unseen = ((scattered - span @ (span.T @ scattered)) ** 2).sum(axis=0)
    sampled = orbitals.radial_means(request.heights_along, 3 * degree)
    return float((np.abs(heights @ parts**2 - sampled) + doubts @ parts**2 + unseen * (radius / degree) ** 2 / 2).max())


def _solve_rough(request: Request) -> Solution:
    (radius, degree), wanted = first_guess(request), slice(request.count)
    pieces = min(degree // 4, 30) + request.count // 4
    for attempt in range(_MOST_ROUNDS):
        request.heights_along(np.linspace(0, radius, 3 * degree)[1:])  # refuses a potential that is not defined
        survey = RadialSurvey(request, radius)
        reach_stage(f"its fine structure takes {len(survey.edges) + pieces} rings")
        coarse, elements = (_Elements(request, survey, pieces, order) for order in _ORDERS)
        levels = elements.lowest()
        of_order = np.abs(levels.energies - coarse.lowest().energies)[wanted].max()
        densities = elements.values(levels.core) ** 2 * elements.weights
        unit = unit_of(levels.energies[0] - densities[0] @ elements.heights)
        kappa = np.sqrt(2 * np.clip(request.basin.rim - request.outline.bottom - levels.energies, 1e-6 * unit, unit))
        of_wall = (radius * elements.last_slopes(levels.core) ** 2 / (4 * kappa))[wanted].max()
        tolerance = request.fine_tolerance(unit)
        is_near, is_coarse = of_wall > tolerance / 100, of_order > tolerance
        is_open = attempt > 2 and not request.is_confined(request.outline.bottom + levels.energies[request.count - 1])
        if not (is_near or is_coarse) or is_open or attempt == _MOST_ROUNDS - 1:
            break
        radius, pieces = radius * (_WIDER if is_near else 1), int(pieces * _WIDER)
    core, lost = elements.in_polynomials(levels)
    shares = densities[wanted] * (elements.doubts + request.ceiling * (elements.heights == request.ceiling))
    error = max(of_order, of_wall, shares.sum(axis=1).max(), unit * lost[wanted].max())
    solution = solution_of(request, levels._replace(core=core), radius, unit, error)
    return solution._replace(place=(float(survey.edges[np.diff(survey.edges).argmin()]), 0.0))


class _Elements:
    """R is continuous, and a polynomial in each element. Its coefficients are its values at Lobatto's points."""

    def __init__(self, request: Request, survey: RadialSurvey, pieces: int, order: int) -> None:
        from scipy.sparse import csr_array  # slow to import

        self._request, self._radius = request, float(survey.edges[-1])
        edges = np.union1d(survey.edges, np.linspace(0, self._radius, pieces + 1))
        edges = edges[np.append(np.diff(edges) > _NARROWEST * self._radius, True)]
        edges[0] = 0
        breaks = np.union1d(edges, _breaks(self._radius, MOST_DEGREE))
        self.r, self.weights, self.heights, self.doubts = (own.ravel() for own in survey.rule(breaks, NODES + 4))
        element = np.clip(np.searchsorted(edges, self.r) - 1, 0, len(edges) - 2)
        widths = np.diff(edges)[element]
        points = np.r_[-1, legendre.legroots(legendre.legder(np.eye(order + 1)[-1])), 1]
        shapes = np.linalg.inv(legendre.legvander(points, order))
        polynomials = _polynomials(self.r - edges[element], widths, order)
        columns, starts = order * element[:, None] + np.arange(order + 1), (order + 1) * np.arange(len(self.r) + 1)
        self._values, self._slopes = (
            csr_array((own.ravel(), columns.ravel(), starts))[:, :-1]
            for own in (polynomials @ shapes, polynomials[:, :-1] @ legendre.legder(shapes) * 2 / widths[:, None])
        )
        self._order = order

    def values(self, core: Floats) -> Floats:
        """[state, node]."""
        return np.asarray((self._values @ core.T).T)

    def last_slopes(self, core: Floats) -> Floats:
        return np.asarray(self._slopes[[-1]] @ core.T)[0]

    def lowest(self) -> Levels:
        request, omega_c, most = self._request, self._request.omega_c, self._request.count + self._request.spare
        overlap, centrifugal = self._matrix(1.0), self._matrix(0.5 / self.r**2)
        kinetic = self._slopes.T @ (self._slopes * self.weights[:, None]) / 2
        common = kinetic + self._matrix(self.heights + (omega_c * self.r) ** 2 / 8)
        below = request.outline.depth

        def solve(m: int, highest: float) -> Iterable[tuple[float, Floats]]:
            nonlocal below
            own = slice(1 if m else 0, None)
            matrices = (common + m**2 * centrifugal)[own, own], overlap[own, own]
            if self._is_above(*matrices, highest):
                return []
            energies, vectors = self._solved(*matrices, below, min(most, 6 + int(np.sqrt(2 * most))) if m else most)
            below = energies[0]
            return zip(energies, np.pad(vectors.T, ((0, 0), (own.start, 0))), strict=True)

        return lowest_over_m(request, self._radius, self.r, self.heights, solve)

    def in_polynomials(self, levels: Levels) -> tuple[Floats, Floats]:
        """The nearest orthonormal orbitals of `RadialOrbitals`' form, and the weight that each loses by that."""
        basis = np.eye(MOST_DEGREE + 1)[:, 1:] - np.eye(MOST_DEGREE + 1)[:, :-1]  # they vanish at the wall
        roots = np.sqrt(self.weights)
        span, triangle = np.linalg.qr(_polynomials(self.r, self._radius, MOST_DEGREE) @ basis * roots[:, None])
        shares = self.values(levels.core) * roots @ span
        tails = np.cumsum(shares[:, ::-1] ** 2, axis=1).max(axis=0)
        shares = shares[:, : (degree := max(int((tails > _NEGLIGIBLE_WEIGHT).sum()), 16 + len(shares) // 2))]
        lost, shares = 1 - (shares**2).sum(axis=1), orthonormal(shares, levels.m)
        core = basis[: degree + 1, :degree] @ np.linalg.solve(triangle[:degree, :degree], shares.T)
        return core.T, lost

    def _matrix(self, function: Floats | float) -> "csc_array":
        return (self._values.T @ (self._values * (self.weights * function)[:, None])).tocsc()

    def _is_above(self, hamiltonian: "csc_array", overlap: "csc_array", energy: float) -> bool:
        """Whether all levels lie above this energy. Just then H - energy has a Cholesky factor."""
        from scipy.linalg.lapack import dpbtrf

        if energy == np.inf:
            return False
        shifted = hamiltonian - energy * overlap
        return not dpbtrf([np.pad(shifted.diagonal(k), (k, 0)) for k in range(self._order, -1, -1)])[1]

    def _solved(
        self, hamiltonian: "csc_array", overlap: "csc_array", near: float, states: int
    ) -> tuple[Floats, Floats]:
        """The lowest states, by inverting H about an energy that is proven to lie under them."""
        from scipy.sparse.linalg import ArpackError, eigsh

        step = 1e-3 * self._request.spacing
        while not self._is_above(hamiltonian, overlap, near - step):
            step *= 2
        size = overlap.shape[0]
        states, start = min(states, size // 3), generic_weights((size,), 0)
        try:
            energies, vectors = eigsh(
                hamiltonian, states, overlap, near - 2 * step, v0=start, ncv=min(2 * states + 30, size), maxiter=40
            )
        except ArpackError:
            raise WellError(
                "the well's levels lie too far apart to be found together; widen its narrowest dip"
            ) from None
        return np.sort(energies), vectors[:, np.argsort(energies)]
