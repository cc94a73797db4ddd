"""The workers that hold one point's vectors, as the client sees them: rounds of tasks, and where their time goes."""

import time
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np

from qdflow.base.arrays import Bools, Floats, Ints
from qdflow.base.time_spent import ACTIVITIES, ARITHMETIC, TRANSFER, WAITING, TimeSpent
from qdflow.base.work_clock import work_time
from qdflow.fci.chunks.shard import Backlog
from qdflow.fci.chunks.shared_memory import Offer
from qdflow.fci.partition.partitioner import Partition
from qdflow.graph.fci.chunks.shard_holder import ShardHolder, TimedResult
from qdflow.graph.tasks.cluster_job import ClusterJob
from qdflow.graph.tasks.job import Job
from qdflow.graph.tasks.residents import Handle

T = TypeVar("T")


class WorkerGroup:
    """Each worker gets a `ShardHolder`. `interaction` is that of a `Problem`, and may hold futures."""

    partition: Partition
    last_busy: Floats  # each worker's seconds in the last round, without those that it waited for others
    last_in_products: Floats  # likewise, in the kernels of a product

    def __init__(self, job: Job, interaction: Sequence[object]) -> None:
        assert isinstance(job, ClusterJob)
        self._job, self.size, threads = job, len(job.workers), job.estimate.threads
        self.spent = TimeSpent(np.zeros((self.size, len(ACTIVITIES))))
        self._last_round = time.monotonic(), work_time()
        settle = partial(job.settle, "vectors", ShardHolder)
        self._holders = [settle(n, threads, *interaction, worker=n) for n in range(self.size)]
        self._deferred: list[tuple[Callable[..., object], Sequence[object]]] = []
        self._handles: list[Handle] = job.gather(self._holders)
        self._rounds, self._is_open = 0, False
        names = [host or worker for host, worker in zip(self.briefly(ShardHolder.host), job.workers, strict=True)]
        self.hosts: Ints = np.unique(names, return_inverse=True)[1]  # the same for those that may share their memory

    def open(self, partition: Partition, homes: int) -> None:
        """Give each worker a shard with room for this many slots. A host's workers share memory if all can."""
        token, has_company = uuid.uuid4().hex, np.bincount(self.hosts)[self.hosts] > 1
        opening = ShardHolder.reopen if self._is_open else ShardHolder.open
        answers = self.each("strings", opening, token, partition, (homes * has_company).tolist())
        addresses, offers = zip(*answers, strict=True)
        self.partition, self._is_open = partition, True
        able = np.array([offer is not None for offer in offers])
        while not all(opened := self.each("vectors", ShardHolder.connect, token, addresses, self._among(offers, able))):
            able &= opened

    def _among(self, offers: Sequence[Offer], able: Bools) -> list[dict[int, Offer]]:
        """For each worker the offers of its host, or none if any worker there is not `able` to share."""
        members = [np.flatnonzero(self.hosts == host) for host in range(self.hosts.max() + 1)]
        by_host = [{n: offers[n] for n in own.tolist()} if able[own].all() else {} for own in members]
        return [by_host[host] for host in self.hosts]

    def defer(self, function: Callable[..., object], *arguments: object) -> None:
        """function(shard, *arguments), at the start of the next round."""
        self._deferred.append((function, arguments))

    def each(self, name: str, method: Callable[..., T], *arguments: object, activity: int = ARITHMETIC) -> list[T]:
        """A round of method(holder, *arguments)."""
        return self._round(name, method, [[arguments]] * self.size, activity)

    def briefly(self, method: Callable[..., T], *arguments: object) -> list[T]:
        """Like `each`, but without tasks. The method must be quick, and need no other worker."""
        reports = self._job.visit_briefly(_Call(self._next_backlog(), method, arguments).run_on, self._handles)
        self._account_for(list(range(self.size)), reports, ARITHMETIC)
        return [report.result for report in reports]

    def on_chunks(self, name: str, function: Callable[..., T], *arguments: object) -> list[T]:
        """A round of function(shard, chunk, transport, *arguments). A worker's chunks take turns."""
        calls = [[(chunk, function, *arguments) for chunk in self.partition.chunks_of(n)] for n in range(self.size)]
        return self._round(name, ShardHolder.on_chunk, calls, ARITHMETIC)

    def _round(
        self, name: str, method: Callable[..., object], calls: Sequence[Sequence[Sequence[object]]], activity: int
    ) -> list[Any]:
        backlog = self._next_backlog()
        tasks = [[_Call(backlog, method, arguments) for arguments in own] for own in calls]
        # The last round's futures go only now, since the client would hold back this message after the one on those.
        self._futures = self._job.submit_in_turns(name, tasks, self._holders)
        reports = self._job.gather(self._futures)
        self._account_for([worker for worker, own in enumerate(calls) for _ in own], reports, activity)
        return [report.result for report in reports]

    def _next_backlog(self) -> Backlog | None:
        self._rounds += 1
        backlog, self._deferred = Backlog(self._rounds, self._deferred), []
        return backlog if self._is_open else None

    def _account_for(self, workers: list[int], reports: list[TimedResult], activity: int) -> None:
        figures = [(each.seconds, each.meter.held_up, each.meter.waiting, each.meter.in_products) for each in reports]
        in_tasks, held_up, waiting, in_products = (
            np.bincount(workers, column) for column in zip(*figures, strict=True)
        )
        now, seconds = (time.monotonic(), work_time()), np.zeros_like(self.spent.seconds)
        whole, without_compiling = np.subtract(now, self._last_round)
        self.last_busy = np.asarray(in_tasks - held_up - waiting, float)
        self.last_in_products = np.asarray(in_products, float)
        seconds[:, activity] += self.last_busy
        seconds[:, TRANSFER] += held_up
        seconds[:, WAITING] += whole - self.last_busy - held_up
        self.spent.seconds += seconds * without_compiling / whole
        self.spent.bytes_moved += sum(report.meter.bytes_moved for report in reports)
        self._last_round = now


@dataclass(frozen=True, eq=False)
class _Call:
    backlog: Backlog | None
    method: Callable[..., object]
    arguments: Sequence[object]

    def run_on(self, holder: ShardHolder) -> TimedResult:
        return holder.run(self.backlog, self.method, self.arguments)

    def __call__(self, handle: Handle) -> TimedResult:
        """As a task."""
        return self.run_on(handle.get())
