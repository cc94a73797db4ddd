"""The whole matrices of all of a well's parities, as one task."""

from dataclasses import replace

from qdflow.base.work_clock import work_time
from qdflow.fci.small.matrices import SmallSector
from qdflow.fci.solution import Level
from qdflow.graph.fci.block import describe_levels
from qdflow.graph.fci.parities import next_levels, with_next_levels
from qdflow.graph.tasks.iteration import Assignment
from qdflow.graph.tasks.outcome import Outcome
from qdflow.integrals.blocks import Integrals
from qdflow.methods.fci.stages import parities_with_states, search_tolerance, states_sought
from qdflow.model.point import Point

_FURTHER_STATES = 20  # of each parity, to reach beyond the couplings of a few spins
_ROUNDING = 2e-14  # of an energy, relative to the largest


def solve_whole(assignment: Assignment, integrals: Integrals, scale: float) -> Outcome | None:
    """None where rounding keeps the residual above the tolerance. In a degenerate level the lowest spin comes first."""
    started, point, count = work_time(), assignment.point, states_sought(assignment.point)
    levels = [level for own in parities_with_states(point) for level in _lowest_levels(own, integrals, scale)]
    tie = _ROUNDING * point.sector.highest_energy
    levels.sort(key=lambda level: level.energy + tie * level.total_spin)
    energies = sorted(level.energy for level in levels)
    levels = [level._replace(energy=energy) for level, energy in zip(levels, energies, strict=True)]
    if max(level.residual for level in levels[:count]) > search_tolerance(point):
        return None
    outcome = describe_levels(assignment, point, levels[:count], [(own.energy, own.residual) for own in levels[:count]])
    return replace(with_next_levels(outcome, next_levels(levels, count)), seconds=work_time() - started)


def _lowest_levels(point: Point, integrals: Integrals, scale: float) -> list[Level]:
    small, count = SmallSector(point.sector), states_sought(point) + _FURTHER_STATES
    hamiltonian = small.one_body + scale * small.interaction(integrals)
    found = (each[0] for each in small.lowest_states(hamiltonian[None], count, point.wanted.spin is not None))
    return [
        Level(float(energy), float(residual), float(residual), float(spin), point.sector, vector.copy())
        for energy, residual, spin, vector in zip(*found, strict=True)
    ]
