from functools import cache

import numpy as np
import pytest

from qdflow.eigen.space import assign, halves_of
from qdflow.fci.chunks.shard import Shard
from qdflow.fci.complex_space import ComplexSpace, parts_of
from qdflow.fci.density import complex_matrices
from qdflow.fci.determinants.tables import build_tables
from qdflow.fci.observables import LEADING, elements, measure_vector
from qdflow.fci.search import Eigensolver, Search, Target
from qdflow.fci.solution import fix_signs
from qdflow.fci.space import HAMILTONIAN
from qdflow.fci.vectors.problem import Problem
from qdflow.fci.vectors.slab import Slab
from qdflow.model.sectors.sector import Sector
from tests.shards import Shards
from tests.twins import determinants as twin
from tests.twins.random_model import complex_model

# Orbitals, and electrons of each spin: alone, paired, polarised, in wide blocks, crowded, by holes, and nearly full.
FILLINGS = [
    (5, 1, 0),
    (1, 1, 1),
    (7, 1, 1),
    (7, 3, 0),
    (9, 2, 1),
    (5, 2, 2),
    (6, 3, 2),
    (5, 4, 3),
    (6, 6, 3),
    (3, 3, 2),
]


@cache
def model(size, up, down, strength=0.3):
    """The sector, its integrals and the twin's Hamiltonian."""
    integrals, v = complex_model(size, seed=size, strength=strength)
    sector = Sector(integrals.orbitals, up, down, 0)
    return sector, integrals, twin.dense_hamiltonian(sector, 0.7 * v)


def space_of(sector, integrals):
    return ComplexSpace(Slab(Problem(build_tables(sector), integrals, 0.7, 0.7)))


def vector_in(space, slot):
    return elements(space.real, parts_of([slot]))


def random_unit(length, seed):
    vector = np.random.default_rng(seed).normal(size=(length, 2)) @ [1, 1j]
    return vector / np.linalg.norm(vector)


def solved(space, target, slots):
    solver = Eigensolver(space, target, slots, Search())
    while not solver.finished:
        solver.step()
        assert len(solver.search.history) < 3000
    return solver.search.found


@pytest.mark.parametrize("filling", FILLINGS, ids=str)
def test_the_product_is_that_of_the_hermitian_matrix_in_any_orbitals_and_precision(filling):
    sector, integrals, matrix = model(*filling)
    space, vector, (source, target) = space_of(sector, integrals), random_unit(sector.dimension, 0), halves_of(2)
    space.real.vector(0)[:], space.real.vector(1)[:] = vector.real, vector.imag
    assign(space, source, {0: 1j})
    space.apply(HAMILTONIAN, source, target)
    assert np.linalg.norm(vector_in(space, target) - 1j * matrix @ vector) <= space.single_rounding(HAMILTONIAN)
    for orbitals in (None, space.mean_field_orbitals()):
        turn = np.eye(len(sector.orbitals)) if orbitals is None else orbitals
        space.use_orbitals(orbitals)
        space.rotate(0, turn.T)
        assign(space, 1, {0: 2.0})
        space.apply(HAMILTONIAN, 0, 1)
        space.rotate(1, turn)
        np.testing.assert_allclose(vector_in(space, 1), matrix @ vector + 2 * vector, rtol=0, atol=1e-12)


def test_a_product_takes_three_real_ones_and_leaves_its_source(monkeypatch):
    sector, integrals, matrix = model(6, 3, 2)
    space, vector, calls = space_of(sector, integrals), random_unit(sector.dimension, 0), []
    add = space.real.sigma.add
    monkeypatch.setattr(space.real.sigma, "add", lambda *operands: calls.append(add(*operands)))
    space.real.vector(0)[:], space.real.vector(1)[:] = vector.real, vector.imag
    space.apply(HAMILTONIAN, 0, 1)
    assert len(calls) == 3
    np.testing.assert_allclose(vector_in(space, 1), matrix @ vector, rtol=0, atol=1e-12)
    np.testing.assert_allclose(vector_in(space, 0), vector, rtol=2**-51, atol=0)


SOLVERS = [("lanczos", 3), ("lanczos", 12), ("davidson", 7), ("davidson", 12), ("singles", 12)]


