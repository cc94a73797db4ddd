"""Hartree-Fock as tasks: integrals -> mean-field -> hf."""

import time
from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from qdflow.base.arrays import Numbers
from qdflow.graph.closed_shell.doubts import single_reference_warning
from qdflow.graph.tasks.inputs import integrals
from qdflow.graph.tasks.job import Future, Job
from qdflow.graph.tasks.observables import size_of
from qdflow.graph.tasks.outcome import Outcome, state_row
from qdflow.hf.label_blocks import label_blocks
from qdflow.hf.mean_field import MeanField, mean_field
from qdflow.hf.occupation import WiderSearch
from qdflow.hf.scf import solve_hartree_fock
from qdflow.hf.solution import HartreeFock
from qdflow.methods.closed_shell.declaration import HF_TOLERANCE
from qdflow.methods.closed_shell.estimate import block_groups, element_bytes
from qdflow.model.parameters import Effort
from qdflow.model.point import Point


def integral_parts(job: Job) -> list[Future]:
    """Part n is kept on the job's worker n."""
    return [
        integrals(job, group, worker) for worker, group in enumerate(block_groups(job.point.hamiltonian.orbital_set))
    ]


def hartree_fock(
    job: Job, parts: list[Future], tolerance: float = HF_TOLERANCE, max_iterations: int = Effort.max_iterations
) -> Future:
    point, filled = job.point, job.point.dot.electrons // 2
    size = (
        2 * element_bytes(point.hamiltonian.orbital_set) * label_blocks(point.hamiltonian.orbital_set).starts[-1] ** 2
    )
    fields = [
        job.shared("mean-field", (part.key, filled), size, mean_field, part, filled, worker=worker)
        for worker, part in enumerate(parts)
    ]
    settings = (point.hamiltonian.scale, tolerance, max_iterations)
    identity = ([field.key for field in fields], settings)
    return job.shared(
        "hf", identity, 8 * len(point.hamiltonian.orbital_set) ** 2, _solve, fields, *settings, _search(point)
    )


def _search(point: Point) -> WiderSearch | None:
    """A FCIDUMP has no symmetry to keep but its labels, and its program may have found a solution of its own."""
    hamiltonian, filled = point.hamiltonian, point.dot.electrons // 2
    return None if hamiltonian.levels_tell_shells else WiderSearch(hamiltonian.given_determinant(filled))


def solve(job: Job) -> Outcome:
    point, started = job.point, time.monotonic()
    solution = hartree_fock(job, integral_parts(job), point.effort.tolerance, point.effort.max_iterations)
    return replace(job.call("result", describe, point, solution), seconds=time.monotonic() - started)


def _solve(
    fields: list[MeanField], scale: float, tolerance: float, max_iterations: int, wider: WiderSearch | None
) -> HartreeFock:
    return solve_hartree_fock(reduce(add, fields), scale, tolerance, max_iterations, wider)


def describe(point: Point, solution: HartreeFock) -> Outcome:
    energy, iterations, unit = (
        point.hamiltonian.energy(solution.energy),
        len(solution.history),
        point.hamiltonian.frequency,
    )
    if not solution.converged:
        message = f"Hartree-Fock did not converge in {iterations} iterations; raise max_iterations or the tolerance"
        return Outcome("unconverged", iterations, last=(energy, solution.residual), message=message)
    occupied = solution.coefficients[:, : point.dot.electrons // 2]
    density = occupied.conj() @ occupied.T  # <a+_p a_q> of each spin
    return Outcome(
        "converged",
        iterations,
        states=[state_row(energy, solution.residual) | size_of(point, 2 * density)],
        message=single_reference_warning(point, solution.triplet_gap),
        details={"direct_energy": unit * solution.direct, "exchange_energy": unit * solution.exchange},
        small_arrays={
            **orbital_arrays(point, solution),
            "history": solution.history * [unit, 1, unit],
            "density_matrices": np.array([[density, density]]),
        },
    )


def origin_of(solution: HartreeFock | None) -> dict[str, bool]:
    """For the checkpoints of methods that rest on it. Those of qdflow 0.1.1 rest on a search that had no rival."""
    return {"from_rival": True} if solution and solution.from_rival else {}


def rests_on(state: Mapping[str, Any], solution: HartreeFock | None) -> bool:
    return state.get("from_rival") == origin_of(solution).get("from_rival")


def orbital_arrays(point: Point, solution: HartreeFock) -> dict[str, Numbers]:
    """Orbital energies include the field's orbital term -omega_c m / 2, and leave out the Zeeman term."""
    energies = point.hamiltonian.orbital_energies(solution.orbital_energies)
    return {"coefficients": solution.coefficients, "orbital_energies": energies}
