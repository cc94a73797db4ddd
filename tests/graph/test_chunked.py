import numpy as np
import pytest

import qdflow
from qdflow.base.resources import Estimate, Resources
from qdflow.base.time_spent import CHECKPOINTS
from qdflow.eigen.space import assign, assign_and_norm, halves_of
from qdflow.fci.chunks.shard import Shard
from qdflow.fci.chunks.shared_memory import SharedMemory, host_identity
from qdflow.fci.density.matrices import one_body
from qdflow.fci.determinants.tables import build_tables
from qdflow.fci.space import HAMILTONIAN, SPIN_SQUARED
from qdflow.fci.vectors.problem import Problem
from qdflow.fci.vectors.slab import Slab
from qdflow.graph.fci.chunks import shard_holder
from qdflow.graph.fci.chunks.vectors import ChunkedVectors
from qdflow.graph.tasks.cluster_job import ClusterJob
from qdflow.graph.tasks.iteration import Assignment
from qdflow.graph.tasks.job import SharedInputs
from qdflow.graph.tasks.residents import Residents
from qdflow.integrals.oscillator.coulomb import compute_integrals
from qdflow.model.point import Point
from qdflow.store.storage import StoreFolder
from qdflow.sweep.planning.plan import obstacle, plan
from tests.tasks import count_tasks


@pytest.fixture(scope="module")
def residents(process_client):
    """As the runner would set it up, for a run named "topic"."""
    plugin = Residents("topic")
    process_client.register_plugin(plugin)
    yield
    process_client.unregister_worker_plugin(plugin.name)