@pytest.mark.parametrize(("solver", "slots"), SOLVERS)
@pytest.mark.parametrize(
    "filling", [(3, 1, 0), (1, 1, 1), (2, 1, 1), (4, 2, 0), (5, 2, 2), (5, 4, 3), (3, 1, 1, 0.0)], ids=str
)
def test_each_of_the_lowest_states_is_found_once(filling, solver, slots, monkeypatch):
    if solver == "singles":
        monkeypatch.setattr("qdflow.fci.tuning._SINGLES_FROM", 0)
    sector, integrals, matrix = model(*filling)
    space, states = space_of(sector, integrals), min(4, sector.dimension)
    found = solved(space, Target(sector, states, tolerance=1e-8, solver=solver.replace("singles", "davidson")), slots)
    vectors = np.array([vector_in(space, slot) for slot in range(states)])
    energies = sorted(state.energy for state in found)
    np.testing.assert_allclose(energies, np.linalg.eigvalsh(matrix)[:states], rtol=0, atol=1e-11)
    np.testing.assert_allclose(vectors.conj() @ vectors.T, np.eye(states), atol=1e-12)
    spin_squared = twin.dense_spin_squared(sector)
    for state, vector in zip(found, vectors, strict=True):
        assert np.linalg.norm(matrix @ vector - state.energy * vector) == pytest.approx(state.residual, abs=1e-12)
        assert state.residual <= 1e-8
        np.testing.assert_allclose(spin_squared @ vector, state.total_spin * (state.total_spin + 1) * vector, atol=1e-6)


@pytest.mark.parametrize("solver", ["lanczos", "davidson"])
def test_states_of_one_spin_leave_out_the_others(solver):
    sector, integrals, matrix = model(5, 2, 2)
    squares, states = np.linalg.eigh(twin.dense_spin_squared(sector))
    singlets = states[:, squares < 1]
    expected = np.linalg.eigvalsh(singlets.T @ matrix @ singlets)[:3]
    assert expected[-1] > np.linalg.eigvalsh(matrix)[2] + 0.01
    found = solved(space_of(sector, integrals), Target(sector, 3, one_spin=True, solver=solver), 12)
    np.testing.assert_allclose([state.energy for state in found], expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("filling", FILLINGS, ids=str)
def test_observables_are_those_of_plain_operators(filling, monkeypatch):
    monkeypatch.setattr(complex_matrices, "_STACK_ELEMENTS", 300)
    monkeypatch.setattr("qdflow.fci.observables._SEARCH_ELEMENTS", 50)
    sector, size = model(*filling)[0], filling[0]
    vector, there = random_unit(sector.dimension, 1), random_unit(size, 2)
    measured = measure_vector(sector, vector, lambda _: (1.0, there))
    by_spin, conditional = twin.densities(sector, vector, there)
    np.testing.assert_allclose(measured.density_matrices, by_spin, rtol=0, atol=1e-12)
    np.testing.assert_allclose(measured.conditional_density, conditional, rtol=0, atol=1e-12)

    best = np.argsort(-np.abs(vector))[:LEADING]
    expected = np.column_stack([vector[best], np.array(twin.determinants(sector))[best] % size])
    assert measured.leading.tolist() == expected.tolist()
    (phase,) = fix_signs(measured.leading[None])
    assert measured.leading[0, 0] == pytest.approx(np.abs(vector).max())
    np.testing.assert_allclose(measured.leading[:, 0], phase * vector[best])


@pytest.mark.parametrize("hosts", [[0, 1, 2], [0, 0, 1]], ids=str)
@pytest.mark.parametrize("filling", [(7, 3, 0), (9, 2, 1), (6, 3, 2)], ids=str)
def test_chunks_on_several_hosts_measure_both_parts_of_a_vector(filling, hosts):
    sector, integrals, _ = model(*filling)
    vector, there = random_unit(sector.dimension, 1), random_unit(filling[0], 2)
    shards = Shards(sector, (integrals, 1.0, 1.0), hosts, chunks=5)
    for shard in shards:
        own = vector[shard.start : shard.stop]
        shard.vector(0)[:], shard.vector(1)[:] = own.real, own.imag
    by_spin, conditional = twin.densities(sector, vector, there)
    measured = sum(shards.on_chunks(Shard.sum_over_chunk, [0, 1], complex_matrices.one_body, ()))
    np.testing.assert_allclose(measured, by_spin, rtol=0, atol=1e-12)
    given = sum(shards.on_chunks(Shard.sum_over_chunk, [0, 1], complex_matrices.given_one_in, (there,)))
    np.testing.assert_allclose(given / (there.conj() @ by_spin.sum(axis=0) @ there), conditional, rtol=0, atol=1e-12)
