"""Running again mends a result whose arrays are damaged."""

import shutil
import sys

import numpy as np
import pytest

import qdflow
from tests.damage import flip_a_bit

SWEEP = {"electrons": 6, "shells": [3, 6], "interaction": "effective"}
ENERGY = pytest.approx(20.173904350, abs=1e-7)  # of 6 shells, in fci.csv


def last(store, pattern):
    return sorted(store.glob(pattern))[-1]


DAMAGE = {
    "no folder": lambda store: shutil.rmtree(last(store, "arrays/*-*")),
    "no chunk": lambda store: last(store, "arrays/*/c.0.0").unlink(),
    "flipped": lambda store: flip_a_bit(last(store, "arrays/*/c.0.0")),
    "metadata": lambda store: last(store, "arrays/*/zarr.json").write_text("{"),
    "packed": lambda store: flip_a_bit(last(store, "log/*/packed/c.0.0")),
}


def read_everything(point):
    return point.vector(), point.density_matrix()


@pytest.mark.parametrize("damage", DAMAGE)
def test_running_again_mends_what_is_damaged_and_nothing_else(run, tmp_path, damage):
    store = tmp_path / "s"
    (sound,) = run(**{**SWEEP, "shells": 3}, store=store)
    run(**SWEEP, store=store)
    DAMAGE[damage](store)
    with pytest.raises(qdflow.StoreError, match=r"Running its sweep again mends it.*qdflow resume"):
        read_everything(qdflow.open(store).point(shells=6))
    with pytest.warns(qdflow.QdflowWarning, match="shells=6.*computed anew"):
        results = run(**SWEEP, store=store)
    assert (results[0], results[1]["energy"], "message" in results[1]) == (sound, ENERGY, False)
    vector, density = read_everything(results.point(shells=6))
    assert (np.linalg.norm(vector), density.trace()) == pytest.approx((1, 6))
    assert len(list(store.glob("arrays/*-*"))) == 1
    assert run(**SWEEP, store=store).rows == results.rows


@pytest.mark.filterwarnings("ignore::qdflow.QdflowWarning")
def test_mending_keeps_the_energy_meanwhile_and_the_tolerance_afterwards(run, command, tmp_path):
    point = {**SWEEP, "shells": 6, "store": tmp_path / "s"}
    (before,) = run(**point, tolerance=1e-9)
    DAMAGE["no chunk"](tmp_path / "s")
    (row,) = run(**point, tolerance=1e-3, max_iterations=4)
    assert row["energy"] == before["energy"]
    assert "damaged" in row["message"]
    assert "raise max_iterations" in row["message"]
    assert "continuing from the checkpoint at iteration 4" in command("resume s --max-iterations 99")[2]
    assert qdflow.open("s")[0]["residual"] <= 1e-9


@pytest.mark.filterwarnings("ignore::qdflow.QdflowWarning")
def test_a_point_that_is_mended_is_planned_for_the_tolerance_that_it_had(run, tmp_path, monkeypatch):
    point, planned = {**SWEEP, "shells": 6}, []
    run(**point, tolerance=1e-9, store=tmp_path / "s")
    DAMAGE["no chunk"](tmp_path / "s")
    monkeypatch.setattr("qdflow.sweep.running.runner.Runner.run", lambda _, to_run, finished: planned.extend(to_run))
    run(**point, tolerance=1e-3, store=tmp_path / "s")
    run(**point, tolerance=1e-9)
    run(**point, tolerance=1e-3)
    mended, tight, loose = planned
    assert mended == tight
    assert mended.cost.seconds > loose.cost.seconds


def test_vectors_that_a_fetch_left_on_the_cluster_are_not_damage(run, tmp_path, monkeypatch):
    folder = tmp_path / "run"
    with monkeypatch.context() as patch:
        patch.setattr(sys, "argv", ["qdflow", "drive", str(folder)])
        submitted = run(**SWEEP, store=folder / "store.zarr")
    shutil.rmtree(last(folder / "store.zarr", "arrays/*-*"))
    fetched = shutil.copytree(folder / "store.zarr", tmp_path / "fetched.zarr")
    assert run(**SWEEP, store=fetched).rows == submitted.rows
    with pytest.raises(qdflow.StoreError, match="fetch RUN --vectors"):
        qdflow.open(fetched).point(shells=6).vector()
    with pytest.warns(qdflow.QdflowWarning, match="computed anew"):  # on the cluster itself it is
        run(**SWEEP, store=folder / "store.zarr")
