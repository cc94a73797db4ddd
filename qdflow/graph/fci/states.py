"""The search for a point's states as an `Iteration`, for vectors of either kind."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from qdflow.base.errors import StoreError
from qdflow.base.resources import Estimate
from qdflow.base.time_spent import TimeSpent
from qdflow.eigen.space import assign
from qdflow.fci.family.guard import GuardedSolver, Stage, target_at
from qdflow.fci.observables import elements, measure, real_slots, weights_at_cut
from qdflow.fci.search import Search, Target
from qdflow.fci.solution import Observables, Solution, fix_signs
from qdflow.fci.vectors.slab import Slab
from qdflow.graph.fci.describing import StateVectors, describe, describe_equals
from qdflow.graph.fci.restoring import read_search
from qdflow.graph.fci.vectors import ComplexVectors, LocalVectors, Storable, Vectors
from qdflow.graph.tasks.iteration import Assignment, descent
from qdflow.graph.tasks.outcome import Ended, Outcome
from qdflow.methods.fci.counts import states_found
from qdflow.model.interaction.effective_cut import is_cut_pair
from qdflow.model.point import Point
from qdflow.store.vectors import StoredVectors


class States:
    afterwork_done = own_figures = None

    def __init__(self, assignment: Assignment, vectors: Vectors, estimate: Estimate) -> None:
        point = assignment.point
        self.assignment, self.vectors, self.estimate, self._floor = assignment, vectors, estimate, -inf
        self._space: Storable = ComplexVectors(vectors) if point.orbital_set.is_complex else vectors
        self.target = Target(
            point.sector, states_found(point), point.wanted.spin is not None, point.effort.tolerance, estimate.solver
        )
        self._continue(Search(), Stage.FRESH)

    def start_warm(self, search: Search, floor: float) -> None:
        """From the search's guesses. See `GuardedSolver` for the floor."""
        self._floor = floor
        self._continue(search, Stage.WARM)

    def _continue(self, search: Search, stage: Stage) -> None:
        self.solver = GuardedSolver(self._space, self.target, self.estimate.slots, search, stage, self._floor)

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
        search, stage = Search.from_json(state), Stage(state.get("stage", Stage.FRESH))
        if "settled_at" not in state:
            search.settled_at = _settled_by_first_release(search, self.assignment)
        if not search.can_reach(self.target.tolerance):
            return False
        read_search(search, stored, self._space, target_at(stage, self.target), self.estimate.slots)
        self._continue(search, stage)
        return True

    def step(self) -> None:
        self.solver.step()

    def state(self) -> dict[str, Any]:
        return self.solver.search.as_json() | {"stage": self.solver.stage.value}

    def write_vectors(self, path: Path) -> StoredVectors:
        return self._space.write(path, self.solver.live_slots)

    def conclude(self) -> Outcome:
        point, found = self.assignment.point, self.solver.search.found
        self._order = sorted(range(len(found)), key=lambda slot: found[slot].energy)
        if not self.estimate.shared:  # a family needs its vectors again
            self.vectors.each_slab("update", Slab.keep_only, real_slots(point.sector, self._order))
        each = [measure(self.vectors, slot, point.sector, point.geometry.fixed_point) for slot in self._order]
        measured = Observables(*map(np.array, zip(*each, strict=True)))
        for slot, sign in zip(self._order, fix_signs(measured.leading), strict=True):
            if sign != 1:
                assign(self._space, slot, {slot: sign})
        levels = [(found[slot].energy, found[slot].residual, found[slot].total_spin) for slot in self._order]
        energies, residuals, spins = np.transpose(levels)
        at_cut = weights_at_cut(self.vectors, self._order, point.sector)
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
