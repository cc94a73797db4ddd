"""A start from the wrong state must not hide the right one."""

from math import inf

import numpy as np
import pytest

from qdflow.fci.determinants.tables import build_tables
from qdflow.fci.family.guard import Anchor, Floors, GuardedSolver, Phase
from qdflow.fci.family.shared import SharedSubspace
from qdflow.fci.search import Search, Target
from qdflow.fci.vectors.problem import Problem, Terms
from qdflow.fci.vectors.slab import Slab
from qdflow.integrals.oscillator.coulomb import compute_integrals
from qdflow.model.orbitals.oscillator import fock_darwin
from qdflow.model.sectors.sector import Sector
from tests.twins.spectra import levels


def problem(sector, coupling):
    return Problem(build_tables(sector), compute_integrals(sector.orbitals.shells), coupling, coupling)


def solved(slab, target, search, stage, floor=-inf):
    solver = GuardedSolver(slab, target, 16, search, stage, floor)
    while not solver.finished:
        solver.step()
    return solver


@pytest.mark.parametrize("solver", ["lanczos", "davidson"])
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(("spin", "omegas"), [(None, (0.380, 0.395)), (1, (0.38, 0.46))], ids=["spin", "mirror"])
def test_a_guess_from_beyond_a_crossing_ends_at_the_lowest_state(spin, omegas, direction, solver):
    sector, (before, after) = Sector.of(6, fock_darwin(3), 0, spin or 0), np.array(omegas[::direction]) ** -0.5
    target, (lowest, next_level) = Target(sector, 1, bool(spin), 1e-8, solver), levels(6, 3, after, spin=spin)[:2]

    def from_before(floor):
        first, slab = Slab(problem(sector, before)), Slab(problem(sector, after))
        solved(first, Target(sector, 1, bool(spin), 1e-12), Search(), Phase.FRESH)
        slab.vector(0)[:] = first.vector(0)
        return solved(slab, target, Search(guesses=1), Phase.WARM, floor).search.found[0]

    if spin or solver == "lanczos":  # unguarded, it goes wrong; only Davidson's diagonal mixes spins by itself
        assert from_before(floor=inf).energy == pytest.approx(next_level[0], abs=1e-9)
    for floor in (-inf, lowest[0] + next_level[0]):
        found = from_before(floor)
        assert (found.energy, found.total_spin) == pytest.approx(lowest, abs=1e-9)


@pytest.mark.parametrize("solver", ["lanczos", "davidson"])
def test_a_probe_gives_a_floor_just_under_the_sum_of_the_levels(solver):
    sector = Sector.of(4, fock_darwin(4), 0, 0)
    floor = solved(Slab(problem(sector, 2.0)), Target(sector, 2, solver=solver), Search(), Phase.WARM).proven_floor
    assert 0 < sum(energy for energy, _ in levels(4, 4, 2.0)[:3]) - floor < 0.01


@pytest.mark.parametrize("interaction", ["bare", "effective", "effective-cut"])
def test_floors_lie_under_the_true_sum_and_close_to_it(interaction):
    def true_sum(coupling):
        return sum(energy for energy, _ in levels(3, 4, coupling, M=1, interaction=interaction)[:2])

    def integrals(coupling):
        return None if interaction == "bare" else compute_integrals(4, interaction, coupling)

    floors = Floors(levels=2, electrons=3, most_integrals=5)
    for coupling in (1.0, 1.4):
        floors.add(Anchor(coupling, true_sum(coupling), integrals(coupling)))
    assert all(0 < true_sum(between) - floors.at(between, integrals(between)) < 0.05 for between in (1.01, 1.2, 1.35))
    assert floors.at(1.5, integrals(1.5)) == -inf


def test_a_floor_allows_for_an_interaction_that_sags_between_its_anchors():
    floors, weak = Floors(levels=2, electrons=3, most_integrals=5), compute_integrals(4, "bare", 0.5)
    for coupling in (1.0, 2.0):
        floors.add(
            Anchor(coupling, sum(e for e, _ in levels(3, 4, coupling)[:2]), compute_integrals(4, "bare", coupling))
        )
    assert floors.at(1.5, weak) < sum(energy for energy, _ in levels(3, 4, 0.5)[:2]) < floors.at(1.5, None)


@pytest.mark.parametrize("linear", [True, False], ids=["projected", "interpolated"])
def test_a_full_subspace_keeps_to_its_size_and_still_guesses_well(linear):
    sector = Sector.of(4, fock_darwin(4), 0, 0)
    slab, ends = Slab(problem(sector, 1.0)), (Terms(problem(sector, 0.0)), Terms(problem(sector, 1.0)))
    subspace = SharedSubspace(slab, 1, capacity=5, ends=ends if linear else None, one_spin=False)

    def solve_at(coupling):
        slab.problem = problem(sector, coupling)
        slab.use_orbitals(None)
        solved(slab, Target(sector, tolerance=1e-10), Search(), Phase.FRESH)

    for coupling in np.linspace(1, 2, 9):
        solve_at(coupling)
        subspace.learn(coupling, 1e-10)
    solve_at(1.43)
    state = slab.vector(0).copy()
    assert subspace.guess(1.43, spin_penalty=1.0)
    assert len(subspace.slots) == 5
    assert abs(state @ slab.vector(0)) == pytest.approx(1, abs=1e-9)
