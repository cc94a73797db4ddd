"""Vectors, densities and orbitals of points in wells."""

from functools import cache

import numpy as np
import pytest

import qdflow
from tests.twins.determinants import act
from tests.twins.pair_on_grid import PairOnGrid

X, Y = np.random.default_rng(0).normal(size=(2, 12))
# Formulas, their fields, and a place where an electron may be held.
WELLS = {
    "two mirrors": ("x**2 / 2 + 0.8 * y**2", 0.0, (0.7, 0.4)),
    "one mirror and a field": ("x**2 / 2 + 0.8 * y**2 + 0.1 * x * y**2 / (1 + x**2 / 20)", 0.6, (0.7, 0.0)),
    "complex": ("x**2 / 2 + 0.8 * y**2 + (0.2 * x + 0.1 * y) * y**2 / (1 + x**2 / 9 + y**2 / 9)", 0.6, (0.7, 0.4)),
}


@cache
def twin_of(formula, omega_c=0.0, size=7, reach=5.8):
    x = np.arange(-reach, reach + 0.01, 0.4)
    return PairOnGrid(eval(f"lambda x, y: {formula}"), size, x, np.linspace(-5, 5, 26), omega_c)


def lowest_of(twin, count):
    states = (state for own in zip(twin.energies, twin.matrices, strict=True) for state in zip(*own, strict=True))
    return sorted(states, key=lambda state: state[0])[:count]


@pytest.mark.long
@pytest.mark.parametrize("how", [{}, {"solver": "davidson", "tolerance": 1e-9}], ids=["dense", "iterated"])
@pytest.mark.parametrize("name", WELLS)
def test_two_electrons_are_where_the_twin_has_them(run, name, how):
    formula, omega_c, held = WELLS[name]
    point, twin = (
        run(electrons=2, well=formula, omega_c=omega_c, basis_size=7, states=4, **how).point(),
        twin_of(formula, omega_c),
    )
    for state, (energy, matrix) in enumerate(lowest_of(twin, 4)):
        assert point.rows[state]["energy"] == pytest.approx(energy, abs=1e-6)
        assert point.density_at(X, Y, state) == pytest.approx(twin.density(matrix, X, Y), abs=1e-5)
        for given, place in ((held, held), (None, point.fixed_point(state))):
            others = point.pair_distribution(X, Y, state, fixed_point=given)
            assert others == pytest.approx(twin.other_electron(matrix, place, X, Y), abs=1e-5)

        up, down = (own[:, 0] for own in point.determinants(state))
        ours = (point.basis.evaluate(X, Y)[:, up] * point.basis.evaluate(Y, -X)[:, down]) @ point.vector(state)
        theirs = ((twin.values(X, Y) @ matrix) * twin.values(Y, -X)).sum(axis=1)
        assert np.abs(ours) == pytest.approx(np.abs(theirs), abs=1e-5)


@pytest.mark.long
@pytest.mark.parametrize(("name", "chunks"), [*((name, None) for name in WELLS), ("two mirrors", 2)])
def test_each_of_three_electrons_states_has_its_own_determinants(run, name, chunks):
    formula, omega_c, _ = WELLS[name]
    point = run(electrons=3, well=formula, omega_c=omega_c, basis_size=6, states=3, sz=-0.5, chunks=chunks).point()
    for state in range(3):
        vector, (up, down) = point.vector(state), point.determinants(state)
        occupied = [tuple(own) for own in np.column_stack([up, 6 + down]).tolist()]
        holes = [
            {
                left: sign * c
                for c, own in zip(vector, occupied, strict=True)
                for sign, left in [act(own, [p], [])]
                if sign
            }
            for p in range(6, 12)
        ]
        matrix = [[sum(np.conj(c) * ket.get(key, 0) for key, c in bra.items()) for ket in holes] for bra in holes]
        np.testing.assert_allclose(point.density_matrix(state, "down"), matrix, atol=1e-10)

        heaviest = point.leading_determinants(state)[0]
        index = occupied.index(tuple(sorted(orbital + 6 * (spin < 0) for orbital, spin in heaviest["orbitals"])))
        assert heaviest["coefficient"] == pytest.approx(vector[index])
        assert heaviest["weight"] == pytest.approx(np.abs(vector).max() ** 2)

    line = np.linspace(-7, 7, 57)
    counted = [
        own(line, line[:, None]).sum() / 16
        for own in (point.density_at, point.spin_density_at, point.pair_distribution)
    ]
    assert counted == pytest.approx([3, -1, 2], abs=1e-6)


