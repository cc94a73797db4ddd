"""The embedded cluster, and clusters that a caller brings with Dask's own settings."""

import logging
import socket
import threading
from contextlib import contextmanager
from urllib.parse import urlsplit

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster
from distributed.batched import BatchedSend

import qdflow
from qdflow.cluster.local import BorrowedSite, LocalSite
from tests.processes import wait_for
from tests.reference import parameters, read_table

LIMIT = 10**9


def test_a_run_leaves_no_timer_that_could_expire_unheard(tmp_path, monkeypatch):
    """Such a timer is what prints "Future exception was never retrieved", about once in thirty runs."""
    senders, start = [], BatchedSend.start
    monkeypatch.setattr(BatchedSend, "start", lambda sender, comm: (senders.append(sender), start(sender, comm)))
    for omega in range(1, 6):
        qdflow.run(electrons=2, shells=2, omega=omega, store=tmp_path / "s")
    assert len(senders) >= 15
    assert [sender for sender in senders if sender.next_deadline and not sender.please_stop] == []


def test_a_dashboard_whose_port_is_taken_at_the_last_moment_moves_without_a_warning(monkeypatch, recwarn):
    with socket.create_server(("127.0.0.1", 0)) as rival:
        port = rival.getsockname()[1]
        monkeypatch.setattr("qdflow.cluster.local._DASHBOARD_PORT", port)
        monkeypatch.setattr("qdflow.cluster.local.free_port", lambda wanted: wanted)
        with LocalSite().start() as cluster:
            assert urlsplit(cluster.dashboard).port != port
    assert not [warning for warning in recwarn if "in use" in str(warning.message)]


@contextmanager
def stock_cluster(folder, **options):
    """Only its addresses and sizes are given. Spilling, pausing and stealing are as Dask has them."""
    places = {"host": "127.0.0.1", "protocol": "tcp://", "local_directory": str(folder)}
    pages = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    sizes = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": LIMIT, "silence_logs": logging.CRITICAL}
    with LocalCluster(**places, **pages, **sizes | options) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(scope="module")
def stock_client(tmp_path_factory):
    # The embedded cluster of other tests has changed these for as long as it lives.
    shares = {"target": 0.6, "spill": 0.7, "pause": 0.8, "terminate": 0.95}
    defaults = {f"distributed.worker.memory.{name}": share for name, share in shares.items()}
    defaults |= {"distributed.scheduler.work-stealing": True, "distributed.scheduler.active-memory-manager.start": True}
    with dask.config.set(defaults), stock_cluster(tmp_path_factory.mktemp("dask")) as client:
        yield client


def test_memory_is_planned_up_to_where_dask_would_spill(stock_client):
    assert BorrowedSite(stock_client).resources.memory == 0.6 * LIMIT


def test_workers_in_one_process_share_its_memory(tmp_path):
    with (
        dask.config.set({"distributed.worker.memory.target": 0.5}),
        stock_cluster(tmp_path, processes=False, memory_limit=8 * LIMIT) as client,
    ):
        assert BorrowedSite(client).resources.memory == 0.5 * 8 * LIMIT / 2


def spill_everything(dask_worker):
    """As the worker's monitor does for as long as its process is above 70% of the limit. Returns the types spilled."""
    kinds = [type(value).__name__ for value in dask_worker.data.fast.d.values()]
    while dask_worker.data.fast and dask_worker.data.evict() != -1:
        pass
    return kinds


def plugins_left(dask_worker):
    return [name for name in dask_worker.plugins if "residents" in name]


@contextmanager
def spilling(client):
    kinds, done = set(), threading.Event()

    def keep_spilling():
        while not done.wait(0.05):
            kinds.update(*client.run(spill_everything).values())

    thread = threading.Thread(target=keep_spilling)
    thread.start()
    try:
        yield kinds
    finally:
        done.set()
        thread.join()


@pytest.mark.long
@pytest.mark.parametrize(
    ("point", "energy"),
    [
        ({"electrons": 6, "shells": 5, "interaction": "effective", "chunks": 2}, pytest.approx(20.194922192, abs=1e-8)),
        ({"method": "ccsd", "electrons": 2, "shells": 20, "interaction": "effective-cut"}, pytest.approx(3, abs=1e-8)),
    ],
    ids=["shards", "amplitudes"],
)
def test_what_tasks_change_in_place_survives_spilling(stock_client, tmp_path, point, energy):
    """The energies are OpenFCI's and Taut's."""
    with spilling(stock_client) as spilled:
        (row,) = qdflow.run(**point, client=stock_client, store=tmp_path / "s")
    assert row.get("energy") == energy, row
    assert "Handle" in spilled
    assert not {"Shard", "_Amplitudes"} & spilled
    wait_for(lambda: list(stock_client.run(plugins_left).values()) == [[], []])  # a run waits only briefly for that


@pytest.mark.long
def test_a_chunked_point_shares_its_workers_with_data_that_fills_them(stock_client, tmp_path):
    """The caller's own arrays take each worker past the level at which Dask spills by itself."""
    ballast = [
        stock_client.submit(np.full, 5 * 10**6, float(n), workers=[address], pure=False)
        for address in stock_client.nthreads()
        for n in range(14)
    ]
    wait_for(lambda: all(each.done() for each in ballast))
    wait_for(lambda: all(stock_client.run(lambda dask_worker: len(dask_worker.data.slow)).values()))
    point = {"electrons": 6, "shells": 7, "interaction": "effective", "chunks": 2}
    (row,) = qdflow.run(**point, client=stock_client, store=tmp_path / "s")
    wanted = {"electrons": 6, "shells": 7, "omega": 1, "strength": 1, "interaction": "effective", "M": 0, "sz": 0}
    energy = next(line["energy"] for line in read_table("fci.csv") if parameters(line) == wanted)
    assert row["energy"] == pytest.approx(energy, abs=1e-7)
    assert ballast[3].result()[0] == 3
