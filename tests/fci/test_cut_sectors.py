"""Sectors under an energy cut, against a mask on the whole sector."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from qdflow.fci.chunks.shard import Shard
from qdflow.fci.cut import cost, list_cost, matrices
from qdflow.fci.determinants.strings import determinants
from qdflow.fci.kinds import tables_of
from qdflow.fci.listed import every_determinant, places_of
from qdflow.fci.mirror import mirror_vectors
from qdflow.fci.observables import measure, measure_vector
from qdflow.fci.space import HAMILTONIAN, SPIN_SQUARED, OperatorName
from qdflow.fci.vectors.problem import Problem
from qdflow.fci.vectors.slab import Slab
from qdflow.integrals.oscillator.coulomb import compute_integrals, integrals_under_cut
from qdflow.model.interaction.screening import COULOMB, Screening
from qdflow.model.orbitals.oscillator import shells_under
from qdflow.model.sectors.cut_sector import CutSector
from tests.shards import Shards
from tests.twins.energy_cut import Masked

COUPLING = 1.3
# Electrons of each spin, M and the cut.
SECTORS = [
    (1, 0, 1, 6),
    (1, 1, -1, 11),
    (2, 0, 1, 9),
    (2, 1, 0, 11),
    (2, 2, -2, 10),
    (3, 1, 1, 9),
    (4, 0, 2, 12),
    (3, 3, 0, 4),
    (3, 3, 0, 10),
    (4, 3, 3, 10),
    (6, 6, 0, 18),
    (6, 2, -1, 11),
]


def sector_of(up, down, total_m, cut):
    return CutSector(shells_under(cut, up + down), up, down, total_m, cut)


def interaction(sector):
    return integrals_under_cut(sector.orbitals, sector.cut), COUPLING, COUPLING


def random_vector(sector):
    vector = np.random.default_rng(1).normal(size=sector.dimension)
    return vector / np.linalg.norm(vector)


@cache
def twin_of(sector):
    return Masked(sector, COUPLING)


@pytest.fixture(params=SECTORS, ids=str)
def sector(request):
    return sector_of(*request.param)


@pytest.fixture
def small_units(monkeypatch):
    """So that units begin and end inside groups, as they do in large sectors."""
    monkeypatch.setattr(cost, "_CACHED_ENTRIES", 300)


@pytest.mark.parametrize(("cut", "dimension"), [(10, 1_057), (11, 1_057), (24, 1_657_195), (28, 6_691_237)])
def test_six_electrons_have_the_known_dimensions(cut, dimension):
    assert sector_of(3, 3, 0, cut).dimension == dimension


def test_a_vector_holds_just_the_determinants_under_the_cut(sector):
    expected = twin_of(sector).determinants
    assert np.array_equal(every_determinant(sector), expected)
    assert np.array_equal(np.hstack(determinants(sector, np.arange(sector.dimension))), expected)
    assert np.array_equal(places_of(sector, expected), np.arange(sector.dimension))


@pytest.mark.parametrize(("source", "target", "threads", "error"), [(0, 1, 1, 1e-13), (-1, -2, 2, 1e-5)])
def test_products_are_those_of_the_mask(sector, small_units, source, target, threads, error):
    slab, vector = Slab(Problem(tables_of(sector), *interaction(sector)), threads), random_vector(sector)
    for term in (HAMILTONIAN, SPIN_SQUARED, OperatorName(spin_penalty=0.7)):
        slab.vector(source)[:] = slab.vector(target)[:] = vector
        slab.apply(term, source, target)
        assert np.linalg.norm(slab.vector(target) - vector - twin_of(sector).product(term, vector)) < error
    slab.vector(source)[:] = 1.0
    slab.scale_by_diagonal(term, source, shift=0.0, power=1)
    assert slab.vector(source) == pytest.approx(twin_of(sector).diagonal(term), abs=error)


@pytest.mark.parametrize(("source", "target", "threads", "error"), [(0, 1, 2, 1e-13), (-1, -2, 1, 1e-5)])
@pytest.mark.parametrize("given", [(2, 1, 0, 11), (2, 2, -2, 10), (4, 0, 2, 12)], ids=str)
def test_lists_give_the_same_where_they_are_long(monkeypatch, given, source, target, threads, error):
    """Sectors that take lists by themselves have such only where their twin is too large."""
    monkeypatch.setattr(list_cost, "_FEWEST_ELECTRONS", 0)
    monkeypatch.setattr(list_cost, "_LARGEST_FREE_SHARE", 2)
    sector = sector_of(*given)
    slab, vector = Slab(Problem(tables_of(sector), *interaction(sector)), threads), random_vector(sector)
    slab.vector(source)[:], slab.vector(target)[:] = vector, 0.0
    slab.apply(HAMILTONIAN, source, target)
    assert np.linalg.norm(slab.vector(target) - twin_of(sector).product(HAMILTONIAN, vector)) < error


def test_lists_in_several_sets_of_lanes_give_what_stacks_do(monkeypatch):
    """The whole sector of these shells has 2e12 determinants, so here the stacks are the twin."""
    sector, results = sector_of(6, 6, 0, 22), []
    there = np.random.default_rng(2).normal(size=len(sector.orbitals))
    for fewest in (12, 13):
        monkeypatch.setattr(list_cost, "_FEWEST_ELECTRONS", fewest)
        slab = Slab(Problem(tables_of(sector), *interaction(sector)), threads=2)
        slab.vector(0)[:] = random_vector(sector)
        slab.apply(OperatorName(spin_penalty=0.7), 0, 1)
        found = measure(slab, 0, sector, lambda _: (1.0, there))
        results.append([slab.vector(1), found.density_matrices, found.conditional_density])
    for by_lists, by_stacks in zip(*results, strict=True):
        assert 0 < np.linalg.norm(by_lists - by_stacks) < 1e-12


def test_only_many_electrons_take_lists():
    assert [given for given in SECTORS if list_cost.takes_lists(sector_of(*given))] == SECTORS[-3:]


@pytest.mark.parametrize("by_lists", [False, True])
def test_observables_are_those_of_the_embedded_vector(monkeypatch, sector, small_units, by_lists):
    monkeypatch.setattr(list_cost, "_FEWEST_ELECTRONS", 2 if by_lists else 13)
    monkeypatch.setattr(list_cost, "_LARGEST_FREE_SHARE", 2)
    twin, vector = twin_of(sector), random_vector(sector)
    there = np.random.default_rng(2).normal(size=len(sector.orbitals))
    found = measure_vector(sector, vector, lambda _: (1.0, there))
    expected = measure_vector(twin.sector, twin.embedded(vector), lambda _: (1.0, there))
    assert np.abs(found.density_matrices - expected.density_matrices).max() < 1e-13
    assert np.abs(found.conditional_density - expected.conditional_density).max() < 1e-13
    assert np.array_equal(found.leading, expected.leading[: sector.dimension])


def test_mirror_images_are_those_of_the_embedded_vector(sector):
    twin, vector = twin_of(sector), random_vector(sector)
    whole = twin.embedded(vector)
    mirror_vectors(sector, [vector])
    mirror_vectors(twin.sector, [whole])
    assert np.array_equal(vector, whole[twin_of(replace(sector, label=-sector.label)).inside])


@pytest.mark.long
@pytest.mark.parametrize(("hosts", "chunks"), [([0, 1, 2], 5), ([0, 0, 1], 3)])
def test_shards_give_the_same_products_and_densities(sector, small_units, hosts, chunks):
    shards = Shards(sector, interaction(sector), hosts, chunks, threads=2, row_shares=np.array([0.2, 0.5, 0.3]))
    shards.randomise(0, seed=3)
    shards.on_chunks(Shard.apply_chunk, HAMILTONIAN, 0, 1)
    vector = shards.vector(0)
    assert np.abs(shards.vector(1) - twin_of(sector).product(HAMILTONIAN, vector)).max() < 1e-12
    if sector.up + sector.down > 1:
        density = sum(shards.on_chunks(Shard.sum_over_chunk, [0], matrices.one_body, ()))
        expected = measure_vector(sector, vector, lambda total: (1.0, total.diagonal())).density_matrices
        assert np.abs(density - expected).max() < 1e-12


@pytest.mark.parametrize(
    ("kind", "in_shells", "screening"),
    [("bare", "bare", Screening(1.5, 0.3, None)), ("effective", "effective-cut", COULOMB)],
)
def test_integrals_are_kept_only_for_the_pairs_that_occur(kind, in_shells, screening):
    """Under a cut of 9, the other four electrons leave a pair 7 quanta, and the other five leave one electron 6."""
    found = integrals_under_cut(shells_under(9, electrons=6), 9, kind, COUPLING, screening=screening)
    whole = compute_integrals(10, in_shells, COUPLING, screening=screening)
    assert sorted(found.blocks) == list(range(8))
    for label, block in found.blocks.items():
        shell = whole.orbitals.shell[np.array(whole.pairs.unordered(label))]
        kept = np.flatnonzero((shell.sum(axis=0) <= 7) & (shell.max(axis=0) <= 6))
        for half, expected in zip(block, whole.blocks[label], strict=True):
            assert half == pytest.approx(expected[np.ix_(kept, kept)], abs=1e-12)