def random_point(seed):
    random = np.random.default_rng(seed)
    while True:
        electrons, shells = int(random.integers(1, 9)), int(random.integers(2, 8))
        sz = electrons / 2 - int(random.integers(electrons // 2 + 1))
        point = Point.of("fci", electrons, shells, M=int(random.integers(-8, 9)), sz=sz)
        if not obstacle(point) and point.sector.dimension < 300_000:
            return point


CASES = [
    (random_point(seed), [1, 2, 3, 5, 8, 17][seed % 6], ["aaa", "abc", "aab", "abc"][seed % 4]) for seed in range(16)
]
CASES += [
    (Point.of("fci", 2, 2), 40, "abc"),
    (Point.of("fci", 6, 2), 3, "aba"),
    (Point.of("fci", 4, 11), 7, "abc"),
    (Point.of("fci", 6, 8), 4, "abb"),
    (Point.of("fci", 13, 4, sz=0.5), 5, "abc"),  # by holes
]


@pytest.fixture
def spread(process_client, residents, tmp_path):
    """Makes a point's vectors on the workers, as if those stood on the `hosts` that the letters name, and in memory."""

    def spread(point, chunks, hosts, threads=2):
        interaction, workers = (
            (compute_integrals(point.hamiltonian.orbital_set.shells), 1.7, 1.7),
            list(process_client.nthreads()),
        )
        for worker, host in zip(workers, hosts, strict=True):
            process_client.run(
                lambda host: setattr(shard_holder, "host_identity", lambda: host), host, workers=[worker]
            )
        estimate = Estimate(0, 0, 0, threads=threads, workers=len(workers[:chunks]), chunks=chunks, slots=5, growth=2)
        job = ClusterJob(
            process_client,
            SharedInputs(),
            Assignment(point, StoreFolder(tmp_path), "topic"),
            estimate,
            workers[:chunks],
            print,
        )
        chunked = ChunkedVectors(job, interaction)
        chunked._algebra.record = lambda seconds: None  # so that rows move only when a test says so
        return chunked, Slab(Problem(build_tables(point.sector), *interaction))

    yield spread
    process_client.run(lambda: setattr(shard_holder, "host_identity", host_identity))


def bytes_of_product(chunked, source, target):
    before = chunked.spent.bytes_moved
    chunked.apply(HAMILTONIAN, source, target)
    return chunked.spent.bytes_moved - before


@pytest.mark.long
@pytest.mark.parametrize(
    ("point", "chunks", "hosts"), CASES, ids=lambda value: getattr(value, "label", value.__str__)()
)
def test_chunked_sigma_equals_sigma_in_memory(spread, tmp_path, point, chunks, hosts):
    sector, (chunked, whole) = point.sector, spread(point, chunks, hosts)
    for space in (chunked, whole):
        space.randomise(0, seed=400)  # a high seed gives every determinant a like weight
        space.apply(SPIN_SQUARED, 0, 2)
        space.apply(HAMILTONIAN, 0, 1)
        space.scale_by_diagonal(HAMILTONIAN, 0, space.highest_shift(HAMILTONIAN), power=-1)
        space.rotate(0, whole.mean_field_orbitals())
    stored = chunked.write(tmp_path / "vectors", [0, 1, 2])
    for slot in range(3):
        np.testing.assert_allclose(stored.read(slot), whole.vector(slot), rtol=0, atol=1e-12)
    np.testing.assert_allclose(chunked.dots([1, 2], [0, 2]), whole.dots([1, 2], [0, 2]), rtol=1e-12, atol=1e-12)

    source, target = halves_of(3)
    chunked.randomise(0, seed=400)
    norm = assign_and_norm(chunked, source, {0: 1.0})
    assign(chunked, target, {})
    moved = bytes_of_product(chunked, source, target)
    error = chunked.write(tmp_path / "singles", [target]).read(0) - whole.vector(1)
    assert np.linalg.norm(error) <= chunked.single_rounding(HAMILTONIAN) * norm
    if hosts == "aaa":
        assert chunked.spent.bytes_moved == 0
    elif sector.down > 1:
        assert moved <= 2 * (sector.up + 1) * 4 * sector.dimension


@pytest.mark.parametrize("hosts", ["aaa", "abc"])
def test_rows_move_between_workers_with_all_that_they_hold(spread, tmp_path, hosts):
    (chunked, whole), (first, second) = spread(Point.of("fci", 5, 7, M=1), 3, hosts), halves_of(2)
    for space in (chunked, whole):
        space.randomise(0, seed=400)
        space.randomise(2, seed=1)
        space.use_orbitals(whole.mean_field_orbitals())
        space.scale_by_diagonal(HAMILTONIAN, 0, -1.0, power=-1)
        space.combine([first, second], [0], np.array([[2.0], [-3.0]]))
    chunked.share_out(np.array([0.6, 0.1, 0.3]), np.array([0.2, 0.3, 0.5]))
    assert np.diff(chunked.partition.shard_starts) / len(whole.vector(0)) == pytest.approx([0.6, 0.1, 0.3], abs=0.01)
    for space in (chunked, whole):
        space.scale_by_diagonal(HAMILTONIAN, 0, -1.0, power=1)
        space.apply(HAMILTONIAN, 0, 1)
    stored = chunked.write(tmp_path / "vectors", slots := [0, 1, first, second])
    for row, slot in enumerate(slots):
        np.testing.assert_allclose(stored.read(row), whole.vector(slot), rtol=0, atol=1e-12)
    assert chunked.spent.seconds[:, CHECKPOINTS].all()
    assert chunked.spent.seconds.sum(axis=1) == pytest.approx(chunked.spent.seconds[0].sum())


def test_a_worker_whose_products_take_longer_gets_less(spread, tmp_path):
    """Its clock is what makes it slow here: it reports a time in proportion to its counted work."""

    def take_time(shard, chunk, transport, term, source, target):
        Shard.apply_chunk(shard, chunk, transport, term, source, target)
        shard.meter.in_products = shard._partition.work[shard.index] * (3 if shard.index == 1 else 1)

    chunked, whole = spread(Point.of("fci", 6, 7), 3, "aab", threads=1)
    on_chunks = chunked._group.on_chunks
    chunked._group.on_chunks = lambda name, _, *arguments: on_chunks(name, take_time, *arguments)
    for space in (chunked, whole):
        space.randomise(0, seed=400)
        for _ in range(2):
            space.apply(HAMILTONIAN, 0, 1)
    assert chunked.partition.work == pytest.approx([3 / 7, 1 / 7, 3 / 7], abs=0.03)
    np.testing.assert_allclose(chunked.write(tmp_path / "vectors", [1]).read(0), whole.vector(1), rtol=0, atol=1e-12)


def test_memory_is_shared_on_a_python_whose_os_lacks_memfd_create(monkeypatch):
    monkeypatch.delattr("os.memfd_create", raising=False)
    own = SharedMemory.create(elements=100, homes=2, rows=3)
    own.locks[:] = [3, 1, 4]
    assert SharedMemory.open(own.offer).locks.tolist() == [3, 1, 4]


def test_workers_that_cannot_open_each_others_memory_send_their_rows(spread, process_client):
    def refuse():
        def fail(offer):
            raise PermissionError(offer.path)

        SharedMemory.working_open, SharedMemory.open = SharedMemory.open, fail

    one = list(process_client.nthreads())[1:2]
    process_client.run(refuse, workers=one)
    try:
        chunked, whole = spread(Point.of("fci", 6, 6), 3, "aaa")
    finally:
        process_client.run(lambda: setattr(SharedMemory, "open", SharedMemory.working_open), workers=one)
    for space in (chunked, whole):
        space.randomise(0, seed=400)
        space.apply(HAMILTONIAN, 0, 1)
    assert chunked.dots([1], [0, 1]) == pytest.approx(whole.dots([1], [0, 1]), rel=1e-12)
    assert chunked.spent.bytes_moved > 0


def test_a_second_sum_over_a_vector_fetches_its_rows_only_if_it_has_changed(spread):
    chunked, whole = spread(Point.of("fci", 5, 5, M=1), 3, "abc")

    def bytes_of_sum():
        before = chunked.spent.bytes_moved
        expected = whole.sum_over_work("density", [0], one_body)
        np.testing.assert_allclose(chunked.sum_over_work("density", [0], one_body), expected, rtol=1e-12, atol=1e-12)
        return chunked.spent.bytes_moved - before

    def on_both(change):
        for space in (chunked, whole):
            change(space)

    on_both(lambda space: space.randomise(0, seed=400))
    assert (moved := bytes_of_sum()) > 0
    assert bytes_of_sum() == 0
    on_both(lambda space: assign(space, 0, {0: 2.0}))
    assert bytes_of_sum() == moved
    on_both(lambda space: assign_and_norm(space, 0, {0: 2.0}))
    assert bytes_of_sum() == moved


@pytest.mark.long
@pytest.mark.parametrize(("solver", "is_small"), [("davidson", False), ("lanczos", False), ("davidson", True)])
def test_an_iteration_takes_three_rounds_of_tasks_or_one(process_client, tmp_path, monkeypatch, solver, is_small):
    def tasks(budget):
        point = {
            "electrons": 6,
            "shells": 6,
            "solver": solver,
            "max_iterations": budget,
            "store": tmp_path / str(budget),
        }
        return count_tasks(
            process_client, lambda: qdflow.run(**point, chunks=2, checkpoint_every=3600, client=process_client)
        )

    monkeypatch.setattr("qdflow.graph.fci.chunks.vectors._SMALL_ELEMENTS", np.inf if is_small else 0)
    monkeypatch.setattr(ChunkedVectors, "_balance", lambda _: None)  # on a loaded machine it could add tasks
    more = tasks(6) - tasks(2)
    more.pop("integrals", None)  # whether those are still there from before is up to the scheduler
    assert more == ({"sigma": 8} if is_small else {"sigma": 8, "dot": 8, "update": 8})


def test_the_planner_chunks_only_where_it_pays_or_must():
    def planned(shells, omegas, resources):
        return plan([Point.of("fci", 6, shells, omega=omega) for omega in omegas], resources)[0]

    roomy, tight = Resources(4, 1, 20 * 10**9), Resources(4, 1, 8 * 10**8)
    assert planned(5, [1], roomy).estimate.chunks == 0
    assert planned(10, [1], roomy).estimate.workers == 4
    assert planned(10, range(1, 9), roomy).estimate.chunks == 0  # eight points keep four workers busy
    assert planned(10, range(1, 9), tight).estimate.workers == 4
    assert planned(10, [1], Resources(1, 2, 12 * 10**8)).estimate.slots == 3
    assert "GB of memory on each of 4 workers" in planned(12, [1], tight).message


def test_the_planner_spreads_a_point_as_far_as_the_network_makes_that_faster():
    def planned(shells=12, workers=8, **network):
        return plan([Point.of("fci", 6, shells)], Resources(workers, 4, 40 * 10**9, **network))[0].estimate

    slow, fast, none = planned(bandwidth=1e7), planned(bandwidth=5e9), planned(bandwidth=1e7, per_host=8)
    assert (slow.workers, slow.chunks) == (1, 0)
    assert fast.workers == none.workers == 8
    assert none.seconds < fast.seconds < slow.seconds / 2
    assert 1 < planned(workers=1000, bandwidth=5e9).workers < 100  # the scheduler would take longer than they save
    assert planned(shells=7, bandwidth=5e9).workers == 1


def test_a_polarised_sector_fits_on_many_workers_where_it_does_not_on_one():
    def memory(workers):
        return plan([Point.of("fci", 8, 10, sz=4)], Resources(workers, 1, 10**6))[0].estimate.memory

    assert memory(16) < memory(1) / 3


def test_the_planner_takes_the_best_solver_that_fits():
    def planned(gigabytes, solver="auto"):
        return plan([Point.of("fci", 13, 6, sz=0.5, solver=solver)], Resources(1, 2, gigabytes * 10**9))[0]

    chosen = [(entry.estimate.solver, entry.estimate.slots) for entry in map(planned, (20, 14, 12))]
    assert chosen == [("davidson", 12), ("davidson", 7), ("lanczos", 3)]
    assert planned(64, "lanczos").estimate.solver == "lanczos"
    assert "solver = lanczos" in planned(12, "davidson").message


def test_a_run_continues_its_recurrence_with_other_workers_and_chunks(client, process_client, tmp_path):
    point = {"electrons": 6, "shells": 5, "interaction": "effective"}
    straight = qdflow.run(**point, client=client, store=tmp_path / "straight").points[0]
    for budget, on, chunks in [
        (7, client, None),
        (15, process_client, 5),
        (36, process_client, 2),
        (999, client, None),
    ]:
        results = qdflow.run(**point, max_iterations=budget, client=on, chunks=chunks, store=tmp_path / "pieces")
        assert results[0]["status"] == ("converged" if budget == 999 else "unconverged")
    assert results[0]["energy"] == pytest.approx(20.194922192, abs=1e-8)  # OpenFCI
    np.testing.assert_allclose(results.points[0].history(), straight.history(), rtol=1e-4)


@pytest.mark.long
def test_chunked_vectors_are_preconditioned_like_those_in_memory(spread, tmp_path, monkeypatch):
    point = Point.of("fci", 5, 6, M=1, sz=0.5)
    coarse = Point.of("fci", 5, 4, M=1, sz=0.5).sector
    for module in ("qdflow.fci.vectors.slab", "qdflow.graph.fci.chunks.vectors"):
        monkeypatch.setattr(f"{module}.coarse_sector", lambda *_: coarse)
    chunked, whole = spread(point, 3, "aab")
    for space in (chunked, whole):
        space.randomise(0, seed=400)
        space.precondition(HAMILTONIAN, 0, space.highest_shift(HAMILTONIAN))
    np.testing.assert_allclose(chunked.write(tmp_path / "vectors", [0]).read(0), whole.vector(0), rtol=0, atol=1e-3)


@pytest.mark.long
def test_a_search_in_single_precision_continues_with_other_workers_and_chunks(client, process_client, tmp_path):
    point = {"electrons": 6, "shells": 6, "interaction": "effective"}
    in_doubles = qdflow.run(**point, solver="lanczos", client=client, store=tmp_path / "straight").points[0]
    for budget, on, chunks in [(4, client, None), (14, process_client, 3), (25, client, None)]:
        results = qdflow.run(**point, max_iterations=budget, client=on, chunks=chunks, store=tmp_path / "pieces")
    assert results[0]["status"] == "converged"
    assert results[0]["energy"] == pytest.approx(in_doubles.energy, abs=1e-11)
