"""The search in all of a well's parities at once, as an `Iteration`: one task `block`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from qdflow.base.arrays import Numbers
from qdflow.fci.block.products import are_small
from qdflow.fci.block.search import Aim, BlockSearch
from qdflow.fci.small.pair import matrix_of_pair, measure_pair
from qdflow.fci.solution import Level, Observables, Solution, fix_signs
from qdflow.graph.fci.describing import describe
from qdflow.graph.fci.inputs import interaction_inputs
from qdflow.graph.fci.parities import joined, with_next_levels, with_resolutions
from qdflow.graph.tasks.iteration import Assignment, TaskChannel, descent, iterate
from qdflow.graph.tasks.job import Job
from qdflow.graph.tasks.outcome import Outcome
from qdflow.integrals.blocks import Integrals
from qdflow.methods.fci.block_estimate import BLOCK
from qdflow.methods.fci.stages import parities_with_states, search_tolerance, states_sought
from qdflow.model.point import Point
from qdflow.model.sources import Sources
from qdflow.store.vectors import StoredVectors

_SHARE_OF_SPLITTING = 5e-4  # for each of its two energies


def solve_together(job: Job) -> Outcome:
    return job.call_until_done(BLOCK, _iterate_here, job.assignment, job.estimate.threads, *interaction_inputs(job))


def was_begun(job: Job, by: Callable[[dict[str, Any]], bool] = lambda _: True) -> bool:
    """Whether a parity of the point has a checkpoint, whose solver's state passes this test."""
    return any(
        checkpoints.restore(lambda state, _: by(state["solver"]), lambda text: job.send({"warning": text}))
        for own in job.point.parities
        if (checkpoints := job.on(own).assignment.checkpoints)
    )


def was_begun_with_one_vector(job: Job) -> bool:
    """That is the solver which takes one parity and one state at a time."""
    return was_begun(job, by=lambda state: BLOCK not in state)


def dot_shares(point: Point, sources: Sources) -> Numbers | None:
    """[dot, p, q]: the overlaps of the point's orbitals within each dot. None where the well is known to be one dot."""
    orbitals = point.hamiltonian.well_orbitals
    if orbitals is None or point.dot.conserves_m or point.dot.dimensions != 2:
        return None
    from qdflow.wells.basin import basin_of  # slow to import
    from qdflow.wells.dots import dots_of

    return dots_of(basin_of(point.dot.one_electron.potential(sources)), orbitals.box, orbitals.unit).shares(orbitals)


def _iterate_here(assignment: Assignment, threads: int, integrals: Integrals, scale: float, coupling: float) -> Outcome:
    point = assignment.point
    sectors = [own.sector for own in parities_with_states(point)]
    one_spin, tolerance = point.wanted.spin is not None, search_tolerance(point)
    aim = Aim(states_sought(point), one_spin, residual=tolerance, share_of_splitting=_SHARE_OF_SPLITTING)
    shares = None if are_small(sectors) else dot_shares(point, assignment.storage)
    states = BlockStates(assignment, BlockSearch(integrals, scale, coupling, sectors, aim, shares, threads))
    return iterate(states, assignment, TaskChannel(assignment), in_task=True)


class BlockStates:
    afterwork_done = own_figures = spent = None

    def __init__(self, assignment: Assignment, search: BlockSearch) -> None:
        self.assignment, self.search, self.history = assignment, search, list[tuple[float, float]]()

    @property
    def finished(self) -> bool:
        return self.search.finished

    @property
    def share_done(self) -> float:
        return descent(self.history, self.search.aim.residual)

    def step(self) -> None:
        self.history.append(self.search.step())

    def state(self) -> dict[str, Any]:
        return {"history": self.history, BLOCK: [own.state() for own in self.search.series]}

    def write_vectors(self, path: Path) -> StoredVectors:
        """Zeros fill all rows up to the longest. A complex element is its real and then its imaginary part."""
        rows = [row.view(float) for own in self.search.series for row in own.block.basis]
        stored = StoredVectors.create(path, len(rows), max(map(len, rows)))
        for number, row in enumerate(np.pad(own, (0, stored.length - len(own))) for own in rows):
            stored.digests.append([stored.write_piece(number, n, row[stored.span(n)]) for n in stored.pieces()])
        stored.finish()
        return stored

    def restore(self, state: dict[str, Any], stored: StoredVectors) -> bool:
        lengths = [own.block.basis.view(float).shape[1] for own in self.search.series]
        if len(state.get(BLOCK, ())) != len(lengths) or stored.length != max(lengths):
            return False
        bases, numbers = [], iter(range(stored.count))
        for own, saved in zip(self.search.series, state[BLOCK], strict=True):
            bases.append(np.empty_like(own.block.basis, shape=(saved["rows"], own.block.basis.shape[1])))
            for row in bases[-1]:
                stored.read_into(next(numbers), 0, row.view(float))
        self.search.restore(state[BLOCK], bases)  # only now, since a damaged row must leave the search as it was
        self.history = [(energy, residual) for energy, residual in state["history"]]
        return True

    def conclude(self) -> Outcome:
        search, levels = self.search, self.search.levels()
        wanted = levels[: search.count]
        if stopped := stopped_by_rounding(wanted, search.aim.residual):
            return stopped
        outcome = describe_levels(self.assignment, self.assignment.point, wanted, self.history)
        return with_next_levels(replace(outcome, details={"products": search.products}), levels[search.count :])


def stopped_by_rounding(levels: Sequence[Level], tolerance: float) -> Outcome | None:
    if (residual := max(level.residual for level in levels)) <= tolerance:
        return None
    return Outcome("unconverged", message=f"rounding leaves a residual of {residual:.0e}; loosen the tolerance")


def describe_levels(
    assignment: Assignment, point: Point, levels: Sequence[Level], history: Sequence[tuple[float, float]]
) -> Outcome:
    """The outcome of a point with these states, in this order. Their vectors get their signs in place."""
    assignment, outcomes = replace(assignment, point=point), dict[int, Outcome]()
    parity_of = {own.sector.label: own.parity for own in point.parities}
    for own in point.parities:
        if found := [level for level in levels if level.sector.label == own.sector.label]:
            outcomes[own.parity] = _describe(assignment, own, found, () if outcomes else history)
    return joined(assignment, outcomes, order=[parity_of[level.sector.label] for level in levels])


def _describe(
    assignment: Assignment, point: Point, levels: list[Level], history: Sequence[tuple[float, float]]
) -> Outcome:
    measured = Observables(*map(np.array, zip(*(_measure(point, level) for level in levels), strict=True)))
    for sign, level in zip(fix_signs(measured.leading), levels, strict=True):
        level.vector[:] *= sign
    energies, errors, residuals, spins = np.array([level[:4] for level in levels]).T
    solution = Solution(energies, residuals, spins, measured, np.reshape(history, (-1, 2)))
    outcome = describe(assignment, point, solution, [level.vector for level in levels], len(history))
    return with_resolutions(point, outcome, errors) if point.hamiltonian.is_cut_from_a_well else outcome


def _measure(point: Point, level: Level) -> Observables:
    fixed_point = point.hamiltonian.geometry.fixed_point
    if point.dot.electrons == 2:
        return measure_pair(level.sector, matrix_of_pair(level.sector, level.vector), fixed_point)[1]
    from qdflow.fci.observables import measure_vector  # numba is slow to import, and two electrons need none

    return measure_vector(level.sector, level.vector, fixed_point)
