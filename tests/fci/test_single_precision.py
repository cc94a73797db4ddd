"""Davidson with single-precision corrections, on sectors small enough for the dense twin."""

import json
from functools import cache

import numpy as np
import pytest

from qdflow.eigen.mixed import MixedSubspace
from qdflow.eigen.space import assign, halves_of
from qdflow.fci.search import Eigensolver, Search, Target
from qdflow.fci.space import HAMILTONIAN
from qdflow.fci.tuning import double_slots
from qdflow.graph.fci.states import read_search
from qdflow.graph.fci.vectors import LocalVectors
from qdflow.integrals.oscillator.coulomb import compute_integrals
from qdflow.model.orbitals.oscillator import fock_darwin
from qdflow.model.sectors.sector import Sector
from tests.fci.test_eigensolver import finish, slab
from tests.twins import determinants as twin

FOUR, FIVE, SIX = Sector(fock_darwin(4), 2, 2, 0), Sector(fock_darwin(4), 3, 2, 1), Sector(fock_darwin(3), 3, 3, 0)


@pytest.fixture(autouse=True)
def as_if_large(monkeypatch):
    monkeypatch.setattr("qdflow.fci.tuning._SINGLES_FROM", 0)


@cache
def dense_parts(sector):
    v = twin.four_index(compute_integrals(sector.orbitals.shells))
    free = twin.dense_hamiltonian(sector, 0 * v)
    return free, twin.dense_hamiltonian(sector, v) - free


def dense(sector, coupling):
    free, interaction = dense_parts(sector)
    return free + coupling * interaction


def counting_products(space):
    """A list that gets the bytes per element of each product with H."""
    sizes, apply = [], space.apply

    def counted(term, source, target):
        sizes.extend([space.vector(source).itemsize] * (not term.spin_squared))
        apply(term, source, target)

    space.apply = counted
    return sizes


def assert_lowest_states(sector, coupling, slots, states, tolerance):
    space, matrix = slab(sector, coupling), dense(sector, coupling)
    space.vector(1000)[:] = 7.0
    target = Target(sector, states, tolerance=tolerance, solver="davidson")
    found = finish(Eigensolver(space, target, slots, Search())).found
    vectors, noise = np.array([space.vector(slot) for slot in range(states)]), 1e-14 * np.abs(matrix).max()
    levels = np.linalg.eigvalsh(matrix)[:states]
    np.testing.assert_allclose(sorted(state.energy for state in found), levels, rtol=0, atol=tolerance + 10 * noise)
    np.testing.assert_allclose(vectors @ vectors.T, np.eye(states), atol=1e-12)
    for state, vector in zip(found, vectors, strict=True):
        assert np.linalg.norm(matrix @ vector - state.energy * vector) == pytest.approx(state.residual, abs=noise)
        assert state.residual <= tolerance
    assert set(space.memory._homes) <= {*range(states - 1 + double_slots(sector, "davidson", slots)), 1000}
    assert (space.vector(1000) == 7.0).all()


@pytest.mark.long
@pytest.mark.parametrize("slots", [7, 12])
@pytest.mark.parametrize(
    ("coupling", "tolerance"),
    [
        (0.0, 1e-8),
        (1e-200, 1e-8),
        (1e-8, 1e-12),
        (1e-4, 1e-10),
        (1, 1e-12),
        (-2, 1e-6),
        (30, 1e-8),
        (1e5, 1e-6),
        (1e12, 1e2),
    ],
)
def test_any_coupling_and_tolerance(coupling, tolerance, slots):
    assert_lowest_states(FOUR, coupling, slots, 3, tolerance)


@cache
def crossing():
    """The coupling at which a quintet passes under the singlet, by bisection."""
    spin_squared, low, high = twin.dense_spin_squared(SIX), 0.39**-0.5, 0.38**-0.5
    for _ in range(45):
        middle = (low + high) / 2
        lowest = np.linalg.eigh(dense(SIX, middle))[1][:, 0]
        low, high = (middle, high) if lowest @ spin_squared @ lowest < 3 else (low, middle)
    return low


@pytest.mark.parametrize("slots", [7, 12])
@pytest.mark.parametrize("distance", [1e-3, -1e-6, 1e-8, -1e-8])
def test_levels_closer_than_singles_can_tell(distance, slots):
    assert_lowest_states(SIX, crossing() + distance, slots, 1, 1e-11)


@pytest.mark.parametrize("coupling", [1e-3, 3.0])
def test_one_spin(coupling):
    values, vectors = np.linalg.eigh(twin.dense_spin_squared(FOUR))
    singlets = vectors[:, np.isclose(values, 0)]
    target = Target(FOUR, 2, one_spin=True, tolerance=1e-8, solver="davidson")
    found = finish(Eigensolver(slab(FOUR, coupling), target, 12, Search())).found
    levels = np.linalg.eigvalsh(singlets.T @ dense(FOUR, coupling) @ singlets)[:2]
    np.testing.assert_allclose(sorted(state.energy for state in found), levels, rtol=0, atol=1e-10)


