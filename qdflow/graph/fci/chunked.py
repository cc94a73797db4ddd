"""Vectors spread over the workers. Only an operation with a result takes a round, and only scalars come back.

An iteration has three rounds: `sigma`, `dot` and `update`. Each begins with the operations that were put off before it.
Where the shards are small, tasks would take as long as the last two do, which then go to the workers as plain calls.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.base.time_spent import CHECKPOINTS, TRANSFER
from qdflow.fci.chunks.balance import Stopwatch
from qdflow.fci.chunks.partition import Partition
from qdflow.fci.chunks.shard import Shard
from qdflow.fci.chunks.under_cut import partitioner_of
from qdflow.fci.observables import real_slots
from qdflow.fci.space import Term
from qdflow.fci.vectors.memory import home
from qdflow.graph.fci.crew import Crew
from qdflow.graph.fci.posts import Post
from qdflow.graph.tasks.job import Job
from qdflow.methods.fci.counts import states_found
from qdflow.model.sectors.sector import Sector
from qdflow.store.vectors import StoredVectors

_SMALL_ELEMENTS = 5e7  # for each thread; a round of vector algebra on so many takes about half a second


class ChunkedVectors:
    """`interaction` is that of a `Problem`, and may hold futures.

    Unless a `sector` and the number of real slots are given, they are those of the search for the point's states.
    """

    def __init__(self, job: Job, interaction: Sequence[Any], sector: Sector | None = None, slots: int = 0) -> None:
        self._crew = crew = Crew(job, interaction)
        estimate, self._sector, equal = job.estimate, sector or job.point.sector, np.full(crew.size, 1 / crew.size)
        self._homes = slots or len(real_slots(self._sector, range(states_found(job.point) + estimate.slots)))
        self.spent = crew.spent
        self._largest_share = (estimate.growth if crew.size == estimate.workers else 1.0) / crew.size
        self._is_small = self._sector.dimension < _SMALL_ELEMENTS * crew.size * estimate.threads
        self._partitioner = partitioner_of(self._sector, crew.hosts, estimate.chunks)
        crew.open(self._partitioner.cut(equal, equal), self._homes)
        self.spent.seconds.fill(0.0)  # a point's own seconds, too, start once its inputs are made
        # Moving rows costs about two products, and moving work a tenth of a second.
        self._algebra = Stopwatch(equal, tolerance=0.2, noise=0.8, least_seconds=0.25)
        self._products = Stopwatch(crew.partition.work, tolerance=0.05, noise=0.3, least_seconds=0.5)
        self._in_use: set[int] = set()

    @property
    def partition(self) -> Partition:
        return self._crew.partition

    def each_slab(self, name: str, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        """function(shard, *arguments) on every worker."""
        if self._is_small:
            return self._crew.briefly(Post.on_shard, function, *arguments)
        return self._crew.each(name, Post.on_shard, function, *arguments)

    def randomise(self, slot: int, seed: int) -> None:
        self._use([slot])
        self._crew.put_off(Shard.randomise, slot, seed, self._lowest_energy)

    @cached_property
    def _lowest_energy(self) -> float:
        return float(min(self.each_slab("start", Shard.lowest_energy)))

    def apply(self, term: Term, source: int, target: int) -> None:
        self._balance()
        self._use([target])
        self._crew.on_chunks("sigma", Shard.apply_chunk, term, source, target)
        if not term.spin_squared:  # its work is in other proportions
            self._products.see(self._crew.last_in_products)

    def highest_shift(self, term: Term) -> float:
        return min(self.each_slab("precondition", Shard.highest_shift, term))

    def single_rounding(self, term: Term) -> float:
        return max(self.each_slab("precondition", Shard.single_rounding, term))

    def scale_by_diagonal(self, term: Term, slot: int, shift: float, power: int) -> None:
        self._crew.put_off(Shard.scale_by_diagonal, term, slot, shift, power)

    def mean_field_orbitals(self) -> Floats:
        """Those of one worker, since rounding could give the orbitals other signs on another."""
        return self.each_slab("orbitals", Shard.mean_field_orbitals)[0]

    def use_orbitals(self, orbitals: Floats | None) -> None:
        self._crew.put_off(Shard.use_orbitals, orbitals)

    def rotate(self, slot: int, orbitals: Floats) -> None:
        self._crew.put_off(Shard.rotate_spin_down, slot, orbitals)
        self._crew.on_chunks("rotate", Shard.rotate_chunk_spin_up, slot, orbitals)

    def dots(self, slots: Sequence[int], others: Sequence[int]) -> Floats:
        return np.asarray(self._reduce("dot", Shard.dots, list(slots), list(others)))

    def combine(self, targets: Sequence[int], sources: Sequence[int], matrix: Floats) -> None:
        self._use(targets)
        self._crew.put_off(Shard.combine, list(targets), list(sources), np.array(matrix))

    def combine_and_square(self, targets: Sequence[int], sources: Sequence[int], matrix: Floats) -> float:
        self._use(targets)
        return float(self._reduce("update", Shard.combine_and_square, list(targets), list(sources), matrix))

    def sum_over_work(
        self, name: str, slots: Sequence[int], function: Callable[..., Floats], *arguments: Any
    ) -> Floats:
        return np.asarray(sum(self._crew.on_chunks(name, Shard.sum_over_chunk, list(slots), function, arguments)))

    def write(self, path: Path, slots: Sequence[int]) -> StoredVectors:
        stored = StoredVectors.create(path, len(slots), self._sector.dimension, self._crew.size)
        by_shard = self._crew.each("checkpoint", Post.write, stored, list(slots), activity=CHECKPOINTS)
        stored.digests.extend([digest for shard in by_shard for digest in shard[row]] for row in range(len(slots)))
        stored.finish()
        return stored

    def read(self, stored: StoredVectors, row: int, slot: int) -> None:
        self._use([slot])
        self._crew.each("restore", Post.read, stored, row, slot, activity=CHECKPOINTS)

    def _reduce(self, name: str, function: Callable[..., Any], *arguments: Any) -> Any:
        total = sum(self.each_slab(name, function, *arguments))
        self._algebra.see(self._crew.last_busy)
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
            partition = self._partitioner.cut(self._algebra.shares, work)
            if self._products.is_worth(partition.work):
                self._take_work(partition)
            self._products.restart(self.partition.work)

    def _take_work(self, partition: Partition) -> None:
        self._crew.partition = partition
        self._crew.put_off(Shard.take_other_work, partition)

    def share_out(self, row_shares: Floats, work_shares: Floats) -> None:
        """Move rows between the workers, one slot's memory at a time."""
        crew, left = self._crew, sorted(self._in_use, key=home)
        crew.open(self._partitioner.cut(row_shares, work_shares), self._homes)
        while left:
            slots = [slot for slot in left if home(slot) == home(left[0])]
            crew.each("move", Post.take_over, slots, left, activity=TRANSFER)
            left = left[len(slots) :]
        crew.each("move", Post.forget_former)
        self._algebra.restart(row_shares)
        self._products.restart(crew.partition.work)
