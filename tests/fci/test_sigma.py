from itertools import combinations_with_replacement

import numpy as np
import pytest

from qdflow.fci.determinants.strings import determinants
from qdflow.fci.determinants.tables import build_tables
from qdflow.fci.sigma.operator import hamiltonian, in_single_precision, single_rounding, spin_squared
from qdflow.fci.sigma.product import Sigma
from qdflow.integrals.oscillator.coulomb import compute_integrals
from qdflow.model.orbitals.oscillator import fock_darwin, orbital_count
from qdflow.model.sectors.sector import Sector
from tests.reference import read_table
from tests.twins import determinants as twin

SECTORS = [
    Sector(fock_darwin(3), 2, 2, 0),
    Sector(fock_darwin(4), 2, 2, 1),
    Sector(fock_darwin(4), 3, 2, -4),
    Sector(fock_darwin(5), 3, 0, 1),  # fully polarised
    Sector(fock_darwin(4), 4, 1, 2),
    Sector(fock_darwin(4), 5, 4, 8),  # crowded
    Sector(fock_darwin(3), 3, 3, 0),
    Sector(fock_darwin(3), 5, 4, -1),  # above half filling
    Sector(fock_darwin(4), 8, 7, 2),
    Sector(fock_darwin(4), 9, 2, -3),  # with one spin below it
    Sector(fock_darwin(4), 10, 6, 1),  # with one spin full
    Sector(fock_darwin(3), 5, 5, 1),  # a pair of holes
    Sector(fock_darwin(3), 6, 5, 0),  # one hole
    Sector(fock_darwin(3), 6, 6, 0),  # full
    Sector(fock_darwin(5), 1, 0, 2),  # one electron
    Sector(fock_darwin(12), 1, 1, 9),  # past 64 orbitals
    Sector(fock_darwin(12), 2, 1, 26),
]


def product(sigma, operator, vector):
    result = np.zeros_like(vector)
    sigma.add(operator, vector, result)
    return result


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("sector", SECTORS, ids=str)
def test_sigma_equals_the_determinant_hamiltonian(sector, threads):
    integrals, sigma = compute_integrals(sector.orbitals.shells, "effective", 1.3), Sigma(build_tables(sector), threads)
    vector = np.random.default_rng(threads).normal(size=sector.dimension)
    energy = twin.dense_hamiltonian(sector, 0.7 * twin.four_index(integrals)) @ vector
    spin = twin.dense_spin_squared(sector) @ vector
    penalised = energy + 2 * (spin - sector.sz * (sector.sz + 1) * vector)
    np.testing.assert_allclose(product(sigma, hamiltonian(integrals, 0.7, sector), vector), energy, atol=1e-12)
    np.testing.assert_allclose(product(sigma, spin_squared(sector), vector), spin, atol=1e-12)
    np.testing.assert_allclose(product(sigma, hamiltonian(integrals, 0.7, sector, 2), vector), penalised, atol=1e-12)
    for operator, expected in [(hamiltonian(integrals, 0.7, sector), energy), (spin_squared(sector), spin)]:
        found = product(sigma, in_single_precision(operator), vector.astype(np.float32))
        assert np.linalg.norm(found - expected) / np.linalg.norm(vector) <= single_rounding(operator, sector) < 1e-4


@pytest.mark.parametrize(
    "sector",
    [
        Sector(fock_darwin(6), 3, 3, 0),
        Sector(fock_darwin(5), 7, 6, 3),
        Sector(fock_darwin(11), 2, 2, 1),
        Sector(fock_darwin(7), 5, 0, 0),
    ],
    ids=str,
)
def test_the_hamiltonian_is_symmetric_and_threads_change_nothing(sector):
    basis, operator = build_tables(sector), hamiltonian(compute_integrals(sector.orbitals.shells), 1.0, sector)
    x, y = np.random.default_rng(0).normal(size=(2, sector.dimension)) / np.sqrt(sector.dimension)
    alone, together = Sigma(basis), Sigma(basis, threads=4)
    assert x @ product(alone, operator, y) == pytest.approx(y @ product(alone, operator, x), abs=1e-12)
    np.testing.assert_allclose(product(together, operator, x), product(alone, operator, x), rtol=0, atol=1e-13)
    in_singles = product(together, in_single_precision(operator), x.astype(np.float32))
    assert np.linalg.norm(in_singles - product(alone, operator, x)) < single_rounding(operator, sector)


@pytest.mark.parametrize("shells", [1, 2, 3])
def test_every_sector_of_a_small_basis_by_whichever_kernels_it_takes(shells):
    integrals = compute_integrals(shells)
    for down, up in list(combinations_with_replacement(range(orbital_count(shells) + 1), 2))[1:]:
        for sector in (Sector(fock_darwin(shells), up, down, M) for M in range(-1, 3 * shells)):
            if sector.dimension:
                vector = np.random.default_rng(0).normal(size=sector.dimension)
                found = product(Sigma(build_tables(sector)), hamiltonian(integrals, 1.0, sector), vector)
                expected = twin.dense_hamiltonian(sector, twin.four_index(integrals)) @ vector
                np.testing.assert_allclose(found, expected, atol=1e-12, err_msg=str(sector))


def test_a_vector_of_another_sector_is_refused():
    sector = SECTORS[0]
    with pytest.raises(ValueError, match="37 contiguous"):
        product(Sigma(build_tables(sector)), spin_squared(sector), np.zeros(36))
    with pytest.raises(ValueError, match="differ in precision"):
        product(Sigma(build_tables(sector)), spin_squared(sector), np.zeros(37, dtype=np.float32))


def test_determinants_are_listed_in_the_documented_order():
    sector = Sector(fock_darwin(4), 3, 2, -4)
    up, down = determinants(sector, np.arange(sector.dimension))
    assert np.hstack([up, down + orbital_count(4)]).tolist() == [list(each) for each in twin.determinants(sector)]


def test_every_published_dimension():
    for row in read_table("fci.csv"):
        assert (
            Sector.of(row["electrons"], fock_darwin(row["shells"]), row["M"], row["sz"]).dimension == row["dimension"]
        )
    assert Sector(fock_darwin(7), 6, 6, 0).dimension == 5_955_891_686
