"""Points in a well's own orbitals, as the block solver takes them."""

import subprocess
import sys
from functools import cache

import numpy as np
import pytest

import qdflow
from qdflow.base.resources import Resources
from qdflow.graph.fci import solve
from qdflow.methods.fci.estimate import search_estimate
from qdflow.model.diagnostics.verdicts import DEGENERATE, UNRESOLVED
from qdflow.model.point import Point
from tests.fci.test_block import chain, problem
from tests.twins.determinants import dense_hamiltonian, four_index

TRIPLE = chain(3) | {"electrons": 3, "basis_size": 18}
COMPLEX = chain(3, "+0.01*x+0.0002*x*y") | {"electrons": 3, "basis_size": 11, "field_tesla": 1}
FOLDED = chain(4) | {"electrons": 4, "basis_size": 12}


def column(rows, name="energy"):
    return np.array([row[name] for row in rows])


@cache
def exact_levels(**parameters):
    """Above the lowest, in units of Omega."""
    integrals, scale, _, sectors, _ = problem(**parameters)
    matrices = (dense_hamiltonian(sector, scale * four_index(integrals)) for sector in sectors)
    levels = np.sort(np.concatenate([np.linalg.eigvalsh(matrix) for matrix in matrices]))
    return levels - levels[0]


@pytest.mark.parametrize("tolerance", [1e-6, 1e-2])
def test_a_triple_dot_has_the_right_splittings_at_any_tolerance(run, tolerance):
    rows = run(**TRIPLE, states=3, tolerance=tolerance)
    unit, exact = rows.point().frequency, exact_levels(**TRIPLE)[:3]
    found, resolutions = (column(rows) - rows[0]["energy"]) / unit, column(rows, "resolution") / unit
    assert np.diff(found) == pytest.approx(np.diff(exact), rel=1e-3, abs=2e-10)
    assert (np.abs(found - exact) <= resolutions + resolutions[0]).all()
    assert column(rows, "residual").max() <= tolerance
    assert 1 < rows[0]["iterations"] < min(15, rows[0]["products"])
    assert not any(UNRESOLVED in row["message"] for row in rows)


@pytest.mark.long
def test_one_vector_owns_up_to_levels_that_it_does_not_resolve(run):
    rows = run(**TRIPLE, states=3, solver="lanczos", tolerance=1e-4)
    assert column(rows, "resolution") == pytest.approx(rows.point().frequency * column(rows, "residual"))
    assert UNRESOLVED in rows[0]["message"]


def test_equal_levels_are_said_to_be_equal(run):
    rows = run(electrons=3, well="x^4 + y^4", basis_size=6, states=2)
    assert rows[1]["energy"] == pytest.approx(rows[0]["energy"], abs=1e-10)
    assert DEGENERATE in rows[0]["message"]


@pytest.mark.parametrize(
    "parameters",
    [TRIPLE, *(pytest.param(own, marks=pytest.mark.long) for own in (COMPLEX, FOLDED))],
    ids=["real", "complex", "folded"],
)
def test_a_stopped_block_goes_on_where_it_was(run, tmp_path, parameters):
    point, store = parameters | {"states": 2, "solver": "davidson"}, tmp_path / "stopped"
    assert run(**point, max_iterations=5, store=store)[0]["status"] == "unconverged"
    # It could not have come this far with no iteration to spend.
    assert run(**point, max_iterations=1, store=store)[0]["iterations"] == 5
    continued, straight = run(**point, store=store), run(**point)
    assert column(continued) == pytest.approx(column(straight), abs=1e-12)
    assert continued[0]["products"] == straight[0]["products"]
    np.testing.assert_allclose(continued.point().history(), straight.point().history(), rtol=1e-4)


@pytest.mark.long
def test_each_solver_copes_with_the_checkpoint_of_the_other(run, tmp_path, monkeypatch):
    point = {"electrons": 3, "anisotropy": 1.4, "basis_size": 18, "solver": "davidson"}
    straight = run(**point)[0]
    with monkeypatch.context() as released:
        released.setattr("qdflow.methods.fci.estimate.block_estimate", lambda *_: None)
        assert run(**point, max_iterations=4, store=tmp_path / "one")[0]["status"] == "unconverged"
    assert run(**point, max_iterations=1, store=tmp_path / "one")[0]["iterations"] == 4
    assert run(**point, max_iterations=3, store=tmp_path / "block")[0]["status"] == "unconverged"
    for store, solver in (("one", "davidson"), ("block", "lanczos")):
        (row,) = run(**point | {"solver": solver}, store=tmp_path / store)
        assert row["energy"] == pytest.approx(straight["energy"], abs=1e-9)
        assert "products" not in row


@pytest.mark.parametrize(("electrons", "size"), [(2, 12), (3, 12)])
def test_the_next_levels_come_with_the_states(monkeypatch, electrons, size):
    parameters, outcomes, find = chain(electrons) | {"electrons": electrons, "basis_size": size}, [], solve._find_states
    monkeypatch.setattr(solve, "_find_states", lambda job: outcomes.append(find(job)) or outcomes[-1])
    qdflow.solve(**parameters)
    integrals, scale, _, sectors, _ = problem(**parameters)
    levels, exact = outcomes[0].next_levels, exact_levels(**parameters)
    assert {level.sector.label for level in levels} == {sector.label for sector in sectors}
    assert levels[-1].energy - levels[0].energy > 0.5
    for level in levels:
        image = dense_hamiltonian(level.sector, scale * four_index(integrals)) @ level.vector
        assert np.linalg.norm(image - level.energy * level.vector) == pytest.approx(level.residual, abs=1e-9)
    assert np.diff([level.energy for level in levels[: electrons - 1]]) == pytest.approx(
        np.diff(exact[1:electrons]), rel=0.02
    )


@pytest.mark.parametrize("sz", [0, 1])
def test_two_electrons_are_measured_as_by_the_dense_solver(run, sz):
    point = chain(2, "+0.01*x") | {"electrons": 2, "basis_size": 42, "sz": sz}
    block, dense = (run(**point, solver=solver, tolerance=1e-8).point() for solver in ("davidson", "auto"))
    for name in ("density_matrices", "conditional_density", "vectors"):
        np.testing.assert_allclose(block.array(name), dense.array(name), atol=1e-6)


@pytest.mark.long
def test_two_electrons_import_no_numba():
    point = chain(2, "+0.01*x") | {"electrons": 2, "basis_size": 36, "solver": "davidson"}
    script = f"import sys, qdflow; qdflow.solve(**{point}); assert 'numba' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_plan_takes_one_vector_where_a_block_cannot_serve():
    def solver(memory=8e9, chunks=None, **more):
        point = Point.of("fci", 4, **{"anisotropy": 1.4, "basis_size": 60} | more)
        return search_estimate(point, Resources(1, 1, int(memory)), False, chunks).solver

    assert solver() == solver(solver="davidson") == "block"
    assert solver(memory=8e8) == solver(chunks=2) == solver(tolerance=1e-12) == "davidson"
    assert solver(solver="lanczos") == "lanczos"
