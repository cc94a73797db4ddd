"""What ran a point also selects it."""

import json

import numpy as np
import pandas as pd
import pytest

import qdflow
from qdflow.methods.vocabulary import PARAMETER_NAMES
from qdflow.sweep.reading.request import read_request


@pytest.fixture(scope="module")
def results(client, tmp_path_factory):
    store = tmp_path_factory.mktemp("select")
    dot = {"electrons": 2, "shells": 3, "client": client, "store": store}
    qdflow.run(**dot, method=["hf", "fci"], omega_c="-0.2..0.2:0.1", omega=0.1)
    qdflow.run(**dot, material=["GaAs", "Si", "Ge"], confinement_mev=3, spin=["any", 1], states=2)
    qdflow.run(**dot, material="GaAs", g_factor=2, confinement_mev=3)
    return qdflow.open(store)


@pytest.mark.parametrize(
    ("wanted", "count"),
    [
        ({"method": "FCI", "omega": 0.1}, 5),
        ({"method": "hf,fci", "omega": "1/10"}, 10),
        ({"spin": "any", "confinement_mev": 3}, 7),
        ({"spin": None, "confinement_mev": 3}, 7),
        ({"spin": [None, 1], "confinement_mev": 3}, 13),
        ({"spin": "all"}, 23),
        ({"material": "GaAs"}, 4),
        ({"material": "GaAs", "g_factor": 2}, 1),
        ({"material": ["silicon", "Germanium"]}, 8),
        ({"material": None, "lambda_": 1}, 10),
        ({"omega": np.float32(0.1), "omega_c": np.arange(-0.3, 0.31, 0.1)[3]}, 2),
        ({"omega_c": "0.1..1:0.1"}, 4),
        ({"state": 1}, 6),
        ({"total_spin": 1, "state": 0}, 3),
        ({"status": "Converged", "M": np.int64(0)}, 23),
        ({"electrons": 0}, 0),
        ({"electrons": []}, 0),
    ],
    ids=str,
)
def test_values_are_read_as_in_a_sweep(results, wanted, count):
    assert len(results.select(**wanted)) == count


def test_every_row_is_selected_by_its_own_parameters(results):
    for row in results:
        assert results.select(**{name: row[name] for name in (*PARAMETER_NAMES, "state")}).rows == [row]


@pytest.mark.parametrize(("wanted", "words"), [({"method": "fcii"}, "mean 'fci'"), ({"omgea": 1}, "mean 'omega'")])
def test_a_misspelling_is_named(results, wanted, words):
    with pytest.raises(qdflow.InputError, match=words):
        results.select(**wanted)


def test_the_command_has_the_same_filters_and_shows_no_defaults_for_them(results, command):
    rows = json.loads(command("results --material gaas --state 1 --total-spin 1 --json", results.store)[1])
    assert rows == results.select(material="GaAs", state=1, total_spin=1).rows != []
    assert "default" not in command("results --help")[1]
    assert ["[default: 1]" in command(f"{name} --help")[1] for name in ("run", "plot")] == [True, False]


def test_a_file_of_integrals_is_selected_by_its_name_or_digest(run, command):
    command("integrals --shells 2 --output v.dat")
    (own,) = run(electrons=2, shells=2, integrals="v.dat", store="s")
    run(electrons=2, shells=2, store="s")
    assert [qdflow.open("s").select(integrals=name).rows for name in ("v.dat", own["integrals"])] == [[own], [own]]


def test_a_stored_rounding_error_is_selected_as_zero(faulty_store):
    assert len(qdflow.open(faulty_store).select(shells=2, omega_c=0)) == 1


def strengths(value):
    return [point.dot.strength for point in read_request(None, {"electrons": 2, "shells": 2, "strength": value}).points]


@pytest.mark.parametrize(
    ("given", "typed"),
    [
        (np.arange(-0.3, 0.31, 0.1), "-0.3..0.3:0.1"),
        (list(np.arange(-0.3, 0.31, 0.1)), "-0.3..0.3:0.1"),
        (np.arange(-0.3, 0.31, 0.1, dtype=np.float32), "-0.3..0.3:0.1"),
        (np.arange(-3, 3.0005, 0.001), "-3..3:0.001"),
        (np.linspace(0.1, 1, 50), {"from": 0.1, "to": 1, "count": 50}),
        (np.array([1e-9, 1e-3, 1e3]), "1e-9,1e-3,1e3"),
        (np.float32(0.1), 0.1),
        (np.array(0.1, dtype=np.float32), 0.1),
        (pd.Series([0.1, 0.7], dtype="float32"), [0.1, 0.7]),
        ({"from": np.float32(0.1), "to": np.float32(0.3), "step": np.float32(0.1)}, [0.1, 0.2, 0.3]),
        ("0..1:0.25", [0, 0.25, 0.5, 0.75, 1]),
        ("1..0:-1/2,7", [1, 0.5, 0, 7]),
    ],
    ids=lambda value: type(value).__name__,
)
def test_numbers_mean_what_one_would_type(given, typed):
    assert strengths(given) == strengths(typed)


@pytest.mark.parametrize(
    ("typed", "words"), [("0..0.5", r"0\.\.0\.5:0\.125"), ("0:6:1", "FROM..TO:STEP"), ("0..1:0", "never lead")]
)
def test_a_mistaken_range_is_shown_the_form(typed, words):
    with pytest.raises(qdflow.InputError, match=words):
        strengths(typed)


def test_options_may_be_numpy_numbers(run):
    point = run(electrons=2, shells=3, chunks=np.int64(2), checkpoint_every=np.float32(60)).points[0]
    assert point.provenance["options"] == {"chunks": 2, "checkpoint_every": 60}
    with pytest.raises(qdflow.InputError, match="whole number"):
        run(electrons=2, shells=3, chunks=np.float64(2.5))