def test_two_products_in_double_suffice_and_singles_cost_few_more(monkeypatch):
    target, spaces = Target(FIVE, solver="davidson"), [slab(FIVE, 2.0) for _ in range(2)]
    mixed, double = map(counting_products, spaces)
    finish(Eigensolver(spaces[0], target, 12, Search()))
    monkeypatch.undo()
    finish(Eigensolver(spaces[1], target, 12, Search()))
    assert (mixed.count(8), double.count(4)) == (2, 0)
    assert len(mixed) <= len(double) + 2


def test_a_good_guess_costs_one_product_in_double_and_the_check():
    space, vectors = slab(FIVE, 2.0), np.linalg.eigh(dense(FIVE, 2.0))[1]
    space.vector(0)[:] = vectors[:, 0] + 1e-5 * vectors[:, 1:9].sum(axis=1)
    sizes = counting_products(space)
    finish(Eigensolver(space, Target(FIVE, tolerance=1e-8, solver="davidson"), 12, Search(guesses=1)))
    assert (sizes[0], set(sizes[1:-1]), sizes[-1]) == (8, {4}, 8)


def test_every_step_reports_the_energy_and_residual_of_its_vector():
    space = slab(FIVE, 2.0)
    solver = Eigensolver(space, Target(FIVE, tolerance=1e-9, solver="davidson"), 12, Search())
    while not (step := solver.step()).converged:
        space.combine([100], solver.search.slots_of_next_state(1), solver.search.subspace.lowest()[None])
        assign(space, 100, {100: 1 / np.linalg.norm(space.vector(100))})
        assign(space, 101, {100: -step.energy})
        space.apply(HAMILTONIAN, 100, 101)
        assert np.linalg.norm(space.vector(101)) == pytest.approx(step.residual, rel=0.1)
        assert abs(space.vector(100) @ space.vector(101)) < 0.01 * step.residual


@pytest.mark.parametrize("stop", [1, 19, 45])
@pytest.mark.parametrize(
    ("before", "after"),
    [
        (("davidson", 12), ("davidson", 12)),
        (("davidson", 16), ("davidson", 7)),
        (("davidson", 7), ("davidson", 16)),
        (("davidson", 12), ("lanczos", 3)),
        (("lanczos", 32), ("davidson", 7)),
        (("in double", 12), ("davidson", 12)),
    ],
    ids=str,
)
def test_a_checkpoint_resumes(before, after, stop, tmp_path, monkeypatch):
    def target(solver):
        return Target(FIVE, 2, tolerance=1e-8, solver=solver.replace("in double", "davidson"))

    old, new = (LocalVectors(slab(FIVE, 2.0).problem) for _ in range(2))
    solver = Eigensolver(old, target(before[0]), before[1], Search())
    with monkeypatch.context() as patch:
        if before[0] == "in double":  # as the first release left it
            patch.setattr("qdflow.fci.tuning._SINGLES_FROM", np.inf)
        for _ in range(stop):
            solver.step()
    stored = old.write(tmp_path / "vectors", solver.search.live_slots(2))
    search = Search.from_json(json.loads(json.dumps(solver.search.as_json())))
    read_search(search, stored, new, target(after[0]), after[1])
    found = finish(Eigensolver(new, target(after[0]), after[1], search)).found
    np.testing.assert_allclose([state.energy for state in found], np.linalg.eigvalsh(dense(FIVE, 2.0))[:2], atol=1e-11)
    assert len(new.memory._homes) <= 1 + double_slots(FIVE, *after)
    if before == after:
        assert isinstance(solver.search.subspace, MixedSubspace)
        assert len(search.history) <= len(finish(solver).history) + 1


def test_singles_share_the_memory_of_doubles_without_harm():
    space, (first, second) = slab(FIVE, 1.0), halves_of(1)
    x = space.vector(0)[:] = np.random.default_rng(0).normal(size=FIVE.dimension)
    space.vector(1)[:] = np.nan
    space.vector(first)[:], space.vector(second)[:] = x, 2 * x
    rounded = x.astype(np.float32).astype(float)
    np.testing.assert_allclose(space.dots([first], [second, 0])[0], [2 * rounded @ rounded, rounded @ x], rtol=1e-14)
    space.vector(1)[:] = x
    assert space.dots([1], [1])[0, 0] == pytest.approx(x @ x, rel=1e-14)


def test_no_subnormal_single_is_made():
    space, (single, _) = slab(FIVE, 1.0), halves_of(1)
    space.vector(0)[:] = np.logspace(0, -100, FIVE.dimension)
    assign(space, single, {0: 1.0})
    kept = space.vector(single)[space.vector(single) != 0]
    assert np.finfo(np.float32).tiny * 2**40 < kept.min() < 1e-18
