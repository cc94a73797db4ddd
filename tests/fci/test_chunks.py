"""Cutting a product, and running its pieces while rows travel. No Dask is involved."""

import threading
from concurrent.futures import Future, ThreadPoolExecutor
from math import ceil

import numpy as np
import pytest

from qdflow.fci.chunks.balance import Balancer
from qdflow.fci.chunks.pipeline import Moves, Pipeline
from qdflow.fci.chunks.route import route_of
from qdflow.fci.chunks.shard import Shard
from qdflow.fci.determinants.tables import build_tables
from qdflow.fci.partition.partitioner import Partitioner
from qdflow.fci.sigma.work import in_pairs
from qdflow.fci.space import HAMILTONIAN
from qdflow.integrals.oscillator.coulomb import compute_integrals
from qdflow.integrals.pairs import pairs_of
from qdflow.methods.fci.spreading import vectors_copied
from qdflow.model.point import Point
from tests.processes import wait_for
from tests.shards import Shards
from tests.twins import determinants as twin


def routes(sector, workers, chunks=None):
    """The partition for as many hosts, and each chunk's tables and route."""
    equal = np.full(workers, 1 / workers)
    partition = Partitioner(sector, np.arange(workers), chunks or workers).split(equal, equal)
    first = build_tables(sector, partition.portion(0))  # routes do not depend on the rows that the layout is for
    portions = [first.for_other_work(partition.portion(shard)) for shard in range(workers)]
    return partition, [
        (tables, route_of(tables, partition, shard, chunk, 1, ()))
        for shard, tables in enumerate(portions)
        for chunk in partition.chunks_of(shard)
    ]


@pytest.mark.parametrize("count", [8, 64])
def test_no_chunk_needs_a_whole_vector_and_traffic_stays_bounded(count):
    sector = Point.of("fci", 6, 9).sector
    copied = [route.inputs.elements for _, route in routes(sector, 8, count)[1]]
    assert max(copied) < min(0.5, 8 / count) * sector.dimension
    assert sum(copied) <= (sector.up + 1) * sector.dimension


@pytest.mark.long
@pytest.mark.parametrize(("electrons", "shells", "workers"), [(6, 9, 2), (6, 9, 16), (8, 7, 4), (8, 7, 8), (12, 6, 16)])
def test_the_plan_allows_for_the_counted_traffic(electrons, shells, workers):
    sector = Point.of("fci", electrons, shells).sector
    copied = sum(route.inputs.elements for _, route in routes(sector, workers)[1])
    assert vectors_copied(sector, workers, workers) == pytest.approx(copied / sector.dimension, rel=0.25)


@pytest.mark.long
def test_twelve_electrons_in_seven_shells_on_sixteen_hosts():
    """Its offsets pass 32 bits. Its tables are small, and no vector is made."""
    partition, chunks = routes(Point.of("fci", 12, 7).sector, 16)
    assert partition.shard_starts[-1] == 5_955_891_686
    np.testing.assert_allclose(np.diff(partition.shard_starts), 5_955_891_686 / 16, rtol=1e-3)
    assert sum(4 * (route.inputs.elements + route.outputs.elements) for _, route in chunks) < 170e9


def multiplications(tables, work):
    """Of an element of V with sixteen lanes, counted from the lists that the kernels walk, not from the cost model."""

    def in_lists(lists, first, last):
        return (np.diff(lists.starts[first : last + 1]) ** 2).sum()

    def in_block(lists, block):
        return in_lists(lists, *lists.block_starts[block : block + 2])

    count = sum(in_block(tables.down_two, block) for block, _, _ in in_pairs(work.down))
    count += sum(in_block(tables.up_two, block) * ceil(columns / 16) for block, _, columns in work.up)
    count += sum(in_lists(tables.up_two, k, k + n) * tables.layout.widths[block] / 8 for block, k, n in work.narrow)
    if tables.mixed_lists:
        return count + sum(in_block(tables.mixed_lists, up_class) for up_class, _, _ in in_pairs(work.mixed))
    pairs = np.append(pairs_of(tables.sector.orbitals).counts, 0)[tables.pair_classes]
    return count + (2 * pairs**2 @ np.diff(tables.down_one.starts))[in_pairs(work.mixed)[:, 0]].sum()


@pytest.mark.parametrize(("electrons", "shells", "sz"), [(8, 6, 0), (6, 9, 0), (12, 5, 0), (6, 8, 3)])
def test_chunks_have_equal_work(electrons, shells, sz):
    chunks = routes(Point.of("fci", electrons, shells, sz=sz).sector, 8)[1]
    loads = [sum(multiplications(tables, piece) for piece in route.pieces) for tables, route in chunks]
    assert max(loads) < 1.15 * np.mean(loads), np.round(loads / np.mean(loads), 2)


@pytest.mark.parametrize(("sz", "share"), [(3, 0.16), (2, 0.3)])
def test_a_worker_has_only_its_share_of_the_tables_of_a_polarised_sector(sz, share):
    def written(tables):
        arrays = (*tables.layout, *tables.up_one, *tables.up_two)
        return sum(np.count_nonzero(array) * array.itemsize for array in arrays)

    sector = Point.of("fci", 6, 8, sz=sz).sector
    portions = map(routes(sector, 8)[0].portion, range(8))
    assert max(written(build_tables(sector, portion)) for portion in portions) < share * written(build_tables(sector))


