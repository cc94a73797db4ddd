"""Hartree-Fock in a dot without M, where the energy decides how many orbitals of each parity are filled.

Exchange lowers whichever levels are occupied, so several occupations can each fill their own lowest levels.
Pairs are therefore moved across the Fermi edge for as long as that leads to a lower solution. The moves are chosen by
the levels alone, and so are the same with and without labels.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, product

import numpy as np

from qdflow.base.arrays import Floats, Numbers
from qdflow.hf.determinant import Determinant, Functional
from qdflow.hf.mean_field import MeanField
from qdflow.hf.newton import descend
from qdflow.hf.solution import HartreeFock, triplet_gap

_EDGE = 3  # the levels on each side of the Fermi edge between which pairs are moved
_TRIED = 3  # of those moves, the ones that cost least before the orbitals relax
_LOOSEST_TOLERANCE = 1e-8  # solutions are compared only when they are this well converged
_LOWER = 1e-11  # the least gain in energy that counts, relative
_DISTANT = 1e-3  # the exchange integral of two orbitals in different dots is smaller
_NO_TUNNELLING = 1e-7
UNSTABLE = -1e-5  # a curvature, in units of the confinement. A continuous symmetry leaves some that are zero
_TURNS = 4.0 ** np.arange(-4, 1)  # the tangents of the angles that are tried along an unstable direction

Place = tuple[int, int]  # of an orbital: its block, and its column among the occupied or the virtual ones there


@dataclass(frozen=True, eq=False)
class WiderSearch:
    """Further starts, tried if they lie lower: a given determinant, and those on either side of a saddle point."""

    given: Numbers | None  # the occupied orbitals as columns, of one label each


def lowest_determinant(
    field: MeanField, scale: float, tolerance: float, max_iterations: int, wider: WiderSearch | None = None
) -> HartreeFock:
    """Each descent has the whole budget. If one exhausts it, the lowest solution is not known."""
    functional, tolerance = Functional(field, scale), min(tolerance, _LOOSEST_TOLERANCE)
    bare = [np.eye(len(own), dtype=field.direct.dtype)[:, own < field.filled] for own in functional.blocks.members]
    best, history = descend(Determinant(functional, bare), field.orbitals.energies, tolerance, max_iterations)
    starts, from_rival = _starts(best, wider), False
    while best.residual <= tolerance and (following := next(starts, None)):
        start, is_rival = following
        end, steps = descend(start, best.levels, tolerance, max_iterations)
        if end.residual > tolerance or _is_lower(end, best):
            best, history, starts = end, history + steps, _starts(end, wider)
            from_rival = from_rival or is_rival

    coefficients, levels = _coefficients(best), best.levels
    return HartreeFock(
        converged=best.residual <= tolerance,
        energy=best.energy,
        residual=best.residual,
        direct=2 * scale * float(np.vdot(best.density, field.direct @ best.density).real),
        exchange=-scale * float(np.vdot(best.density, field.exchange @ best.density).real),
        orbital_energies=levels,
        coefficients=coefficients,
        history=np.array(history),
        triplet_gap=triplet_gap(field, scale, levels, coefficients),
        from_rival=from_rival,
    )


def _determinant_of(functional: Functional, orbitals: Numbers) -> Determinant:
    parts = (orbitals[own] for own in functional.blocks.members)
    return Determinant(functional, [part[:, part.any(axis=0)] for part in parts])


def _is_lower(one: Determinant, other: Determinant) -> bool:
    return one.energy < other.energy - _LOWER * max(abs(other.energy), 1)


def _starts(solution: Determinant, wider: WiderSearch | None) -> Iterator[tuple[Determinant, bool]]:
    """The determinants to descend from next, each with whether only the `wider` search has it."""
    yield from ((start, False) for start in _rearrangements(solution))
    if wider:
        given = [] if wider.given is None else [_determinant_of(solution.functional, wider.given)]
        yield from ((rival, True) for rival in chain(given, _off_saddle(solution)) if _is_lower(rival, solution))


def _off_saddle(solution: Determinant) -> Iterator[Determinant]:
    """The lowest determinant along the direction in which the energy curves down most, if it does so in any."""
    if len(solution.gradient):
        curvatures, modes = np.linalg.eigh(solution.hessian())
        if curvatures[0] < UNSTABLE:
            turned = (solution.turned(turn * modes[:, 0]) for turn in (*_TURNS, *-_TURNS))
            yield min(turned, key=lambda start: start.energy)


def _places(determinant: Determinant) -> tuple[list[Place], list[Place]]:
    """The places of the occupied and of the virtual orbitals, each by ascending level."""

    def ascending(levels: list[Floats]) -> list[Place]:
        places = [(block, column) for block, own in enumerate(levels) for column in range(len(own))]
        return sorted(places, key=lambda place: levels[place[0]][place[1]])

    blocks = determinant.blocks
    return ascending([b.occupied_levels for b in blocks]), ascending([b.virtual_levels for b in blocks])


def _rearrangements(solution: Determinant) -> Iterator[Determinant]:
    """The starts that may lead to a lower solution."""
    (occupied, virtual), blocks = _places(solution), solution.blocks
    moved = []
    for (source, i), (target, a) in product(occupied[-_EDGE:], virtual[:_EDGE]):
        orbitals = [block.occupied for block in blocks]
        orbitals[source] = np.delete(orbitals[source], i, axis=1)
        orbitals[target] = np.column_stack([orbitals[target], blocks[target].virtual[:, a]])
        moved.append(Determinant(solution.functional, orbitals))
    yield from sorted(moved, key=lambda start: start.energy)[:_TRIED]
    if virtual and occupied[-1][0] == virtual[0][0]:
        yield from _shared(solution, *occupied[-1], virtual[0][1])


def _shared(solution: Determinant, label: int, i: int, a: int) -> Iterator[Determinant]:
    """A pair in one of two distant dots can sit on a ridge by no symmetry. This shares it between them.

    Orbitals of different parities have no element of h between them, whereas tunnelling leaves one. Where that is
    too weak to tell, an empty level under the filled one shows the ridge.
    """
    functional, block = solution.functional, solution.blocks[label]
    filled, empty, span = block.occupied[:, i], block.virtual[:, a], functional.spans[label]
    own, other = (np.outer(orbital, orbital.conj()).ravel() for orbital in (filled, empty))
    distant = abs(np.vdot(other, functional.field.exchange[span, span] @ own)) < _DISTANT
    tunnelling = abs(np.vdot(np.outer(empty, filled.conj()), functional.one_body[span]))
    if distant and (tunnelling > _NO_TUNNELLING or block.virtual_levels[a] < block.occupied_levels[i]):
        orbitals = [each.occupied.copy() for each in solution.blocks]
        orbitals[label][:, i] = filled + empty
        yield Determinant(functional, orbitals)


def _coefficients(solution: Determinant) -> Numbers:
    """The orbitals as columns, occupied ones first. The largest coefficient of each is positive."""
    (occupied, virtual), members = _places(solution), solution.functional.blocks.members
    columns = [(block, solution.blocks[block].occupied[:, i]) for block, i in occupied]
    columns += [(block, solution.blocks[block].virtual[:, a]) for block, a in virtual]
    coefficients = np.zeros((len(columns), len(columns)), dtype=solution.density.dtype)
    for orbital, (block, column) in enumerate(columns):
        largest = column[np.abs(column).argmax()]
        coefficients[members[block], orbital] = column * (abs(largest) / largest)
    return coefficients
