"""Notes apart from warnings, fields that a row lacks, and users' text in every output."""

import csv
import io
import os
import pickle
import re
import warnings
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import xarray

import qdflow
from qdflow.methods.vocabulary import PARAMETERS
from qdflow.model.diagnostics.verdicts import FIXED_NODE
from qdflow.report.rows.row import with_messages
from qdflow.report.tables.text import message_counts, tabulate_results
from qdflow.sweep.reading.values import parse_values
from tests.figures import text_of

HF_LIMIT = 20.719215  # of six electrons at omega 1, from 12 shells in tests/data/hf-cc.csv


def test_a_note_is_neither_marked_nor_counted_as_a_warning(run):
    rows = [with_messages(row, FIXED_NODE) for row in run(electrons=2, shells=[2, 6, 7])]
    lines = tabulate_results(rows).as_text().splitlines()
    assert [line.split()[-1] for line in lines[2:5]] == ["[1]", "converged", "converged"]
    assert lines[5:] == [f"[1] {rows[0]['message'].split(' | ')[0]}", f"Note: {FIXED_NODE}."]
    assert re.findall(r"(warning|energy): (\d)", message_counts(rows)) == [("warning", "1"), ("energy", "2")]
    assert "warning" not in message_counts(rows[1:])


def test_an_energy_under_the_hartree_fock_limit_says_why(run, command):
    results = run(method="hf", electrons=6, shells=[6, 7], interaction=["bare", "effective"], store="s")
    for row in results:
        assert (row["energy"] < HF_LIMIT) == ("under the Hartree-Fock limit" in row["message"])
    assert "Note: an effective interaction" in text_of(results.plot("shells"))
    assert "Warning" not in text_of(results.plot("shells"))
    assert "only a note on the kind of their energy: 2" in command("status s")[1]


def test_every_field_of_the_manual_can_be_looked_up(run):
    results = run(electrons=2, shells=6, M=[0, 1])
    pages = {name: (Path(__file__).parents[2] / "docs" / name).read_text() for name in ("results.md", "monte-carlo.md")}
    tables = (
        pages["results.md"].split("## Rows")[1] + pages["monte-carlo.md"].split("## What a row adds")[1].split("##")[0]
    )
    names = set(re.findall(r"`([a-z]\w+)`", " ".join(re.findall(r"^\| (`.*?) \|", tables, re.M))))
    assert {"message", "last_energy", "kinetic_energy", "total_l"} <= names
    derived = (results.ground_states(), results.addition_energies(), results.exchange(), results.extrapolations())
    for row in (
        results[0],
        results.points[0].rows[0],
        *(rows[0] for rows in derived),
        pickle.loads(pickle.dumps(results[0])),
    ):
        for name in names - row.keys() - {"message", "status", "total_spin"}:
            assert row[name] is None
        assert (isinstance(row["message"], str), "result" in row) == (True, False)
    assert (results[0]["message"], "message" in results[0], results[0]["energy_mev"]) == ("", False, None)
    with pytest.raises(KeyError):
        results[0]["mesage"]


@pytest.mark.parametrize("caught_as", [KeyError, qdflow.NotConvergedError])
def test_an_energy_that_is_no_result_says_why(run, caught_as):
    (row,) = run(electrons=3, shells=4, max_iterations=2)
    with pytest.raises(caught_as, match=r"^this row is unconverged, and has no energy: not converged in 2"):
        row["energy"]


def test_one_ground_state_keeps_its_answer_in_its_row(run, command, monkeypatch):
    run(electrons=3, shells=3, M="0..2", spin=[0.5, 1.5], states=2, store="s")
    for columns in ("200", "40"):
        monkeypatch.setenv("COLUMNS", columns)
        for view in ("--ground", "--addition"):
            text = command(f"results s {view}")[1]
            assert re.search(r"M +sz +S .*\n.*\n.*1  1/2  1/2 ", text)
            assert not re.search(r"\b(M|sz|spin|states) = ", text.split("[1]")[0])


def test_a_list_of_spins_is_no_decimal_comma():
    with warnings.catch_warnings(action="error"):
        for text, typed in (("0,1", True), ("0,1", False), ("1,2", False), ("1,0", True)):
            assert parse_values("spin", PARAMETERS["spin"].kind, text, typed) == list(map(float, text.split(",")))
    with pytest.warns(qdflow.QdflowWarning, match="write 1.5"):
        parse_values("spin", PARAMETERS["spin"].kind, "1,5", typed=True)


def test_a_name_stays_text_in_every_output(run, command):
    names = ["a\x01\x1b[31m\nb.txt", "_c\t$x^$.txt", os.fsdecode(b"caf\xe9.txt")]
    x, y = np.meshgrid(*[np.linspace(-6, 6, 25)] * 2)
    for number, name in enumerate(names):
        np.savetxt(name, np.c_[x.ravel(), y.ravel(), (x**2 / 2 + (1 + number) * y**2).ravel()])
    store = "s\x07\n.zarr"
    results = run(electrons=1, well=names, well_unit="atomic", basis_size=[1, 2], store=store)

    for text in (repr(results), command("results", store)[1], command("status --all", store)[1]):
        lines = text.splitlines()
        assert all(map(str.isprintable, lines))
        assert len({line.index("converged") for line in lines if line.startswith("fci")}) == 1
        assert sum(line.startswith("fci") for line in lines) == 6
    assert (results._repr_html_() + repr(results.points[0])).isprintable()
    assert len(list(csv.DictReader(io.StringIO(command("results --csv", store)[1])))) == 6
    assert command("results --zarr plain.zarr", store)[0] == 0
    assert set(xarray.open_zarr("plain.zarr")["well"].values) == {*names[:2], r"caf\udce9.txt"}
    for kind in ("shells", "spectrum"):
        assert command(f"plot --kind {kind} --output f.svg", store)[0] == 0
        ElementTree.parse("f.svg")
        assert r"a\x01\x1b[31m\nb.txt" in Path("f.svg").read_text()


def test_a_formula_of_several_lines_and_a_wide_name_keep_the_columns(run):
    (row,) = run(electrons=1, shells=1)
    rows = [row | {"well": "x^2 +\n\t2*y^2"}, row | {"well": "量子.txt", "well_digest": "0"}]
    first, second = tabulate_results(rows).as_text().splitlines()[-2:]
    assert "x^2 + 2*y^2" in first
    assert first.index("converged") == second.index("converged") + 2
