import json

import numpy as np
import pytest

from qdflow.fci.basis import build_basis
from qdflow.fci.eigensolver import Eigensolver, Search, Target
from qdflow.fci.slab import Problem, Slab
from qdflow.integrals.blocks import compute_integrals
from qdflow.model.sector import Sector
from tests.twins import determinants as twin


def slab(sector, coupling):
    return Slab(Problem(build_basis(sector), compute_integrals(sector.shells), coupling, coupling))


def finish(solver):
    while not solver.finished:
        solver.step()
        assert len(solver.search.history) < 3000
    return solver.search


@pytest.mark.parametrize("slots", [3, 10, 32])
@pytest.mark.parametrize("coupling", [0.0, 1.0, 5.0])
@pytest.mark.parametrize("as_if_large", [False, True])
def test_states_and_residuals_match_dense_diagonalisation(slots, coupling, as_if_large, monkeypatch):
    if as_if_large:
        monkeypatch.setattr("qdflow.fci.eigensolver._REORTHOGONALISE_UP_TO", 0)
    sector = Sector(4, 2, 2, 0)
    space = slab(sector, coupling)
    found = finish(Eigensolver(space, Target(sector, states=6, tolerance=1e-8), slots, Search())).found
    matrix = twin.dense_hamiltonian(sector, coupling * twin.four_index(compute_integrals(4)))
    vectors = np.array([space.vector(slot) for slot in range(6)])
    np.testing.assert_allclose(sorted(state.energy for state in found), np.linalg.eigvalsh(matrix)[:6], atol=1e-11)
    np.testing.assert_allclose(vectors @ vectors.T, np.eye(6), atol=1e-12)
    spin_squared = twin.dense_spin_squared(sector)
    for state, vector in zip(found, vectors, strict=True):
        assert np.linalg.norm(matrix @ vector - state.energy * vector) == pytest.approx(state.residual, abs=1e-12)
        assert state.residual <= 1e-8
        np.testing.assert_allclose(spin_squared @ vector, state.total_spin * (state.total_spin + 1) * vector, atol=1e-6)


@pytest.mark.parametrize("slots", [3, 10])
def test_memory_does_not_grow_with_the_iterations(slots):
    sector = Sector(5, 3, 3, 0)
    space = slab(sector, 10.0)
    search = finish(Eigensolver(space, Target(sector, tolerance=1e-10), slots, Search()))
    assert len(search.history) > 5 * slots
    assert set(space._padded) == set(range(slots))


@pytest.mark.parametrize("slots", [3, 10])
def test_the_live_slots_and_plain_data_are_the_whole_state(slots):
    sector = Sector(4, 3, 2, 1)
    target = Target(sector, states=2)
    straight = finish(Eigensolver(slab(sector, 2.0), target, slots, Search()))
    space, search = slab(sector, 2.0), Search()
    while len(search.found) < 2:
        Eigensolver(space, target, slots, search).step()
        search = Search.from_json(json.loads(json.dumps(search.as_json())))
        for slot in set(range(slots + 1)) - set(search.live_slots(2)):
            space.vector(slot)[:] = np.nan
    np.testing.assert_array_equal(search.history, straight.history)
