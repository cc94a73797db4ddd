"""The preconditioner's coarse part, beside dense matrices, and the searches that use it."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

from qdflow.eigen.conjugate_gradients import solve_shifted
from qdflow.fci.coarse.choice import coarse_sector
from qdflow.fci.determinants.tables import build_tables
from qdflow.fci.family.guard import GuardedSolver, Phase
from qdflow.fci.listed import every_determinant, places_of
from qdflow.fci.search import Eigensolver, Search, Target
from qdflow.fci.space import HAMILTONIAN
from qdflow.fci.vectors.problem import Problem
from qdflow.fci.vectors.slab import Slab
from qdflow.integrals.oscillator.coulomb import compute_integrals
from qdflow.model.orbitals.oscillator import fock_darwin
from qdflow.model.point import Point
from qdflow.model.sectors.sector import Sector
from tests.fci.test_eigensolver import finish, slab
from tests.fci.test_guard import solved
from tests.fci.test_single_precision import FIVE, FOUR, assert_lowest_states, dense
from tests.shards import Shards
from tests.twins.determinants import dense_hamiltonian
from tests.twins.random_model import SYMMETRIES, random_model
from tests.twins.spectra import levels


def within(sector, orbitals):
    return replace(sector, orbitals=sector.orbitals.lowest(orbitals))


@pytest.fixture
def coarse_orbitals(monkeypatch):
    """Gives every sector a coarse one of this many orbitals, or none for 0."""
    monkeypatch.setattr("qdflow.fci.tuning._SINGLES_FROM", 0)

    def choose(count):
        for module in ("qdflow.fci.vectors.slab", "qdflow.fci.search"):
            monkeypatch.setattr(f"{module}.coarse_sector", lambda sector, *_: within(sector, count) if count else None)

    return choose


def test_conjugate_gradients_reach_the_solution_and_stay_positive_above_the_lowest_level():
    space, matrix = slab(FOUR, 2.0), dense(FOUR, 2.0)
    right, (lowest, *_) = np.random.default_rng(0).normal(size=len(matrix)), np.linalg.eigvalsh(matrix)

    def solution(shift):
        space.vector(1)[:] = right
        solve_shifted(space, HAMILTONIAN, range(5), shift, space.highest_shift(HAMILTONIAN), steps=60)
        return space.vector(0)

    np.testing.assert_allclose(matrix @ (x := solution(lowest - 0.2)) - (lowest - 0.2) * x, right, atol=1e-9)
    assert all(right @ solution(lowest + above) > 0 for above in (0.3, 3, 300))


@pytest.mark.parametrize("hosts", [[0], [0, 1, 2]], ids=["whole", "shards"])
def test_a_correction_inverts_h_among_the_lowest_orbitals_and_the_diagonal_elsewhere(monkeypatch, hosts):
    monkeypatch.setattr("qdflow.fci.coarse.correction.COARSE_STEPS", 40)
    shards, coarse, matrix = (
        Shards(FIVE, (compute_integrals(4), 2.0, 2.0), hosts, len(hosts)),
        within(FIVE, 6),
        dense(FIVE, 2.0),
    )
    places = places_of(FIVE, every_determinant(coarse))
    inner, shift = matrix[np.ix_(places, places)], np.linalg.eigvalsh(matrix)[0] - 0.5
    shards.randomise(0, seed=400)
    residual, part = shards.vector(0), np.concatenate([shard.coarse_part(0, coarse) for shard in shards])
    for shard in shards:
        shard.precondition_with(HAMILTONIAN, 0, shift, coarse, part)
    expected = residual / (matrix.diagonal() - shift)
    expected[places] = np.linalg.solve(inner - shift * np.eye(len(places)), residual[places])
    np.testing.assert_allclose(shards.vector(0), expected, atol=1e-4 * np.abs(expected).max())


@pytest.mark.parametrize(("coupling", "slots"), [(0.0, 7), (1e-4, 12), (3, 7), (-2, 12), (1e3, 12)])
def test_a_search_finds_the_lowest_states_at_any_coupling(coarse_orbitals, coupling, slots):
    coarse_orbitals(6)
    assert_lowest_states(FOUR, coupling, slots, states=3, tolerance=1e-7)


@pytest.mark.long
def test_the_lowest_state_is_found_across_crossings_where_the_coarse_sector_has_another(coarse_orbitals):
    coarse_orbitals(6)
    sector, spins = Sector.of(6, fock_darwin(4), 0, 0), set()
    for coupling in np.geomspace(1.5, 12, 25):
        (found,) = finish(Eigensolver(slab(sector, coupling), Target(sector, solver="davidson"), 12, Search())).found
        assert (found.energy, found.total_spin) == pytest.approx(levels(6, 4, coupling)[0], abs=1e-9)
        spins.add((found.total_spin, levels(6, 3, coupling)[0][1]))
    assert len({own for own, _ in spins}) > 1
    assert any(own != coarse for own, coarse in spins)


@pytest.mark.long
def test_a_family_still_sees_the_level_that_has_come_down(coarse_orbitals):
    coarse_orbitals(6)
    sector, couplings = Sector.of(6, fock_darwin(4), 0, 0), np.geomspace(1.5, 12, 25)
    spins = [levels(6, 4, coupling)[0][1] for coupling in couplings]
    crossing, target = np.flatnonzero(np.diff(spins))[0], Target(sector, solver="davidson")
    for before, after in permutations(couplings[crossing : crossing + 2]):
        first, space = slab(sector, before), slab(sector, after)
        solved(first, target, Search(), Phase.FRESH)
        space.vector(0)[:] = first.vector(0)
        solver = GuardedSolver(space, target, 16, Search(guesses=1), Phase.WARM, are_rough=True)
        while not solver.finished:
            solver.step()
        (found,) = solver.search.found
        assert (found.energy, found.total_spin) == pytest.approx(levels(6, 4, after)[0], abs=1e-9)


@pytest.mark.parametrize("symmetry", SYMMETRIES)
@pytest.mark.parametrize("spins", [(2, 2), (3, 0)], ids=["both", "one"])
def test_it_serves_every_kind_of_label(coarse_orbitals, symmetry, spins):
    integrals, v = random_model(symmetry, seed=5)
    orbitals = integrals.orbitals
    coarse_orbitals(next(size for size in (5, 6, 7) if orbitals.mirror[:size].max() < size))
    sector = Sector(orbitals, *spins, orbitals.rule.total(orbitals.labels[[*range(spins[0]), *range(spins[1])]]))
    space = Slab(Problem(build_tables(sector), integrals, 1.0, 1.0))
    (found,) = finish(Eigensolver(space, Target(sector, solver="davidson"), 12, Search())).found
    assert found.energy == pytest.approx(np.linalg.eigvalsh(dense_hamiltonian(sector, v))[0], abs=1e-9)


def test_a_soft_dot_takes_far_fewer_products(coarse_orbitals):
    sector, found = Sector.of(6, fock_darwin(5), 0, 0), []
    for orbitals in (0, 10):
        coarse_orbitals(orbitals)
        space = slab(sector, 3.0)
        found.append(finish(Eigensolver(space, Target(sector, solver="davidson"), 12, Search())))
    assert found[1].found[0].energy == pytest.approx(found[0].found[0].energy, abs=1e-10)
    assert len(found[1].history) < 0.75 * len(found[0].history)


def test_the_coarse_sector_has_whole_shells_and_shrinks_with_more_workers():
    sector = Point.of("fci", 6, 12).sector
    alone, spread = (len(coarse_sector(sector, workers, 1).orbitals) for workers in (1, 32))
    assert spread < alone < len(sector.orbitals)
    assert {alone, spread} <= {len(fock_darwin(shells)) for shells in range(1, 12)}
    assert coarse_sector(Point.of("fci", 6, 5).sector, 1, 1) is None
