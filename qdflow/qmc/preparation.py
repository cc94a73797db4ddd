"""From a point to its optimised trial function."""

from typing import NamedTuple

import numpy as np

from qdflow.model.point import Point
from qdflow.qmc.first_order import lowest_state
from qdflow.qmc.nodes import Polynomial, from_polynomials, nodes_of
from qdflow.qmc.optimisation import Optimised, first_guess, optimise
from qdflow.qmc.population import Rings
from qdflow.qmc.problem import Problem
from qdflow.qmc.trial import Confinement, Nodes
from qdflow.qmc.wells import guiding_orbitals, pair_density, tabulate
from qdflow.wells.finding import holds_without_a_basis
from qdflow.wells.potential import Potential

_WALKERS = 512
_AT_THE_EDGE = "the repulsion pushes the electrons to the edge of the region that is sampled, which raises the energy"
_CLOUD, _TAIL = 1.3, 2.5  # electrons lie within so many radii of the dot, and so many oscillator lengths more


class Prepared(NamedTuple):
    start: Optimised
    rings: Rings
    haste: float  # of its time steps
    total_spin: float
    unit: float  # of its energies, in effective Hartree
    offset: float  # what they leave out, in that unit
    cautions: tuple[str, ...] = ()


def generator(seed: int, *place: int) -> np.random.Generator:
    """Those of different places are independent."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=place)))


def prepare_parabola(point: Point, seed: int) -> Prepared:
    problem, random = Problem.of(point), generator(seed, 0)
    (nodes, spin), (in_plane, along_z) = _nodes(problem), problem.parabola
    widths = problem.radius / 2 * np.array([in_plane**-0.5, in_plane**-0.5, along_z and along_z**-0.5])
    trial = first_guess(Confinement.parabolic(in_plane, along_z), problem.coupling, nodes, problem.radius)
    start = optimise(trial, widths * random.normal(size=(_WALKERS, problem.electrons, 3)), random)
    rings = Rings((0.0, 0.0), (_CLOUD * problem.radius + _TAIL) / in_plane**0.5)
    return Prepared(start, rings, problem.haste, spin, problem.unit, 0.0)


def prepare_pair(point: Point, seed: int, potential: Potential) -> Prepared:
    """Without M, a singlet has no node, and a triplet's is taken where both electrons are level along the long axis."""
    orbitals = guiding_orbitals(point.dot, potential)
    problem, random = Problem.of(point, orbitals.unit), generator(seed, 0)
    density = pair_density(
        orbitals, problem.coupling, round(problem.spin), problem.total_m if point.dot.is_circular else None
    )
    well = tabulate(potential, orbitals, density, point.dot.is_circular, 2 * _WALKERS, random)
    if point.dot.is_circular:
        nodes, spin = _nodes(problem)
    else:
        polynomials: list[Polynomial] = [
            {(0, 0, 0): 1.0},
            dict(zip(((1, 0, 0), (0, 1, 0)), well.long_axis, strict=True)),
        ]
        ups, downs = ([(0, 1)], [()]) if problem.spin else ([(0,)], [(0,)])
        nodes, spin = from_polynomials(polynomials, ups, downs, np.ones((1, 1))), problem.spin
    walkers = np.pad(well.places, ((0, 0), (0, 1))).reshape(_WALKERS, 2, 3)
    start = optimise(first_guess(well.confinement, problem.coupling, nodes, well.radius), walkers, random)
    leaks = tuple(filter(holds_without_a_basis, orbitals.cautions))
    leaks += (_AT_THE_EDGE,) * well.is_crowded_at_edge(start.walkers)
    rings = Rings(well.origin, orbitals.box.half_widths[0] * orbitals.unit**0.5)
    return Prepared(start, rings, problem.haste, spin, problem.unit, 2 * well.bottom, leaks)


def _nodes(problem: Problem) -> tuple[Nodes, float]:
    """With their total spin S. They are those of the member with Sz = S."""
    state, spin = lowest_state(problem.manifold, problem.parabola, problem.coupling or 1.0, problem.of_any_spin)
    if spin != problem.spin:
        return _nodes(problem._replace(spin=spin, of_any_spin=False))
    return nodes_of(state, problem.manifold.orbitals, *problem.parabola), spin
