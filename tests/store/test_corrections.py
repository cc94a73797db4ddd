"""What qdflow 0.1.1 got wrong in wells says so and is mended. What it got right stays."""

import shutil
import warnings

import numpy as np
import pytest

import qdflow
from qdflow import QdflowWarning
from qdflow.store.corrections import table
from qdflow.store.merge import merge
from tests.reference import DATA

AXIS = np.arange(-120.0, 121, 20)
STEPPED_AXIS = np.sort([*AXIS, 20.001])
VOLTS = "0.06*(exp(-r^2/40^2)-exp(-(r-150)^2/40^2)/2)"
ONE = {"electrons": 1, "basis_size": 1}


def bowl(x, step=0.0):
    x, y = np.meshgrid(x, AXIS, indexing="ij")
    return x, y, (x**2 + 1.5 * y**2) / 250 + step * (x > 20)


@pytest.fixture
def store(tmp_path):
    return shutil.copytree(DATA / "store-of-wells.zarr", tmp_path / "old.zarr")


def only_row(store, **filters):
    (row,) = qdflow.open(store).select(**filters)
    return row


@pytest.mark.parametrize(
    ("given", "reason", "exact"),
    [
        ({"well": bowl(STEPPED_AXIS, 0.2), "well_unit": "meV", "material": "GaAs"}, "ringing at its steps", 0.28),
        ({"well": "x^2/2+y^2/2+cos(14*x)"}, "fine structure", 0.9948450),
    ],
)
def test_a_wrong_result_says_so_and_is_computed_anew(run, store, given, reason, exact):
    assert reason in only_row(store, well=given["well"])["message"]
    (row,) = run(**given, **ONE, store=store)
    assert row["energy"] == pytest.approx(run(**given, **ONE)[0]["energy"], abs=1e-10)
    assert row["energy"] == pytest.approx(exact, abs=1e-2 if "material" in given else 1e-6)
    assert "may be wrong" not in only_row(store, well=given["well"]).get("message", "")


def test_a_corrected_result_wins_in_a_merge_whatever_its_tolerance(run, store, tmp_path):
    given = {"well": bowl(STEPPED_AXIS, 0.2), "well_unit": "meV", "material": "GaAs"}
    (row,) = run(**given, **ONE, tolerance=1e-3, store=tmp_path / "new.zarr")
    merge([tmp_path / "new.zarr", store], tmp_path / "both.zarr")
    assert only_row(tmp_path / "both.zarr", well=given["well"])["energy"] == row["energy"]


def test_monte_carlo_in_a_double_well_is_doubted(store):
    assert "lowest charge state" in only_row(store, method="vmc")["message"]


@pytest.mark.parametrize(
    "given",
    [
        {"well": bowl(AXIS), "well_unit": "meV", "material": "GaAs", **ONE},
        {"well": bowl(AXIS), "well_unit": "meV", "material": "Ge", **ONE},
        {"well": "x^2/2+2*y^2", **ONE},
        {"material": "Ge", "confinement_mev": 3, "electrons": 1, "shells": 1, "carrier": "hole"},
    ],
)
def test_a_right_result_keeps_its_key_and_is_not_computed_again(run, store, given):
    results = run(**given, store=store)
    assert (results.point().provenance["qdflow"], results[0].get("message")) == ("0.1.1", None)


def test_a_run_records_the_results_that_pass_and_only_those(store, command, monkeypatch):
    command("run --electrons 1 --basis-size 1 --well x^2/2+2*y^2 --store", store)
    judged = []
    monkeypatch.setattr(table, "fault_of", lambda root, parameters, *_: judged.append(parameters.get("well")))
    qdflow.open(store)
    assert "x^2/2+y^2/2+cos(14*x)" in judged and "x^2/2+2*y^2" not in judged


@pytest.mark.long
def test_volts_in_germanium_do_not_pass_for_those_of_holes(run, store, command):
    command("resume", store)
    old = only_row(store, well=VOLTS)
    assert (old["carrier"], "before holes had their own sign" in old["message"]) == ("electron", True)
    with warnings.catch_warnings(action="ignore", category=QdflowWarning):
        (new,) = run(well=VOLTS, well_unit="V", material="Ge", **ONE, store=store)
    assert new["carrier"] == "hole" and abs(new["energy"] - old["energy"]) > 1


@pytest.mark.long
def test_checkpoints_in_a_smooth_formula_and_a_smooth_table_resume(run, store, command):
    said = command("resume --max-iterations 500", store)[2]
    assert said.count("continuing from the checkpoint at iteration 6") == 2
    given = {"well": bowl(AXIS), "well_unit": "meV", "material": "GaAs", "electrons": 3, "basis_size": 8}
    assert only_row(store, **given)["energy"] == pytest.approx(run(**given)[0]["energy"], abs=1e-9)
