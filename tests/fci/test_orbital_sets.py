import numpy as np
import pytest

from qdflow.fci.determinants.strings import StringSpace, determinants
from qdflow.fci.determinants.tables import build_tables
from qdflow.fci.listed import strings_by_block
from qdflow.fci.observables import LEADING, measure, measure_vector
from qdflow.fci.vectors.problem import Problem
from qdflow.fci.vectors.rotation import Rotation
from qdflow.fci.vectors.slab import Slab
from qdflow.integrals.blocks import Integrals
from qdflow.model.orbitals.labels import LabelRule
from qdflow.model.orbitals.orbital_set import OrbitalSet
from qdflow.model.orbitals.oscillator import fock_darwin
from qdflow.model.sectors.sector import Sector
from tests.twins import determinants as twin


def without_symmetry(size):
    return OrbitalSet(np.arange(size), [0] * size, LabelRule())


def test_pairs_are_numbered_beyond_sixteen_bits():
    lists = StringSpace(without_symmetry(400), 2, np.array([0])).two_removed()
    assert len(set(lists.pairs.tolist())) == 400 * 399 // 2
    assert lists.pairs.min() >= 0


def test_one_electron_is_measured_in_all_of_its_orbitals():
    vector = np.full(50, 50**-0.5)
    measured = measure_vector(Sector(without_symmetry(50), 1, 0, 0), vector, lambda _: (1.0, vector))
    np.testing.assert_allclose(measured.density_matrices[0], np.outer(vector, vector), atol=1e-15)


WITH_PARITY = OrbitalSet(np.arange(10), [0, 1, 2, -2, 3, -1, 0, 1, 2, 0], LabelRule(1))
LARGER_SECTORS = [
    Sector(fock_darwin(5), 2, 2, 1),
    Sector(fock_darwin(6), 4, 0, 2),
    Sector(fock_darwin(5), 3, 1, -1),
    Sector(fock_darwin(12), 1, 1, 0),
    Sector(fock_darwin(4), 8, 8, 1),
    Sector(fock_darwin(4), 10, 5, 0),
    Sector(fock_darwin(3), 6, 5, 1),
    Sector(without_symmetry(10), 2, 2, 0),
    Sector(WITH_PARITY, 3, 2, 3),
]


def random_slab(sector, threads):
    slab = Slab(Problem(build_tables(sector), Integrals(sector.orbitals, {}), 0.0, 0.0), threads)
    vector = np.random.default_rng(0).normal(size=sector.dimension)
    slab.vector(0)[:] = vector / np.linalg.norm(vector)
    return slab


@pytest.mark.parametrize("sector", LARGER_SECTORS, ids=str)
def test_densities_over_many_batches_and_threads_are_those_of_plain_operators(sector):
    there = np.random.default_rng(1).normal(size=len(sector.orbitals))
    slabs = [random_slab(sector, threads) for threads in (1, 3)]
    by_spin, conditional = twin.densities(sector, slabs[0].vector(0), there)
    for slab in slabs:
        measured = measure(slab, 0, sector, lambda _: (1.0, there))
        np.testing.assert_allclose(measured.density_matrices, by_spin, rtol=0, atol=1e-12)
        np.testing.assert_allclose(measured.conditional_density, conditional, rtol=0, atol=1e-12)


@pytest.mark.parametrize("piece", [7, 100, 10**6])
@pytest.mark.parametrize("zeros_from", [5, None])
def test_leading_determinants_are_the_largest_and_the_first_among_equals(piece, zeros_from, monkeypatch):
    monkeypatch.setattr("qdflow.fci.observables._SEARCH_ELEMENTS", piece)
    sector = LARGER_SECTORS[0]
    vector = np.random.default_rng(2).normal(size=sector.dimension).round(1)
    vector[zeros_from or len(vector) :] = 0
    best, size = np.argsort(-np.abs(vector), kind="stable")[:LEADING], len(sector.orbitals)
    expected = np.column_stack([vector[best], np.array(twin.determinants(sector))[best] % size])
    assert measure_vector(sector, vector, lambda _: (1.0, np.ones(size))).leading.tolist() == expected.tolist()


def test_determinants_are_listed_in_pieces_and_only_within_the_vector(monkeypatch):
    monkeypatch.setattr("qdflow.fci.determinants.strings._PIECE", 50)
    sector = LARGER_SECTORS[-1]
    up, down = determinants(sector, np.arange(sector.dimension))
    assert np.hstack([up, down + len(sector.orbitals)]).tolist() == list(map(list, twin.determinants(sector)))
    for outside in (-1, sector.dimension):
        with pytest.raises(IndexError, match="elements"):
            determinants(sector, np.array([0, outside]))


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("sector", [*LARGER_SECTORS, Sector(without_symmetry(10), 4, 4, 0)], ids=str)
def test_a_rotation_multiplies_each_block_by_minors_of_the_orbitals(sector, threads, monkeypatch):
    monkeypatch.setattr("qdflow.fci.vectors.rotation._ELEMENTS_PER_THREAD", 1)
    labels, slab = sector.orbitals.labels, random_slab(sector, threads)
    generator = np.random.default_rng(3).normal(size=(len(labels),) * 2) * np.equal.outer(labels, labels)
    cayley, strings = np.eye(len(labels)) + generator - generator.T, strings_by_block(sector)
    orbitals = np.linalg.solve(cayley, cayley.T)  # orthogonal to rounding, which SciPy's exponential is not
    before = {block: rows.copy() for block, rows in slab.blocks(0).items()}
    slab.rotate(0, orbitals)
    for block, rows in slab.blocks(0).items():
        up, down = (np.linalg.det(orbitals[each[:, None, :, None], each[None, :, None, :]]) for each in strings[block])
        np.testing.assert_allclose(rows, up @ before[block] @ down.T, rtol=0, atol=1e-14)


@pytest.mark.parametrize("columns", [np.zeros((5, 2)), np.zeros((6, 2), dtype=np.float32)])
def test_a_rotation_refuses_what_is_not_its_block(columns):
    with pytest.raises(ValueError, match="doubles for 6 strings"):
        Rotation(Sector(without_symmetry(4), 2, 2, 0), np.eye(4)).spin_up(0, columns)


def test_the_oscillators_shells_close_at_the_magic_numbers():
    assert [count for count in range(1, 60) if fock_darwin(6).closes_shell(count)] == [2, 6, 12, 20, 30, 42]


@pytest.mark.parametrize(("energies", "labels"), [([2, 1], [0, 0]), ([1, 2], [1, -1]), ([1, 1], [0, 1]), ([1], [0, 0])])
def test_a_set_that_is_out_of_order_or_not_its_own_mirror_image_is_refused(energies, labels):
    with pytest.raises(ValueError, match="energies"):
        OrbitalSet(energies, labels, LabelRule(), mirrored=True)
