"""A well's orbitals and the integrals as tasks, shared by every point with the same physical inputs."""

from collections.abc import Sequence

from qdflow.graph.tasks.job import Future, Job
from qdflow.integrals.blocks import element_count
from qdflow.integrals.pairs import pairs_of
from qdflow.integrals.source import integrals_of
from qdflow.model.one_electron import OneElectron
from qdflow.wells.orbitals import WellOrbitals

_ORBITAL_BYTES = 2e6


def well_orbitals(job: Job) -> WellOrbitals | str:
    """Or the reason why the well has not so many. All tasks of a point get the very same ones from the client."""
    hamiltonian = job.point.hamiltonian
    if hamiltonian.well_orbitals:
        return hamiltonian.well_orbitals
    asked = hamiltonian.orbital_problem, hamiltonian.basis.size
    future = job.shared(
        "orbitals", asked, _ORBITAL_BYTES, OneElectron.orbitals_or_reason, *asked, job.assignment.storage
    )
    found: WellOrbitals | str = job.gather([future])[0]
    if not isinstance(found, str):
        job.hold_orbitals(found, future)
    return found


def integrals(job: Job, labels: Sequence[int] | None = None, worker: int = 0) -> Future:
    """The blocks of these labels, or all of them."""
    orbitals, elements = job.point.hamiltonian.orbital_set, job.point.hamiltonian.elements
    blocks = tuple(pairs_of(orbitals).block_labels if labels is None else labels)
    size = (16 if orbitals.is_complex else 8) * element_count(orbitals, blocks)
    call = integrals_of, elements, job.assignment.storage, blocks
    return job.shared("integrals", (elements, blocks), size, *call, worker=worker)
