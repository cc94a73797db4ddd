"""A tighter tolerance that has no result hides no finished one, and is still work to be done."""

import json

import numpy as np
import pytest

import qdflow
from qdflow.store.catalogue import Catalogue
from qdflow.sweep.running.runner import Runner

POINT = {"electrons": 4, "shells": 4, "solver": "lanczos"}


def interrupt(*_):
    raise KeyboardInterrupt


@pytest.fixture
def loose(run, tmp_path):
    return run(**POINT, tolerance=1e-4, store=tmp_path / "s").point()


def test_an_interrupted_run_leaves_the_result_in_view(loose, run, command, tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Runner, "run", interrupt)
        run(**POINT, tolerance=1e-10, store=tmp_path / "s")
    shown = qdflow.open("s").point()
    assert shown.rows[0] | {"message": ""} == loose.rows[0] | {"message": ""}
    assert "result at a tolerance of 0.0001, since the try at 1e-10 is pending" in shown.rows[0]["message"]
    np.testing.assert_array_equal(shown.vector(), loose.vector())
    assert qdflow.open("s").ground_states()[0]["energy"] == loose.energy

    status = command("status s")[1]
    assert ("Points: 1 pending" in status, "qdflow resume s" in status) == (True, True)
    assert "1 pending" in command("merge s --store copy")[1]
    assert qdflow.open("copy").rows == shown.rows

    (resumed,) = json.loads(command("resume copy --json")[1])
    assert (resumed["residual"] <= 1e-10, "result at a tolerance" in resumed.get("message", "")) == (True, False)
    assert "1 converged" in command("merge copy --store s")[1]
    assert qdflow.open("s").rows == [resumed]


def test_a_run_answers_its_own_request(loose, run, command, tmp_path):
    (answer,) = run(**POINT, tolerance=1e-10, max_iterations=3, store=tmp_path / "s")
    assert (answer["status"], "energy" in answer) == ("unconverged", False)
    assert "shows its result at a tolerance of 0.0001" in answer["message"]
    (shown,) = qdflow.open("s")
    assert (shown["energy"], shown["tolerance"], shown["max_iterations"]) == (loose.energy, 1e-4, 5000)
    assert "the try at 1e-10 is unconverged: not converged in 3 iterations" in shown["message"]
    assert command("status s --watch")[0] == 1


def test_a_result_that_is_doubted_at_its_own_tolerance_stays_hidden(loose, run, tmp_path):
    run(**POINT, tolerance=1e-10, max_iterations=3, store=tmp_path / "s")
    (record,) = Catalogue.read(tmp_path / "s").records.values()
    assert record.at_looser_tolerance
    record.result["fault"] = "it may be wrong"
    assert record.at_looser_tolerance is None
