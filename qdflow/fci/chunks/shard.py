"""One worker's share of the vectors, and its chunks of the product."""

import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Ints, Numbers, offsets
from qdflow.fci.chunks.pipeline import Moves, Pipeline, Transport, finish
from qdflow.fci.chunks.route import MESSAGE_ELEMENTS, Halo, Message, Route, route_of, strip_spans
from qdflow.fci.chunks.shared_memory import Offer, SharedMemory
from qdflow.fci.chunks.transfer_kernels import ROW, ROWS, START, STRIDE, WIDTH, add_spans, copy_spans, point_at
from qdflow.fci.partition.bands import Bands
from qdflow.fci.partition.partitioner import Partition
from qdflow.fci.sigma.panel_kernels import RowAddresses
from qdflow.fci.sigma.work import split_into_units
from qdflow.fci.space import OperatorName
from qdflow.fci.vectors.memory import SlotMemory
from qdflow.fci.vectors.problem import Problem
from qdflow.fci.vectors.rotation import Rotation
from qdflow.fci.vectors.slab import Slab


class Backlog(NamedTuple):
    """Calls of function(shard, *arguments) that were deferred. Each round of tasks brings one with a higher number."""

    number: int
    calls: Sequence[tuple[Callable[..., object], Sequence[object]]] = ()


class Meter:
    """What a shard has spent since it was last read. Times are in seconds."""

    in_products = held_up = waiting = 0.0
    bytes_moved = 0