@pytest.mark.parametrize(("electrons", "shells", "sz"), [(4, 4, 0), (4, 5, 2), (4, 4, 1), (9, 3, 0.5)])
def test_unequal_shares_in_many_messages_give_the_plain_product(electrons, shells, sz, monkeypatch):
    monkeypatch.setattr("qdflow.fci.chunks.route.MESSAGE_ELEMENTS", 16)
    monkeypatch.setattr("qdflow.fci.chunks.route._SHORTEST_CYCLES", 0)
    sector, integrals = Point.of("fci", electrons, shells, sz=sz).sector, compute_integrals(shells)
    rows, work = np.array([0.1, 0.4, 0.2, 0.3]), np.array([0.4, 0.1, 0.3, 0.2])
    shards = Shards(sector, (integrals, 1.0, 1.0), [0, 1, 0, 2], 6, threads=2, row_shares=rows, work_shares=work)
    shards.randomise(0, seed=400)
    for _ in range(2):  # the second finds the halos as the first has left them
        shards.on_chunks(Shard.apply_chunk, HAMILTONIAN, 0, 1)
    expected = twin.dense_hamiltonian(sector, twin.four_index(integrals)) @ shards.vector(0)
    np.testing.assert_allclose(shards.vector(1), 2 * expected, atol=1e-11)


class Held:
    """Requests that end only when the test says so."""

    def __init__(self):
        self.fetches, self.deliveries, self.done, self.is_wanted = [], [], [], True

    def moves(self):
        def request(into):
            return lambda message: into.append((message, future := Future())) or future

        return Moves(
            lambda piece, _: self.done.append(piece), request(self.fetches), request(self.deliveries), id, list
        )

    def check(self, ended=()):
        if not self.is_wanted:
            raise InterruptedError
        for request in ended:
            request.result()


@pytest.fixture
def held_pass(monkeypatch):
    monkeypatch.setattr("qdflow.fci.chunks.route.MESSAGE_ELEMENTS", 2**14)
    monkeypatch.setattr("qdflow.fci.chunks.route._SHORTEST_CYCLES", 0)
    route, network = routes(Point.of("fci", 6, 8).sector, 2)[1][0][1], Held()
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(Pipeline(route, network.moves(), [], network).run, 1)
        wait_for(lambda: len(network.done) == len(route.own))
        yield route, network, running
        network.is_wanted = False


def test_work_goes_on_while_rows_are_on_their_way_in_both_directions(held_pass):
    route, network, running = held_pass
    assert network.done == route.own and not network.deliveries
    *earlier, (last, _) = network.fetches
    for _, request in earlier:
        request.set_result(None)
    possible = [piece for piece in route.far if piece < last.piece]
    wait_for(lambda: network.done == route.own + possible and network.deliveries)
    assert all(message.piece in possible for message, _ in network.deliveries)

    network.fetches[-1][1].set_result(None)
    wait_for(lambda: len(network.deliveries) == len(route.outputs.messages))
    assert not running.done()
    for _, request in network.deliveries:
        request.set_result(None)
    running.result(60)
    assert sorted(network.done) == list(range(len(route.pieces)))


def test_a_failed_request_ends_the_pass_and_withdraws_the_others(held_pass):
    _, network, running = held_pass
    network.fetches[1][1].set_exception(ConnectionResetError())
    with pytest.raises(ConnectionResetError):
        running.result(60)
    assert network.fetches[0][1].cancelled()


def test_a_product_can_be_given_up_while_a_dead_neighbour_holds_its_rows():
    shards, unwanted = (
        Shards(Point.of("fci", 6, 5).sector, (compute_integrals(5), 1.0, 1.0), [0, 0], 2),
        threading.Event(),
    )
    shards.on_chunks(Shard.apply_chunk, HAMILTONIAN, 0, 1)

    def check(ended=()):
        if unwanted.is_set():
            raise InterruptedError

    shards[1].locks[:], shards.check = 1, check
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(shards[0].apply_chunk, 0, shards, HAMILTONIAN, 0, 1)
        with pytest.raises(TimeoutError):
            running.result(0.3)
        unwanted.set()
        with pytest.raises(InterruptedError):
            running.result(60)


def test_on_a_restless_host_only_a_worker_that_stays_slow_gets_less():
    watch = Balancer(np.full(8, 1 / 8), tolerance=0.05, noise=0.3, least_seconds=0.5)
    times = np.random.default_rng(0).uniform(0.7, 1.3, (60, 8))
    for seconds in times[:50]:
        watch.record(seconds)
        assert watch.better_shares() is None
    for seconds in times[50:]:
        watch.record(seconds * np.array([2, 1, 1, 1, 1, 1, 1, 1]))
    first, *others = watch.better_shares()
    assert first < 0.8 * min(others)


def test_shares_follow_the_speeds_but_not_the_noise():
    watch = Balancer(np.full(3, 1 / 3), tolerance=0.03, noise=0.2, least_seconds=0.5)
    for seconds in np.random.default_rng(0).uniform(0.96, 1.04, (50, 3)):
        watch.record(seconds)
        assert watch.better_shares() is None
    watch.restart(np.array([0.25, 0.25, 0.5]))
    watch.record(np.array([1.0, 4.0, 4.0]))
    assert watch.better_shares() == pytest.approx([4 / 7, 1 / 7, 2 / 7])
    assert watch.better_shares(largest=0.4) == pytest.approx([0.4, 0.2, 0.4])
