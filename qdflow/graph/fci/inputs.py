"""The tasks that make what an FCI point starts from."""

import numpy as np

from qdflow.fci.kinds import product_cost, tables_of
from qdflow.graph.tasks.inputs import integrals
from qdflow.graph.tasks.job import Future, Job
from qdflow.integrals.blocks import Integrals, element_count
from qdflow.integrals.transforms import with_pairs_lifted
from qdflow.model.interaction.effective_cut import is_cut_pair, pairs_above_cut


def string_tables(job: Job) -> Future:
    sector = job.point.sector
    return job.shared("strings", sector, product_cost(sector).table_bytes, tables_of, sector)


def interaction_inputs(job: Job) -> tuple[Future, float, float]:
    """The integrals, their factor, and the coupling."""
    point, elements = job.point, integrals(job)
    if is_cut_pair(point):
        orbitals = point.hamiltonian.fock_darwin
        size = 8 * element_count(orbitals)
        elements = job.shared("below-cut", elements.key, size, _below_cut, elements, orbitals.shells)
    return elements, point.hamiltonian.scale, point.hamiltonian.coupling


def _below_cut(elements: Integrals, shells: int) -> Integrals:
    """Lift the free pairs above the cut past every state below it, so that any solver finds the latter first.

    No element connects the two, so the states below do not change. Their oscillator energy is the lower already.
    """
    strongest = max(np.linalg.eigvalsh(half)[-1] for block in elements.blocks.values() for half in block)
    return with_pairs_lifted(elements, pairs_above_cut(shells), max(strongest, 0.0))
