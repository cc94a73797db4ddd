"""How an FCI point runs in a well with orbitals of its own: one parity after another, and two electrons as matrices."""

from dataclasses import replace

import numpy as np

from qdflow.base.resources import IDLE_BYTES, Estimate, Resources
from qdflow.integrals.blocks import element_count
from qdflow.integrals.pairs import pairs_of
from qdflow.methods.fci.counts import parities_with_states, whole_dimension
from qdflow.methods.fci.estimate import fci_estimate
from qdflow.methods.integral_cost import integral_bytes, integral_seconds
from qdflow.model.point import Point

DENSE = "dense"
_DENSE_UP_TO = 4200  # pairs of one label
_SECONDS_PER_CUBE = 8e-11  # for the lowest eigenvalues of a matrix
_SMALLER_BASES = 1.2  # what the series of the exchange adds
_SECONDS_PER_THREAD = 1.0


def well_estimate(point: Point, resources: Resources, spread: bool, chunks: int | None) -> Estimate:
    """See `Method.estimate`."""
    parities, dimension = parities_with_states(point), whole_dimension(point)
    if point.dot.electrons == 2 and point.effort.solver == "auto" and not chunks:
        dense = _dense_estimate(point, resources)
        if dense and dense.memory + IDLE_BYTES <= resources.memory:
            return replace(dense, dimension=dimension)
    one = fci_estimate(max(parities, key=lambda own: own.sector.dimension), resources, spread, chunks)
    once, count = integral_seconds(point), len(parities)
    return replace(
        one,
        seconds=once + count * (one.seconds - once),
        memory=max(one.memory, integral_bytes(point)),
        disk=count * one.disk,
        checkpoint=one.checkpoint + (count - 1) * one.disk,
        dimension=dimension,
    )


def _dense_estimate(point: Point, resources: Resources) -> Estimate | None:
    orbitals, pairs = point.orbital_set, pairs_of(point.orbital_set)
    sizes = pairs.counts[pairs.class_of([own.sector.label for own in parities_with_states(point)])].astype(float)
    if sizes.max() > _DENSE_UP_TO:
        return None
    element = 16 if orbitals.is_complex else 8
    seconds = 2 * _SMALLER_BASES * _SECONDS_PER_CUBE * float((sizes**3).sum()) * (element / 8) ** 2
    threads = int(np.clip(seconds / _SECONDS_PER_THREAD, 1, resources.threads))
    memory = max(integral_bytes(point), int(element * (element_count(orbitals) + 3 * sizes.max() ** 2)))
    disk = element * point.wanted.states * len(orbitals) ** 2
    return Estimate(integral_seconds(point) + seconds, memory, disk, threads=threads, solver=DENSE)
