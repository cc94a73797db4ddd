"""What every method built on a closed-shell reference starts with: integrals -> hf -> transform -> hamiltonian."""

from dataclasses import dataclass

from qdflow.base.errors import NotConvergedError
from qdflow.cc.hamiltonian import Hamiltonian
from qdflow.cc.orbitals import ReferenceOrbitals, transform_kets
from qdflow.graph.closed_shell.hartree_fock import hartree_fock, integral_parts
from qdflow.graph.tasks.job import Future, Job
from qdflow.hf.solution import HartreeFock
from qdflow.methods.closed_shell.estimate import element_bytes, tensor_sizes
from qdflow.model.orbitals.orbital_set import OrbitalSet


@dataclass(frozen=True)
class Reference:
    parts: list[Future]  # of the integrals
    solution: Future | None  # of Hartree-Fock
    orbitals: Future
    hamiltonian: Future


def reference(job: Job) -> Reference:
    point, parts = job.point, integral_parts(job)
    filled, scale = point.dot.electrons // 2, point.hamiltonian.scale
    solution = hartree_fock(job, parts) if point.options["orbitals"] == "hf" else None
    identity = (point.hamiltonian.orbital_set, filled, solution and solution.key)
    orbitals = job.shared("orbitals", identity, 0, _orbitals, point.hamiltonian.orbital_set, filled, solution)
    size = element_bytes(point.hamiltonian.orbital_set) * tensor_sizes(point.hamiltonian.orbital_set, filled).kets
    kets = [
        job.shared("transform", (part.key, identity), size / len(parts), transform_kets, part, orbitals, worker=worker)
        for worker, part in enumerate(parts)
    ]
    named = ([part.key for part in kets], scale)
    hamiltonian = job.shared("hamiltonian", named, 2 * size, Hamiltonian, orbitals, scale, kets)
    return Reference(parts, solution, orbitals, hamiltonian)


def _orbitals(orbital_set: OrbitalSet, filled: int, solution: HartreeFock | None) -> ReferenceOrbitals:
    if solution and not solution.converged:
        raise NotConvergedError("Hartree-Fock did not converge, so there are no orbitals; try oscillator orbitals")
    return ReferenceOrbitals(orbital_set, filled, solution.coefficients if solution else None)
