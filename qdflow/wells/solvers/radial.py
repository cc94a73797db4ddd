"""The orbitals of a smooth circular well, one angular momentum at a time, as polynomials in r.

<H> = integral (R'^2 / 2 + ((m / r - omega_c r / 2)^2 / 2 + V) R^2) r dr
"""

from collections.abc import Callable, Iterable
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from qdflow.base.arrays import Floats, Ints
from qdflow.wells.orbitals import RadialOrbitals, radial_rule
from qdflow.wells.potential import Frame
from qdflow.wells.solvers.outline import with_tails
from qdflow.wells.solvers.request import MOST_ROUNDS, Request, Solution, standard_mixture, unit_of

MOST_DEGREE = 400
_WIDER, _FINER = 1.4, 1.5

_Solver = Callable[[int, float], Iterable[tuple[float, Floats]]]


class Levels(NamedTuple):
    energies: Floats  # above the bottom
    m: Ints
    core: Floats


def first_guess(request: Request) -> tuple[float, int]:
    """A first radius, and a first degree of the polynomials."""
    outline = request.outline
    tails = with_tails(request.basin, outline, request.omega_c, request.tolerance() / request.spacing)
    radius = float(np.abs(request.with_dips(Frame(), tails + np.array(outline.box.frame[:2])[:, None])).max())
    wavenumber = np.sqrt(2 * outline.depth) + abs(request.omega_c) * radius / 4 + 5 * np.sqrt(request.spacing)
    return radius, min(16 + int(0.7 * wavenumber * radius), MOST_DEGREE)


def solve_radial(request: Request) -> Solution:
    outline, wanted, (radius, degree) = request.outline, slice(request.count), first_guess(request)
    for attempt in range(MOST_ROUNDS):
        coarse, levels = (_lowest(request, radius, own) for own in (int(degree / 1.25), degree))
        of_degree = np.abs(levels.energies - coarse.energies)[wanted].max()
        slopes = legendre.legder(levels.core[wanted], axis=1).sum(axis=1) * 2 / radius
        of_wall = radius * (slopes**2).max() / (4 * np.sqrt(2 * request.spacing))
        tolerance = request.tolerance(attempt)
        is_near, is_coarse = of_wall > max(tolerance, 10 * of_degree), of_degree > tolerance and degree < MOST_DEGREE
        is_confined = request.is_confined(levels.energies[request.count - 1] + outline.bottom)
        if not (is_confined and (is_near or is_coarse)) or attempt == MOST_ROUNDS - 1:
            break
        radius *= _WIDER if is_near else 1
        degree = min(int(degree * _FINER), MOST_DEGREE)

    r, weights = radial_rule(radius, 3 * degree)
    densities = (levels.core @ legendre.legvander(2 * r / radius - 1, degree).T) ** 2 * weights
    heights = request.heights_along(r)
    unit = unit_of(levels.energies[0] - densities[0] @ heights)
    at_ceiling = request.ceiling * (densities[wanted] @ (heights == request.ceiling)).max()
    return solution_of(request, levels, radius, unit, max(of_degree, of_wall, at_ceiling))


def solution_of(request: Request, levels: Levels, radius: float, unit: float, error: float) -> Solution:
    order, mixture = standard_mixture(levels.energies, levels.m, levels.core, unit)
    energies = levels.energies[order] + request.outline.bottom
    orbitals = RadialOrbitals(energies, levels.m[order], unit, request.omega_c, mixture @ levels.core, radius)
    points = 3 * (levels.core.shape[1] - 1)
    leaks = orbitals.radial_means(lambda r: request.basin.is_made_up(Frame(), r, np.zeros(1))[:, 0], points)
    return Solution(orbitals, float(error), leaks)


def _lowest(request: Request, radius: float, degree: int) -> Levels:
    """The basis is 1 - x, which only m = 0 may have, and P_n - P_(n-2), which vanish at both ends.

    Its overlaps are ill conditioned and H is not, so the largest eigenvalues of overlap / H are sought.
    """
    from scipy.linalg import eigh  # slow to import

    (r, weights), omega_c, most = radial_rule(radius, 3 * degree), request.omega_c, request.count + request.spare
    basis = np.eye(degree + 1)[:, 1:] - np.eye(degree + 1, k=2)[:, 1:]
    basis[:2, 0] = 1, -1
    polynomials = legendre.legvander(2 * r / radius - 1, degree)
    values, slopes = polynomials @ basis, polynomials[:, :-1] @ legendre.legder(basis) * 2 / radius
    heights = request.heights_along(r)
    shift = request.spacing - min(heights.min(), 0)

    def matrix(function: Floats | float) -> Floats:
        return (values.T * (weights * function)) @ values

    overlap, centrifugal = matrix(1.0), matrix(0.5 / r**2)
    common = (slopes.T * weights) @ slopes / 2 + matrix(heights + shift + (omega_c * r) ** 2 / 8)

    def solve(m: int, highest: float) -> Iterable[tuple[float, Floats]]:
        own = slice(1 if m else 0, None)
        inverses, vectors = eigh(overlap[own, own], (common + m**2 * centrifugal)[own, own], check_finite=False)
        if 1 / inverses[-1] - shift > highest:
            return []
        kept = slice(-1, -min(most, degree // 2) - 1, -1)
        return zip(
            1 / inverses[kept] - shift, (basis[:, own] @ vectors[:, kept] / np.sqrt(inverses[kept])).T, strict=True
        )

    return lowest_over_m(request, radius, r, heights, solve)


def lowest_over_m(request: Request, radius: float, r: Floats, heights: Floats, solve: _Solver) -> Levels:
    """The lowest levels of all m, for a potential that has these `heights` at `r`.

    `solve(m, highest)` gives the energies and coefficients at m >= 0, without the term -omega_c m / 2. It gives none if
    they all lie above `highest`.
    """
    omega_c, most = request.omega_c, request.count + request.spare
    found: list[tuple[float, int, Floats]] = []
    for m in count():
        highest = found[-1][0] if len(found) == most else np.inf
        # Beyond the outermost flux, the lowest energy that m allows only rises.
        past_flux = np.maximum(m / r - abs(omega_c) * r / 2, 0)
        if (heights + past_flux**2 / 2).min() > highest:
            break
        states = list(solve(m, highest + abs(omega_c) * m / 2))
        if not states and m > abs(omega_c) * radius**2 / 2:  # each further m lies higher still
            break
        found += [(energy - omega_c * own / 2, own, core) for energy, core in states for own in sorted({-m, m})]
        found = sorted(found, key=lambda level: level[0])[:most]
    return Levels(*(np.array(each) for each in zip(*found, strict=True)))
