"""Any kind of space is diagonalised whole where that is cheaper than iterating for the states asked."""

import numpy as np
import pytest

import qdflow
from qdflow.base.resources import IDLE_BYTES, Resources
from qdflow.graph.fci import whole
from qdflow.sweep.planning.plan import plan
from qdflow.sweep.reading.request import read_request

RING = {"integrals": "ring.fcidump"}
SPACES = {
    "parabola": {"electrons": 4, "shells": 5},
    "one spin": {"electrons": 4, "shells": 5, "spin": 0},
    "energy cut": {"electrons": 4, "energy_cut": 9},
    "lens": {"electrons": 5, "omega_z": 1.3, "basis_size": 10, "strength": 0.5},
    "complex": {"electrons": 3, "well": "x^2 + 2*y^2 + 0.1*x^3 + 0.1*y^3 + 0.1*x^4", "omega_c": 1, "basis_size": 7},
    "fcidump": RING,
}


@pytest.fixture(autouse=True)
def ring(own_folder):
    """Hubbard's model on six sites of different energies."""
    lines = ["&FCI NORB=6, NELEC=6 /"]
    for site in range(1, 7):
        lines += [f"4.0 {site} {site} {site} {site}", f"{0.1 * site**2} {site} {site} 0 0"]
        lines += [f"-1.0 {site % 6 + 1} {site} 0 0"]
    with open(RING["integrals"], "w") as file:
        print(*lines, "0 0 0 0 0", sep="\n", file=file)


def planned_solver(memory=10**10, chunks=None, **parameters):
    (entry,) = plan(read_request(None, parameters).points, Resources(2, 1, memory), chunks)
    return entry.cost.solver


@pytest.mark.parametrize(
    "name", [name if name in ("parabola", "fcidump") else pytest.param(name, marks=pytest.mark.long) for name in SPACES]
)
def test_the_states_are_those_that_iterating_finds(name):
    point = SPACES[name] | {"states": 8}
    dense, iterated = qdflow.solve(**point), qdflow.solve(**point, solver="lanczos", tolerance=1e-9)
    assert planned_solver(**point) == "dense"
    assert dense.rows[0]["iterations"] == 8
    for ours, theirs in zip(dense.rows, iterated.rows, strict=True):
        assert ours.keys() - {"message"} == theirs.keys() - {"message"}  # one vector cannot warn of the next level
        assert ours["energy"] == pytest.approx(theirs["energy"], abs=1e-10)
        assert ours["total_spin"] == theirs["total_spin"]
    for array in ("density_matrices", "conditional_density"):
        np.testing.assert_allclose(dense.array(array)[0], iterated.array(array)[0], atol=1e-6)


def test_the_plan_iterates_for_few_states_and_where_a_matrix_is_not_allowed():
    dot = {"electrons": 6, "shells": 4}
    assert planned_solver(**dot, states=40) == "dense"
    assert planned_solver(**dot) == "lanczos"
    for obstacle in ({"max_iterations": 1400}, {"solver": "lanczos"}, {"chunks": 2}, {"memory": IDLE_BYTES + 10**8}):
        assert planned_solver(**dot, states=40, **obstacle) == "lanczos"


def test_a_point_with_a_checkpoint_goes_on_from_it(run, tmp_path):
    assert run(**RING, states=8, max_iterations=20, store=tmp_path / "store")[0]["status"] == "unconverged"
    continued = run(**RING, states=8, store=tmp_path / "store")
    assert continued[0]["iterations"] > 20
    assert continued[7]["energy"] == pytest.approx(qdflow.solve(**RING, states=8).rows[7]["energy"], abs=1e-9)


def test_a_matrix_that_misses_the_tolerance_is_followed_by_iterations(monkeypatch):
    monkeypatch.setattr(whole, "search_tolerance", lambda _: 0.0)
    (row, *_) = qdflow.solve(**RING, states=8).rows
    assert row["iterations"] > 8
    assert row["residual"] <= 1e-6
