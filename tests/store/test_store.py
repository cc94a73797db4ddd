import json
import shutil
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
import zarr

import qdflow
from qdflow.methods.fci.estimate import search_estimate
from qdflow.methods.table import METHODS
from tests.damage import flip_a_bit
from tests.reference import DATA

POINT = {"electrons": 6, "shells": 5, "interaction": "effective"}
ENERGY = pytest.approx(20.194922192, abs=1e-8)  # OpenFCI


DAMAGE = {
    "missing": lambda folder: (folder / "vectors/c.1.0").unlink(),
    "truncated": lambda folder: (folder / "vectors/c.1.0").write_bytes((folder / "vectors/c.1.0").read_bytes()[:999]),
    "empty": lambda folder: (folder / "vectors/c.1.0").write_bytes(b""),
    "flipped": lambda folder: flip_a_bit(folder / "vectors/c.1.0"),
    "swapped": lambda folder: shutil.copy(folder / "vectors/c.0.0", folder / "vectors/c.1.0"),
    "no array": lambda folder: shutil.rmtree(folder / "vectors"),
    "array metadata": lambda folder: (folder / "vectors/zarr.json").write_text("{"),
    "record": lambda folder: flip_a_bit(folder / "zarr.json"),
}


@pytest.mark.long
@pytest.mark.parametrize("chunks", [None, 3])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_checkpoint_falls_back_to_the_one_before(run, process_client, tmp_path, damage, chunks):
    store, where = tmp_path / "s", {"client": process_client, "chunks": chunks} if chunks else {}
    for budget in (3, 6, 9):
        run(**POINT, max_iterations=budget, store=store)
    _, newest = sorted(store.glob("checkpoints/*-*"))  # the oldest has been pruned
    DAMAGE[damage](newest)
    with pytest.warns(qdflow.QdflowWarning, match="checkpoint is damaged"):
        assert run(**POINT, max_iterations=5, store=store, **where)[0]["iterations"] == 6
    assert run(**POINT, store=store)[0]["energy"] == ENERGY


def test_with_every_checkpoint_damaged_the_point_starts_again(run, tmp_path):
    run(**POINT, max_iterations=6, store=tmp_path / "s")
    DAMAGE["flipped"](next(tmp_path.glob("s/checkpoints/*-*")))
    with pytest.warns(qdflow.QdflowWarning, match="damaged"):
        assert run(**POINT, store=tmp_path / "s")[0]["energy"] == ENERGY


def test_a_damaged_result_is_never_read_as_numbers(run, tmp_path):
    store = tmp_path / "s"
    run(electrons=6, shells=6, store=store)
    run(**POINT, store=store)
    next(store.glob("arrays/*/c.0.0")).unlink()
    with pytest.raises(qdflow.StoreError, match="missing"):
        qdflow.open(store).point(shells=6).vector()
    flip_a_bit(sorted(store.glob("log/*/zarr.json"))[-1])
    with pytest.warns(qdflow.QdflowWarning, match="left out"):
        assert [row["status"] for row in qdflow.open(store)] == ["converged", "pending"]
    with pytest.warns(qdflow.QdflowWarning):
        assert run(**POINT, store=store)[0]["energy"] == ENERGY


@pytest.mark.long
@pytest.mark.parametrize("point", [POINT, {**POINT, "shells": 6}, {**POINT, "method": "ccd"}], ids=str)
def test_a_tighter_tolerance_takes_the_steps_of_a_fresh_run_and_loses_nothing(run, tmp_path, point):
    store = tmp_path / "s"
    loose, straight = run(**point, tolerance=1e-4, store=store)[0], run(**point, tolerance=1e-9)[0]
    assert "energy" not in run(**point, tolerance=1e-9, max_iterations=2, store=store)[0]
    assert run(**point, tolerance=1e-4, store=store)[0]["energy"] == loose["energy"]
    tight = run(**point, tolerance=1e-9, store=store)
    assert tight[0]["energy"] == pytest.approx(straight["energy"], abs=1e-8)
    assert tight[0]["residual"] <= 1e-9
    assert tight[0]["iterations"] == straight["iterations"]
    assert len(qdflow.open(store)) == 1
    assert len(list(store.glob("arrays/*-*"))) <= 1


@contextmanager
def fci_slots(monkeypatch, slots):
    def estimate(*arguments):
        return replace(search_estimate(*arguments), slots=slots)

    with monkeypatch.context() as patch:
        patch.setattr(METHODS["fci"], "estimate", estimate)
        yield


