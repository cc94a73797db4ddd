"""The short cuts that make a large finished sweep quick to run again, each beside the plain way."""

import json
import pickle
from collections import Counter

import numpy as np
import pytest
import zarr

import qdflow
from qdflow.base.errors import DamagedDataError
from qdflow.model.point import Point
from qdflow.report.export import formats
from qdflow.store.files import METADATA, commit, read_commit
from qdflow.store.places import Layouts, PackedPlaces
from qdflow.store.vectors import StoredVectors


def places(start, rows=2, **more):
    return {"a": {"offset": start, "shape": [rows, 3]}, "b": {"offset": start + 6, "shape": [1], **more}}


def test_places_that_share_layouts_read_as_the_log_has_them():
    alone = {"vectors": {"path": "arrays/x"}}
    given = [places(5), places(40), places(0, rows=1), places(9, complex=True), places(0) | alone, alone, {}]
    compact = list(map(Layouts().compact, given))
    assert list(map(dict, pickle.loads(pickle.dumps(compact)))) == given
    assert [type(each) is PackedPlaces for each in compact] == [True] * 4 + [False] * 3


def test_a_commit_that_another_program_has_laid_out_anew_is_still_checked(tmp_path):
    commit(tmp_path, record := {"entries": [1.5, {"crc32": 7}]})
    assert read_commit(tmp_path) == record
    (file := tmp_path / METADATA).write_text(json.dumps(json.loads(file.read_text()), indent=2))
    assert read_commit(tmp_path) == record
    file.write_text(file.read_text().replace("1.5", "2.5"))
    with pytest.raises(DamagedDataError, match="fails its checksum"):
        read_commit(tmp_path)


def test_vectors_read_as_zarr_reads_them_even_once_it_has_compressed_them(tmp_path, monkeypatch):
    monkeypatch.setattr("qdflow.store.vectors._LONGEST_PIECE", 4)
    vectors = np.random.default_rng(1).normal(size=(2, 11))
    stored = StoredVectors.write(tmp_path / "v", vectors)
    np.testing.assert_array_equal(stored.read(1, 2), zarr.open_array(stored.path)[1, 2:])
    assert "_array" not in vars(stored)
    zarr.create_array(stored.path, data=vectors, chunks=(2, 5), overwrite=True)
    np.testing.assert_array_equal(StoredVectors.from_json(tmp_path, stored.as_json(tmp_path)).read(1), vectors[1])


def test_a_point_keeps_its_own_numbers_whichever_equal_ones_came_before():
    assert [repr(Point.of("fci", 2, 3, sz=sz).as_json()["sz"]) for sz in (1, 1.0, 1)] == ["1", "1.0", "1"]


def test_finished_points_are_not_planned_again(run, tmp_path, monkeypatch):
    run(electrons=2, shells=2, omega=[1, 2], store=tmp_path / "s")
    monkeypatch.setattr("qdflow.sweep.execute.plan_alone", None)
    assert [row["status"] for row in qdflow.run(electrons=2, shells=2, omega=[2, 1], store="s")] == ["converged"] * 2


def test_the_command_counts_the_rows_that_it_does_not_make_and_prints_json_in_pieces(
    run, command, tmp_path, monkeypatch
):
    (sweep := tmp_path / "sweep.toml").write_text(
        "electrons = 2\nshells = 2\nstates = 2\n[[calculation]]\nM = [0, 1, 9]\ntags = {set = 1}\n"
        "[[calculation]]\nM = 1\ntags = {set = 2}"
    )
    rows = run(sweep, store=tmp_path / "sweep.zarr").rows
    assert Counter(row["status"] for row in rows) == {"converged": 6, "skipped": 1}
    monkeypatch.setattr("qdflow.cli.computing._ROWS_PRINTED", 1)
    monkeypatch.setattr(formats, "_ROWS_IN_A_PIECE", 3)
    status, table, _ = command("run sweep.toml")
    assert status == 0
    assert table.splitlines()[-2:] == ["... and 6 more rows: qdflow results sweep.zarr", "2 converged, 1 skipped"]
    assert json.loads(command("run sweep.toml --json")[1]) == rows
