import numpy as np
import pytest
from scipy.linalg import expm

from qdflow.fci.determinants.strings import determinants
from qdflow.fci.determinants.tables import build_tables
from qdflow.fci.space import HAMILTONIAN, OperatorName
from qdflow.fci.vectors.problem import Problem
from qdflow.fci.vectors.slab import Slab
from qdflow.integrals.oscillator.coulomb import compute_integrals
from qdflow.model.orbitals.oscillator import fock_darwin
from qdflow.model.sectors.sector import Sector
from tests.twins import determinants as twin

SECTORS = [
    Sector(fock_darwin(5), 2, 1, 1),
    Sector(fock_darwin(7), 2, 0, 0),
    Sector(fock_darwin(5), 1, 0, 0),
    Sector(fock_darwin(4), 8, 8, 2),
    Sector(fock_darwin(2), 2, 1, 0),
]


def slab(sector):
    return Slab(Problem(build_tables(sector), compute_integrals(sector.orbitals.shells, "effective", 2.0), 0.7, 2.0))


def random_orbitals(shells):
    orbitals = fock_darwin(shells)
    generator = np.random.default_rng(0).normal(size=(len(orbitals),) * 2) * np.equal.outer(orbitals.m, orbitals.m)
    generator += generator[np.ix_(orbitals.mirror, orbitals.mirror)]
    return expm(generator - generator.T)


def overlaps_of_determinants(sector, orbitals):
    """<I|J'> is the product over the spins of a minor of the orbitals."""
    ups, downs = determinants(sector, np.arange(sector.dimension))
    minors = [np.linalg.det(orbitals[each[:, None, :, None], each[None, :, None, :]]) for each in (ups, downs)]
    return minors[0] * minors[1]


@pytest.mark.parametrize("plane_by_plane", [False, True])
@pytest.mark.parametrize("sector", SECTORS, ids=str)
def test_a_rotated_vector_is_the_same_state(sector, plane_by_plane, monkeypatch):
    if plane_by_plane:
        monkeypatch.setattr("qdflow.fci.vectors.rotation._STRINGS_TIMES_PLANES", 0)
    space, orbitals = slab(sector), random_orbitals(sector.orbitals.shells)
    space.vector(0)[:] = vector = np.random.default_rng(1).normal(size=sector.dimension)
    space.rotate(0, orbitals)
    np.testing.assert_allclose(space.vector(0), overlaps_of_determinants(sector, orbitals) @ vector, atol=1e-13)
    space.rotate(0, orbitals.T)
    np.testing.assert_allclose(space.vector(0), vector, atol=1e-13)


@pytest.mark.long
@pytest.mark.parametrize("term", [HAMILTONIAN, OperatorName(spin_penalty=3.0)], ids=["plain", "penalised"])
@pytest.mark.parametrize("sector", SECTORS, ids=str)
def test_the_hamiltonian_and_its_diagonal_in_mean_field_orbitals(sector, term):
    space = slab(sector)
    matrix = twin.dense_hamiltonian(sector, 0.7 * twin.four_index(space.problem.integrals))
    matrix += term.spin_penalty * (twin.dense_spin_squared(sector) - sector.sz * (sector.sz + 1) * np.eye(len(matrix)))
    orbitals = space.mean_field_orbitals()
    change = overlaps_of_determinants(sector, orbitals)
    matrix = change.T @ matrix @ change
    space.use_orbitals(orbitals)
    space.vector(0)[:] = vector = np.random.default_rng(1).normal(size=sector.dimension)
    space.apply(term, 0, 1)
    np.testing.assert_allclose(space.vector(1), matrix @ vector, atol=1e-11)
    shift = space.highest_shift(term)
    assert shift == pytest.approx(matrix.diagonal().min() - 0.2)
    space.scale_by_diagonal(term, 0, shift, power=-1)
    np.testing.assert_allclose(space.vector(0), vector / (matrix.diagonal() - shift), atol=1e-10)
