"""The operator of EOM-CCSD against its definition, and the search for its roots against a dense solver."""

import numpy as np
import pytest

from qdflow.cc.eom_equations import Addition, Removal
from qdflow.cc.eom_sector import EomSector
from qdflow.cc.orbitals import ladder
from qdflow.eigen.roots import RootSearch, subspace_size
from tests.cc.steps import coupled_cluster_of, hamiltonian_of, hartree_fock_of
from tests.twins.eom import EomTwin
from tests.twins.random_model import complex_model, random_model


def search(multiply, diagonal, count, starts):
    """With the number of products that it took."""
    roots, products = RootSearch(diagonal, count, 1e-10, starts), 0
    while not roots.finished:
        products += len(roots.trial)
        assert products < 2000
        roots.advance(multiply(roots.trial))
    assert roots.converged
    return roots, products


@pytest.mark.long
@pytest.mark.parametrize(
    ("symmetry", "filled"),
    [("m", 2), ("two parities", 3), ("m, parity and mirror", 1), ("complex", 2)],
)
def test_every_root_and_the_weights_are_those_of_the_spin_orbital_twin(symmetry, filled):
    is_complex = symmetry == "complex"
    integrals, v = complex_model(5, 1, strength=0.06) if is_complex else random_model(symmetry, 1, strength=0.08)
    orbitals, rule = integrals.orbitals, integrals.orbitals.rule
    c = hartree_fock_of(integrals, filled).coefficients if is_complex else np.eye(len(v))
    turned = np.einsum("pqrs,pa,qb,rc,sd->abcd", v, c.conj(), c.conj(), c, c, optimize=True)
    twin = EomTwin(orbitals, c.conj().T * orbitals.energies @ c, turned, filled)
    hamiltonian = hamiltonian_of(integrals, filled, c if is_complex else None)
    amplitudes = coupled_cluster_of(integrals, hamiltonian).split()
    closed = rule.total(np.tile(orbitals.labels[:filled], 2))
    for kind, change, orbital in ((Addition, 1, filled), (Removal, -1, filled - 1))[: 1 + (filled > 1)]:
        label = int(orbitals.labels[orbital])
        sector = EomSector(kind(hamiltonian, *amplitudes), label)

        def multiply(vectors, sector=sector, added=change > 0):
            ladders = [ladder(integrals, hamiltonian.orbitals, sector.pair_functions(vectors))] if added else []
            return sector.apply(vectors, ladders)

        energies, weights = twin.doublets(change, (rule.add if change > 0 else rule.subtract)(closed, label))
        every = np.linalg.eigvals(multiply(np.eye(len(sector.diagonal), dtype=v.dtype)))
        assert np.sort(every.real) == pytest.approx(energies.real, abs=1e-8)
        roots = search(multiply, sector.diagonal, 2, sector.starts(2))[0]
        assert roots.values == pytest.approx(energies[:2], abs=1e-8)
        found = [np.linalg.norm(sector.one_particle_part(vector)) ** 2 for vector in roots.eigenvectors()]
        assert found == pytest.approx(weights[:2], abs=1e-7)


@pytest.mark.parametrize("count", [1, 2, 5])
def test_a_complex_pair_and_a_double_root_are_found_through_restarts(count):
    random, size = np.random.default_rng(2), 300
    levels = np.diag([0, 0.3, 0.3, 0.5, 0.5, *np.linspace(0.7, 12, size - 5)])
    levels[1, 2], levels[2, 1] = 0.05, -0.05
    mixing = np.eye(size) + 0.02 * random.normal(size=(size, size))
    matrix = mixing @ levels @ np.linalg.inv(mixing)
    roots, products = search(lambda rows: rows @ matrix.T, levels.diagonal(), count, np.eye(size)[: count + 1])
    assert products > subspace_size(size, count)
    assert roots.values == pytest.approx([0, 0.3 - 0.05j, 0.3 + 0.05j, 0.5, 0.5][:count], abs=1e-8)
    vectors = roots.eigenvectors()
    np.testing.assert_allclose(vectors @ matrix.T, roots.values[:, None] * vectors, atol=1e-8)


def test_a_start_that_is_a_root_itself_does_not_hide_a_lower_one():
    diagonal = np.linspace(1, 9, 200)
    matrix = np.diag(diagonal)
    matrix[20:60, 20:60] -= 0.05
    starts = np.array([np.eye(200)[0], np.random.default_rng(0).normal(size=200)])
    lowest = np.linalg.eigvalsh(matrix)[0]
    assert lowest < 1
    assert search(lambda rows: rows @ matrix, diagonal, 1, starts)[0].values == pytest.approx([lowest])
