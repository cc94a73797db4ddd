"""What xarray makes of a store, and of the copy that `qdflow results --zarr` writes."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray
import zarr

import qdflow
from tests.reference import DATA

# A module that is None in sys.modules cannot be imported.
READER = """
import json, sys, warnings
sys.modules["qdflow"] = None
import xarray, zarr
warnings.simplefilter("error")
dataset = xarray.open_zarr("plain.zarr").load()
cell = dataset.sel({"method": "fci", "shells": 3, "M": 1})
print(json.dumps({name: each.values.tolist() for name, each in cell.variables.items()}))
"""


@pytest.fixture(scope="module")
def results(client, tmp_path_factory):
    """The field turns the ground state from M = 0 to M = 1. Hartree-Fock is skipped at M = 1."""
    dot = {"electrons": 2, "shells": [3, 4], "M": [0, 1], "omega_c": [0, 6], "omega": 0.5}
    return qdflow.run(method=["hf", "fci"], **dot, client=client, store=tmp_path_factory.mktemp("export"))


@pytest.fixture
def export(command):
    def export(store, flags=""):
        status, _, err = command(f"results --zarr plain.zarr {flags}", store)
        assert status == 0, err
        return xarray.open_zarr("plain.zarr").load()

    return export


def test_xarray_opens_an_export_without_qdflow_and_without_a_warning(results, export):
    assert dict(export(results.store, "--omega-c 0").sizes) == {"method": 2, "shells": 2, "M": 2}
    cell = json.loads(subprocess.run([sys.executable, "-c", READER], stdout=subprocess.PIPE, check=True).stdout)
    (row,) = results.select(method="fci", shells=3, M=1, omega_c=0)
    for name in ("energy", "total_spin", "status", "interaction", "omega", "omega_c"):
        assert cell[name] == row[name]
    assert cell["message"] == row.get("message", "")


def test_an_export_has_the_grid_of_to_xarray_and_no_energy_where_there_is_no_result(results, export):
    dataset = export(results.store)
    np.testing.assert_array_equal(dataset["energy"], results.to_xarray()["energy"])
    skipped = dataset.sel({"method": "hf", "M": 1, "shells": 3, "omega_c": 0})
    assert (skipped["status"].item(), np.isnan(skipped["energy"].item())) == ("skipped", True)


@pytest.mark.long
@pytest.mark.parametrize(
    ("view", "column", "dimensions"),
    [
        ("--ground", "M", {"method", "shells", "omega_c"}),
        ("--addition", "energy", {"method", "shells", "omega_c"}),
        ("--extrapolate", "energy", {"method", "M", "omega_c"}),
        ("--history --method fci --M 0", "residual", {"shells", "omega_c", "iteration"}),
        ("--determinants --M 0", "weight", {"shells", "omega_c", "rank"}),
        ("--orbital-energies", "orbital_energy", {"shells", "omega_c", "orbital_n", "orbital_m"}),
    ],
)
def test_a_view_keeps_every_row_and_has_dimensions_of_its_own(results, export, command, view, column, dimensions):
    values = export(results.store, view)[column]
    rows = json.loads(command(f"results --json {view}", results.store)[1])
    assert set(values.dims) == dimensions
    assert sorted(values.values[values.notnull().values]) == sorted(row[column] for row in rows)


def test_a_parameter_that_only_some_points_have_keeps_them_apart(run, export):
    """At M = 1 the lowest state of any spin is a triplet, so it differs from that of spin 0."""
    run(electrons=2, shells=3, M=[0, 1], store="s")
    run(electrons=2, shells=3, M=[0, 1], spin=0, store="s")
    results = qdflow.open("s")
    expected = [[results.point(M=M, spin=spin).energy for spin in (0, None)] for M in (0, 1)]
    for dataset in (results.to_xarray(), export("s")):
        np.testing.assert_array_equal(dataset["spin"], [0, np.nan])
        np.testing.assert_array_equal(dataset["energy"].transpose("M", "spin"), expected)


def test_only_an_untouched_earlier_export_is_replaced(results, export, command):
    export(results.store)
    assert export(results.store, "--method hf --shells 3 --M 0 --omega-c 0")["energy"].shape == ()
    Path("plain.zarr/notes.txt").write_text("mine")
    Path("file").write_text("mine")
    zarr.create_group("foreign.zarr", zarr_format=2)
    before = sorted(Path().rglob("*"))
    for path in ("plain.zarr", "file", "foreign.zarr", results.store):
        status, _, err = command("results", results.store, "--zarr", path)
        assert (status, "Name a new folder" in err) == (2, True)
    assert sorted(Path().rglob("*")) == before
    assert qdflow.open(results.store).rows == results.rows


def test_an_export_that_cannot_be_made_says_why_and_leaves_nothing(results, command, monkeypatch):
    Path("file").touch()
    for flags, expected, words in [
        ("--zarr plain.zarr --csv", 2, "only one of --csv and --zarr"),
        ("--zarr plain.zarr --electrons 9", 2, "no rows"),
        ("--zarr file/plain.zarr", 1, "Check the folder"),
    ]:
        status, _, err = command(f"results {flags}", results.store)
        assert (status, words in err) == (expected, True), err
    monkeypatch.setattr("qdflow.report.export.plain_zarr._MOST_CELLS", 15)
    status, _, err = command("results --zarr plain.zarr", results.store)
    assert (status, "grid of 16 cells" in err) == (2, True)
    assert list(Path().iterdir()) == [Path("file")]


@pytest.mark.filterwarnings("ignore:Object at .lock")
def test_a_store_points_to_qdflow_and_its_arrays_have_dimensions(run, tmp_path):
    """The store begins as one of qdflow 0.1.0, which wrote no pointer."""
    store = shutil.copytree(DATA / "store-format-1.zarr", tmp_path / "old.zarr")
    for old in store.glob("arrays/*-*"):  # xarray refuses a group in which any array has no dimension names
        shutil.rmtree(old)
    results = run(electrons=6, shells=6, M=[7, 8], tolerance=0.1, store=store)
    attributes = xarray.open_zarr(store, consolidated=False).attrs
    assert (attributes["qdflow_format"], "qdflow.open" in attributes["how_to_open"]) == (1, True)

    arrays = sorted(xarray.open_zarr(store, group="arrays", consolidated=False).values(), key=lambda each: -each.size)
    for array, point in zip(arrays, results.points, strict=True):
        assert [name.split("_")[0] for name in array.dims] == ["state", "determinant"]
        np.testing.assert_array_equal(array[0], point.vector())
