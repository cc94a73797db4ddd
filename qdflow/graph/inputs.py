"""The integrals as tasks, shared by every point with the same physical inputs."""

from collections.abc import Sequence
from typing import Any

from distributed import Future

from qdflow.graph.job import Job
from qdflow.integrals.blocks import compute_integrals
from qdflow.integrals.pairs import pair_counts
from qdflow.model.point import Point


def interaction_of(point: Point) -> tuple[tuple[Any, ...], float]:
    """What names a point's integrals, and the factor that they enter with.

    Bare elements are proportional to the coupling, so one table serves a whole sweep.
    """
    if point.interaction == "bare":
        return (point.shells, "bare", 1.0), point.coupling
    return (point.shells, point.interaction, point.coupling), 1.0


def integrals(job: Job, pair_ms: Sequence[int] | None = None, worker: int = 0) -> Future:
    """The blocks of `pair_ms`, or all of them."""
    identity, counts = interaction_of(job.point)[0], pair_counts(job.point.shells)
    blocks = tuple(range(len(counts)) if pair_ms is None else pair_ms)
    size = 16.0 * (counts[list(blocks)] ** 2).sum()
    return job.shared("integrals", (identity, blocks), size, compute_integrals, *identity, blocks, worker=worker)
