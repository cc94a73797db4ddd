"""The block solver against dense matrices."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from qdflow.api.basis import single_point
from qdflow.fci.block.search import Aim, BlockSearch
from qdflow.integrals.pairs import pairs_of
from qdflow.integrals.source import integrals_of
from qdflow.model.sectors.sector import Sector
from qdflow.model.sources import NO_SOURCES
from qdflow.wells.basin import basin_of
from qdflow.wells.dots import dots_of
from tests.twins.determinants import dense_hamiltonian, dense_spin_squared, four_index
from tests.twins.random_model import complex_model, random_model


def chain(dots, more="", height=3.0569):
    end = 27.5 * (dots - 1)
    well = f"{height}*(1-cos(2*pi*(min(max(x,-{end}),{end})+{end})/55))+0.019948*(y^2+max(abs(x)-{end},0)^2){more}"
    return {"material": "Si", "well_unit": "meV", "thickness_nm": 5, "well": well}


@cache
def problem(**parameters):
    """The integrals, their scale, the coupling, the sectors and the shares of the dots."""
    point, potential = single_point(parameters)
    orbitals = point.dot.one_electron.lowest_orbitals(potential, point.basis.size)
    point = replace(point, attached_orbitals=orbitals)
    hamiltonian = point.hamiltonian
    integrals = integrals_of(hamiltonian.elements, NO_SOURCES, pairs_of(hamiltonian.orbital_set).block_labels)
    shares = (
        None if point.dot.conserves_m else dots_of(basin_of(potential), orbitals.box, orbitals.unit).shares(orbitals)
    )
    return integrals, hamiltonian.scale, hamiltonian.coupling, [own.sector for own in point.parities], shares


def solved(integrals, scale, coupling, sectors, shares, aim, threads=1):
    """The levels, and the steps that they took."""
    search = BlockSearch(integrals, scale, coupling, sectors, aim, shares, threads)
    for steps in range(100):
        if search.finished:
            return search.levels(), steps
        search.step()
    raise AssertionError("not converged")


def check_against_dense(integrals, scale, coupling, sectors, shares, count, one_spin=False, resolution=1e-10):
    levels, steps = solved(integrals, scale, coupling, sectors, shares, Aim(count, one_spin, resolution))
    exact, v = [], scale * four_index(integrals)
    for sector in sectors:
        hamiltonian, spin_squared = dense_hamiltonian(sector, v), dense_spin_squared(sector)
        lift = 100 * one_spin * (spin_squared - sector.sz * (sector.sz + 1) * np.eye(sector.dimension))
        energies = np.linalg.eigvalsh(hamiltonian + lift)[: sector.states_of_spin(sector.sz) if one_spin else None]
        exact += energies.tolist()
        own = [level for level in levels if level.sector == sector]
        vectors = np.array([level.vector for level in own]).reshape(-1, sector.dimension)
        assert vectors.conj() @ vectors.T == pytest.approx(np.eye(len(own)), abs=1e-9)
        assert len(own) >= min(len(energies), 1 + sum(level.sector == sector for level in levels[:count]))
        for energy, error, residual, spin, _, vector in own:
            assert np.linalg.norm(hamiltonian @ vector - energy * vector) == pytest.approx(residual, abs=1e-11)
            assert np.linalg.norm(spin_squared @ vector - spin * (spin + 1) * vector) < 1e-9
            assert np.abs(energies - energy).min() <= error + 2e-12
    assert len(levels) >= min(count, len(exact))
    for level, energy in zip(levels[:count], sorted(exact), strict=False):
        assert level.error <= resolution
        assert -2e-12 <= level.energy - energy <= level.error + 2e-12
    assert [level.energy for level in levels] == sorted(level.energy for level in levels)
    return levels, steps


@pytest.mark.parametrize(
    ("symmetry", "up", "down", "labels", "count", "one_spin"),
    [
        ("parity", 1, 0, [0, 1], 3, False),
        ("parity", 1, 1, [0, 1], 100, False),
        ("two parities", 2, 1, [0, 1, 2, 3], 5, True),
        ("parity", 3, 2, [0, 1], 4, False),
        ("m and mirror", 3, 3, [0], 2, True),
        pytest.param("parity", 4, 4, [0, 1], 3, False, marks=pytest.mark.long),
    ],
)
def test_random_hamiltonians(symmetry, up, down, labels, count, one_spin):
    integrals = random_model(symmetry, seed=1, strength=0.3)[0]
    sectors = [Sector(integrals.orbitals, up, down, label) for label in labels]
    check_against_dense(integrals, 0.7, 1.0, sectors, None, count, one_spin)


def test_complex_integrals():
    integrals = complex_model(7, seed=2, strength=0.2)[0]
    check_against_dense(integrals, 1.0, 1.0, [Sector(integrals.orbitals, 2, 2, 0)], None, 3)


def test_the_doublets_of_a_triple_dot_are_told_apart_in_a_few_steps():
    levels, steps = check_against_dense(*problem(**chain(3), electrons=3, basis_size=18), count=2)
    assert sorted(level.total_spin for level in levels[:3]) == [0.5, 0.5, 1.5]
    assert levels[2].energy - levels[0].energy < 1e-4
    assert 1 < steps <= 15


@pytest.mark.parametrize(
    "more", [pytest.param("", marks=pytest.mark.long), "+0.01*x+0.0002*x*y"], ids=["with a mirror", "complex"]
)
def test_dots_in_a_field(more):
    size = 11 if more else 15
    _, steps = check_against_dense(*problem(**chain(3, more), electrons=3, basis_size=size, field_tesla=1), count=3)
    assert 1 < steps <= 15


@pytest.mark.long
@pytest.mark.parametrize("field", [0, 1])
def test_even_and_odd_spins_share_their_products_across_a_mirror(field):
    levels, _ = check_against_dense(
        *problem(**chain(2), electrons=4, basis_size=10 - field, field_tesla=field), count=5
    )
    assert {level.total_spin for level in levels[:5]} >= {0, 1}


@pytest.mark.long
@pytest.mark.parametrize(("sz", "size"), [(0, 24), (1, 32)])
def test_two_electrons_beyond_the_dense_size(sz, size):
    parameters = chain(2, "+0.01*x+0.0002*x*y") | {"electrons": 2, "basis_size": size, "sz": sz, "field_tesla": sz}
    assert check_against_dense(*problem(**parameters), count=2)[1] <= 15


@pytest.mark.long
def test_every_copy_of_a_degenerate_level_is_found():
    """A square has pairs of equal levels, and no interaction at all leaves many more."""
    integrals, scale, *rest = problem(well="(x^2-4)^2/8+(y^2-4)^2/8", electrons=3, basis_size=17)
    levels, _ = check_against_dense(integrals, scale, *rest, count=6)
    assert np.diff([level.energy for level in levels[:6]]).min() < 1e-8
    check_against_dense(integrals, 0.0, *rest, count=6)


@pytest.mark.long
def test_a_wigner_molecule_and_a_loose_resolution():
    soft = problem(anisotropy=1.5, omega=0.01, electrons=4, basis_size=10)
    check_against_dense(*soft, count=4, resolution=1e-6)


@pytest.mark.long
def test_the_error_allows_for_a_lower_state_of_another_spin():
    """At this resolution the quartet comes out lowest, though two doublets lie lower."""
    parameters = chain(3) | {"electrons": 3, "basis_size": 18, "field_tesla": 3}
    check_against_dense(*problem(**parameters), count=1, resolution=1e-5)


@pytest.mark.long
def test_a_ground_state_that_the_small_space_puts_far_too_high_is_found():
    """It has a singlet pair on each outer dot, and is only the third state of its kind there."""
    integrals, scale, coupling, sectors, shares = problem(**chain(3, height=6.0), electrons=5, basis_size=10)
    check_against_dense(integrals, scale, coupling, sectors[::2], shares, count=1, resolution=1e-5)


@pytest.mark.long
def test_threads_change_nothing(monkeypatch):
    monkeypatch.setattr("qdflow.eigen.block._PIECE", 64)
    monkeypatch.setattr("qdflow.fci.block.folding._ELEMENTS_PER_THREAD", 64)
    alone, shared = (
        solved(*problem(**chain(4), electrons=4, basis_size=12), Aim(6, resolution=1e-10), threads)[0]
        for threads in (1, 3)
    )
    assert [level.energy for level in shared[:6]] == pytest.approx([level.energy for level in alone[:6]], abs=1e-12)
