"""Coupled cluster as tasks.

A small basis iterates inside one task. In a large one, each iteration is a graph:

    pair-functions -> one ladder task for each part of the integrals, where that part lives -> ccd or ccsd

and the triples are waves of tasks over the occupied orbitals.
"""

from collections.abc import Callable
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from qdflow.cc.diagnostics import diagnose
from qdflow.cc.hamiltonian import Hamiltonian
from qdflow.cc.orbitals import Blocks, ladder
from qdflow.cc.solver import AmplitudeSolver, Continuation
from qdflow.cc.triples import AnyIngredients, prepare_triples, triples_terms
from qdflow.graph.closed_shell.doubts import single_reference_warning
from qdflow.graph.closed_shell.hartree_fock import orbital_arrays
from qdflow.graph.closed_shell.reference import Reference, reference
from qdflow.graph.closed_shell.triples import Ccsd, WithTriples
from qdflow.graph.tasks.iteration import Assignment, Iteration, TaskChannel, check_not_cancelled, descent, iterate
from qdflow.graph.tasks.job import Job
from qdflow.graph.tasks.outcome import Outcome, state_row
from qdflow.graph.tasks.residents import visit
from qdflow.hf.solution import HartreeFock
from qdflow.integrals.blocks import Integrals
from qdflow.model.orbital_set import OrbitalSet
from qdflow.model.point import Point
from qdflow.store.arrays import LARGEST_PACKED
from qdflow.store.vectors import StoredVectors

# Each thread gets this many tasks of triples at a time, so that all finish at about the same moment.
_TRIPLES_PER_THREAD = 8


class _Excitations(NamedTuple):
    """Those that a method has besides the doubles."""

    singles: bool
    triples: bool

    def whole_method(self, amplitudes: Ccsd, point: Point, tasks: int) -> Iteration:
        return WithTriples(amplitudes, point, first_step=tasks) if self.triples else amplitudes


def solve_ccd(job: Job) -> Outcome:
    return _solve(job, _Excitations(singles=False, triples=False))


def solve_ccsd(job: Job) -> Outcome:
    return _solve(job, _Excitations(singles=True, triples=False))


def solve_ccsd_t(job: Job) -> Outcome:
    return _solve(job, _Excitations(singles=True, triples=True))


def _solve(job: Job, excitations: _Excitations) -> Outcome:
    inputs = reference(job)
    if len(inputs.parts) == 1:
        arguments = (job.assignment, excitations, inputs.hamiltonian, inputs.solution, inputs.parts[0])
        return job.call_until_done(job.point.method, _iterate_here, *arguments)
    amplitudes = _Spread(job, excitations.singles, inputs)
    whole = excitations.whole_method(amplitudes, job.point, _triples_tasks(job))
    return iterate(whole, job.assignment, job, in_task=False)


def _iterate_here(
    assignment: Assignment,
    excitations: _Excitations,
    hamiltonian: Hamiltonian,
    solution: HartreeFock | None,
    integrals: Integrals,
) -> Outcome:
    amplitudes = _Amplitudes(assignment, excitations.singles, hamiltonian, solution, integrals)
    whole = excitations.whole_method(amplitudes, assignment.point, tasks=1)
    return iterate(whole, assignment, TaskChannel(assignment), in_task=True)


