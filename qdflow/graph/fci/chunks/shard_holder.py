"""The workers' side of chunked vectors: the resident that holds a shard, its tasks, and its lines to the others."""

import time
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

import numpy as np
import psutil
from distributed import get_worker

from qdflow import dask_internals
from qdflow.base.arrays import Floats
from qdflow.fci.chunks.pipeline import ShardMethod
from qdflow.fci.chunks.shard import Backlog, Meter, Shard
from qdflow.fci.chunks.shared_memory import Offer, host_identity
from qdflow.fci.kinds import tables_of
from qdflow.fci.partition.partitioner import Partition
from qdflow.fci.vectors.problem import Problem
from qdflow.graph.tasks.iteration import Interrupted, check_not_cancelled
from qdflow.graph.transport.lines import lines_of
from qdflow.integrals.blocks import Integrals
from qdflow.store.vectors import StoredVectors

_SERVICE = "shard"

# A shard lives only as long as it is a resident of its worker, so a client that dies leaves nothing behind.
_SHARDS: weakref.WeakValueDictionary[tuple[str, int], Shard] = weakref.WeakValueDictionary()
T = TypeVar("T")
_ROOMY_SHARE = 0.3  # of a worker's memory; under it, none of Dask's limits is within reach of one product


def _serve(token: str, shard: Shard) -> str:
    """Answer other workers' requests to this shard. Returns the address at which they reach it."""
    _SHARDS[token, shard.index] = shard
    lines = lines_of(get_worker())
    lines.serve(_SERVICE, _answer)
    return lines.address


def _answer(header: tuple[str, int, ShardMethod, Sequence[object]], values: Floats | None) -> Floats | None:
    token, index, method, arguments = header
    if (shard := _SHARDS.get((token, index))) is None:
        raise Interrupted
    return method(shard, *arguments) if values is None else method(shard, *arguments, values)


class WorkerTransport:
    """A `Transport` to the shards of one `token`. It is made in a task, whose thread alone may `check`.

    Rows travel straight from worker to worker, over Dask's own connections, as in its peer-to-peer shuffle. As
    dependencies between tasks they would need one task for every pair of chunks.
    """

    def __init__(self, token: str, addresses: Sequence[str]) -> None:
        self._token, self._addresses, self._lines = token, addresses, lines_of(get_worker())

    def ask(
        self,
        shard: int,
        method: ShardMethod,
        arguments: Sequence[object],
        values: Floats | None = None,
        into: Floats | None = None,
    ) -> Future[None]:
        header = (self._token, shard, method, arguments)
        return self._lines.request(self._addresses[shard], _SERVICE, header, values, into)

    def check(self, ended: Iterable[Future[None] | Future[float]] = ()) -> None:
        check_not_cancelled()
        try:
            for request in ended:
                request.result()
        except (OSError, CancelledError) as error:
            raise Interrupted from error


class TimedResult(NamedTuple):
    result: Any
    seconds: float
    meter: Meter


class ShardHolder:
    """Holds a worker's shard from `open` on. While rows are moving between workers, it also holds the former one."""

    shard: Shard
    transport: WorkerTransport

    def __init__(self, index: int, threads: int, integrals: Integrals, scale: float, coupling: float) -> None:
        self._index, self._threads, self._interaction = index, threads, (integrals, scale, coupling)
        self._former: tuple[Shard, WorkerTransport] | None = None

    def run(self, backlog: Backlog | None, function: Callable[..., object], arguments: Sequence[object]) -> TimedResult:
        """A task: function(holder, *arguments). There is a backlog to do first as soon as there is a shard."""
        began = time.monotonic()
        if backlog:
            self.shard.catch_up(backlog)
        result, meter = function(self, *arguments), Meter()
        if backlog:
            meter, self.shard.meter = self.shard.meter, meter
        return TimedResult(result, time.monotonic() - began, meter)

    def host(self) -> str | None:
        return host_identity()

    def open(self, token: str, partition: Partition, homes: Sequence[int]) -> tuple[str, Offer | None]:
        """`homes` has the number of slots for each shard that is to share its memory, and 0 for the others."""
        problem = Problem(tables_of(partition.sector, partition.portion(self._index)), *self._interaction)
        self.shard, offer = Shard(problem, self._threads, partition, self._index), None
        if self._former:
            self.shard.terms = self._former[0].terms.for_rows(problem.tables.held_rows)
        with suppress(OSError):
            offer = self.shard.offer_memory(homes[self._index]) if homes[self._index] else None
        return _serve(token, self.shard), offer

    def reopen(self, token: str, partition: Partition, homes: Sequence[int]) -> tuple[str, Offer | None]:
        self._former = self.shard, self.transport
        self.shard.retire()
        return self.open(token, partition, homes)

    def connect(self, token: str, addresses: Sequence[str], by_shard: Sequence[Mapping[int, Offer]]) -> bool:
        """Learn where the other shards are. Returns whether the memory offered `by_shard` could be opened."""
        self.transport, offers = WorkerTransport(token, addresses), by_shard[self._index]
        try:
            self.shard.open_neighbours(offers)
        except OSError:
            return False
        if offers:  # a request that waits for a row which a dead neighbour held would otherwise spin for ever
            weakref.finalize(self, _unlock, weakref.ref(self.shard))
        return True

    def take_over(self, slots: Sequence[int], still_needed: Sequence[int]) -> None:
        """Fetch the new shard's rows of some vectors from the former shards."""
        assert self._former is not None
        former, transport = self._former
        former.keep_only(still_needed)
        for slot in slots:
            former.read_elements(slot, self.shard.start, self.shard.vector(slot), transport)
        _spare_memory(former)
        self.shard.meter, former.meter = former.meter, Meter()

    def forget_former(self) -> None:
        self._former = None

    def on_shard(self, function: Callable[..., T], *arguments: object) -> T:
        return function(self.shard, *arguments)

    def on_chunk(self, chunk: int, function: Callable[..., T], *arguments: object) -> T:
        result = function(self.shard, chunk, self.transport, *arguments)
        _spare_memory(self.shard)
        return result

    def write(self, stored: StoredVectors, slots: Sequence[int]) -> list[list[int]]:
        """Write the pieces that begin in this shard. Returns their digests."""
        shard, digests = self.shard, [list[int]() for _ in slots]
        spans = {piece: stored.span(piece) for piece in stored.pieces(shard.start, shard.stop)}
        for row, slot in enumerate(slots):
            for piece, span in spans.items():
                check_not_cancelled()
                if span.start < shard.start:
                    continue
                values = shard.vector(slot)[span.start - shard.start : span.stop - shard.start]
                if span.stop > shard.stop:
                    values = np.empty(span.stop - span.start, dtype=values.dtype)
                    shard.read_elements(slot, span.start, values, self.transport)
                digests[row].append(stored.write_piece(row, piece, values))
        _spare_memory(shard)
        return digests

    def read(self, stored: StoredVectors, row: int, slot: int) -> None:
        stored.read_into(row, self.shard.start, self.shard.vector(slot))


def _spare_memory(shard: Shard) -> None:
    """Dask and SLURM count a neighbour's pages as this worker's too, for as long as it maps them."""
    limit = dask_internals.memory_limit_of(get_worker())
    if shard.neighbours and limit and psutil.Process().memory_info().rss > _ROOMY_SHARE * limit:
        shard.unmap()


def _unlock(shard_if_alive: Callable[[], Shard | None]) -> None:
    if shard := shard_if_alive():
        shard.unlock()
