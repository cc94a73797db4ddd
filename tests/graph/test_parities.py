"""A point in a well with mirrors is solved one parity after another, each with checkpoints of its own."""

import numpy as np
import pytest

import qdflow
from qdflow.wells.orbitals import WellOrbitals

POINT = {"electrons": 3, "anisotropy": 1.4, "basis_size": 8, "states": 3, "solver": "davidson"}


def energies(rows):
    return [row["energy"] for row in rows]


@pytest.fixture
def stopped(run, tmp_path, one_vector):
    assert run(**POINT, max_iterations=9, store=tmp_path / "stopped")[0]["status"] == "unconverged"
    return tmp_path / "stopped"


@pytest.mark.long
def test_chunks_find_the_states_of_all_parities(run, process_client):
    point = {"electrons": 3, "shells": 3, "states": 3, "well": "(x^2 + y^2) / 2"}
    by_m = sorted(energies(run(electrons=3, shells=3, M=[-1, 0, 1], states=2)))
    assert energies(run(**point, chunks=2, client=process_client)) == pytest.approx(by_m[:3], abs=1e-8)


def test_a_stopped_point_goes_on_where_it_was_and_leaves_no_checkpoint(run, stopped, monkeypatch):
    monkeypatch.setattr("qdflow.graph.tasks.iteration._WORTH_KEEPING_SECONDS", 0)
    straight = run(**POINT)
    # It could not have come this far with no iteration to spend.
    assert run(**POINT, max_iterations=1, store=stopped)[0]["iterations"] == 9
    continued = run(**POINT, store=stopped)
    assert energies(continued) == pytest.approx(energies(straight), abs=1e-11)
    np.testing.assert_allclose(continued.point().history()[:, 0], straight.point().history()[:, 0], rtol=1e-7)
    assert not [path for path in (stopped / "checkpoints").iterdir() if path.is_dir()]


def test_a_checkpoint_in_other_orbitals_is_not_taken_up(run, stopped, monkeypatch):
    found = WellOrbitals.fingerprint
    monkeypatch.setattr(WellOrbitals, "fingerprint", property(lambda self: -found.__get__(self)))
    assert run(**POINT, max_iterations=2, store=stopped)[0]["iterations"] == 2


def test_a_well_without_the_orbitals_fails_alone(run):
    saddle, dot = run(electrons=2, basis_size=3, well="x^2 + d * y^2", constants={"d": [-1, 2]})
    assert (saddle["status"], dot["status"]) == ("failed", "converged")
    assert "has no minimum" in saddle["message"]
    assert "energy" not in saddle


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"M": 1}, "only a circular dot has an angular momentum"),
        ({"interaction": "effective"}, "centre of mass"),
        ({"separation": None}, "distance between its minima"),
        ({"gate_distance": 1, "thickness": 3}, "inside the layer"),
        ({"constants": {"d": 1}}, "only if `well` is a formula"),
    ],
)
def test_what_has_no_meaning_is_refused(run, more, words):
    with pytest.raises(qdflow.InputError, match=words):
        run(**{"electrons": 2, "well": "double", "separation": 3, "basis_size": 6} | more)