class Shard(Slab):
    """A slab that can reach the other workers' rows. Its problem has the tables of its portion only."""

    def __init__(self, problem: Problem, threads: int, partition: Partition, index: int) -> None:
        super().__init__(problem, threads)
        self.index, self.meter, self._partition = index, Meter(), partition
        self._bands, self._routes = Bands(partition.sector), dict[int, Route]()
        self.locks, self.neighbours = self.sigma.locks, dict[int, SharedMemory]()
        self._halos = [np.zeros(0), np.zeros(0)]  # of inputs, and of outputs, which are zeros between products
        self._row_tables = np.zeros((2, 2, problem.tables.rows), dtype=np.int64)  # [input or output, whole or strip]
        self._last_read: tuple[int, int, int] | None = None  # the round, chunk and slot of the last `sum_over_chunk`
        self._backlog, self._catching_up, self._met = Backlog(0), threading.Lock(), {index}

    def catch_up(self, backlog: Backlog) -> None:
        """Do the deferred calls. A shard that needs these rows calls this too, so no task waits for another."""
        with self._catching_up:
            if backlog.number > self._backlog.number:
                self._backlog, self._met = backlog, {self.index}
                for function, arguments in backlog.calls:
                    function(self, *arguments)

    def offer_memory(self, homes: int) -> Offer:
        """Move to memory that the host's other workers can open. It must be called before any vector is used."""
        self.memory = SharedMemory.create(self.memory.elements, homes, self.problem.tables.rows)
        return self.memory.offer

    def open_neighbours(self, offers: Mapping[int, Offer]) -> None:
        """Open the memory of all shards on this host. They all use the locks of the first."""
        memories = {index: SharedMemory.open(offer) for index, offer in offers.items()}
        self.locks = memories[min(memories)].locks if memories else self.sigma.locks
        self.neighbours = {index: memory for index, memory in memories.items() if index != self.index}

    def take_other_work(self, partition: Partition) -> None:
        """Take the work of another partition that has the same rows."""
        self._partition, self._routes = partition, {}
        self.problem = replace(self.problem, tables=self.problem.tables.for_other_work(partition.portion(self.index)))
        self.sigma.tables = self.problem.tables

    def retire(self) -> None:
        """From now on it only hands its vectors over, and needs no room for products."""
        self._halos, self._routes = [np.zeros(0), np.zeros(0)], {}

    def apply_chunk(self, chunk: int, transport: Transport, term: OperatorName, source: int, target: int) -> None:
        """Add one chunk's part of term * source to the target, on whichever shards."""
        route, operator = self._route(chunk), self.terms.operator(term, single=source < 0)
        rows = [RowAddresses(inputs, outputs, self.locks) for inputs, outputs in zip(*self._row_tables, strict=True)]

        def work(piece: int, thread: int) -> None:
            self.sigma.run(operator, rows[len(route.pieces[piece].up) > 0], route.pieces[piece], thread)

        self.meter.in_products += self._pass(route, transport, work, source, target)

    def sum_over_chunk(
        self,
        chunk: int,
        transport: Transport,
        slots: Sequence[int],
        function: Callable[..., Numbers],
        arguments: Sequence[object],
    ) -> Numbers | float:
        """One chunk's share of `sum_over_work`. Right after another such sum of one slot, its rows are in the halo."""
        route, shares, (number, calls) = self._route(chunk), dict[int, Numbers](), self._backlog
        *others, slot = slots
        copies = [self._set_aside(route, transport, other) for other in others]
        if self._last_read == (number - 1, chunk, slot) and not (calls or others):
            route = replace(route, inputs=route.inputs._replace(messages=[]))
        self._last_read = (number, chunk, slot)
        tables = [*(table for table, _ in copies), self._row_tables[0]]

        def work(piece: int, thread: int) -> None:
            units = route.pieces[piece]
            rows = (table[int(len(units.up) > 0)] for table in tables)
            shares[thread] = shares.get(thread, 0.0) + function(self.problem.tables, *rows, units, 1, *arguments)

        self._pass(route, transport, work, slot, None)
        return sum(shares.values(), 0.0)

    def _set_aside(self, route: Route, transport: Transport, slot: int) -> tuple[Ints, Floats]:
        """Fetch a vector's rows, and give up the halo. Returns their addresses, and that halo, which must be kept."""
        self._pass(route, transport, lambda _piece, _thread: None, slot, None)
        halo, self._halos[0] = self._halos[0], np.zeros(0)
        return self._row_tables[0].copy(), halo

    def _route(self, chunk: int) -> Route:
        if chunk not in self._routes:
            place = (self._partition, self.index, chunk, self.threads)
            self._routes[chunk] = route_of(self.problem.tables, *place, self.neighbours)
        return self._routes[chunk]

    def _pass(
        self, route: Route, transport: Transport, work: Callable[[int, int], None], source: int, target: int | None
    ) -> float:
        """Returns the seconds of work."""
        began, handshakes = time.monotonic(), self._meet(route.shards, transport)
        inputs = self._point(0, route, route.inputs, source)
        outputs = inputs[:0] if target is None else self._point(1, route, route.outputs, target)

        def fetch(message: Message) -> Future[None]:
            return transport.ask(message.shard, Shard.pack, (source, message.spans), into=inputs[message.place])

        def deliver(message: Message) -> Future[None]:
            return transport.ask(message.shard, Shard.add, (target, message.spans), values=outputs[message.place])

        moves = Moves(
            work, fetch, None if target is None else deliver, lambda sent: outputs[sent.place].fill(0), self.unlock
        )
        working, held_up = Pipeline(route, moves, handshakes, transport).run(self.threads)
        self.meter.held_up += held_up
        self.meter.waiting += time.monotonic() - began - working - held_up
        self.meter.bytes_moved += inputs.nbytes * bool(route.inputs.messages) + outputs.nbytes
        return working

    def _meet(self, shards: set[int], transport: Transport) -> list[Future[None]]:
        strangers, self._met = shards - self._met, shards | self._met
        return [transport.ask(shard, Shard.catch_up, (self._backlog,)) for shard in strangers]

    def _point(self, side: int, route: Route, halo: Halo, slot: int) -> Floats:
        """Fill in the addresses of one vector's rows. Returns the room for those of other hosts.

        That is kept between products: fresh pages would cost more than the transfer.
        """
        real = np.dtype(np.float32 if slot < 0 else float)
        if len(self._halos[side]) < halo.elements:
            # Only what is used takes memory, and other partitions need more.
            self._halos[side] = np.zeros(2 * halo.elements)
        room: Floats = self._halos[side].view(real)[: halo.elements]
        places = [(self._memory_of(shard).address(slot), spans) for shard, spans in route.in_place.items()]
        for origin, addressing in [*places, (room.ctypes.data, halo.addressing)]:
            for table, spans in zip(self._row_tables[side], addressing, strict=True):
                point_at(table, spans, origin, real.itemsize)
        return room

    def _memory_of(self, shard: int) -> SlotMemory:
        return self.memory if shard == self.index else self.neighbours[shard]

    def unmap(self) -> None:
        """Unmap its neighbours' pages, which the next product must then map again."""
        for memory in self.neighbours.values():
            memory.unmap()

    def unlock(self) -> None:
        self.locks.fill(0)

    def rotate_spin_down(self, slot: int, orbitals: Floats) -> None:
        rotation = Rotation(self.problem.tables.sector, orbitals, self.threads)
        for block, rows in self.blocks(slot).items():
            rotation.spin_down(block, rows)

    def rotate_chunk_spin_up(self, chunk: int, transport: Transport, slot: int, orbitals: Floats) -> None:
        """Rotate the spin-up strings in the chunk's columns, which no other chunk touches."""
        rotation, held = Rotation(self.problem.tables.sector, orbitals, self.threads), self.blocks(slot)
        starts, stops = self._partition.columns_before[chunk : chunk + 2]
        for block in np.flatnonzero(stops > starts).tolist():
            height = self._bands.heights[block]
            if len(held.get(block, ())) == height:
                rotation.spin_up(block, held[block][:, starts[block] : stops[block]])
                continue
            spans, owners = strip_spans(self._bands, self._partition, chunk, block)
            columns = np.empty((height, stops[block] - starts[block]))
            self._copy(slot, spans, owners, columns.ravel(), transport, fetching=True)
            rotation.spin_up(block, columns)
            self._copy(slot, spans, owners, columns.ravel(), transport, fetching=False)

    def read_elements(self, slot: int, start: int, into: Floats, transport: Transport) -> None:
        """A range of a vector that may reach into other shards."""
        shard_starts = self._partition.shard_starts
        edges = np.clip(shard_starts, start, start + len(into))
        owners, starts, counts = split_into_units(np.arange(len(edges) - 1), edges[:-1], edges[1:], MESSAGE_ELEMENTS).T
        spans = np.column_stack([0 * counts, 0 * counts + 1, starts - shard_starts[owners], counts, counts])
        self._copy(slot, spans, owners, into, transport, fetching=True)

    def _copy(self, slot: int, spans: Ints, owners: Ints, packed: Floats, transport: Transport, fetching: bool) -> None:
        """Between `packed` and spans of a vector on any shards."""
        began = time.monotonic()
        finish(self._meet(set(owners.tolist()), transport), transport)
        met, edges, requests = time.monotonic(), offsets(spans[:, ROWS] * spans[:, WIDTH]), []
        for index, owner in enumerate(owners.tolist()):
            span, values = spans[index : index + 1], packed[edges[index] : edges[index + 1]]
            if owner == self.index or owner in self.neighbours:
                copy_spans(self._memory_of(owner).vector(slot), span, values, fetching)
                continue
            self.meter.bytes_moved += values.nbytes
            method, direction = (Shard.pack, "into") if fetching else (Shard.put, "values")
            requests.append(transport.ask(owner, method, (slot, span), **{direction: values}))
        asked = time.monotonic()
        finish(requests, transport)
        self.meter.waiting += met - began
        self.meter.held_up += time.monotonic() - asked

    def pack(self, slot: int, spans: Ints) -> Floats:
        packed = np.empty(spans[:, ROWS] @ spans[:, WIDTH], dtype=self.vector(slot).dtype)
        copy_spans(self.vector(slot), self._checked(slot, spans, packed), packed, True)
        return packed

    def put(self, slot: int, spans: Ints, values: Floats) -> None:
        copy_spans(self.vector(slot), self._checked(slot, spans, values), values, False)

    def add(self, slot: int, spans: Ints, values: Floats) -> None:
        if spans[:, ROW].min() < self.first_row or (spans[:, ROW] + spans[:, ROWS]).max() > self.last_row:
            raise ValueError("these rows are on another shard")
        add_spans(self.vector(slot), self._checked(slot, spans, values), values, self.locks)

    def _checked(self, slot: int, spans: Ints, values: Floats) -> Ints:
        """The kernels check nothing."""
        vector, ends = self.vector(slot), spans[:, START] + (spans[:, ROWS] - 1) * spans[:, STRIDE] + spans[:, WIDTH]
        fitting = values.dtype == vector.dtype and len(values) == spans[:, ROWS] @ spans[:, WIDTH]
        if not fitting or spans[:, START].min() < 0 or ends.max() > len(vector):
            raise ValueError("the values do not match this shard's rows")
        return np.array(spans, order="C")
