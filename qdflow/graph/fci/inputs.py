"""The tasks that make what an FCI point starts from."""

from qdflow.fci.kinds import product_cost, tables_of
from qdflow.graph.tasks.inputs import integrals
from qdflow.graph.tasks.job import Future, Job
from qdflow.integrals.blocks import element_count
from qdflow.integrals.oscillator.coulomb import below_cut
from qdflow.model.interaction.effective_cut import is_cut_pair


def string_tables(job: Job) -> Future:
    sector = job.point.sector
    return job.shared("strings", sector, product_cost(sector).table_bytes, tables_of, sector)


def interaction_inputs(job: Job) -> tuple[Future, float, float]:
    """The integrals, their factor, and the coupling."""
    point, elements = job.point, integrals(job)
    if is_cut_pair(point):
        orbitals = point.hamiltonian.fock_darwin
        size = 8 * element_count(orbitals)
        elements = job.shared("below-cut", elements.key, size, below_cut, elements, orbitals.shells)
    return elements, point.hamiltonian.scale, point.hamiltonian.coupling