@pytest.mark.long
@pytest.mark.parametrize("omega_c", [0.0, 0.5])
def test_a_moved_and_turned_well_in_nanometres_has_the_same_electrons(run, omega_c):
    """GaAs has an effective Hartree of 11.8572 meV, and a Bohr radius of 9.79373 nm."""
    shape = "({u}**2 - 4)**2 / 32 + 0.8 * {v}**2 + 0.12 * {u}"
    twin = twin_of(shape.format(u="x", v="y"), omega_c, 8, reach=6.2)
    u, v = "((0.8 * (x - 30) + 0.6 * (y + 20)) / 9.79373)", "((0.8 * (y + 20) - 0.6 * (x - 30)) / 9.79373)"
    well = {"well": f"11.8572 * ({shape.format(u=u, v=v)}) - 500", "well_unit": "meV", "material": "GaAs"}
    point, ((_, matrix),) = run(electrons=2, basis_size=8, omega_c=omega_c, **well).point(), lowest_of(twin, 1)
    x, y = np.array([[30], [-20]]) / point.basis.bohr_nm + [0.8 * X - 0.6 * Y, 0.6 * X + 0.8 * Y]
    assert point.density_at(x, y) == pytest.approx(twin.density(matrix, X, Y), abs=2e-5)
    assert point.basis.potential(x, y) == pytest.approx(eval(shape.format(u="X", v="Y")) - 500 / 11.8572, abs=1e-3)
    barrier = np.sort(np.roots([1 / 8, 0, -1 / 2, 0.12]))[1]
    right = twin.charge_beyond(matrix, barrier)
    assert point.charge_in_halves() == pytest.approx((2 - right, right), abs=1e-4)


@pytest.mark.long
def test_detuning_moves_both_electrons_to_the_left(run):
    results = run(electrons=2, well="double", separation=4, anisotropy=1.2, detuning=[0, 1.2], basis_size=8)
    twin = twin_of("(x**2 - 4)**2 / 32 + 0.72 * y**2 + 0.3 * x", 0.0, 8, reach=6.2)
    right = twin.charge_beyond(twin.matrices[0][0], 0.0)
    assert right < 0.5
    charges = [charge for point in results.points for charge in point.charge_in_halves()]
    assert charges == pytest.approx([1, 1, 2 - right, right], abs=1e-5)


def test_a_table_is_divided_at_its_barrier(run):
    x, y = np.linspace(-7, 7, 71), np.linspace(-6, 6, 60)
    values = (x[:, None] ** 2 - 4) ** 2 / 32 + 0.72 * y**2 + 0.3 * x[:, None]
    point = run(electrons=2, well=(x + 5, y, values), well_unit="atomic", basis_size=8).point()
    twin = twin_of("(x**2 - 4)**2 / 32 + 0.72 * y**2 + 0.3 * x", 0.0, 8, reach=6.2)
    assert point.density_at(X + 5, Y) == pytest.approx(twin.density(twin.matrices[0][0], X, Y), abs=1e-4)
    assert point.basis.potential([5, 7], [1, 0]) == pytest.approx([1.22, 0.6], abs=1e-4)
    right = twin.charge_beyond(twin.matrices[0][0], np.sort(np.roots([1 / 8, 0, -1 / 2, 0.3]))[1])
    assert point.charge_in_halves() == pytest.approx((2 - right, right), abs=1e-4)


