"""Coupled cluster as tasks.

A small basis iterates inside one task. In a large one, each iteration is a graph:

    pair-functions -> one ladder task for each part of the integrals, where that part lives -> ccd or ccsd

and the triples are waves of tasks over the occupied orbitals.
"""

from copy import deepcopy
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.cc.amplitudes import diagnose
from qdflow.cc.hamiltonian import Hamiltonian
from qdflow.cc.orbitals import Blocks, ladder
from qdflow.cc.solver import AmplitudeSolver, Continuation
from qdflow.cc.tensor import Tensor
from qdflow.cc.triples import AnyIngredients, prepare_triples, triples_terms
from qdflow.graph.closed_shell.doubts import check_denominators, single_reference_warning
from qdflow.graph.closed_shell.hartree_fock import Reference, orbital_arrays, origin_of, reference, rests_on
from qdflow.graph.closed_shell.steering import Steered
from qdflow.graph.closed_shell.triples import Ccsd, WithTriples
from qdflow.graph.tasks.iteration import Assignment, Iteration, TaskChannel, check_not_cancelled, descent, iterate
from qdflow.graph.tasks.job import Future, Job, visit
from qdflow.graph.tasks.outcome import Outcome, state_row
from qdflow.hf.solution import HartreeFock
from qdflow.integrals.blocks import Integrals
from qdflow.methods.closed_shell.families import OnCcsd
from qdflow.methods.table import METHODS
from qdflow.model.orbitals.orbital_set import OrbitalSet
from qdflow.model.point import Point
from qdflow.store.vectors import StoredVectors

# Each thread gets this many tasks of triples at a time, so that all finish at about the same moment.
_TRIPLES_PER_THREAD = 8


@dataclass(frozen=True)
class Solved:
    """Converged CCSD, for the methods that go on from it."""

    amplitudes: Floats
    path: Continuation

    def __sizeof__(self) -> int:
        return self.amplitudes.nbytes

    def solver(self, hamiltonian: Hamiltonian, tolerance: float) -> AmplitudeSolver:
        solver = AmplitudeSolver(hamiltonian, True, tolerance)
        solver.amplitudes, solver.path, solver.converged = self.amplitudes, deepcopy(self.path), True
        return solver


@dataclass(frozen=True)
class ClosedShell:
    """What the points of a family share, on the client."""

    inputs: Reference
    solved: Future
    dressed: dict[bool, Future] = field(default_factory=dict)  # for EOM-CCSD, by whether an electron is added


def solve(job: Job, shared: ClosedShell | None = None) -> Outcome:
    """CCD, CCSD or CCSD(T)."""
    inputs, solved = (shared.inputs, shared.solved) if shared else (reference(job), None)
    given = (job.assignment, inputs.hamiltonian, inputs.solution, solved)
    if len(inputs.parts) == 1:
        return job.call_until_done(job.point.method, _iterate_here, *given, inputs.parts[0])
    resident = job.settle("amplitudes", _Amplitudes, *given)
    amplitudes = _Spread(job, "ccsd" if _has_singles(job.point) else "ccd", resident, inputs)
    if shared:
        amplitudes.ask()
    return iterate(_with_any_triples(amplitudes, job.point, _triples_tasks(job)), job.assignment, job, in_task=False)


def solve_as_stage(job: Job, inputs: Reference) -> tuple[Outcome, ClosedShell | None]:
    """CCSD as the stage that the job's assignment names. Its outcome has no states."""
    whole = inputs.parts[0] if len(inputs.parts) == 1 else None
    resident = job.settle("amplitudes", _Amplitudes, job.assignment, inputs.hamiltonian, inputs.solution, None, whole)
    if whole:
        outcome = job.call_until_done("ccsd", visit, _Amplitudes.iterate_alone, resident)
    else:
        outcome = iterate(Steered(job, "ccsd", resident, inputs), job.assignment, job, in_task=False)
    if outcome.status != "converged":
        return outcome, None
    return outcome, ClosedShell(inputs, job.submit("amplitudes", visit, _Amplitudes.solved, resident))


def _has_singles(point: Point) -> bool:
    return isinstance(METHODS[point.method], OnCcsd)


def _with_any_triples(amplitudes: Ccsd, point: Point, tasks: int) -> Iteration:
    return WithTriples(amplitudes, point, first_step=tasks) if METHODS[point.method].perturbative_rank else amplitudes


def _iterate_here(assignment: Assignment, *given: Any) -> Outcome:
    whole = _with_any_triples(_Amplitudes(assignment, *given), assignment.point, tasks=1)
    return iterate(whole, assignment, TaskChannel(assignment), in_task=True)


