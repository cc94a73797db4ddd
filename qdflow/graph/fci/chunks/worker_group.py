"""The workers that hold one point's vectors, as the client sees them: rounds of tasks, and where their time goes.

The tasks change their worker's shard in place, which pure tasks could not do without a second copy of every
vector. Dask must therefore never recompute one: they are bound to their workers, and when a worker is lost the
runner drops them all and goes back to the last checkpoint.
"""

import time
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.base.time_spent import ACTIVITIES, ARITHMETIC, TRANSFER, WAITING, TimeSpent
from qdflow.fci.chunks.shard import Backlog
from qdflow.fci.chunks.shared_memory import Offer
from qdflow.fci.partition.partitioner import Partition
from qdflow.graph.fci.chunks.shard_holder import ShardHolder, TimedResult
from qdflow.graph.fci.chunks.transport import Directory
from qdflow.graph.tasks.cluster_job import ClusterJob
from qdflow.graph.tasks.job import Job
from qdflow.graph.tasks.residents import Handle


class WorkerGroup:
    """`interaction` is that of a `Problem`, and may hold futures."""

    partition: Partition
    last_busy: Floats  # each worker's seconds in the last round, without those that it waited for others
    last_in_products: Floats  # likewise, in the kernels of a product

    def __init__(self, job: Job, interaction: Sequence[Any]) -> None:
        assert isinstance(job, ClusterJob)
        self._job, self.size, threads = job, len(job.workers), job.estimate.threads
        self.spent, self._last_round = TimeSpent(np.zeros((self.size, len(ACTIVITIES)))), time.monotonic()
        self._holders = [
            job.settle("vectors", ShardHolder, n, threads, *interaction, worker=n) for n in range(self.size)
        ]
        self._deferred: list[tuple[Callable[..., Any], Sequence[Any]]] = []
        self._handles: list[Handle] = job.gather(self._holders)
        self._rounds, self._is_open = 0, False
        names = [host or worker for host, worker in zip(self.briefly(ShardHolder.host), job.workers, strict=True)]
        self.hosts: Ints = np.unique(names, return_inverse=True)[1]  # the same for those that may share their memory

    def open(self, partition: Partition, homes: int) -> None:
        """Give each a shard with room for this many slots. Those of one host share their memory if all of them can."""
        token, has_company = uuid.uuid4().hex, np.bincount(self.hosts)[self.hosts] > 1
        opening = ShardHolder.reopen if self._is_open else ShardHolder.open
        contacts, offers = zip(
            *self.each("strings", opening, token, partition, (homes * has_company).tolist()), strict=True
        )
        self.partition, self._is_open, directory = partition, True, Directory(token, contacts)
        able = np.array([offer is not None for offer in offers])
        while not (
            opened := np.array(self.each("vectors", ShardHolder.connect, directory, self._among(offers, able)))
        ).all():
            able &= opened

    def _among(self, offers: Sequence[Offer], able: Any) -> list[dict[int, Offer]]:
        """For each worker the offers of its host, or none if any worker there is not `able` to share."""
        members = [np.flatnonzero(self.hosts == host) for host in range(self.hosts.max() + 1)]
        by_host = [{n: offers[n] for n in own.tolist()} if able[own].all() else {} for own in members]
        return [by_host[host] for host in self.hosts]

    def defer(self, function: Callable[..., Any], *arguments: Any) -> None:
        """function(shard, *arguments), at the start of the next round."""
        self._deferred.append((function, arguments))

    def each(self, name: str, method: Callable[..., Any], *arguments: Any, activity: int = ARITHMETIC) -> list[Any]:
        """A round of method(holder, *arguments)."""
        return self._round(name, method, [[arguments]] * self.size, activity)

    def briefly(self, method: Callable[..., Any], *arguments: Any) -> list[Any]:
        """Like `each`, but without tasks. The method must be quick, and need no other worker."""
        reports = self._job.visit_briefly(_Call(self._next_backlog(), method, arguments).run_on, self._handles)
        self._account_for(list(range(self.size)), reports, ARITHMETIC)
        return [report.result for report in reports]

    def on_chunks(self, name: str, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        """A round of function(shard, chunk, transport, *arguments). A worker's chunks take turns."""
        calls = [[(chunk, function, *arguments) for chunk in self.partition.chunks_of(n)] for n in range(self.size)]
        return self._round(name, ShardHolder.on_chunk, calls, ARITHMETIC)

    def _round(self, name: str, method: Callable[..., Any], calls: Sequence[Sequence[Any]], activity: int) -> list[Any]:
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
        now, seconds = time.monotonic(), self.spent.seconds
        self.last_busy, self.last_in_products = (
            np.asarray(in_tasks - held_up - waiting, float),
            np.asarray(in_products, float),
        )
        seconds[:, activity] += self.last_busy
        seconds[:, TRANSFER] += held_up
        seconds[:, WAITING] += now - self._last_round - self.last_busy - held_up
        self.spent.bytes_moved += sum(report.meter.bytes_moved for report in reports)
        self._last_round = now


@dataclass(frozen=True, eq=False)
class _Call:
    backlog: Backlog | None
    method: Callable[..., Any]
    arguments: Sequence[Any]

    def run_on(self, holder: ShardHolder) -> TimedResult:
        return holder.run(self.backlog, self.method, self.arguments)

    def __call__(self, handle: Handle) -> TimedResult:
        """As a task."""
        return self.run_on(handle.get())
