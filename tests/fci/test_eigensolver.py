import json

import numpy as np
import pytest

from qdflow.fci import kinds
from qdflow.fci.determinants.tables import build_tables
from qdflow.fci.search import Eigensolver, Search, Target
from qdflow.fci.vectors.problem import Problem
from qdflow.fci.vectors.slab import Slab
from qdflow.integrals.oscillator.coulomb import compute_integrals
from qdflow.model.orbitals.oscillator import fock_darwin
from qdflow.model.sectors.sector import Sector
from tests.twins import determinants as twin


def slab(sector, coupling):
    return Slab(Problem(build_tables(sector), compute_integrals(sector.orbitals.shells), coupling, coupling))


def finish(solver):
    while not solver.finished:
        solver.step()
        assert len(solver.search.history) < 3000
    return solver.search


SMALLEST = [("lanczos", 3), ("lanczos", 10), ("davidson", 7), ("davidson", 12)]


@pytest.mark.parametrize(
    ("solver", "slots", "as_if_large"),
    [("lanczos", slots, large) for slots in (3, 10, 32) for large in (False, True)]
    + [("davidson", slots, False) for slots in (7, 8, 16)],
)
@pytest.mark.parametrize("coupling", [1.0, *(pytest.param(each, marks=pytest.mark.long) for each in (0.0, 5.0))])
def test_states_and_residuals_match_dense_diagonalisation(solver, slots, coupling, as_if_large, monkeypatch):
    if as_if_large:
        monkeypatch.setattr("qdflow.fci.search._REORTHOGONALISE_UP_TO", 0)
    sector = Sector(fock_darwin(4), 2, 2, 0)
    space = slab(sector, coupling)
    found = finish(Eigensolver(space, Target(sector, states=6, tolerance=1e-8, solver=solver), slots, Search())).found
    matrix = twin.dense_hamiltonian(sector, coupling * twin.four_index(compute_integrals(4)))
    vectors = np.array([space.vector(slot) for slot in range(6)])
    np.testing.assert_allclose(sorted(state.energy for state in found), np.linalg.eigvalsh(matrix)[:6], atol=1e-11)
    np.testing.assert_allclose(vectors @ vectors.T, np.eye(6), atol=1e-12)
    spin_squared = twin.dense_spin_squared(sector)
    for state, vector in zip(found, vectors, strict=True):
        assert np.linalg.norm(matrix @ vector - state.energy * vector) == pytest.approx(state.residual, abs=1e-12)
        assert state.residual <= 1e-8
        np.testing.assert_allclose(spin_squared @ vector, state.total_spin * (state.total_spin + 1) * vector, atol=1e-6)


@pytest.mark.long
@pytest.mark.parametrize(("solver", "slots"), SMALLEST)
def test_memory_does_not_grow_with_the_iterations(solver, slots):
    sector = Sector(fock_darwin(5), 3, 3, 0)
    space = slab(sector, 10.0)
    search = finish(Eigensolver(space, Target(sector, tolerance=1e-10, solver=solver), slots, Search()))
    assert len(search.history) > 5 * slots
    assert set(space.memory._homes) == set(range(slots))


@pytest.mark.long
@pytest.mark.parametrize(("solver", "slots"), SMALLEST)
def test_the_live_slots_and_plain_data_are_the_whole_state(solver, slots):
    sector = Sector(fock_darwin(4), 3, 2, 1)
    target = Target(sector, states=2, solver=solver)
    straight = finish(Eigensolver(slab(sector, 2.0), target, slots, Search()))
    space, search = slab(sector, 2.0), Search()
    while len(search.found) < 2:
        Eigensolver(space, target, slots, search).step()
        search = Search.from_json(json.loads(json.dumps(search.as_json())))
        for slot in set(range(slots + 1)) - set(search.live_slots(2)):
            space.vector(slot)[:] = np.nan
    # Lanczos goes on bit for bit; Davidson's products are made anew, with other rounding.
    np.testing.assert_allclose(search.history, straight.history, rtol=0, atol=1e-9 if solver == "davidson" else 0)


@pytest.mark.parametrize("states", [1, 3])
def test_davidson_in_seven_slots_takes_the_steps_that_it_takes_in_eight(states):
    sector = Sector(fock_darwin(4), 3, 2, 1)
    target = Target(sector, states, solver="davidson")
    seven, eight = (finish(Eigensolver(slab(sector, 2.0), target, slots, Search())).history for slots in (7, 8))
    np.testing.assert_allclose(np.array(seven)[:, 0], np.array(eight)[:, 0], atol=1e-7)


@pytest.mark.long
@pytest.mark.parametrize("coupling", [1.0, 4.0])
def test_davidson_needs_far_fewer_products(coupling):
    sector = Sector(fock_darwin(6), 3, 3, 4)
    lanczos, davidson = (
        finish(Eigensolver(slab(sector, coupling), Target(sector, solver=solver), slots, Search()))
        for solver, slots in (("lanczos", 32), ("davidson", 12))
    )
    assert davidson.found[0].energy == pytest.approx(lanczos.found[0].energy, abs=1e-10)
    assert len(davidson.history) < 0.6 * len(lanczos.history)


@pytest.mark.long
@pytest.mark.parametrize("coupling", [-2.0, 1e-3, 0.3, 3.0, 30.0])
@pytest.mark.parametrize("one_spin", [False, True])
def test_davidson_finds_the_lowest_state_of_every_sector(coupling, one_spin):
    for sector in [
        Sector(fock_darwin(3), up, down, M) for up, down in [(1, 0), (1, 1), (2, 2), (3, 2), (4, 4)] for M in range(3)
    ]:
        matrix = twin.dense_hamiltonian(sector, coupling * twin.four_index(compute_integrals(3)))
        if one_spin:
            values, vectors = np.linalg.eigh(twin.dense_spin_squared(sector))
            kept = vectors[:, np.isclose(values, sector.sz * (sector.sz + 1))]
            matrix = kept.T @ matrix @ kept
        target = Target(sector, one_spin=one_spin, tolerance=1e-7, solver="davidson")
        (state,) = finish(Eigensolver(slab(sector, coupling), target, 7, Search())).found
        assert state.energy == pytest.approx(np.linalg.eigvalsh(matrix)[0], abs=1e-9), sector


def test_a_new_kind_of_sector_is_one_entry(monkeypatch):
    class FixedOrbitals(Sector):
        may_change_orbitals = False

    monkeypatch.setitem(kinds._KINDS, FixedOrbitals, kinds._KINDS[Sector])
    sector, integrals = FixedOrbitals(fock_darwin(4), 2, 2, 0), compute_integrals(4)
    solver = Eigensolver(
        Slab(Problem(kinds.tables_of(sector), integrals, 1.0, 1.0)), Target(sector, solver="davidson"), 12, Search()
    )
    solver.step()
    assert solver.search.orbitals == []  # Davidson has kept the set's own
    lowest = np.linalg.eigvalsh(twin.dense_hamiltonian(sector, twin.four_index(integrals)))[0]
    assert finish(solver).found[0].energy == pytest.approx(lowest, abs=1e-10)
