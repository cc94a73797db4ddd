"""A driven point as tasks: those that find its states -> evolve, or -> rounds of sigma chunks for every product."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from qdflow.base.stages import OF_START
from qdflow.fci.driven.symmetry import Symmetry, kept_symmetry
from qdflow.fci.solution import Observables
from qdflow.graph.fci import parities
from qdflow.graph.fci.driven_vectors import FewVectors, OneElectronVectors, StartingState, TwoElectronVectors
from qdflow.graph.fci.evolution import DrivenVectors, Evolution, slots_needed
from qdflow.graph.fci.inputs import interaction_inputs
from qdflow.graph.tasks.iteration import Assignment, TaskChannel, iterate
from qdflow.graph.tasks.job import Job
from qdflow.graph.tasks.outcome import Outcome
from qdflow.integrals.blocks import Integrals
from qdflow.integrals.relabelling import relabelled
from qdflow.methods.fci.driven_estimate import DrivenEstimate, is_few, start_of
from qdflow.model.diagnostics.drive_cautions import degenerate_start
from qdflow.model.diagnostics.verdicts import BETWEEN_MESSAGES
from qdflow.model.drive.matrices import DriveMatrices
from qdflow.model.point import Point
from qdflow.model.sectors.sector import Sector
from qdflow.store.arrays import OF_EVOLUTION, vectors_name
from qdflow.store.files import remove
from qdflow.store.vectors import StoredVectors


def solve(job: Job) -> Outcome:
    if "drive" not in job.point.options:
        return parities.solve(job)
    start = _find_start(job)
    if start.status != "converged":
        return start
    assert isinstance(job.estimate, DrivenEstimate)
    task = _Task(job.assignment, job.estimate, start)
    inputs = interaction_inputs(job)[:2]
    if job.estimate.chunks and not is_few(job.point, job.estimate.chunks):
        driven = task.in_chunks(job, *inputs)
    else:
        driven = job.call_until_done("evolve", task.here, *inputs)
    spent = driven.spent.after(start.spent) if driven.spent and start.spent else driven.spent or start.spent
    costs: dict[str, Any] = {"seconds": start.seconds + driven.seconds, "iterations": driven.iterations, "spent": spent}
    if driven.status != "converged":
        _remove_arrays(job, start, list(start.stored_arrays))
        return replace(driven, **costs)
    # A tighter tolerance must compute the point anew, however well its states are known.
    error = driven.details["evolution_error"]
    states = [state | {"residual": max(state["residual"], error)} for state in start.states]
    states[0]["survival"] = float(driven.small_arrays[OF_EVOLUTION + "survival"][-1])
    return replace(
        start,
        states=states,
        message=BETWEEN_MESSAGES.join(filter(None, [start.message, driven.message])),
        details=driven.details,
        small_arrays=start.small_arrays | driven.small_arrays,
        **costs,
    )


@dataclass(frozen=True)
class _Start(Point):
    """The undriven problem, which reports and is stored under the key of its driven point."""

    owner: str = ""

    @property
    def key(self) -> str:
        return self.owner


def _find_start(job: Job) -> Outcome:
    """The point's states. A second is sought in any case, since only that tells whether the lowest is degenerate."""
    point, undriven = job.point, start_of(job.point)
    own = job.on(_Start(**{each.name: getattr(undriven, each.name) for each in fields(Point)}, owner=point.key))
    own.estimate = replace(job.estimate, threads=1) if is_few(point, job.estimate.chunks) else job.estimate
    own.assignment = replace(own.assignment, stage=OF_START)
    start = parities.solve(own)
    if start.status != "converged":
        return start
    energies = [state["energy"] / point.frequency for state in start.states]
    caution = degenerate_start(energies, undriven.effort.tolerance)
    if point.wanted.states > 1:
        return replace(start, message=BETWEEN_MESSAGES.join(filter(None, [start.message, caution])))
    others = [name for name in (*start.small_arrays, *start.stored_arrays) if name.startswith("vectors_")]
    _remove_arrays(job, start, others)
    by_state = (*Observables._fields, "parities", "vectors")
    small = {name: array[:1] if name in by_state else array for name, array in start.small_arrays.items()}
    small, stored = ({name: own[name] for name in own if name not in others} for own in (small, start.stored_arrays))
    return replace(start, states=start.states[:1], message=caution, small_arrays=small, stored_arrays=stored)


