"""A family of one sector as tasks: strings -> family, which stays on its worker -> davidson or lanczos, many times."""

import time
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from qdflow.base.errors import StoreError
from qdflow.fci.determinants.tables import SectorTables
from qdflow.fci.family.guard import Anchor, Floors, Phase
from qdflow.fci.family.shared import MemberTerms, Projections, SharedSubspace
from qdflow.fci.search import Search
from qdflow.fci.vectors.problem import Problem, Terms
from qdflow.graph.fci.inputs import interaction_inputs, string_tables
from qdflow.graph.fci.states import States, solve_in_chunks
from qdflow.graph.fci.vectors import LocalVectors
from qdflow.graph.tasks.iteration import Assignment, TaskChannel, iterate
from qdflow.graph.tasks.job import Job, visit
from qdflow.graph.tasks.outcome import Ended
from qdflow.graph.tasks.solving import HAND_BACK_SECONDS
from qdflow.integrals.blocks import Integrals
from qdflow.methods.family import Family
from qdflow.methods.fci.families import MOST_ANCHORS
from qdflow.methods.fci.stages import states_found
from qdflow.store.checkpoints import Checkpoints, checkpointed_keys, family_key
from qdflow.store.vectors import StoredVectors

# Once this many points have had to begin anew, and more than have not, the rest do so at once.
_MOST_NEW_STARTS = 3


def solve(job: Job, family: Family) -> Iterator[Ended]:
    if family.estimate.chunks:
        yield solve_in_chunks(job, equals=family.problems[0][1:])
        return
    left, integrals = len(family.problems), interaction_inputs(job)[0]
    members = job.settle("family", _Members, job.assignment, family, string_tables(job), integrals)
    while left and time.time() < job.assignment.deadline:
        if not job.point.basis.is_linear:
            integrals = interaction_inputs(job.on(family.problems[-left][0]))[0]
        left, ended = job.call(family.estimate.solver, visit, _Members.advance, members, integrals)
        yield ended


class _Members:
    """The problems that are left, and what those before have left for them."""

    def __init__(self, assignment: Assignment, family: Family, tables: SectorTables, integrals: Integrals) -> None:
        point, self._estimate = assignment.point, family.estimate
        self._assignment, self._tables, self._left = assignment, tables, deque(family.problems)
        self._linear, self._states = point.basis.is_linear, states_found(point)
        self._unit = Terms(Problem(tables, integrals, 1.0, 1.0))
        self._vectors = LocalVectors(Problem(tables, integrals, 1.0, 1.0), self._estimate.threads)
        ends = (Terms(Problem(tables, integrals, 0.0, 0.0)), self._unit) if self._linear else None
        one_spin = point.wanted.spin is not None
        self._subspace = SharedSubspace(self._vectors, self._states, self._estimate.shared, ends, one_spin)
        self._floors = Floors(self._states + 1, point.dot.electrons, MOST_ANCHORS)
        self._spin_penalty, self._new_starts, self._warm_ends = Search().spin_penalty, 0, 0
        self._checkpoints = FamilyCheckpoints(assignment, family, self._vectors, self._subspace, self._floors)
        self._checkpoints.restore()

    def advance(self, integrals: Integrals) -> tuple[int, Ended]:
        """With the next problem's integrals. Returns the number of problems left, and the points that have ended."""
        until, ended = time.monotonic() + HAND_BACK_SECONDS, self._solve_next(integrals)
        while ended and self._left and self._linear and time.monotonic() < until:
            ended += self._solve_next(integrals)
        return len(self._left), ended

    def _solve_next(self, integrals: Integrals) -> Ended:
        (point, *equals), vectors = self._left[0], self._vectors
        assignment, own = replace(self._assignment, point=point), None if self._linear else integrals
        coupling = point.hamiltonian.coupling
        vectors.problem = Problem(self._tables, integrals, point.hamiltonian.scale, coupling)
        vectors.use_orbitals(None)
        states = States(assignment, vectors, self._estimate)
        sharing = self._estimate.shared and self._new_starts < max(_MOST_NEW_STARTS, self._warm_ends + 1)
        if sharing:
            vectors.terms = MemberTerms(vectors.problem, self._unit, self._linear)
            guesses = self._states * self._subspace.guess(coupling, self._spin_penalty)
            search = Search(guesses=guesses, spin_penalty=self._spin_penalty)
            states.start_warm(search, self._floors.at(coupling, own), self._subspace.is_rough)
        outcome = iterate(states, assignment, TaskChannel(assignment), in_task=True)
        if outcome.status == "paused" and time.time() <= assignment.deadline:
            return []  # the next task goes on from the checkpoint
        if sharing and states.finished:
            self._learn(states, own)
        self._left.popleft()
        if self._left:
            self._checkpoints.save_if_due()
        return states.with_equals(outcome, equals)

    def _learn(self, states: States, integrals: Integrals | None) -> None:
        solver, point = states.solver, states.assignment.point
        self._new_starts += solver.phase == Phase.FRESH
        self._warm_ends += solver.phase != Phase.FRESH
        self._spin_penalty = max(self._spin_penalty, solver.search.spin_penalty)
        if solver.proven_floor is not None:
            self._floors.add(Anchor(point.hamiltonian.coupling, solver.proven_floor, integrals))
        if solver.iterated and len(self._left) > 1:
            self._subspace.learn(point.hamiltonian.coupling, point.effort.tolerance)


