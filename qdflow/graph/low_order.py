"""The reference energy, MP2 and CIS: one task each, on the shared Hamiltonian."""

import time
from dataclasses import replace

from qdflow.cc.hamiltonian import Hamiltonian
from qdflow.cc.low_order import cis_states, mp2_energy
from qdflow.graph.hartree_fock import orbital_arrays
from qdflow.graph.job import Job
from qdflow.graph.outcome import Outcome, fewer_states, state_row
from qdflow.graph.reference import reference
from qdflow.hf.scf import HartreeFock
from qdflow.model.point import Point


def solve(job: Job) -> Outcome:
    started, inputs = time.monotonic(), reference(job)
    outcome = job.call(job.point.method, _evaluate, job.point, inputs.hamiltonian, inputs.solution)
    return replace(outcome, seconds=time.monotonic() - started)


def _evaluate(point: Point, hamiltonian: Hamiltonian, solution: HartreeFock | None) -> Outcome:
    dimension = None
    if point.method == "cis":
        spectrum = cis_states(hamiltonian)
        dimension, levels = len(spectrum), [level for level in spectrum if point.spin in (None, level[1])]
    else:
        levels = [(mp2_energy(hamiltonian) if point.method == "mp2" else hamiltonian.reference_energy, 0.0)]
    return Outcome(
        "converged",
        dimension=dimension,
        states=[state_row(point.energy(energy), total_spin=spin) for energy, spin in levels[: point.states]],
        message=fewer_states(len(levels), point.states),
        small_arrays=orbital_arrays(point, solution) if solution else {},
    )
