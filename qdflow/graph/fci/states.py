"""The search in one sector, as an `Iteration`: one task `davidson` or `lanczos`, or rounds of tasks on chunks."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.base.errors import StoreError
from qdflow.base.resources import Estimate
from qdflow.base.time_spent import TimeSpent
from qdflow.eigen.lanczos import compress, kept_at_restart
from qdflow.eigen.mixed import MixedSubspace
from qdflow.eigen.space import TWO_PASS_SLOTS, assign
from qdflow.fci.determinants.tables import SectorTables
from qdflow.fci.family.guard import GuardedSolver, Phase, target_at
from qdflow.fci.observables import elements, measure, measure_at_cut, real_slots
from qdflow.fci.search import Search, Target
from qdflow.fci.solution import Observables, Solution, fix_signs
from qdflow.fci.tuning import uses_singles
from qdflow.fci.vectors.problem import Problem
from qdflow.fci.vectors.slab import Slab
from qdflow.graph.fci.describing import StateVectors, describe, describe_equals
from qdflow.graph.fci.inputs import interaction_inputs, string_tables
from qdflow.graph.fci.vectors import ComplexVectors, LocalVectors, Storable, Vectors
from qdflow.graph.tasks.iteration import Assignment, TaskChannel, descent, iterate
from qdflow.graph.tasks.job import Job
from qdflow.graph.tasks.outcome import Ended, Outcome
from qdflow.integrals.blocks import Integrals
from qdflow.methods.fci.block_estimate import BLOCK
from qdflow.methods.fci.stages import search_tolerance, states_found
from qdflow.model.interaction.effective_cut import is_cut_pair
from qdflow.model.point import Point
from qdflow.store.vectors import StoredVectors


def solve_sector(job: Job) -> Outcome:
    if job.estimate.chunks:
        return solve_in_chunks(job, equals=[])[0][1]
    inputs = string_tables(job), *interaction_inputs(job)
    return job.call_until_done(job.estimate.solver, _iterate_here, job.assignment, job.estimate, *inputs)


def solve_in_chunks(job: Job, equals: Sequence[Point]) -> Ended:
    from qdflow.graph.fci.chunks.vectors import ChunkedVectors  # a point that is solved in-process needs no Dask

    states = States(job.assignment, ChunkedVectors(job, interaction_inputs(job)), job.estimate)
    return states.with_equals(iterate(states, job.assignment, job, in_task=False), equals)


def _iterate_here(
    assignment: Assignment, estimate: Estimate, tables: SectorTables, blocks: Integrals, scale: float, coupling: float
) -> Outcome:
    vectors = LocalVectors(Problem(tables, blocks, scale, coupling), estimate.threads)
    return iterate(States(assignment, vectors, estimate), assignment, TaskChannel(assignment), in_task=True)


class States:
    afterwork_done = own_figures = None

    def __init__(self, assignment: Assignment, vectors: Vectors, estimate: Estimate) -> None:
        point = assignment.point
        self.assignment, self.vectors, self.estimate, self._floor = assignment, vectors, estimate, -inf
        self._space: Storable = ComplexVectors(vectors) if point.hamiltonian.orbital_set.is_complex else vectors
        self.target = Target(
            point.sector, states_found(point), point.wanted.spin is not None, search_tolerance(point), estimate.solver
        )
        self._continue(Search(), Phase.FRESH)

    def start_warm(self, search: Search, floor: float, are_rough: bool) -> None:
        """Start from the search's guesses. See `GuardedSolver` for the other arguments."""
        self._floor = floor
        self._continue(search, Phase.WARM, are_rough)

    def _continue(self, search: Search, phase: Phase, are_rough: bool = False) -> None:
        self.solver = GuardedSolver(
            self._space, self.target, self.estimate.slots, search, phase, self._floor, are_rough
        )

    @property
    def history(self) -> list[tuple[float, float]]:
        return self.solver.search.history

    @property
    def finished(self) -> bool:
        return self.solver.finished

    @property
    def share_done(self) -> float:
        search, target = self.solver.search, self.solver.solver.target
        next_state = descent(search.history, target.tolerance) if search.krylov or search.subspace else 0.0
        return (len(search.found) + next_state) / target.states

    @property
    def spent(self) -> TimeSpent | None:
        return self.vectors.spent

    def restore(self, state: dict[str, Any], stored: StoredVectors) -> bool:
        if BLOCK in state:
            return False
        search, phase = Search.from_json(state), Phase(state.get("stage", Phase.FRESH))
        if "settled_at" not in state:
            search.settled_at = _settled_by_first_release(search, self.assignment)
        if not (search.can_reach(self.target.tolerance) and self._mark_of_start.items() <= state.items()):
            return False
        read_search(search, stored, self._space, target_at(phase, self.target), self.estimate.slots)
        self._continue(search, phase)
        return True

    def step(self) -> None:
        self.solver.step()

    def state(self) -> dict[str, Any]:
        return self.solver.search.as_json() | {"stage": self.solver.phase.value} | self._mark_of_start

    @property
    def _mark_of_start(self) -> dict[str, bool]:
        """It sets a checkpoint apart from those whose start may have hidden the lowest state."""
        sector = self.target.sector
        return {"undamped": True} if sector.orbitals.had_faint_start(sector.up + sector.down) else {}

    def write_vectors(self, path: Path) -> StoredVectors:
        return self._space.write(path, self.solver.live_slots)

    def conclude(self) -> Outcome:
        point, found = self.assignment.point, self.solver.search.found
        self._order = sorted(range(len(found)), key=lambda slot: found[slot].energy)
        if not self.estimate.shared:  # a family needs its vectors again
            self.vectors.each_slab("update", Slab.keep_only, real_slots(point.sector, self._order))
        each = [
            measure(self.vectors, slot, point.sector, point.hamiltonian.geometry.fixed_point) for slot in self._order
        ]
        measured = Observables(*map(np.array, zip(*each, strict=True)))
        for slot, sign in zip(self._order, fix_signs(measured.leading), strict=True):
            if sign != 1:
                assign(self._space, slot, {slot: sign})
        levels = [(found[slot].energy, found[slot].residual, found[slot].total_spin) for slot in self._order]
        energies, residuals, spins = np.transpose(levels)
        at_cut = measure_at_cut(self.vectors, self._order, point.sector)
        self._solution = Solution(energies, residuals, spins, measured, np.array(self.history), at_cut)
        return describe(self.assignment, point, self._solution, self._state_vectors(), len(self.history))

    def with_equals(self, outcome: Outcome, equals: Sequence[Point]) -> Ended:
        """The point's own outcome, and those that follow for its equals. The vectors are of no use afterwards."""
        point = self.assignment.point
        others = [(equal.key, replace(outcome, iterations=0, seconds=0.0, last=None, spent=None)) for equal in equals]
        if outcome.status == "converged":
            try:
                others = describe_equals(self.assignment, point.sector, equals, self._solution, self._state_vectors())
            except StoreError as error:
                others = [(equal.key, Outcome("failed", message=f"converged, but {error}")) for equal in equals]
        return [(point.key, outcome), *others]

    def _state_vectors(self) -> StateVectors:
        sector = self.target.sector
        copies_are_large = sector.orbitals.is_complex and sector.dimension > self.assignment.storage.largest_packed
        if isinstance(self.vectors, LocalVectors) and not copies_are_large:
            return [elements(self.vectors, real_slots(sector, [slot])) for slot in self._order]
        return lambda path: self._space.write(path, self._order)


