"""The evolution as tasks: `evolve`, or in chunks a round of `sigma` tasks for every product."""

from dataclasses import dataclass, replace
from typing import cast

from qdflow.fci.evolution.symmetry import Symmetry, kept_symmetry
from qdflow.fci.kinds import tables_of
from qdflow.fci.solution import Observables
from qdflow.graph.fci.evolution.few_vectors import FewVectors, OneElectronVectors, TwoElectronVectors
from qdflow.graph.fci.evolution.iteration import DrivenVectors, Evolution, slots_needed
from qdflow.graph.fci.found import FoundState, states_of
from qdflow.graph.fci.inputs import interaction_inputs
from qdflow.graph.tasks.iteration import Assignment, TaskChannel, iterate
from qdflow.graph.tasks.job import Future, Job
from qdflow.graph.tasks.outcome import Outcome
from qdflow.integrals.blocks import Integrals
from qdflow.integrals.transforms import relabelled
from qdflow.methods.fci.evolution_estimate import DrivenEstimate
from qdflow.methods.fci.stages import is_few_electron, search_tolerance
from qdflow.model.diagnostics.verdicts import (
    BETWEEN_MESSAGES,
    OVERCONFIDENT,
    SMALL_BASIS,
    UNMET_ACCURACY,
    degenerate_start,
)
from qdflow.model.drive.matrices import DriveMatrices
from qdflow.model.sectors.sector import Sector
from qdflow.store.arrays import OF_EVOLUTION
from qdflow.store.files import remove
from qdflow.wells.finding import BARELY_CLOSED

_OF_THE_BASIS = SMALL_BASIS, UNMET_ACCURACY, OVERCONFIDENT, BARELY_CLOSED


def evolve(job: Job, found: Outcome) -> Outcome:
    """The point's whole outcome, from that of its converged search."""
    assert isinstance(job.estimate, DrivenEstimate)
    start = _as_requested(job, found)
    task, inputs = _Task(job.assignment, job.estimate, start), interaction_inputs(job)[:2]
    if job.estimate.chunks and not is_few_electron(job.point, job.estimate.chunks):
        evolved = task.in_chunks(job, *inputs)
    else:
        evolved = job.call_until_done("evolve", task.here, *inputs)
    spent = evolved.spent.after(start.spent) if evolved.spent and start.spent else evolved.spent or start.spent
    evolved = replace(evolved, seconds=start.seconds + evolved.seconds, spent=spent)
    if evolved.status != "converged":
        remove_arrays(job, start, list(start.stored_arrays))
        return evolved
    # A tighter tolerance must compute the point anew, however well its states are known.
    error = evolved.details["evolution_error"]
    states = [state | {"residual": max(state["residual"], error)} for state in start.states]
    states[0]["survival"] = float(evolved.small_arrays[OF_EVOLUTION + "survival"][-1])
    return replace(
        evolved,
        dimension=start.dimension,
        states=states,
        message=BETWEEN_MESSAGES.join(filter(None, [start.message, evolved.message])),
        small_arrays=start.small_arrays | evolved.small_arrays,
        stored_arrays=start.stored_arrays,
    )


def _as_requested(job: Job, found: Outcome) -> Outcome:
    """The search's outcome with a warning if the lowest state is degenerate, and no state that was not asked for."""
    energies = [state["energy"] / job.point.hamiltonian.frequency for state in found.states]
    caution = degenerate_start(energies, search_tolerance(job.point))
    if job.point.wanted.states > 1:
        return replace(found, message=BETWEEN_MESSAGES.join(filter(None, [found.message, caution])))
    others = [name for name in (*found.small_arrays, *found.stored_arrays) if name.startswith("vectors_")]
    remove_arrays(job, found, others)
    by_state = (*Observables._fields, "parities", "vectors", "outside")
    small = {name: array[:1] if name in by_state else array for name, array in found.small_arrays.items()}
    small, stored = ({name: own[name] for name in own if name not in others} for own in (small, found.stored_arrays))
    kept = [own for own in (found.message or "").split(BETWEEN_MESSAGES) if own.startswith(_OF_THE_BASIS)]
    message = BETWEEN_MESSAGES.join(filter(None, [*kept, caution]))
    return replace(found, states=found.states[:1], message=message, small_arrays=small, stored_arrays=stored)


