"""Results of qdflow 0.1.1 in a well's own orbitals, which have not looked outside their basis."""

import shutil

import pytest

import qdflow
from qdflow.model.diagnostics.verdicts import NOT_LOOKED_OUTSIDE, UNWATCHED_DRIVE
from qdflow.store import record
from qdflow.store.merge import merge
from tests.reference import DATA

PAIR = {"electrons": 2, "anisotropy": 1.3, "basis_size": 12, "states": 2}


@pytest.fixture
def store(tmp_path):
    return shutil.copytree(DATA / "store-without-measure.zarr", tmp_path / "old.zarr")


def test_their_energies_stand_and_their_uncertainties_warn(store):
    results = qdflow.open(store)
    pair = results.select(**PAIR)
    assert [(row["status"], row["message"]) for row in pair] == [("converged", "")] * 2
    (exchange,), (splitting,), (limit,) = pair.exchange(), pair.splittings(), results.select(M=0).extrapolations()
    assert splitting["uncertainty"] == pytest.approx(exchange["uncertainty"])
    for row in (exchange, splitting, limit):
        assert NOT_LOOKED_OUTSIDE in row["message"] and "running it again" in row["message"]
    assert UNWATCHED_DRIVE in results.select(electrons=1)[0]["message"]


def test_a_brief_one_is_computed_anew_at_no_looser_a_tolerance(run, store):
    before = [row["energy"] for row in qdflow.open(store).select(**PAIR)]
    results = run(**PAIR, store=store)
    assert [row["energy"] for row in results] == pytest.approx(before, abs=1e-10)
    assert (results[0]["tolerance"], results[0]["uncertainty"] > 0) == (1e-8, True)
    assert NOT_LOOKED_OUTSIDE not in qdflow.open(store).select(**PAIR).exchange()[0]["message"]


def test_a_long_one_stays_until_a_new_store_is_merged_in(run, store, monkeypatch, tmp_path):
    monkeypatch.setattr(record, "_BRIEF_SECONDS", 0)
    (row,) = run(**PAIR, store=store).splittings()
    assert "into a new store" in row["message"]
    merge([run(**PAIR).store, store], tmp_path / "both.zarr")
    assert NOT_LOOKED_OUTSIDE not in qdflow.open(tmp_path / "both.zarr").select(**PAIR).splittings()[0]["message"]
