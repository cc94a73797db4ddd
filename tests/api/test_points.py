"""Lists of points, and their tags."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pandas
import pytest
import xarray

import qdflow

FREE = {"electrons": 2, "shells": 2, "strength": 0}  # exactly 2 omega
TEXT = "=1,2 <b>3..5</b> \x1b[31m"


def test_points_replace_their_defaults_and_keep_their_order(run):
    listed = [{"omega": 3}, {"omega": [2, 1]}, {"strength": None, "shells": 3, "interaction": "effective-cut"}]
    results = run(points=listed, **FREE)
    assert [row["energy"] for row in results] == pytest.approx([6, 4, 2, 3])
    assert "tags" not in results[0]


def test_one_point_under_two_sets_of_tags_is_computed_once_and_the_store_keeps_none(run):
    listed = [{"omega": omega, "tags": {"step": step}} for step, omega in zip(np.arange(3), [1, 2, 1], strict=True)]
    results = run(points=listed, tags={"sample": "A"}, store="s", **FREE)
    assert [(row["step"], row["sample"], row["energy"]) for row in results] == [(0, "A", 2), (1, "A", 4), (2, "A", 2)]
    assert json.loads(json.dumps(results.rows))[2]["tags"] == {"sample": "A", "step": 2}
    assert results.point(step=2).rows[0]["step"] == 2
    with pytest.raises(qdflow.InputError, match="Give step too"):
        results.point(omega=1)

    stored = qdflow.open("s").rows
    assert [list(row) for row in stored] == [list(row) for row in run(omega=[1, 2], **FREE)]
    again = run(omega=1, tags={"other": True}, store="s", **FREE)
    assert again.rows == [stored[0] | {"other": True, "tags": {"other": True}}]  # with the very same seconds
    reopened = qdflow.open("s", points=[*listed, {"omega": 5}], tags={"sample": "A"}, **FREE)
    assert (reopened.rows[:3], reopened[3]["status"]) == (results.rows, "pending")
    assert qdflow.open("s").rows == stored


def test_tags_are_filters_columns_and_axes(run):
    listed = [
        {"omega": 1 + i + 10 * j, "tags": {"volts": 0.1 * i, "note": note}}
        for i in range(4)
        for j, note in enumerate(["plain", TEXT])
    ]
    results = run(points=listed, **FREE)
    assert [row["omega"] for row in results.select(volts=0.3)] == [4, 14]
    assert [row["omega"] for row in results.select(note=TEXT).select(volts=np.array([0, 0.1]))] == [11, 12]
    assert len(results.select(note="other").select(volts=0)) == 0
    frame = results.to_pandas()
    assert (list(frame["note"][:2]), "tags" in frame) == (["plain", TEXT], False)
    energy = results.to_xarray()["energy"]
    assert (energy.dims, float(energy.sel(volts=0.2, note=TEXT))) == (("volts", "note"), pytest.approx(26))
    assert ("\x1b" in repr(results), "<b>" in results._repr_html_(), "volts" in repr(results)) == (False, False, True)


def test_a_view_counts_a_point_once_and_keeps_the_tags_that_its_sources_share(run):
    dot = {"electrons": 2, "shells": "4..7", "store": "s"}
    listed = [{"M": m, "tags": {"sample": "A", "trial": trial}} for trial, m in enumerate([0, 1, 0])]
    tagged, plain = run(points=listed, **dot), run(M=[0, 1], **dot)
    shared = {"sample": "A", "tags": {"sample": "A"}}
    assert tagged.ground_states() == [row | shared for row in plain.ground_states()]
    assert tagged.exchange() == [row | shared for row in plain.exchange()]
    assert [(row["bases"], row.get("trial")) for row in tagged.extrapolations()] == [(4, None), (4, 1)]
    assert {row["M"] for row in tagged.select(trial=1).ground_states()} == {1}


def test_the_tags_of_a_sweep_file_reach_every_output(command):
    Path("s.toml").write_text(
        'electrons = 2\nshells = 2\nstrength = 0\ntags = { sample = "=A,B" }\n'
        "[[calculation]]\ntags = { step = 1 }\n[[calculation]]\nomega = 2\n[calculation.tags]\nstep = 2\n"
    )
    planned = json.loads(command("plan s.toml --json")[1])
    assert planned == qdflow.plan("s.toml")
    for rows in (planned, json.loads(command("run s.toml --json")[1])):
        assert [(row["sample"], row["step"], row["omega"]) for row in rows] == [("=A,B", 1, 1), ("=A,B", 2, 2)]
    (row,) = csv.DictReader(io.StringIO(command("results s.zarr --sweep s.toml --tag step=2 --csv")[1]))
    assert (row["sample"], row["step"], float(row["energy"])) == ("'=A,B", "2", 4)
    command("results s.zarr --sweep s.toml --zarr plain")
    assert xarray.open_zarr("plain")["energy"].sel(step=2) == 4
    assert "--sweep" in command("results s.zarr --tag step=2")[2]
    Path("s.toml").write_text("electrons = 2\nshells = 2\n[[calculation]]\ntags = { step = [1, 2] }\n")
    assert "s.toml, line 4: the tag 'step' must be one" in command("plan s.toml")[2]


@pytest.mark.parametrize("name", ["omega", "Lambda", "energy", "limit", "sectors", "omega_error", "constant_d"])
def test_a_tag_may_not_hide_a_field(name):
    with pytest.raises(qdflow.InputError, match=f"Rename it, as 'my_{name}'"):
        qdflow.run(points=[{"tags": {name: 1}}], **FREE)
    assert not Path("qdflow.zarr").exists()


def test_every_field_that_a_row_can_have_is_refused_as_a_tag(run):
    results = run(method=["hf", "ccsd(t)", "fci"], electrons=[1, 2], shells=3, material="GaAs", confinement_mev=3)
    others = [
        run(electrons=2, well="double", separation=3, basis_size=4).rows,
        run(electrons=2, omega_z=1, shells=2).rows,
    ]
    views = [*others, results.rows, results.addition_energies(), results.exchange(), results.extrapolations()]
    for name in {name for rows in [*views, qdflow.plan(**FREE)] for row in rows for name in row}:
        with pytest.raises(qdflow.InputError, match="Rename"):
            qdflow.plan(tags={name: 1}, **FREE)


@pytest.mark.parametrize(
    ("points", "said"),
    [
        ([], "empty"),
        ({"omega": 1}, "a list of dictionaries"),
        (pandas.DataFrame({"omega": [1]}), "to_dict"),
        ([{}, 3], r"points\[1\] is 3"),
        ([{}, {"omega": -1}], r"points\[1\]: omega"),
        ([{"sample": "A"}], "goes into the point's `tags`"),
        ([{"tags": "A"}], "a table"),
        ([{"tags": {"a b": 1}}], "cannot name a tag"),
        ([{"tags": {"a": float("nan")}}], "finite"),
    ],
)
def test_a_bad_list_is_refused_with_the_place_and_the_remedy(points, said):
    with pytest.raises(qdflow.InputError, match=said):
        qdflow.run(points=points, **FREE)