@pytest.mark.long
@pytest.mark.parametrize("stages", [(32, 10), (32, 3), (3, 32), (10, 32), (3, 3)], ids=str)
@pytest.mark.parametrize("stop", [1, 2, 25])
def test_a_checkpoint_suits_any_amount_of_memory(run, tmp_path, monkeypatch, stages, stop):
    for slots, budget in zip(stages, (stop, 999), strict=True):
        with fci_slots(monkeypatch, slots):
            results = run(**POINT, max_iterations=budget, store=tmp_path / "s")
    energies = results.points[0].history()[:, 0]
    assert results[0]["energy"] == ENERGY
    assert np.diff(energies).max() < 1e-9  # a fresh start would jump up


@pytest.mark.long
@pytest.mark.parametrize(
    "stages",
    [
        [("davidson", 16), ("davidson", 7)],
        [("davidson", 7), ("davidson", 12)],
        [("davidson", 12), ("lanczos", 3)],
        [("lanczos", 32), ("davidson", 7)],
    ],
    ids=str,
)
@pytest.mark.parametrize("stop", [3, 11])
def test_a_checkpoint_suits_either_solver(run, tmp_path, monkeypatch, stages, stop):
    for (solver, slots), budget in zip(stages, (stop, 999), strict=True):
        with fci_slots(monkeypatch, slots):
            results = run(**POINT, solver=solver, max_iterations=budget, store=tmp_path / "s")
    assert results[0]["energy"] == ENERGY
    assert np.diff(results.points[0].history()[:, 0]).max() < 1e-9


@pytest.mark.long
def test_davidson_goes_on_as_if_never_stopped_on_other_workers(run, process_client, tmp_path):
    point = {**POINT, "solver": "davidson"}
    run(**point, max_iterations=9, store=tmp_path / "s")
    resumed = run(**point, store=tmp_path / "s", client=process_client, chunks=3).points[0]
    straight = run(**point).points[0]
    assert resumed.energy == ENERGY
    np.testing.assert_allclose(resumed.history(), straight.history(), atol=1e-9)
    np.testing.assert_allclose(abs(resumed.vector() @ straight.vector()), 1, atol=1e-12)


def test_a_newer_format_is_refused_untouched(run, tmp_path):
    zarr.create_group(tmp_path / "s", attributes={"qdflow_format": 99})
    for use in (qdflow.open, lambda store: run(electrons=2, shells=2, store=store)):
        with pytest.raises(qdflow.InputError, match=r"format 99.*Upgrade qdflow"):
            use(tmp_path / "s")
    assert [path.name for path in (tmp_path / "s").iterdir()] == ["zarr.json"]


def test_plain_zarr_reads_a_store(run, tmp_path):
    point = run(electrons=6, shells=6, store=tmp_path / "s").points[0]
    root = zarr.open_group(tmp_path / "s", mode="r")
    (entry,) = root["log"][max(root["log"].group_keys())].attrs["record"]["entries"]
    assert entry["result"]["states"][0]["energy"] == point.energy
    np.testing.assert_array_equal(root[entry["result"]["arrays"]["vectors"]["path"]][0], point.vector())


def test_a_store_of_format_one_opens_whole_and_continues(run, tmp_path):
    store = shutil.copytree(DATA / "store-format-1.zarr", tmp_path / "old.zarr")
    old = qdflow.open(store)
    for row, written in zip(old, json.loads((DATA / "store-format-1.json").read_text()), strict=True):
        assert row.items() >= written.items()
    for point in old.select(method="fci", status="converged").points:
        assert np.linalg.norm(point.vector()) == pytest.approx(1)
    assert old.point(method="hf", electrons=6).orbitals()["coefficients"].shape == (6, 6)
    assert len(old.point(method="ccd", shells=3).amplitudes()["t2"]) > 0

    assert run(method=["hf", "ccd", "fci"], electrons=6, shells=3, store=store).rows == old.rows[:3]
    for method, energy in [("fci", 20.415828), ("ccd", 20.429265)]:  # Olsen; Winther-Larsen and Schøyen
        assert run(method=method, electrons=6, shells=4, max_iterations=1, store=store)[0]["iterations"] == 4
        assert run(method=method, electrons=6, shells=4, store=store)[0]["energy"] == pytest.approx(energy, abs=1e-5)
