"""How wells, their constants and their files get into a sweep, a store and a submitted run."""

import json
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from qdflow import InputError, QdflowWarning
from qdflow.base.errors import DamagedDataError
from qdflow.base.version import VERSION
from qdflow.cluster.profile import parse_profile
from qdflow.methods.vocabulary import parameters_of_point
from qdflow.remote import client, control
from qdflow.remote.run_folder import RunFolder
from qdflow.report.rows.conditions import parse_conditions
from qdflow.store.inputs import keep_table, read_table
from qdflow.store.merge import merge
from qdflow.store.writer import StoreWriter
from qdflow.sweep.options import Options
from qdflow.sweep.reading.request import read_request
from tests.wells import layouts

AXIS = np.linspace(-8, 8, 9)
PARABOLA = (AXIS[:, None] ** 2 + AXIS**2) / 2
POINT = {"electrons": 1, "shells": 1}
FORMULA = "a*x^2 + min(y^2,d)"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for gate in (2, 10, -1):
        layouts.save(Path(f"device/gate_{gate}.csv"), layouts.matrix((AXIS, AXIS), PARABOLA + gate))
    Path("device/sweep.toml").write_text('electrons = 1\nshells = 1\nwell = "gate_*.csv"\nwell_unit = "atomic"\n')


def points(file=None, **parameters):
    return read_request(file and Path(file), POINT | parameters).points


def constants(file=None, **parameters):
    return [point.dot.given.get("constants") for point in points(file, **parameters)]


def test_a_pattern_is_a_sweep_in_the_order_of_its_numbers_and_starts_at_the_sweep_file():
    assert [point.dot.confinement.well for point in points("device/sweep.toml")] == [
        "gate_-1.csv",
        "gate_2.csv",
        "gate_10.csv",
    ]
    by_flag = points("device/sweep.toml", well="device/gate_2.csv, parabolic")
    assert [point.dot.confinement.well for point in by_flag] == ["device/gate_2.csv", "parabolic"]


def test_a_file_counts_by_its_contents():
    def key(well):
        (point,) = points(well=well, well_unit="atomic")
        return point.key

    first = key("device/gate_2.csv")
    layouts.save(Path("r"), layouts.columns((AXIS, AXIS), PARABOLA + 2))
    assert first == key(Path("r")) == key("./r") == key((AXIS, AXIS, PARABOLA + 2)) != key("r")
    layouts.save(Path("device/gate_2.csv"), layouts.matrix((AXIS, AXIS), PARABOLA + 2.000001))
    assert key("device/gate_2.csv") != first


def test_each_plane_and_unit_has_its_own_table():
    layouts.save(Path("solid.npz"), layouts.npz((AXIS, AXIS, [0, 1]), PARABOLA[:, :, None] + [0, 1]))
    sweep = read_request(
        None, POINT | {"well": "solid.npz", "well_plane": "0..1:0.5", "well_unit": "meV,eV", "material": "Si"}
    )
    lowest = {
        (p.dot.confinement.well_unit, p.dot.confinement.well_plane): sweep.tables[
            p.dot.confinement.well_digest
        ].values.min()
        for p in sweep.points
    }
    assert lowest == {(unit, z): z * mev for unit, mev in (("meV", 1), ("eV", 1e3)) for z in (0, 0.5, 1)}


@pytest.mark.parametrize(
    ("well", "words"),
    [
        *((name, "there is no file") for name in ("dot-1.csv", "x.dat", "data/potential", "~/x", "run (2).txt")),
        ("dots/*.csv", "no file matches"),
        ("parabolc", "Did you mean 'parabolic'"),
        ("0,5*r^2", "not a formula"),
        (3, "not a well"),
    ],
)
def test_a_missing_file_is_told_from_a_bad_formula(well, words):
    with pytest.raises(InputError, match=words):
        points(well=well)


@pytest.mark.parametrize(
    "written",
    [
        {"a": [1, 2], "d": {"from": 3, "to": 5}},
        {"d": np.arange(3.0, 6.0), "a": "1..2"},
        ["a=1", "d=3,4,5", "a=2"],
        "a=1..2, d=3..5",
        [{"a": 1, "d": "3..5"}, {"d": "3..5", "a": 2.0}],
    ],
)
def test_constants_multiply_however_they_are_written(written):
    singly = [points(well=FORMULA, constants={"a": a, "d": d})[0].key for a in (1.0, 2.0) for d in (3, 4, 5)]
    assert sorted(point.key for point in points(well=FORMULA, constants=written)) == sorted(set(singly))
    assert len(set(singly)) == 6


def test_flags_and_tables_replace_constants_name_by_name():
    top = f'well = "{FORMULA}"\nconstants = {{a = [1, 2], d = 1e-19}}\n'
    Path("s.toml").write_text(top)
    assert constants("s.toml", constants="a=5") == [{"a": 5, "d": 1e-19}]
    assert constants("s.toml", well="a*r^2") == [{"a": 1}, {"a": 2}]
    assert constants("s.toml", well="parabolic") == [None]
    Path("s.toml").write_text(top + "[[calculation]]\nconstants.d = 7\n")
    assert constants("s.toml") == [{"a": 1, "d": 7}, {"a": 2, "d": 7}]