class _Amplitudes:
    """The `Iteration`, on the worker that holds the amplitudes."""

    afterwork_done = own_figures = spent = None

    def __init__(
        self,
        assignment: Assignment,
        hamiltonian: Hamiltonian,
        solution: HartreeFock | None,
        solved: Solved | None,
        integrals: Integrals | None = None,
    ) -> None:
        self.assignment, self.solution, self.integrals = assignment, solution, integrals
        singles, tolerance = _has_singles(assignment.point), assignment.point.effort.tolerance
        self.solver = (
            solved.solver(hamiltonian, tolerance) if solved else AmplitudeSolver(hamiltonian, singles, tolerance)
        )

    @property
    def history(self) -> list[tuple[float, float]]:
        return self.solver.path.history

    @property
    def finished(self) -> bool:
        return self.solver.converged or self.solver.stuck

    @property
    def converged(self) -> bool:
        return self.solver.converged

    @property
    def share_done(self) -> float:
        return descent(self.history, self.solver.tolerance)

    def restore(self, state: dict[str, Any], vectors: StoredVectors) -> bool:
        if not rests_on(state, self.solution):
            return False
        solver, path = self.solver, Continuation(state["reached"], state["stride"], state["history"])
        amplitudes, anchor, slope = (vectors.read(row).view(solver.amplitudes.dtype) for row in range(3))
        if anchor.any() and not path.reached:  # qdflow 0.1.0 began this path at a looser result, and not at zero
            return False
        solver.path, solver.amplitudes, solver.anchor, solver.slope = path, amplitudes, anchor, slope
        solver.converged = state.get("converged", False) and path.history[-1][1] <= solver.tolerance
        return True

    def step(self) -> None:
        assert self.integrals is not None
        self.advance([ladder(self.integrals, self.solver.hamiltonian.orbitals, self.pair_functions())])

    def pair_functions(self) -> Tensor:
        return self.solver.pair_functions()

    def advance(self, ladders: list[Blocks]) -> None:
        self.solver.advance(ladders)

    def iterate_alone(self) -> Outcome:
        return iterate(self, self.assignment, TaskChannel(self.assignment), in_task=True)

    def solved(self) -> Solved:
        return Solved(self.solver.amplitudes, self.solver.path)

    def state(self) -> dict[str, Any]:
        return {**asdict(self.solver.path), "converged": self.solver.converged, **origin_of(self.solution)}

    def write_vectors(self, path: Path) -> StoredVectors:
        """A complex number is stored as its real and then its imaginary part."""
        vectors = (self.solver.amplitudes, self.solver.anchor, self.solver.slope)
        return StoredVectors.write(path, [vector.view(float) for vector in vectors])

    def triples(self) -> AnyIngredients:
        check_denominators(self.assignment.point, self.solver.hamiltonian)
        return prepare_triples(self.solver.hamiltonian, *self.solver.split())

    @cached_property
    def _ingredients(self) -> AnyIngredients:
        return self.triples()

    def triples_terms(self, numbers: range) -> list[float]:
        return _triples_terms(self.assignment.point.hamiltonian.orbital_set, self._ingredients, numbers)

    def conclude(self) -> Outcome:
        assignment, solver, point = self.assignment, self.solver, self.assignment.point
        if not solver.converged:
            message = (
                f"the coupled-cluster solution could be followed only up to {solver.path.reached:.0%} of the "
                f"interaction; try Hartree-Fock orbitals, {point.hamiltonian.tighten}, or FCI"
            )
            return Outcome("unconverged", message=message)
        if assignment.stage:
            return Outcome("converged")
        arrays = {"history": np.array(self.history) * [point.hamiltonian.frequency, 1]}
        arrays |= orbital_arrays(point, self.solution) if self.solution else {}
        stored, amplitudes = {}, solver.amplitudes
        if amplitudes.view(float).size <= assignment.storage.largest_packed:
            arrays["amplitudes"] = amplitudes[None]
        else:
            is_complex = point.hamiltonian.orbital_set.is_complex
            rows = [amplitudes.real, amplitudes.imag] if is_complex else [amplitudes]
            written = StoredVectors.write(assignment.new_array_path("amplitudes"), rows)
            stored["amplitudes"] = written.as_json(assignment.store) | ({"complex": True} if is_complex else {})
        energy, residual = self.history[-1]
        states = [state_row(point.hamiltonian.energy(energy), residual)]
        details, doubts = diagnose(solver.hamiltonian.orbitals, solver.amplitudes)
        doubt = single_reference_warning(point, solver.hamiltonian.triplet_gap, doubts)
        return Outcome(
            "converged", states=states, message=doubt, details=details, small_arrays=arrays, stored_arrays=stored
        )


class _Spread(Steered):
    """With the triples of the `_Amplitudes` that it steers."""

    @cached_property
    def _ingredients(self) -> Future:
        return self._job.submit("prepare-triples", visit, _Amplitudes.triples, self._resident)

    def triples_terms(self, numbers: range) -> list[float]:
        job, terms = self._job, [0.0] * len(numbers)
        orbitals, tasks = job.point.hamiltonian.orbital_set, min(_triples_tasks(job), len(numbers))
        futures = [
            job.submit("triples", _triples_terms, orbitals, self._ingredients, numbers[task::tasks], worker=task)
            for task in range(tasks)
        ]
        for task, part in enumerate(job.gather(futures)):
            terms[task::tasks] = part
        return terms


def _triples_tasks(job: Job) -> int:
    return _TRIPLES_PER_THREAD * job.estimate.threads * len(job.workers)


def _triples_terms(orbitals: OrbitalSet, given: AnyIngredients, numbers: range) -> list[float]:
    terms = []
    for term in triples_terms(orbitals, given, numbers):
        check_not_cancelled()
        terms.append(term)
    return terms
