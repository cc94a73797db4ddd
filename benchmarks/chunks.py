"""Lanczos across worker processes, on 6 electrons in 10 shells: speed, memory, traffic and checkpoints."""

import os
import tempfile
import time
from pathlib import Path
from statistics import median

from measure import best_seconds, hardware, peak_bytes, warm_up
from threadpoolctl import threadpool_limits

from qdflow.cluster.local import LocalSite
from qdflow.fci.basis import build_basis
from qdflow.fci.eigensolver import Eigensolver, Search, Target
from qdflow.fci.slab import Problem, Slab
from qdflow.fci.space import Space, assign
from qdflow.graph.chunked import ChunkedVectors
from qdflow.graph.iteration import Assignment
from qdflow.graph.job import Job, SharedInputs
from qdflow.integrals.blocks import compute_integrals
from qdflow.model.point import Point
from qdflow.model.resources import Estimate, format_bytes
from qdflow.sweep.plan import plan

POINT = Point("fci", 6, 10, interaction="effective")
INPUTS = (build_basis(POINT.sector), compute_integrals(10, "effective"), 1.0, 1.0)
SLOTS = plan([POINT], LocalSite(workers=1).resources)[0].estimate.slots


def seconds_per_iteration(space: Space, iterations: int) -> float:
    """The median, once every vector has its memory, as for all but the first iterations of a run."""
    for slot in range(SLOTS):
        assign(space, slot, {})
    solver = Eigensolver(space, Target(POINT.sector), SLOTS, Search())
    return median(best_seconds(solver.step, repeats=1) for _ in range(iterations))


def on_workers(workers: int, chunks: int, folder: Path) -> tuple[float, int]:
    """Seconds per iteration, and the largest worker's peak above its idle size, a checkpoint included."""
    with LocalSite(workers=workers).start() as cluster:
        client = cluster.client

        def vectors(point: Point, inputs: tuple) -> ChunkedVectors:
            assignment, estimate = Assignment(point, folder, "benchmark"), Estimate(0, 0, 0, chunks=chunks)
            return ChunkedVectors(
                Job(client, SharedInputs(), assignment, estimate, list(client.nthreads()), print), inputs
            )

        small = Point("fci", 6, 5)  # loads the kernels, which belong to a worker's idle size
        Eigensolver(
            vectors(small, (build_basis(small.sector), compute_integrals(5), 1.0, 1.0)),
            Target(small.sector),
            10,
            Search(),
        ).step()
        pids = client.run(os.getpid).values()
        idle = {pid: peak_bytes(pid) for pid in pids}
        space = vectors(POINT, INPUTS)
        seconds = seconds_per_iteration(space, 9 if workers == 2 else 3)
        started = time.perf_counter()
        space.write(folder / f"{workers}-{chunks}", range(4))
        rate = 4 * 8 * POINT.sector.dimension / (time.perf_counter() - started)
        peak = max(peak_bytes(pid) - idle[pid] for pid in pids)
        print(
            f"{workers} workers, {chunks} chunks: {seconds:.2f} s per iteration, peak {format_bytes(peak)} above idle, "
            f"{space.bytes_moved / 8 / POINT.sector.dimension:.2f} vectors moved, checkpoint {format_bytes(rate)}/s",
            flush=True,
        )
        return seconds, peak


def main() -> None:
    warm_up()
    with threadpool_limits(1):
        alone = seconds_per_iteration(Slab(Problem(*INPUTS)), 7)
    print(f"{hardware()}, {SLOTS} Lanczos vectors\none thread in memory: {alone:.2f} s per iteration", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        two, one, four = (on_workers(workers, workers, Path(folder)) for workers in (2, 1, 4))
    print(f"two workers are {alone / two[0]:.2f} times as fast as one thread in memory")
    print(f"the largest of four workers takes {four[1] / one[1]:.0%} of the memory of a single one")


if __name__ == "__main__":
    main()
