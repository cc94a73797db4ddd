"""Two electrons in a well's own orbitals, as one task."""

from dataclasses import replace

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.base.work_clock import work_time
from qdflow.fci.small.pair import PairState, measure_pair, pair_states, vector_of_pair
from qdflow.fci.solution import Level, Observables, Solution, fix_signs
from qdflow.graph.fci.describing import describe
from qdflow.graph.fci.parities import joined, next_levels, with_next_levels, with_resolutions
from qdflow.graph.tasks.iteration import Assignment
from qdflow.graph.tasks.outcome import Outcome
from qdflow.integrals.blocks import Integrals
from qdflow.methods.fci.stages import search_tolerance, states_sought
from qdflow.model.point import Point
from qdflow.model.sectors.sector import Sector

_SHARES = (0.5, 0.75)  # of the orbitals, in the smaller bases
_LEEWAY = 0.08


def solve_pair(assignment: Assignment, integrals: Integrals, scale: float) -> Outcome:
    """The outcome also has `exchange_series`: the lowest singlet and triplet in this basis and in smaller ones.

    Its rows are the number of orbitals and the two energies, without the Zeeman term.
    """
    started, point = work_time(), assignment.point
    parities = [own for own in point.parities if integrals.holds(own.sector.label)]

    def states_within(own: Point, size: int, count: int) -> list[PairState]:
        singlets, triplets = (pair_states(integrals, scale, own.sector.label, spin, count, size) for spin in (0, 1))
        return sorted(singlets + triplets, key=lambda state: state.energy)

    smaller = _smaller_sizes(point.hamiltonian.orbital_set.energies)
    found = {size: [states_within(own, size, 1) for own in parities] for size in smaller}
    found[point.basis.size] = [states_within(own, point.basis.size, states_sought(point) + 1) for own in parities]
    series = np.array([[size, *_lowest_of_each_spin(point, states)] for size, states in found.items()])

    spins = [spin for spin in (0, 1) if spin >= abs(point.wanted.sz) and point.wanted.spin in (None, spin)]
    wanted = [[state for state in states if state.spin in spins] for states in found[point.basis.size]]
    highest = sorted(state.energy for states in wanted for state in states)[: states_sought(point)][-1]
    outcomes = {}
    for own, states in zip(parities, wanted, strict=True):
        if low_enough := [state for state in states if state.energy <= highest][: states_sought(point)]:
            outcome = _outcome(assignment, own, low_enough)
            if outcome.status != "converged":
                return joined(assignment, {own.parity: outcome})
            outcomes[own.parity] = replace(outcome, small_arrays=outcome.small_arrays | {"exchange_series": series})
    others = next_levels(_as_levels(parities, wanted), states_sought(point))
    outcome = joined(assignment, outcomes)
    seen = {state["total_spin"] for state in outcome.states} | {level.total_spin for level in others}
    outcome = with_next_levels(outcome, others + _lowest_levels(parities, found[point.basis.size], {0, 1} - seen))
    return replace(outcome, seconds=work_time() - started)


def _as_levels(parities: list[Point], by_parity: list[list[PairState]]) -> list[Level]:
    levels = [
        Level(energy, residual, residual, float(spin), own.sector, vector_of_pair(own.sector, matrix))
        for own, states in zip(parities, by_parity, strict=True)
        for energy, spin, residual, matrix in states
    ]
    return sorted(levels, key=lambda level: level.energy)


def _lowest_levels(parities: list[Point], by_parity: list[list[PairState]], spins: set[int]) -> list[Level]:
    """Of each of these spins that the basis has, at sz = 0. The exchange needs both, whichever was asked for."""
    found = [(own.sector, state) for own, states in zip(parities, by_parity, strict=True) for state in states]
    levels = dict[int, Level]()
    for of_point, (energy, spin, residual, matrix) in sorted(found, key=lambda each: each[1].energy):
        if spin in spins and spin not in levels:
            sector = Sector.of(2, of_point.orbitals, of_point.label, 0)
            levels[spin] = Level(energy, residual, residual, float(spin), sector, vector_of_pair(sector, matrix))
    return list(levels.values())


def _smaller_sizes(energies: Floats) -> list[int]:
    """Each ends at the widest gap near its share, so as not to cut through a level."""
    sizes, gaps = np.arange(1, len(energies)), np.diff(energies)
    near = [np.abs(sizes - share * len(energies)) <= max(_LEEWAY * len(energies), 1) for share in _SHARES]
    return sorted({int(sizes[own][gaps[own].round(6).argmax()]) for own in near if own.any()})


def _lowest_of_each_spin(point: Point, by_parity: list[list[PairState]]) -> list[float]:
    lowest = (min((s.energy for own in by_parity for s in own if s.spin == spin), default=np.nan) for spin in (0, 1))
    return [point.hamiltonian.energy(energy) + point.dot.zeeman * point.wanted.sz for energy in lowest]


def _outcome(assignment: Assignment, point: Point, states: list[PairState]) -> Outcome:
    energies, spins, residuals = np.array([state[:3] for state in states]).T
    if residuals.max() > search_tolerance(point):
        message = f"rounding leaves a residual of {residuals.max():.0e}; loosen the tolerance"
        return Outcome("unconverged", last=(point.hamiltonian.energy(energies[0]), residuals.max()), message=message)
    fixed_point = point.hamiltonian.geometry.fixed_point
    vectors, each = zip(*(measure_pair(point.sector, own.matrix, fixed_point) for own in states), strict=True)
    measured = Observables(*map(np.array, zip(*each, strict=True)))
    signed = [sign * vector for sign, vector in zip(fix_signs(measured.leading), vectors, strict=True)]
    solution = Solution(energies, residuals, spins, measured, np.column_stack([energies, residuals]))
    outcome = describe(assignment, point, solution, signed, iterations=len(states))
    return with_resolutions(point, outcome, residuals) if point.hamiltonian.is_cut_from_a_well else outcome
