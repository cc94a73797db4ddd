"""The client's view of chunked vectors: an `FciSpace` whose operations are rounds of tasks."""

from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import numpy as np

from qdflow.base.arrays import Floats, Numbers
from qdflow.base.time_spent import CHECKPOINTS, TRANSFER
from qdflow.fci.chunks.balance import Balancer
from qdflow.fci.chunks.shard import Shard
from qdflow.fci.coarse.choice import coarse_sector
from qdflow.fci.kinds import kernels_of
from qdflow.fci.observables import real_slots
from qdflow.fci.partition.partitioner import Partition
from qdflow.fci.space import OperatorName
from qdflow.fci.vectors.memory import home
from qdflow.graph.fci.chunks.shard_holder import ShardHolder
from qdflow.graph.fci.chunks.worker_group import WorkerGroup
from qdflow.graph.tasks.job import Job
from qdflow.methods.fci.stages import states_found
from qdflow.model.sectors.sector import Sector
from qdflow.store.vectors import StoredVectors

T = TypeVar("T")
_SMALL_ELEMENTS = 5e7  # for each thread; a round of vector algebra on so many takes about half a second


class ChunkedVectors:
    """`interaction` is that of a `Problem`, and may hold futures.

    Unless a `sector` and the number of real slots are given, they are those of the search for the point's states.
    """

    def __init__(self, job: Job, interaction: Sequence[object], sector: Sector | None = None, slots: int = 0) -> None:
        self._group = group = WorkerGroup(job, interaction)
        estimate, self._sector, equal = job.estimate, sector or job.point.sector, np.full(group.size, 1 / group.size)
        self._homes = slots or len(real_slots(self._sector, range(states_found(job.point) + estimate.slots)))
        self.spent = group.spent
        self._largest_share = (estimate.growth if group.size == estimate.workers else 1.0) / group.size
        self._is_small = self._sector.dimension < _SMALL_ELEMENTS * group.size * estimate.threads
        self._partitioner = kernels_of(self._sector).partitioner(self._sector, group.hosts, estimate.chunks)
        group.open(self._partitioner.split(equal, equal), self._homes)
        self.spent.seconds.fill(0.0)  # a point's own seconds, too, start once its inputs are made
        # Moving rows costs about two products, and moving work a tenth of a second.
        self._algebra = Balancer(equal, tolerance=0.2, noise=0.8, least_seconds=0.25)
        self._products = Balancer(group.partition.work, tolerance=0.05, noise=0.3, least_seconds=0.5)
        self._in_use: set[int] = set()
        self._threads = estimate.threads

    @property
    def partition(self) -> Partition:
        return self._group.partition

    def each_slab(self, name: str, function: Callable[..., T], *arguments: object) -> list[T]:
        """function(shard, *arguments) on every worker."""
        if self._is_small:
            return self._group.briefly(ShardHolder.on_shard, function, *arguments)
        return self._group.each(name, ShardHolder.on_shard, function, *arguments)

    def randomise(self, slot: int, seed: int) -> None:
        self._use([slot])
        self._group.defer(Shard.randomise, slot, seed, self._lowest_energy)

    @cached_property
    def _lowest_energy(self) -> float:
        return float(min(self.each_slab("start", Shard.lowest_energy)))

    def apply(self, term: OperatorName, source: int, target: int) -> None:
        self._balance()
        self._use([target])
        self._group.on_chunks("sigma", Shard.apply_chunk, term, source, target)
        if not term.spin_squared:  # its work is in other proportions
            self._products.record(self._group.last_in_products)

    def highest_shift(self, term: OperatorName) -> float:
        return min(self.each_slab("precondition", Shard.highest_shift, term))

    def single_rounding(self, term: OperatorName) -> float:
        return max(self.each_slab("precondition", Shard.single_rounding, term))

    def scale_by_diagonal(self, term: OperatorName, slot: int, shift: float, power: int) -> None:
        self._group.defer(Shard.scale_by_diagonal, term, slot, shift, power)

    def precondition(self, term: OperatorName, slot: int, shift: float) -> None:
        if coarse := coarse_sector(self._sector, self._group.size, self._threads):
            part = np.concatenate(self.each_slab("coarse", Shard.coarse_part, slot, coarse))
            self._group.defer(Shard.precondition_with, term, slot, shift, coarse, part)
        else:
            self.scale_by_diagonal(term, slot, shift, power=-1)

    def mean_field_orbitals(self) -> Floats:
        """Those of one worker, since rounding could give the orbitals other signs on another."""
        return self.each_slab("orbitals", Shard.mean_field_orbitals)[0]

    def use_orbitals(self, orbitals: Floats | None) -> None:
        self._group.defer(Shard.use_orbitals, orbitals)

    def rotate(self, slot: int, orbitals: Floats) -> None:
        self._group.defer(Shard.rotate_spin_down, slot, orbitals)
        self._group.on_chunks("rotate", Shard.rotate_chunk_spin_up, slot, orbitals)

    def dots(self, slots: Sequence[int], others: Sequence[int]) -> Floats:
        return np.asarray(self._reduce("dot", Shard.dots, list(slots), list(others)))

    def combine(self, targets: Sequence[int], sources: Sequence[int], matrix: Numbers) -> None:
        self._use(targets)
        self._group.defer(Shard.combine, list(targets), list(sources), np.array(matrix))

    def combine_and_square(self, targets: Sequence[int], sources: Sequence[int], matrix: Numbers) -> float:
        self._use(targets)
        return float(self._reduce("update", Shard.combine_and_square, list(targets), list(sources), matrix))

    def sum_over_work(
        self, name: str, slots: Sequence[int], function: Callable[..., Numbers], *arguments: object
    ) -> Numbers:
        return np.asarray(sum(self._group.on_chunks(name, Shard.sum_over_chunk, list(slots), function, arguments)))

    def write(self, path: Path, slots: Sequence[int]) -> StoredVectors:
        stored = StoredVectors.create(path, len(slots), self._sector.dimension, self._group.size)
        by_shard = self._group.each("checkpoint", ShardHolder.write, stored, list(slots), activity=CHECKPOINTS)
        stored.digests.extend([digest for shard in by_shard for digest in shard[row]] for row in range(len(slots)))
        stored.finish()
        return stored

    def read(self, stored: StoredVectors, row: int, slot: int) -> None:
        self._use([slot])
        self._group.each("restore", ShardHolder.read, stored, row, slot, activity=CHECKPOINTS)

    def _reduce(self, name: str, function: Callable[..., Floats | float], *arguments: object) -> Floats | float:
        total = sum(self.each_slab(name, function, *arguments))
        self._algebra.record(self._group.last_busy)
        return total

    def _use(self, slots: Sequence[int]) -> None:
        """Singles overwrite the doubles in whose memory they lie, and the other way round."""
        for slot in slots:
            self._in_use -= {other for other in self._in_use if home(other) == home(slot) and (other < 0) != (slot < 0)}
            self._in_use.add(slot)

    def _balance(self) -> None:
        rows, work = self._algebra.better_shares(self._largest_share), self._products.better_shares()
        if rows is not None:
            self.share_out(rows, self._products.shares if work is None else work)
        elif work is not None:
            partition = self._partitioner.split(self._algebra.shares, work)
            if self._products.is_worth(partition.work):
                self._group.partition = partition
                self._group.defer(Shard.take_other_work, partition)
            self._products.restart(self.partition.work)

    def share_out(self, row_shares: Floats, work_shares: Floats) -> None:
        """Move rows between the workers, one slot's memory at a time."""
        group, left = self._group, sorted(self._in_use, key=home)
        group.open(self._partitioner.split(row_shares, work_shares), self._homes)
        while left:
            slots = [slot for slot in left if home(slot) == home(left[0])]
            group.each("move", ShardHolder.take_over, slots, left, activity=TRANSFER)
            left = left[len(slots) :]
        group.each("move", ShardHolder.forget_former)
        self._algebra.restart(row_shares)
        self._products.restart(group.partition.work)