def remove_arrays(job: Job, outcome: Outcome, names: list[str]) -> None:
    for name in outcome.stored_arrays.keys() & names:
        remove(job.assignment.store / outcome.stored_arrays[name]["path"])


@dataclass(frozen=True)
class _Task:
    """The evolution of the states of `start`. Its methods take the integrals and their factor."""

    assignment: Assignment
    estimate: DrivenEstimate
    start: Outcome

    def here(self, integrals: Integrals, scale: float) -> Outcome:
        point, states = self.assignment.point, states_of(self.assignment, self.start)
        matrices, few = DriveMatrices(point), is_few_electron(point, self.estimate.chunks)
        symmetry, sector = self._symmetry(matrices, states, may_mix=not few)
        in_blocks = bool(self.estimate.blocks_at_once) and symmetry.masks is not None
        if few:
            vectors = cast(DrivenVectors, self._few_vectors(integrals, scale, symmetry, sector, states))
        elif in_blocks:
            from qdflow.graph.fci.evolution.block_vectors import BlockVectors

            threads = self.estimate.blocks_at_once, self.estimate.threads // self.estimate.blocks_at_once
            vectors = cast(DrivenVectors, BlockVectors(states, sector, symmetry, integrals, scale, threads))
        else:  # numba is slow to import, and two electrons need none
            from qdflow.fci.vectors.problem import Problem
            from qdflow.graph.fci.evolution.many_vectors import ManyVectors
            from qdflow.graph.fci.vectors import LocalVectors

            interaction = relabelled(integrals, scale, symmetry.orbitals, symmetry.rotation)
            problem = Problem(tables_of(sector), interaction, 1.0, point.hamiltonian.coupling)
            vectors = ManyVectors(LocalVectors(problem, self.estimate.threads), sector, symmetry, states)
        kind = [few, sector.label, states[0].spin]
        evolution = Evolution(point, matrices, symmetry, vectors, kind, *self._counts, by_series=in_blocks)
        return iterate(evolution, self.assignment, TaskChannel(self.assignment), in_task=True)

    def in_chunks(self, job: Job, integrals: Future, scale: float) -> Outcome:
        from qdflow.graph.fci.chunks.vectors import ChunkedVectors
        from qdflow.graph.fci.evolution.many_vectors import ManyVectors

        matrices, states = DriveMatrices(job.point), states_of(self.assignment, self.start)
        symmetry, sector = self._symmetry(matrices, states, may_mix=True)
        interaction = job.submit("integrals", relabelled, integrals, scale, symmetry.orbitals, symmetry.rotation)
        problem = interaction, 1.0, job.point.hamiltonian.coupling
        real = ChunkedVectors(job, problem, sector, 2 * slots_needed(*self._counts))
        vectors = ManyVectors(real, sector, symmetry, states)
        kind = [False, sector.label, states[0].spin]
        evolution = Evolution(job.point, matrices, symmetry, vectors, kind, *self._counts)
        return iterate(evolution, self.assignment, job, in_task=False)

    @property
    def _counts(self) -> tuple[int, int]:
        """The states, and the slots of the Lanczos recurrence."""
        return len(self.start.states), self.estimate.krylov_slots

    def _symmetry(self, matrices: DriveMatrices, states: list[FoundState], may_mix: bool) -> tuple[Symmetry, Sector]:
        symmetry = kept_symmetry(states[0].sector, [*matrices.examples, matrices.field_term], may_mix)
        measured = Observables._make(self.start.small_arrays[name] for name in Observables._fields)
        return symmetry, symmetry.sector_of(states[0].sector, measured)

    def _few_vectors(
        self, integrals: Integrals, scale: float, symmetry: Symmetry, sector: Sector, states: list[FoundState]
    ) -> FewVectors:
        slots = slots_needed(*self._counts)
        if sector.up + sector.down == 1:
            vectors: FewVectors = OneElectronVectors(slots, sector.orbitals.energies)
        else:
            vectors = TwoElectronVectors(slots, integrals, scale, symmetry, sector.label, round(states[0].spin))
        vectors.take_states(states)
        return vectors