def test_a_well_without_a_barrier_is_halved_through_its_charge(run):
    point = run(electrons=2, well="(x - 3)^2 + 2 * (x + y)^2", basis_size=6).point()
    assert point.charge_in_halves() == pytest.approx((1, 1), abs=1e-6)


def test_a_ring_has_radial_densities_and_turns_with_the_held_electron(run):
    point = run(electrons=2, well="(r^2 - 2)^2 / 16", omega_c=0.4, M=1, basis_size=7).point()
    twin = twin_of("(x**2 + y**2 - 2)**2 / 16", 0.4)
    (matrix,) = (own for energy, own in lowest_of(twin, 6) if abs(energy - point.energy) < 1e-5)
    assert point.density(np.hypot(X, Y)) == pytest.approx(twin.density(matrix, X, Y), abs=1e-5)
    for given, place in (((-0.5, 1.1), (-0.5, 1.1)), (None, (point.fixed_radius(), 0))):
        others = point.pair_distribution(X, Y, fixed_point=given)
        assert others == pytest.approx(twin.other_electron(matrix, place, X, Y), abs=1e-5)


def test_what_has_no_meaning_in_a_well_is_refused_with_a_remedy(run):
    point = run(electrons=2, anisotropy=1.3, omega_c=0.5, basis_size=6).point()
    for call, remedy in [
        (lambda: point.density(1.0), "density_at"),
        (lambda: point.spin_density(1.0), "spin_density_at"),
        (point.fixed_radius, "fixed_point"),
        (lambda: point.pair_distribution(0, 0, fixed_radius=1), "fixed_point"),
        (lambda: point.pair_distribution(0, 0, fixed_point=(1, 1)), "only on that line"),
        (lambda: point.pair_distribution(0, 0, fixed_point=(1e3, 0)), "nearer to the dot"),
        (lambda: point.pair_distribution(0, 0, fixed_point=(np.nan, 0)), "two numbers"),
    ]:
        with pytest.raises(qdflow.InputError, match=remedy):
            call()


@pytest.mark.long
@pytest.mark.parametrize("name", WELLS)
def test_hartree_focks_orbitals_make_up_its_density_and_its_energy(run, name):
    """E = sum over the occupied orbitals of their one-body energy and their Hartree-Fock energy."""
    formula, omega_c, _ = WELLS[name]
    results = run(method=["hf", "ccsd"], electrons=4, well=f"{formula} + 7", omega_c=omega_c, basis_size=10)
    point = results.point(method="hf")
    orbitals, levels = point.orbitals(), np.array([level["energy"] for level in point.basis.levels])
    filled = orbitals["coefficients"][:, orbitals["occupied"]]
    assert point.density_at(X, Y) == pytest.approx(2 * (np.abs(point.basis.evaluate(X, Y) @ filled) ** 2).sum(axis=1))
    assert point.energy == pytest.approx(
        (levels @ np.abs(filled) ** 2 + orbitals["energies"][orbitals["occupied"]]).sum()
    )
    assert [own.history()[-1, 0] for own in results.points] == pytest.approx([row["energy"] for row in results])


def test_an_orbitals_parities_are_those_of_its_values(run):
    """With a strong repulsion, six electrons in this ellipse fill other parities than free ones do."""
    point = run(method="hf", electrons=6, anisotropy=1.9, strength=4, basis_size=16).point()
    orbitals = point.orbitals()
    here, mirrored_in_x, mirrored_in_y = (
        point.basis.evaluate([0.7, -0.7, 0.7], [0.4, 0.4, -0.4]) @ orbitals["coefficients"]
    )
    assert mirrored_in_x == pytest.approx(orbitals["parity_x"] * here)
    assert mirrored_in_y == pytest.approx(orbitals["parity_y"] * here)
    assert orbitals["parity_y"][:3].tolist() != [level["parity_y"] for level in point.basis.levels[:3]]
