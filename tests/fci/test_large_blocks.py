"""With few labels, the blocks of integrals are large, and the product takes them in parts and for several panels."""

import numpy as np
import pytest

from qdflow.fci.determinants.tables import build_tables
from qdflow.fci.sigma.operator import hamiltonian, in_single_precision, single_rounding
from qdflow.fci.sigma.product import Sigma
from qdflow.fci.space import HAMILTONIAN
from qdflow.fci.tuning import BLOCK_DEPTH, LARGE_BLOCK, LIST_DEPTH, LONG_LIST, has_own_targets
from qdflow.fci.vectors.problem import Problem
from qdflow.fci.vectors.slab import Slab
from qdflow.integrals.blocks import Integrals, PairBlock
from qdflow.integrals.pairs import pairs_of
from qdflow.model.orbitals.labels import LabelRule
from qdflow.model.orbitals.orbital_set import OrbitalSet
from qdflow.model.sectors.sector import Sector
from tests.fci.test_sigma import product
from tests.twins import determinants as twin
from tests.twins.wave_function import hamiltonian_times


def unsymmetric_integrals(size, parities):
    """Their only symmetry is <pq|v|rs> = <qp|v|sr>, as for the imaginary part of complex ones."""
    random = np.random.default_rng(size)
    orbitals = OrbitalSet(np.sort(random.random(size)), random.integers(2**parities, size=size), LabelRule(parities))
    blocks = {}
    for label in pairs_of(orbitals).block_labels:
        distinct = np.not_equal(*pairs_of(orbitals).unordered(label))
        even, odd = random.normal(size=(2, len(distinct), len(distinct))) / size
        blocks[label] = PairBlock(even, odd * np.outer(distinct, distinct))
    return Integrals(orbitals, blocks)


def test_the_two_twins_agree():
    integrals = unsymmetric_integrals(6, parities=1)
    sector, v = Sector(integrals.orbitals, 3, 2, 1), twin.four_index(integrals)
    vector = np.random.default_rng(0).normal(size=sector.dimension)
    expected = twin.dense_hamiltonian(sector, v) @ vector
    np.testing.assert_allclose(hamiltonian_times(sector, v, vector), expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize(
    ("up", "down", "size", "parities", "more_pairs_than"),
    [
        (2, 2, 33, 0, max(BLOCK_DEPTH, LARGE_BLOCK)),
        (2, 1, 49, 0, LIST_DEPTH),
        (2, 1, 47, 1, LARGE_BLOCK),
        (1, 1, 34, 0, LARGE_BLOCK),
        (3, 0, 46, 0, LIST_DEPTH),
        (4, 0, 22, 1, LONG_LIST),
        (3, 1, 27, 0, LONG_LIST),
        (2, 2, 29, 2, LONG_LIST),
    ],
)
def test_sigma_equals_the_hamiltonian_on_the_wave_function(up, down, size, parities, more_pairs_than):
    integrals = unsymmetric_integrals(size, parities)
    assert integrals.pairs.counts.max() > more_pairs_than
    sector = Sector(integrals.orbitals, up, down, parities)
    vector, operator = np.random.default_rng(0).normal(size=sector.dimension), hamiltonian(integrals, 1.0, sector)
    expected, singles = hamiltonian_times(sector, twin.four_index(integrals), vector), in_single_precision(operator)
    for threads in (1, 3):
        sigma = Sigma(build_tables(sector), threads)
        np.testing.assert_allclose(product(sigma, operator, vector), expected, rtol=0, atol=1e-12)
        error = np.linalg.norm(product(sigma, singles, vector.astype(np.float32)) - expected)
        assert error / np.linalg.norm(vector) < single_rounding(operator, sector)


@pytest.mark.parametrize(("up", "down", "size", "parities"), [(3, 3, 9, 0), (3, 3, 10, 1), (4, 3, 8, 1)])
def test_short_lists_abreast_and_in_neighbourhoods_equal_it_too(up, down, size, parities, monkeypatch):
    monkeypatch.setattr("qdflow.fci.determinants.tables._NEIGHBOURS", 7)
    integrals = unsymmetric_integrals(size, parities)
    sector = Sector(integrals.orbitals, up, down, parities)
    tables, operator = build_tables(sector), hamiltonian(integrals, 1.0, sector)
    assert tables.mixed_lists
    assert np.diff(tables.up_one.starts).max() > 16
    vector = np.random.default_rng(0).normal(size=sector.dimension)
    expected = hamiltonian_times(sector, twin.four_index(integrals), vector)
    np.testing.assert_allclose(product(Sigma(tables), operator, vector), expected, rtol=0, atol=1e-12)
    error = product(Sigma(tables), in_single_precision(operator), vector.astype(np.float32)) - expected
    assert np.linalg.norm(error) / np.linalg.norm(vector) < single_rounding(operator, sector)


@pytest.mark.parametrize("threads", [2, 5])
@pytest.mark.parametrize(("up", "down", "size", "parities"), [(3, 0, 35, 0), (3, 1, 11, 2)])
def test_threads_with_targets_of_their_own_add_to_what_is_there_and_keep_nothing(up, down, size, parities, threads):
    integrals = unsymmetric_integrals(size, parities)
    sector = Sector(integrals.orbitals, up, down, parities)
    assert has_own_targets(sector)
    sigma, operator = Sigma(build_tables(sector), threads), hamiltonian(integrals, 1.0, sector)
    vector, total = np.random.default_rng(0).normal(size=(2, sector.dimension))
    expected = total + 3 * hamiltonian_times(sector, twin.four_index(integrals), vector)
    sigma.add(operator, vector, total)
    product(sigma, in_single_precision(operator), vector.astype(np.float32))
    sigma.add(operator, vector, total)
    sigma.run(operator, sigma.rows_of(vector, total), sigma.work)  # row by row and under locks, as chunks do
    np.testing.assert_allclose(total, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("parities", [0, 1])
def test_turning_only_the_lowest_orbitals_leaves_the_hamiltonian_as_it_is(parities):
    drawn = unsymmetric_integrals(33, parities)
    blocks = {label: PairBlock(*(half + half.T for half in block)) for label, block in drawn.blocks.items()}
    integrals, sector = Integrals(drawn.orbitals, blocks), Sector(drawn.orbitals, 2, 1, 0)
    space = Slab(Problem(build_tables(sector), integrals, scale=0.7, coupling=0.7))
    orbitals = space.mean_field_orbitals()
    assert np.flatnonzero(orbitals.diagonal() == 1).tolist() == [28, 29, 30, 31, 32]

    space.vector(0)[:] = vector = np.random.default_rng(0).normal(size=sector.dimension)
    space.use_orbitals(orbitals)
    space.rotate(0, orbitals.T)
    space.apply(HAMILTONIAN, 0, 1)
    space.rotate(1, orbitals)
    expected = hamiltonian_times(sector, 0.7 * twin.four_index(integrals), vector)
    np.testing.assert_allclose(space.vector(1), expected, rtol=0, atol=1e-12)
