"""Where the time of chunked points went: through checkpoints, in rows and exports, on the page and in a figure."""

import csv
import io
import re
import shutil

import numpy as np
import pytest
import xarray

import qdflow
from qdflow.base.time_spent import TimeSpent
from qdflow.cluster.dashboard.board import Board
from qdflow.cluster.dashboard.page import time_bars
from qdflow.graph.fci.states import States
from tests.reference import DATA

FIELDS = ["seconds_arithmetic", "seconds_transfer", "seconds_waiting", "seconds_checkpoints", "bytes_moved"]
POINT = {"electrons": 2, "shells": 2}
# What a run on so many workers is said to have spent.
TABLES = {2: [[1, 2, 3, 4], [3, 2, 1, 4]], 3: [[10, 20, 30, 40], [20, 20, 20, 40], [60, 0, 0, 40]]}


@pytest.fixture
def known_times(monkeypatch):
    """The iteration of a chunked point runs in this process, where its clock can be replaced."""
    real = States.spent.fget

    def spent(states):
        own = real(states)
        return own and TimeSpent(np.array(TABLES[len(own.seconds)], dtype=float), 1000 * len(own.seconds))

    monkeypatch.setattr(States, "spent", property(spent))


def test_a_resumed_point_has_the_sum_over_its_runs(known_times, run, process_client, tmp_path):
    def resumed(chunks, budget):
        return run(**POINT, client=process_client, chunks=chunks, max_iterations=budget, store=tmp_path / "s")

    assert [*map(resumed(2, 1)[0].get, FIELDS)] == [2, 2, 2, 4, 2000]
    assert [*map(resumed(2, 2)[0].get, FIELDS)] == [4, 4, 4, 8, 4000]
    point = resumed(3, 99).point()
    np.testing.assert_allclose(point.time_spent(), np.add(TABLES[3], [4, 4, 4, 8]))
    assert [point.rows[0][name] for name in FIELDS] == pytest.approx([34, 4 + 40 / 3, 4 + 50 / 3, 48, 7000])


def test_runs_without_chunks_count_as_arithmetic_and_checkpoints(known_times, run, process_client, tmp_path):
    point = {"electrons": 6, "shells": 5, "store": tmp_path / "s"}
    (before,) = run(**point, max_iterations=2)
    assert not before.keys() & FIELDS
    (chunked,) = run(**point, max_iterations=3, chunks=2, client=process_client)
    (after,) = run(**point)
    assert after["status"] == "converged"
    assert 2 < chunked["seconds_arithmetic"] < 2 + before["seconds"]
    assert after["seconds_arithmetic"] > chunked["seconds_arithmetic"]
    assert after["seconds_checkpoints"] > chunked["seconds_checkpoints"]
    assert [after[name] for name in ("seconds_transfer", "seconds_waiting", "bytes_moved")] == [2, 2, 2000]


def test_a_checkpoint_of_the_first_release_goes_on_in_chunks(known_times, run, process_client, tmp_path):
    store = shutil.copytree(DATA / "store-format-1.zarr", tmp_path / "old.zarr")
    (row,) = run(electrons=6, shells=4, max_iterations=5, chunks=2, client=process_client, store=store)
    assert [row[name] for name in FIELDS] == [2, 2, 2, 4, 2000]
    assert row["seconds"] > 0.115  # its checkpoint's


@pytest.mark.long
def test_stores_with_other_numbers_of_workers_merge_export_and_plot(run, process_client, command):
    run(**POINT, zeeman=[0, 0.1], chunks=2, client=process_client, store="two")
    run(**POINT, omega=2, states=2, chunks=3, client=process_client, store="three")
    plain = run(**POINT, omega=3, store="plain").point()
    assert command("merge two three plain --store all")[0] == 0

    results = qdflow.open("all")
    timed = [point for point in results.points if point.rows[0].keys() & FIELDS]
    assert sorted(len(point.time_spent()) for point in timed) == [2, 3]  # nothing was spent on the second of two equals
    for point in timed:
        assert point.time_spent().sum() > 0
        assert [point.rows[-1][name] for name in FIELDS[:4]] == pytest.approx(point.time_spent().mean(axis=0))
    lines = csv.DictReader(io.StringIO(command("results all --csv")[1]))
    assert sorted(bool(line["bytes_moved"]) for line in lines) == [False, False, True, True, True]
    assert command("results all --zarr plain.zarr")[0] == 0
    for dataset in (results.to_xarray(), xarray.open_zarr("plain.zarr")):
        assert [int(dataset[name].count()) for name in FIELDS] == [3] * 5

    panels = sorted(results.plot("time").axes, key=lambda axes: len(axes.patches))
    for axes, point in zip(panels, sorted(timed, key=lambda point: point.rows[0]["omega"]), strict=True):
        tops = [[bar.get_y() + bar.get_height() for bar in activity] for activity in axes.containers]
        np.testing.assert_allclose(tops, point.time_spent().cumsum(axis=1).T)
    status, _, err = command("plot plain --kind time")
    assert (status, "none of these was chunked" in err) == (2, True)
    with pytest.raises(qdflow.InputError, match="not computed in chunks"):
        plain.time_spent()


def test_the_page_has_bars_only_for_chunked_points_and_finds_the_slow_one_of_many_workers():
    board = Board()
    board.start("key", "<point>", 1e-6)
    assert time_bars(board.snapshot()[1]) == ""
    seconds = np.tile([5.0, 1, 3, 1], (40, 1))
    seconds[33] = 8, 1, 0, 1
    board.show_time("key", TimeSpent(seconds, 2 * 10**9), [f"tls://10.0.0.{n}:80" for n in range(40)])
    board.end("key", "converged")
    html = time_bars(board.snapshot()[1])
    assert "&lt;point&gt;: 10 s, 2 GB over the network" in html
    assert re.findall(r"<span>(.*?)</span>", html)[:2] == ["mean of 40 workers", "worker 33 at 10.0.0.33:80"]
    assert re.findall(r"width:([\d.]+)%", html)[4:8] == ["80.00", "10.00", "0.00", "10.00"]