class _Amplitudes:
    """The `Iteration`, on the worker that holds the amplitudes."""

    afterwork_done = spent = None

    def __init__(
        self,
        assignment: Assignment,
        singles: bool,
        hamiltonian: Hamiltonian,
        solution: HartreeFock | None,
        integrals: Integrals | None = None,
    ) -> None:
        self.assignment, self.solution, self.integrals = assignment, solution, integrals
        self.solver = AmplitudeSolver(hamiltonian, singles, assignment.point.effort.tolerance)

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
        solver, path = self.solver, Continuation(state["reached"], state["stride"], state["history"])
        amplitudes, anchor, slope = (vectors.read(row).view(solver.amplitudes.dtype) for row in range(3))
        if anchor.any() and not path.reached:  # qdflow 0.1.0 began this path at a looser result, and not at zero
            return False
        solver.path, solver.amplitudes, solver.anchor, solver.slope = path, amplitudes, anchor, slope
        solver.converged = state.get("converged", False) and path.history[-1][1] <= solver.tolerance
        return True

    def step(self) -> None:
        assert self.integrals is not None
        self.solver.advance([ladder(self.integrals, self.solver.hamiltonian.orbitals, self.solver.pair_functions())])

    def state(self) -> dict[str, Any]:
        return {**asdict(self.solver.path), "converged": self.solver.converged}

    def write_vectors(self, path: Path) -> StoredVectors:
        """A complex number is stored as its real and then its imaginary part."""
        vectors = (self.solver.amplitudes, self.solver.anchor, self.solver.slope)
        return StoredVectors.write(path, [vector.view(float) for vector in vectors])

    def triples(self) -> AnyIngredients:
        return prepare_triples(self.solver.hamiltonian, *self.solver.split())

    @cached_property
    def _ingredients(self) -> AnyIngredients:
        return self.triples()

    def triples_terms(self, numbers: range) -> list[float]:
        return _triples_terms(self.assignment.point.orbital_set, self._ingredients, numbers)

    def conclude(self) -> Outcome:
        assignment, solver, point = self.assignment, self.solver, self.assignment.point
        if not solver.converged:
            stronger = "a tighter well" if point.has_own_orbitals else "a larger omega"
            message = (
                f"the coupled-cluster solution could be followed only up to {solver.path.reached:.0%} of the "
                f"interaction; try Hartree-Fock orbitals, {stronger}, or FCI"
            )
            return Outcome("unconverged", message=message)
        arrays = {"history": np.array(self.history) * [point.frequency, 1]}
        arrays |= orbital_arrays(point, self.solution) if self.solution else {}
        stored, amplitudes = {}, solver.amplitudes
        if amplitudes.view(float).size <= LARGEST_PACKED:
            arrays["amplitudes"] = amplitudes[None]
        else:
            is_complex = point.orbital_set.is_complex
            rows = [amplitudes.real, amplitudes.imag] if is_complex else [amplitudes]
            written = StoredVectors.write(assignment.new_array_path("amplitudes"), rows)
            stored["amplitudes"] = written.as_json(assignment.store) | ({"complex": True} if is_complex else {})
        energy, residual = self.history[-1]
        states = [state_row(point.energy(energy), residual)]
        details, doubts = diagnose(solver.hamiltonian.orbitals, solver.amplitudes)
        doubt = single_reference_warning(point, solver.hamiltonian.triplet_gap, doubts)
        return Outcome(
            "converged", states=states, message=doubt, details=details, small_arrays=arrays, stored_arrays=stored
        )


class _Spread:
    """The `Iteration` on the client, steering an `_Amplitudes` that stays on the job's first worker."""

    afterwork_done = spent = None

    def __init__(self, job: Job, singles: bool, inputs: Reference) -> None:
        self._job, self._singles, self._inputs = job, singles, inputs
        self._remote = job.settle(
            "amplitudes", _Amplitudes, job.assignment, singles, inputs.hamiltonian, inputs.solution
        )
        self.history: list[tuple[float, float]] = []
        self.finished = self.converged = False

    @property
    def share_done(self) -> float:
        return descent(self.history, self._job.point.effort.tolerance)

    def _call(self, name: str, method: Callable[..., Any], *arguments: Any) -> Any:
        value, standing = self._job.call(name, visit, _call_method, self._remote, method, *arguments)
        self.history, self.finished, self.converged = standing
        return value

    def restore(self, state: dict[str, Any], vectors: StoredVectors) -> bool:
        return bool(self._call("restore", _Amplitudes.restore, state, vectors))

    def step(self) -> None:
        job, inputs = self._job, self._inputs
        pairs = job.submit("pair-functions", visit, _pair_functions, self._remote)
        ladders = [
            job.submit("ladder", ladder, part, inputs.orbitals, pairs, worker=worker)
            for worker, part in enumerate(inputs.parts)
        ]
        self._call("ccsd" if self._singles else "ccd", _advance, ladders)

    def state(self) -> dict[str, Any]:
        return self._call("checkpoint", _Amplitudes.state)

    def write_vectors(self, path: Path) -> StoredVectors:
        return self._call("checkpoint", _Amplitudes.write_vectors, path)

    def conclude(self) -> Outcome:
        return self._call("result", _Amplitudes.conclude)

    @cached_property
    def _ingredients(self) -> Any:
        return self._job.submit("prepare-triples", visit, _Amplitudes.triples, self._remote)

    def triples_terms(self, numbers: range) -> list[float]:
        job, terms = self._job, [0.0] * len(numbers)
        orbitals, tasks = job.point.orbital_set, min(_triples_tasks(job), len(numbers))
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


def _call_method(iteration: _Amplitudes, method: Callable[..., Any], *arguments: Any) -> tuple[Any, Any]:
    return method(iteration, *arguments), (iteration.history, iteration.finished, iteration.converged)


def _pair_functions(iteration: _Amplitudes) -> Any:
    return iteration.solver.pair_functions()


def _advance(iteration: _Amplitudes, ladders: list[Blocks]) -> None:
    iteration.solver.advance(ladders)
