"""Requests give the very points and rows that they gave in qdflow 0.1.1, which wrote `released-points.json`.

A key that moves makes every old store compute its points again, and a column that moves breaks a program that reads
by position. Newer parameters may only come after the released ones.
"""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from qdflow.report.export.formats import as_csv, as_json
from qdflow.report.rows.row import rows_of
from qdflow.store.record import Record
from qdflow.sweep.reading.request import read_request
from tests.reference import DATA

RELEASED = json.loads((DATA / "released-points.json").read_text())
ROUNDING = 1e-7  # what laboratory units set moves in its last digits with each edition of the physical constants


@pytest.fixture(autouse=True)
def input_files(own_folder):
    write_input_files()


def write_input_files():
    shutil.copy(DATA / "double-dot-matrix.csv", "device.csv")
    shutil.copy(DATA / "double-dot-comsol.txt", "comsol.txt")
    Path("hubbard.fcidump").write_text("&FCI NORB=2, NELEC=2, MS2=0 /\n4 1 1 1 1\n4 2 2 2 2\n-1 2 1 0 0\n0.5 0 0 0 0\n")
    Path("coulomb.dat").write_text("0 0 0 0 1.25\n")


def with_arrays(request):
    if request.get("well") != "arrays":
        return request
    x, y = np.meshgrid(np.arange(-16, 17) / 2, np.arange(-12, 13) / 2)
    return request | {"well": (x, y, (x**2 + 4 * y**2) / 2)}


def assert_same_values(found, released):
    for name, value in released.items():
        assert found[name] == (pytest.approx(value, rel=ROUNDING) if isinstance(value, float) else value), name
        assert type(found[name]) is type(value), name


def assert_same_order(names, released):
    assert [name for name in names if name in released] == released


def columns_of(rows):
    return next(csv.reader(as_csv(rows).splitlines()))


@pytest.mark.filterwarnings("ignore::qdflow.QdflowWarning")
@pytest.mark.parametrize("case", RELEASED["planned"], ids=lambda case: case["points"][0]["caption"])
def test_keys_parameters_captions_and_rows(case):
    points = read_request(None, with_arrays(case["request"])).points
    assert [point.key for point in points] == [each["key"] for each in case["points"]]
    for point, released in zip(points, case["points"], strict=True):
        assert point.caption() == released["caption"]
        stored = json.loads(json.dumps(point.as_json()))
        assert list(stored) == list(released["stored"])
        assert_same_values(stored, released["stored"])

        record = Record(released["stored"])
        assert record.point.key == released["key"]
        (row,) = json.loads(as_json(rows_of(record)))
        assert list(row)[: len(RELEASED["first_release_fields"])] == RELEASED["first_release_fields"]
        assert_same_order(row, list(RELEASED["usual_row"]))
        assert_same_values(row, RELEASED["usual_row"] | released["row"])


@pytest.mark.parametrize("case", RELEASED["solved"], ids=lambda case: case["name"])
def test_the_order_of_fields_and_columns(run, case):
    rows = run(**case["request"]).rows
    assert_same_order(rows[0], case["fields"])
    columns = columns_of(rows)
    assert_same_order(columns, case["columns"])
    last_by_position = case["columns"].index("message")
    assert columns[:last_by_position] == case["columns"][:last_by_position]