class FamilyCheckpoints:
    """The shared subspace and the floors. They are filed under the family's last point, and kept until that is done."""

    def __init__(
        self, assignment: Assignment, family: Family, vectors: LocalVectors, subspace: SharedSubspace, floors: Floors
    ) -> None:
        self._assignment, self._family, self._channel = assignment, family, TaskChannel(assignment)
        self._vectors, self._subspace, self._floors = vectors, subspace, floors
        self._last_write, self._saved = time.monotonic(), self._position

    @property
    def _position(self) -> tuple[int, int]:
        return len(self._subspace.known.couplings), len(self._floors.anchors)

    def restore(self) -> None:
        """The points may be grouped otherwise by now, so the checkpoint may be under any of them."""
        if not self._subspace.capacity:
            return
        present = checkpointed_keys(self._assignment.store)
        for key in (family_key(equals[0].key) for equals in self._family.problems):
            if key in present and Checkpoints(self._assignment.store, key).restore(self._load, self._warn):
                self._channel.send({"note": f"continuing with its family's {self._subspace.known.size} shared vectors"})
                self._saved = self._position
                return

    def save_if_due(self) -> None:
        assignment, known = self._assignment, self._subspace.known
        waited = time.monotonic() - self._last_write
        due = waited >= assignment.checkpoint_interval(assignment.checkpoint_seconds)
        if not (known.size and self._position != self._saved and (due or time.time() > assignment.deadline)):
            return
        state = {
            "operators": known.operators.tolist(),
            "tolerance": assignment.point.effort.tolerance,
            "couplings": known.couplings,
            "states": known.states.tolist(),
            "floors": [anchor[:2] for anchor in self._floors.anchors if anchor.integrals is None],
        }
        checkpoints = Checkpoints(assignment.store, family_key(self._family.problems[-1][0].key))
        try:
            checkpoints.save(state, lambda path: self._vectors.write(path, self._subspace.slots))
        except StoreError as error:
            self._warn(f"no new checkpoint of its family's shared vectors: {error}")
        self._last_write, self._saved = time.monotonic(), self._position

    def _load(self, state: dict[str, Any], stored: StoredVectors) -> bool:
        """A looser run may have missed a level, and then its floors are too high."""
        if stored.count > self._subspace.capacity or state["tolerance"] > self._assignment.point.effort.tolerance:
            return False
        for row in range(stored.count):
            self._vectors.read(stored, row, self._subspace.slots.start + row)
        self._subspace.known = Projections(np.array(state["operators"]), state["couplings"], np.array(state["states"]))
        self._floors.anchors = [Anchor(coupling, floor, None) for coupling, floor in state["floors"]]
        return True

    def _warn(self, text: str) -> None:
        self._channel.send({"warning": text})
