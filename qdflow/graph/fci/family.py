"""A family of one sector as tasks: strings -> family, which stays on its worker -> davidson or lanczos, many times."""

import time
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from qdflow.fci.family.floors import Anchor, Floors
from qdflow.fci.family.guard import Stage
from qdflow.fci.family.shared import SharedSubspace
from qdflow.fci.family.terms import MemberTerms
from qdflow.fci.search import Search
from qdflow.fci.vectors.problem import Problem, Tables, Terms
from qdflow.graph.fci.family_checkpoints import FamilyCheckpoints
from qdflow.graph.fci.inputs import interaction_inputs, string_tables
from qdflow.graph.fci.solve import solve_in_chunks
from qdflow.graph.fci.states import States
from qdflow.graph.fci.vectors import LocalVectors
from qdflow.graph.tasks.inputs import interaction_of
from qdflow.graph.tasks.iteration import Assignment, TaskChannel, iterate
from qdflow.graph.tasks.job import Job, visit
from qdflow.graph.tasks.outcome import Ended
from qdflow.graph.tasks.solving import HAND_BACK_SECONDS
from qdflow.integrals.blocks import Integrals
from qdflow.methods.family import Family
from qdflow.methods.fci.counts import states_found
from qdflow.methods.fci.families import MOST_ANCHORS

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

    def __init__(self, assignment: Assignment, family: Family, tables: Tables, integrals: Integrals) -> None:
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
        vectors.problem = Problem(self._tables, integrals, interaction_of(point)[1], point.coupling)
        vectors.use_orbitals(None)
        states = States(assignment, vectors, self._estimate)
        sharing = self._estimate.shared and self._new_starts < max(_MOST_NEW_STARTS, self._warm_ends + 1)
        if sharing:
            vectors.terms = MemberTerms(vectors.problem, self._unit, self._linear)
            guesses = self._states * self._subspace.guess(point.coupling, self._spin_penalty)
            search = Search(guesses=guesses, spin_penalty=self._spin_penalty)
            states.start_warm(search, self._floors.at(point.coupling, own))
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
        self._new_starts += solver.stage == Stage.FRESH
        self._warm_ends += solver.stage != Stage.FRESH
        self._spin_penalty = max(self._spin_penalty, solver.search.spin_penalty)
        if solver.proven_floor is not None:
            self._floors.add(Anchor(point.coupling, solver.proven_floor, integrals))
        if solver.iterated and len(self._left) > 1:
            self._subspace.learn(point.coupling, point.effort.tolerance)
