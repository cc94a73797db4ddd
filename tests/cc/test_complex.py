"""Hermitian integrals, as in a field without a mirror line."""

import numpy as np
import pytest

from qdflow.cc.low_order import cis_states
from qdflow.model.orbitals.orbital_set import OrbitalSet
from qdflow.model.sectors.sector import Sector
from tests.cc.steps import coupled_cluster_of, energies_of, hamiltonian_of, hartree_fock_of
from tests.twins import determinants
from tests.twins.random_model import complex_model, hartree_fock, in_blocks, random_model
from tests.twins.spin_orbital import SpinOrbitalModel


def turned(v, c):
    return np.einsum("pqrs,pa,qb,rc,sd->abcd", v, c.conj(), c.conj(), c, c, optimize=True)


@pytest.mark.parametrize("seed", [1, 2])
def test_the_methods_on_hartree_fock_agree_with_plain_twins(seed):
    integrals, v = complex_model(6, seed, strength=0.05)
    solution, (energy, levels) = hartree_fock_of(integrals, 3), hartree_fock(integrals.orbitals, v, 3)
    np.testing.assert_allclose(solution.orbital_energies, levels, atol=1e-9)
    c = solution.coefficients
    g, twin = turned(v, c), SpinOrbitalModel(c.conj().T * integrals.orbitals.energies @ c, turned(v, c), 6)
    amplitudes = twin.solve(singles=True)
    expected = {"hf": energy, "reference": energy, "mp2": twin.mp2(), "triples": twin.triples(*amplitudes)}
    expected |= {"ccd": twin.energy(*twin.solve(singles=False)).real, "ccsd": twin.energy(*amplitudes).real}
    found = energies_of(integrals, 3)
    assert abs(expected["triples"]) > 1e-6
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=1e-10)

    direct, exchange = np.einsum("pqpq->pq", g).real, np.einsum("pqqp->pq", g).real
    assert (solution.direct, solution.exchange) == pytest.approx((2 * direct[:3, :3].sum(), -exchange[:3, :3].sum()))
    gap = (levels[3:, None] - levels[:3] - direct[3:, :3]).min()
    assert (solution.triplet_gap, hamiltonian_of(integrals, 3, c).triplet_gap) == pytest.approx((gap, gap))


def test_coupled_cluster_on_the_sets_own_orbitals_agrees_with_the_twin():
    integrals, v = complex_model(5, 3, strength=0.05)
    twin = SpinOrbitalModel(np.diag(integrals.orbitals.energies), v, 4)
    solver, (t1, t2) = coupled_cluster_of(integrals, hamiltonian_of(integrals, 2)), twin.solve(singles=True)
    assert solver.path.history[-1][0] == pytest.approx(twin.energy(t1, t2).real, abs=1e-10)
    np.testing.assert_allclose(solver.split()[0], t1[::2, ::2].T, atol=1e-9)


def test_phases_of_the_orbitals_change_no_energy():
    real, v = random_model("none", 4, strength=0.08)
    orbitals = OrbitalSet(real.orbitals.energies, real.orbitals.labels, real.orbitals.rule, is_complex=True)
    phases = np.diag(np.exp(2j * np.pi * np.random.default_rng(4).random(len(v))))
    assert energies_of(in_blocks(orbitals, turned(v, phases)), 3) == pytest.approx(energies_of(real, 3), abs=1e-10)


def test_ccsd_is_exact_for_two_electrons():
    integrals, v = complex_model(6, 5, strength=0.1)
    sector = Sector(integrals.orbitals, 1, 1, 0)
    singlets = determinants.dense_hamiltonian(sector, v) + 10 * determinants.dense_spin_squared(sector)
    for coefficients in (None, hartree_fock_of(integrals, 1).coefficients):
        solver = coupled_cluster_of(integrals, hamiltonian_of(integrals, 1, coefficients))
        assert solver.path.history[-1][0] == pytest.approx(np.linalg.eigvalsh(singlets)[0], abs=1e-10)


def test_cis_is_fci_among_the_single_excitations():
    integrals, v = complex_model(5, 6)
    sector = Sector(integrals.orbitals, 2, 2, 0)
    singles = [n for n, each in enumerate(determinants.determinants(sector)) if len(set(each) - {0, 1, 5, 6}) <= 1]
    expected = np.linalg.eigvalsh(determinants.dense_hamiltonian(sector, v)[np.ix_(singles, singles)])
    assert [level.energy for level in cis_states(hamiltonian_of(integrals, 2))] == pytest.approx(expected, abs=1e-10)
