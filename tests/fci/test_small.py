"""Dense matrices of small sectors, and mirror images, beside the twin and the kernels."""

from dataclasses import replace

import numpy as np
import pytest

from qdflow.fci.listed import every_determinant
from qdflow.fci.mirror import mirror_observables, mirror_vectors
from qdflow.fci.observables import measure_vector
from qdflow.fci.small.matrices import SmallSector, measure_all
from qdflow.fci.solution import fix_signs
from qdflow.integrals.oscillator.coulomb import compute_integrals
from qdflow.model.orbitals.oscillator import fock_darwin
from qdflow.model.sectors.sector import Sector
from tests.twins.determinants import dense_hamiltonian, dense_spin_squared, determinants, four_index
from tests.twins.random_model import SYMMETRIES, complex_model, random_model

# Electrons, shells, M and sz: one electron, a pair, no spin down, an open shell, holes, and a full basis.
SECTORS = [(1, 5, 0, 0.5), (2, 4, -1, 0), (3, 4, 2, 1.5), (5, 3, 1, 0.5), (9, 3, -2, 0.5), (12, 3, 0, 0)]


def sector_of(electrons, shells, total_m, sz):
    return Sector.of(electrons, fock_darwin(shells), total_m, sz)


def held_at(values):
    return lambda densities: (np.ones(len(densities)), np.tile(values, (len(densities), 1)))


@pytest.mark.parametrize("symmetry", SYMMETRIES)
def test_the_matrix_is_the_twins_under_every_kind_of_label(symmetry):
    integrals, v = random_model(symmetry, seed=3)
    orbitals = integrals.orbitals
    sector = Sector(orbitals, 2, 1, orbitals.rule.total(orbitals.labels[[0, 1, 2]]))
    small = SmallSector(sector)
    np.testing.assert_allclose(small.one_body + small.interaction(integrals), dense_hamiltonian(sector, v), atol=1e-13)


@pytest.mark.parametrize("few_rows", [0, 1000], ids=["lowest only", "all"])
def test_a_complex_matrix_has_the_twins_lowest_states(monkeypatch, few_rows):
    monkeypatch.setattr("qdflow.fci.small.matrices._FEW_ROWS", few_rows)
    integrals, v = complex_model(5, seed=4)
    small = SmallSector(sector := Sector(integrals.orbitals, 2, 2, 0))
    twin, hamiltonian = dense_hamiltonian(sector, v), small.one_body + small.interaction(integrals)
    (energies,), _, _, (vectors,) = small.lowest_states(hamiltonian[None], 4, one_spin=False)
    np.testing.assert_allclose(energies, np.linalg.eigvalsh(twin)[:4], atol=1e-12)
    np.testing.assert_allclose(twin @ vectors.T, energies * vectors.T, atol=1e-11)


@pytest.mark.parametrize("case", SECTORS)
@pytest.mark.parametrize("strength", [0, 1.7])
def test_every_level_has_the_twins_energy_and_one_spin(case, strength):
    sector, integrals = sector_of(*case), compute_integrals(case[1])
    small, twin = SmallSector(sector), dense_hamiltonian(sector, strength * four_index(integrals))
    assert (every_determinant(sector) == np.array(determinants(sector)) % len(sector.orbitals)).all()
    hamiltonians = (small.one_body + strength * small.interaction(integrals))[None]
    (energies,), _, (spins,), (vectors,) = small.lowest_states(hamiltonians, sector.dimension, one_spin=False)
    np.testing.assert_allclose(energies, np.linalg.eigvalsh(twin), atol=1e-12)
    np.testing.assert_allclose(vectors @ twin, energies[:, None] * vectors, atol=1e-11)
    np.testing.assert_allclose(
        vectors @ dense_spin_squared(sector), (spins * (spins + 1))[:, None] * vectors, atol=1e-12
    )


@pytest.mark.parametrize("case", SECTORS)
def test_observables_are_those_of_the_kernels(case):
    sector, random = sector_of(*case), np.random.default_rng(1)
    vectors, there = random.normal(size=(2, sector.dimension)), random.normal(size=len(sector.orbitals))
    vectors /= np.linalg.norm(vectors, axis=1)[:, None]
    together = measure_all(SmallSector(sector), vectors, held_at(there))
    for index, vector in enumerate(vectors):
        for ours, theirs in zip(together, measure_vector(sector, vector, lambda _: (1.0, there)), strict=True):
            np.testing.assert_allclose(ours[index], theirs, atol=1e-13)


@pytest.mark.parametrize("case", SECTORS)
def test_a_mirror_image_is_the_opposite_sectors_state_with_its_observables(case):
    sector, v = sector_of(*case), four_index(compute_integrals(case[1]))
    opposite, there = replace(sector, label=-sector.label), held_at(1.0 + sector.orbitals.n + abs(sector.orbitals.m))
    vector = np.random.default_rng(2).normal(size=sector.dimension)
    images = [vector.copy(), dense_hamiltonian(sector, v) @ vector]
    mirror_vectors(sector, images)
    np.testing.assert_allclose(dense_hamiltonian(opposite, v) @ images[0], images[1], atol=1e-12)
    assert np.linalg.norm(images[0]) == pytest.approx(np.linalg.norm(vector))
    mirrored = mirror_observables(sector, measure_all(SmallSector(sector), vector[None], there))
    for ours, direct in zip(mirrored, measure_all(SmallSector(opposite), images[0][None], there), strict=True):
        np.testing.assert_allclose(ours, direct, atol=1e-11)


def test_of_equal_coefficients_the_first_determinants_is_made_positive_whatever_their_order():
    leading = np.array([[[0.7, 2, 1], [-0.7, 1, 2], [0.1, 0, 0]], [[-0.7, 1, 2], [0.7, 2, 1], [0.1, 0, 0]]])
    assert fix_signs(leading).tolist() == [-1, -1]
    assert leading[:, 2, 0].tolist() == [-0.1, -0.1]
