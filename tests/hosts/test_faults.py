"""Links that fail and workers that freeze, in the middle of a solve. Most of the time here is spent asleep."""

import os
import time
from contextlib import ExitStack

import numpy as np
import psutil
import pytest

from tests.processes import Command, checkpointed_iterations, wait_for
from tests.real_hosts import Hosts
from tests.reference import read_table

POINT = {"electrons": 6, "shells": 6, "omega": 0.1, "interaction": "effective"}
ENERGY = next(row["energy"] for row in read_table("fci.csv") if POINT.items() <= row.items())
QUICK = {"electrons": 4, "shells": 8, "interaction": "effective"}
QUICK_ENERGY = 10.267115310  # fci.csv
SHORT_TIMEOUT = 11  # the least that Dask allows
LOST = "a worker was lost"

pytestmark = [pytest.mark.long, pytest.mark.usefixtures("kernels")]


class Solve:
    """POINT on hosts of its own, once it is some iterations in."""

    def __init__(self, hosts, store, chunks):
        self.hosts, self._store = hosts, store
        hosts.client.begin(**POINT, chunks=chunks, checkpoint_every=0, store=store)
        self.reached = 0
        self.gets_on()

    def gets_on(self):
        self.reached = wait_for(lambda: (count := checkpointed_iterations(self._store)) > self.reached + 2 and count)

    def is_under_way(self):
        """A point that has ended has no checkpoints."""
        self.reached = wait_for(lambda: checkpointed_iterations(self._store), seconds=10)

    def warnings(self, words):
        return [warning for warning in self.hosts.client.warnings if words in warning]

    def ends_well(self):
        (row,), _ = self.hosts.client.finish(seconds=280)  # Dask alone would wait longer for a frozen worker
        assert row.get("energy") == pytest.approx(ENERGY, abs=1e-8), row
        assert row["iterations"] > self.reached + 1

    def can_be_followed_by_one_on_all_hosts(self):
        self.hosts.wait_for_workers()
        before = self.hosts.traffic()
        (row,), _ = self.hosts.client.run(**QUICK, chunks=self.hosts.count, store=self._store)
        assert row["energy"] == pytest.approx(QUICK_ENERGY, abs=1e-8)
        links = np.subtract(self.hosts.traffic(), before)
        assert links.min() > links.max() / 10


@pytest.fixture
def begin(namespaces, tmp_path):
    with ExitStack() as stack:

        def begin(count, chunks, timeout=SHORT_TIMEOUT):
            return Solve(stack.enter_context(Hosts(tmp_path, count, timeout=timeout)), tmp_path / "s", chunks)

        yield begin


def test_a_link_cut_for_a_minute(begin):
    """With Dask's own timeouts. The other links are so slow meanwhile that the solve outlasts the cut."""
    solve = begin(3, chunks=3, timeout=None)
    solve.hosts.cut(0)
    solve.hosts.shape(200_000)
    time.sleep(60)
    solve.hosts.restore(0)
    solve.is_under_way()
    solve.hosts.shape(None)
    solve.ends_well()
    assert solve.warnings(LOST)


def test_a_link_cut_for_good(begin):
    solve = begin(2, chunks=2)
    solve.hosts.cut(0)
    solve.is_under_way()
    solve.ends_well()
    assert solve.warnings(LOST)
    assert list(solve.hosts.tasks()) == [1]


def test_the_only_worker_is_cut_off_and_comes_back(begin):
    solve = begin(1, chunks=None)
    solve.hosts.cut(0)
    wait_for(lambda: solve.warnings(LOST), pause=0.2)
    solve.hosts.restore(0)
    (row,), _ = solve.hosts.client.finish()
    assert row["energy"] == pytest.approx(ENERGY, abs=1e-8)


def test_two_workers_that_reach_the_scheduler_but_not_each_other(begin):
    solve = begin(3, chunks=3)
    solve.hosts.separate(0, 1)
    solve.is_under_way()
    wait_for(lambda: solve.warnings("cannot reach each other"), pause=0.2)
    before = solve.hosts.bytes_between_workers()
    solve.ends_well()
    (warning,) = solve.warnings("cannot reach each other")
    assert [solve.hosts.ip(host) in warning for host in range(3)] == [True, True, False]
    assert solve.hosts.bytes_between_workers() - before > 10**6  # one of the two went on with the third


def test_a_worker_frozen_for_good(begin):
    solve = begin(2, chunks=2)
    solve.hosts.freeze(0)
    solve.is_under_way()
    solve.ends_well()
    assert any(solve.hosts.ip(0) in warning for warning in solve.warnings("silent"))
    assert 0 in solve.hosts.tasks()  # it is the caller's worker, and has not been dropped

    (row,), _ = solve.hosts.client.run(**QUICK, store="begun while frozen")
    assert row["energy"] == pytest.approx(QUICK_ENERGY, abs=1e-8)

    solve.hosts.thaw(0)
    solve.can_be_followed_by_one_on_all_hosts()
    wait_for(lambda: "qdflow" not in str(solve.hosts.client.ask("plugins")), pause=0.2)


@pytest.mark.parametrize("chunks", [2, None], ids=["chunked", "whole"])
def test_a_frozen_worker_wakes_while_another_does_its_work(begin, chunks):
    """A whole point's task writes its own checkpoints, so two are then at it."""
    solve = begin(2, chunks)
    host = 1 if chunks else next(host for host, tasks in solve.hosts.tasks().items() if tasks)
    solve.hosts.freeze(host)
    wait_for(lambda: solve.warnings(LOST))
    solve.is_under_way()
    solve.gets_on()
    solve.hosts.thaw(host)
    solve.is_under_way()
    solve.ends_well()


@pytest.mark.parametrize("workers", [1, 2])
def test_a_frozen_worker_of_the_embedded_cluster_is_replaced_or_done_without(tmp_path, workers):
    words = [*(f"--{name}={value}" for name, value in POINT.items()), "--workers", workers, "--chunks", 2]
    environment = os.environ | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP": f"{SHORT_TIMEOUT}s"}
    with Command(tmp_path, "run", *words, "--checkpoint-every", 0, "--store", "s", "--json", env=environment) as run:
        wait_for(lambda: checkpointed_iterations(tmp_path / "s") > 2)
        children = psutil.Process(run.process.pid).children()
        (frozen := next(child for child in children if "spawn_main" in " ".join(child.cmdline()))).suspend()
        (row,) = run.finish(seconds=280).rows()
        wait_for(lambda: not frozen.is_running())
    assert row["energy"] == pytest.approx(ENERGY, abs=1e-8)
    assert "has been silent" in run.err.read_text()
    assert "continuing from the checkpoint" in run.err.read_text()
