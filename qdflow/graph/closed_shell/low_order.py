"""The reference energy, MP2 and CIS: one task each, on the shared Hamiltonian."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from qdflow.base.work_clock import work_time
from qdflow.cc.hamiltonian import Hamiltonian
from qdflow.cc.low_order import Level, cis_states, mp2_energy
from qdflow.cc.orbitals import ReferenceOrbitals
from qdflow.graph.closed_shell.doubts import check_denominators, single_reference_warning
from qdflow.graph.closed_shell.hartree_fock import orbital_arrays, reference
from qdflow.graph.tasks.job import Job
from qdflow.graph.tasks.outcome import Outcome, fewer_states, state_row
from qdflow.hf.solution import HartreeFock
from qdflow.model.diagnostics.verdicts import BETWEEN_MESSAGES
from qdflow.model.interaction.effective_cut import CUT
from qdflow.model.point import Point
from qdflow.model.sectors.sphere import total_l_of_excitation

_MOSTLY = 0.5

Evaluation = Callable[[Point, Hamiltonian], Outcome]


def _solve(evaluate: Evaluation, job: Job) -> Outcome:
    started, inputs = work_time(), reference(job)
    outcome = job.call(job.point.method, _with_orbitals, evaluate, job.point, inputs.hamiltonian, inputs.solution)
    return replace(outcome, seconds=work_time() - started)


def _with_orbitals(
    evaluate: Evaluation, point: Point, hamiltonian: Hamiltonian, solution: HartreeFock | None
) -> Outcome:
    outcome, arrays = evaluate(point, hamiltonian), orbital_arrays(point, solution) if solution else {}
    messages = filter(None, [outcome.message, single_reference_warning(point, hamiltonian.triplet_gap)])
    return replace(outcome, message=BETWEEN_MESSAGES.join(messages) or None, small_arrays=arrays)


def _reference(point: Point, hamiltonian: Hamiltonian) -> Outcome:
    return Outcome("converged", states=[state_row(point.hamiltonian.energy(hamiltonian.reference_energy))])


def _mp2(point: Point, hamiltonian: Hamiltonian) -> Outcome:
    check_denominators(point, hamiltonian)
    return Outcome("converged", states=[state_row(point.hamiltonian.energy(mp2_energy(hamiltonian)))])


def _cis(point: Point, hamiltonian: Hamiltonian) -> Outcome:
    spectrum, wanted = cis_states(hamiltonian), point.wanted
    levels = [level for level in spectrum if wanted.spin in (None, level.total_spin)]
    states = [_cis_row(point, level, hamiltonian.orbitals) for level in levels[: wanted.states]]
    message = fewer_states(len(levels), wanted.states)
    return Outcome("converged", dimension=len(spectrum), states=states, message=message)


def _cis_row(point: Point, level: Level, reference_orbitals: ReferenceOrbitals) -> dict[str, Any]:
    row = state_row(point.hamiltonian.energy(level.energy), total_spin=level.total_spin)
    if point.basis.interaction == CUT:  # an excited electron's highest partner is in the last filled shell
        orbitals = point.hamiltonian.fock_darwin
        last_filled = orbitals.shell[point.dot.electrons // 2 - 1]
        is_above = orbitals.shell[level.excited_to] + last_filled >= orbitals.shells
        row["weight_above_cut"] = float(np.sum(level.amplitudes[is_above] ** 2))
    # The level of the reference itself has hardly any excitation, and gets its L as every closed shell does.
    if point.dot.conserves_l and np.sum(level.amplitudes**2) > _MOSTLY:
        own = np.eye(point.basis.size) if reference_orbitals.coefficients is None else reference_orbitals.coefficients
        amplitudes = (own[:, level.excited_to] * level.amplitudes) @ own[:, level.excited_from].T
        row["total_l"] = total_l_of_excitation(point, amplitudes)
    return row


solve_reference = partial(_solve, _reference)
solve_mp2 = partial(_solve, _mp2)
solve_cis = partial(_solve, _cis)