def _settled_by_first_release(search: Search, assignment: Assignment) -> float:
    """`Search.settled_at` for a checkpoint of qdflow 0.1.0, whose history includes that of any looser result."""
    # That release did not lift the pairs above the cut, so its search was for another Hamiltonian.
    if is_cut_pair(assignment.point):
        return inf
    loosest = assignment.loosest_tolerances.get(assignment.point.key, 0.0)
    return loosest if any(residual <= loosest for _, residual in search.history) else 0.0


def read_search(search: Search, stored: StoredVectors, vectors: Storable, target: Target, slots: int) -> None:
    """Fill the slots from a checkpoint. If that had more memory or another solver, `search` is changed to suit."""

    def read_combined(saved: list[int], matrix: Floats) -> None:
        """Restart while reading, one vector at a time."""
        *kept, scratch = search.working_slots(target.states, len(matrix) + 1)
        for slot in kept:
            assign(vectors, slot, {})
        for column, row in zip(matrix.T, saved, strict=True):
            vectors.read(stored, row, scratch)
            vectors.combine(kept, [*kept, scratch], np.column_stack([np.eye(len(kept)), column]))

    rows = {slot: row for row, slot in enumerate(search.live_slots(target.states))}
    may_stay = target.solver == "davidson" and (
        uses_singles(target.sector, target.solver) or not isinstance(search.subspace, MixedSubspace)
    )
    doubles, slots = target.double_slots(slots), target.lanczos_slots(slots)
    if search.krylov and search.krylov.live() > slots:
        saved = [rows.pop(slot) for slot in search.slots_of_next_state(target.states)]
        read_combined(saved, compress(search.krylov, kept_at_restart(slots)))
    if search.subspace and not (may_stay and search.subspace.fits(doubles)):
        saved = [rows.pop(slot) for slot in search.slots_of_next_state(target.states)]
        read_combined(saved, search.subspace.lowest()[None])
        search.subspace, search.guesses = None, max(search.guesses, len(search.found) + 1)
    if search.krylov and slots == TWO_PASS_SLOTS:
        # The recurrence has at most two columns here, and then its two forms keep the same vectors in the same slots.
        search.krylov.two_pass = True
    for slot, row in rows.items():
        vectors.read(stored, row, slot)