@pytest.mark.parametrize(
    ("written", "words"),
    [
        ("3", "Write it as d=1.5"),
        (3, "not a table"),
        ("a=1 d=one", "constants: d: 'one' is not a finite number"),
        ({"x": 1}, "cannot name a constant"),
        ([{"a": 1}, {"d": 1}], "the same names"),
        ("a=1..999 d=1..999", "more than the 200,000"),
    ],
)
def test_a_fault_in_the_constants_is_named(written, words):
    with pytest.raises(InputError, match=words):
        points(well=FORMULA, constants=written)


def test_wells_and_constants_select_rows():
    wells = ["parabolic", FORMULA, "device/*.csv"]
    rows = [parameters_of_point(point) for point in points(well=wells, constants="a=1..2 d=3..5", well_unit="atomic")]

    def count(**wanted):
        (condition,) = parse_conditions(wanted)
        return len(condition.passing(rows))

    assert [count(constant=each) for each in ("d=3", "d=3..4 a=2", {"a": 1}, "b=1", None)] == [2, 2, 3, 0, 4]
    assert [count(well=each) for each in (*wells, "a * x**2 + min(y^2, d)", "double", wells)] == [1, 6, 3, 6, 0, 10]
    Path("device/gate_2.csv").rename("moved.csv")
    by_any = ("moved.csv", "device/gate_2.csv", (AXIS, AXIS, PARABOLA + 2), rows[-1]["well_digest"])
    assert [count(well=each) for each in by_any] == [1, 1, 1, 1]


def test_a_store_keeps_a_table_mends_it_and_passes_it_on():
    ((digest, table),) = read_request(
        None, POINT | {"well": (AXIS, AXIS[1:], np.sin(PARABOLA[:, 1:]).round(1))}
    ).tables.items()
    with StoreWriter(root := Path("one.zarr").absolute()):
        keep_table(root, digest, table)
        next(root.glob("inputs/*/*/c.*")).write_bytes(b"")
        with pytest.raises(DamagedDataError):
            read_table(root, digest)
        keep_table(root, digest, table)
    merge([root], joined := Path("joined.zarr").absolute())
    assert read_table(joined, digest).as_json() == table.as_json()
    assert table.resolution == 0.1


def test_a_submitted_run_needs_none_of_the_files(tmp_path):
    run = RunFolder.of(str(tmp_path / "runs"), "far")
    run.create()
    requests = []

    def ask(operation, **arguments):
        if operation == "submit":
            sent = json.loads(json.dumps(arguments))
            control._add_request(run, requests, sent["files"], sent["request"])
            requests[:] = run.requests()
        return {"version": VERSION}

    profile = parse_profile((Path(__file__).parents[2] / "cluster_configs/slurm.yaml").read_text(), "slurm.yaml")
    layouts.save(Path("other.npy"), layouts.npy((AXIS, AXIS), PARABOLA))
    asked = [(Path("device/sweep.toml"), {}), (Path("device/sweep.toml"), {"well": "other.npy"})]
    here = [read_request(*each) for each in asked]
    for sweep, source in zip(here, asked, strict=True):
        client.submit(SimpleNamespace(profile=profile, ask=ask), sweep, source, Options())
    Path("device").rename("gone")
    Path("other.npy").unlink()
    there = run.sweep(run.requests())
    assert there.points == here[0].points + here[1].points
    assert len(there.tables) == 4
    assert all(there.tables[key].as_json() == each.as_json() for sweep in here for key, each in sweep.tables.items())


def test_only_other_integrals_than_coulombs_are_warned_of_when_they_are_scaled(command):
    command("integrals --shells 2 --output bare.dat")
    command("integrals --shells 2 --interaction effective --output other.dat")
    point = {"electrons": 2, "shells": 2}
    with warnings.catch_warnings(action="error"):
        read_request(None, point | {"integrals": "bare.dat", "omega": 0.5})
        read_request(None, point | {"integrals": "other.dat"})
    for scaled in ({"omega": [1, 0.5]}, {"omega_c": 1}):
        with pytest.warns(QdflowWarning, match=r"other.dat differ from Coulomb's .* right only for 1 / r"):
            read_request(None, point | {"integrals": "other.dat", **scaled})


def test_a_run_outlives_its_file_and_a_changed_file_is_a_new_point(run, command):
    given = {"electrons": 1, "basis_size": 3, "well_unit": "atomic", "store": "s.zarr"}
    (first,) = run(well="device/gate_2.csv", **given)
    assert first["energy"] == pytest.approx(3, abs=1e-7)
    Path("device/gate_2.csv").rename("moved.csv")
    (moved,) = run(well="moved.csv", **given)
    assert moved == first | {"well": "moved.csv"}
    Path("device/gate_10.csv").replace("moved.csv")
    run(well="moved.csv", **given)

    def energies(*flags):
        return [row["energy"] for row in json.loads(command("results s.zarr --json", *flags)[1])]

    assert sorted(energies()) == pytest.approx([3, 11], abs=1e-7)
    assert energies("--well", "moved.csv") == pytest.approx([11], abs=1e-7)