def _remove_arrays(job: Job, outcome: Outcome, names: list[str]) -> None:
    for name in outcome.stored_arrays.keys() & names:
        remove(job.assignment.store / outcome.stored_arrays[name]["path"])


@dataclass(frozen=True)
class _Task:
    """The evolution of the states of `start`. Its methods take the integrals and their factor."""

    assignment: Assignment
    estimate: DrivenEstimate
    start: Outcome

    def here(self, integrals: Integrals, scale: float) -> Outcome:
        point, states = self.assignment.point, self._states()
        matrices, few = DriveMatrices(point), is_few(point, self.estimate.chunks)
        symmetry, sector = self._symmetry(matrices, states, may_mix=not few)
        if few:
            vectors: Any = self._few_vectors(integrals, scale, symmetry, sector, states)
        else:  # numba is slow to import, and two electrons need none
            from qdflow.fci.determinants.tables import build_tables
            from qdflow.fci.vectors.problem import Problem
            from qdflow.graph.fci.driven_products import ManyVectors
            from qdflow.graph.fci.vectors import LocalVectors

            interaction = relabelled(integrals, scale, symmetry.orbitals, symmetry.rotation)
            real = LocalVectors(Problem(build_tables(sector), interaction, 1.0, point.coupling), self.estimate.threads)
            vectors = ManyVectors(real, sector, symmetry, states)
        evolution = self._evolution(matrices, symmetry, vectors, [few, sector.label, states[0].spin])
        return iterate(evolution, self.assignment, TaskChannel(self.assignment), in_task=True)

    def in_chunks(self, job: Job, integrals: Any, scale: Any) -> Outcome:
        from qdflow.graph.fci.chunked import ChunkedVectors
        from qdflow.graph.fci.driven_products import ManyVectors

        matrices, states = DriveMatrices(job.point), self._states()
        symmetry, sector = self._symmetry(matrices, states, may_mix=True)
        interaction = job.submit("integrals", relabelled, integrals, scale, symmetry.orbitals, symmetry.rotation)
        real = ChunkedVectors(job, (interaction, 1.0, job.point.coupling), sector, 2 * self._slots)
        vectors = ManyVectors(real, sector, symmetry, states)
        evolution = self._evolution(matrices, symmetry, vectors, [False, sector.label, states[0].spin])
        return iterate(evolution, self.assignment, job, in_task=False)

    @property
    def _slots(self) -> int:
        return slots_needed(len(self.start.states), self.estimate.krylov_slots)

    def _evolution(
        self, matrices: DriveMatrices, symmetry: Symmetry, vectors: DrivenVectors, kind: list[Any]
    ) -> Evolution:
        sizes = len(self.start.states), self.estimate.krylov_slots
        return Evolution(self.assignment.point, matrices, symmetry, vectors, kind, *sizes)

    def _states(self) -> list[StartingState]:
        point, small, stored = self.assignment.point, self.start.small_arrays, self.start.stored_arrays
        own_parities, states = [int(own) for own in small.get("parities", np.zeros(len(self.start.states)))], []
        for index, (parity, state) in enumerate(zip(own_parities, self.start.states, strict=True)):
            name, sector = vectors_name(parity, own_parities[0]), replace(point, parity=parity).sector
            rows = small[name] if name in small else StoredVectors.from_json(self.assignment.store, stored[name])
            states.append(StartingState(sector, state["total_spin"], rows, own_parities[:index].count(parity)))
        return states

    def _symmetry(self, matrices: DriveMatrices, states: list[StartingState], may_mix: bool) -> tuple[Symmetry, Sector]:
        symmetry = kept_symmetry(states[0].sector, [*matrices.examples, matrices.field_term], may_mix)
        measured = Observables(*(self.start.small_arrays[name] for name in Observables._fields))
        return symmetry, symmetry.sector_of(states[0].sector, measured)

    def _few_vectors(
        self, integrals: Integrals, scale: float, symmetry: Symmetry, sector: Sector, states: list[StartingState]
    ) -> FewVectors:
        if sector.up + sector.down == 1:
            vectors: FewVectors = OneElectronVectors(self._slots, sector.orbitals.energies)
        else:
            vectors = TwoElectronVectors(self._slots, integrals, scale, symmetry, sector.label, round(states[0].spin))
        vectors.take_states(states)
        return vectors
