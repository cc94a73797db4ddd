"""What must hold for interacting electrons in any well."""

import numpy as np
import pytest

from tests.reference import DATA

LOPSIDED = "({x})^2 / 2 + 0.8 * ({y})^2 + 0.05 * ({x})^4 + 0.15 * ({x})^3"


def energies(rows):
    return np.array([row["energy"] for row in rows])


@pytest.mark.parametrize("screening", [{}, {"gate_distance": 1.5, "thickness": 0.6, "screening_length": 4}])
def test_a_parabola_as_a_formula_has_the_energies_of_its_shells(run, screening):
    point = {"electrons": 3, "shells": 3, **screening}
    by_m = energies(run(**point, omega=0.5, M=[-2, -1, 0, 1, 2], states=2)).reshape(5, 2)
    assert energies(run(**point, well="r^2 / 8", M=1, states=2)) == pytest.approx(by_m[3], abs=1e-8)
    in_the_plane = run(**point, well="(x^2 + y^2) / 8", states=3)
    assert energies(in_the_plane) == pytest.approx(np.sort(by_m, axis=None)[:3], abs=1e-8)
    assert {row["M"] for row in in_the_plane} == {None}


def test_a_parabola_in_a_field_does_not_care_how_it_is_written(run):
    point = {"electrons": 2, "basis_size": 9, "omega_c": 0.9}
    by_m = np.sort(energies(run(**point, M=[0, 1, 2, 3])))
    assert energies(run(**point, well="(x^2 + y^2) / 2", states=2)) == pytest.approx(by_m[:2], abs=1e-8)


@pytest.mark.long
@pytest.mark.parametrize("omega_c", [0, 0.7])
def test_moving_turning_and_raising_a_well_change_nothing(run, omega_c):
    moved = LOPSIDED.format(x="0.6 * (x - 31) + 0.8 * (y + 7)", y="0.6 * (y + 7) - 0.8 * (x - 31)") + " - 5000"
    rows = run(electrons=3, basis_size=8, states=2, omega_c=omega_c, well=[LOPSIDED.format(x="x", y="y"), moved])
    here, there = energies(rows).reshape(2, 2)
    assert there + 3 * 5000 == pytest.approx(here, abs=1e-8)


@pytest.mark.long
def test_the_dipole_modes_of_an_ellipse_tend_to_its_frequencies(run):
    """Kohn's theorem: the centre of mass oscillates as one electron does."""
    rows = run(electrons=2, anisotropy=1.3, spin=0, states=3, basis_size=[6, 20, 58], strength=0.5)
    levels = energies(rows).reshape(3, 3)
    misses = np.abs(levels[:, 1:] - levels[:, :1] - [1, 1.3]).max(axis=1)
    assert misses[2] < misses[1] / 3 < misses[0] / 9
    assert misses[2] < levels[1, 0] - levels[2, 0]  # which shows how far the basis still is from complete


def test_distant_dots_repel_like_two_charges(run):
    """What is left is of the order of their quadrupoles, 1 / separation^3."""
    far = np.array([20, 40])
    well = {"well": "(min(abs(x - d / 2), abs(x + d / 2))^2 + y^2) / 2", "constants": {"d": far.tolist()}}
    rest = energies(run(electrons=2, basis_size=6, **well)) - 2 - 1 / far
    assert rest == pytest.approx(0.5 / far**3, rel=0.1)


@pytest.mark.long
@pytest.mark.parametrize(("name", "unit", "offset"), [("matrix.csv", "eV", -2100), ("comsol.txt", None, 0)])
def test_a_device_file_gives_the_levels_and_the_exchange_of_its_formula(run, name, unit, offset):
    device = {"well": DATA / f"double-dot-{name}", "well_unit": unit, "material": "Si"}
    levels = [row["energy_mev"] - offset for row in run(**device, electrons=1, basis_size=12, states=4)]
    assert levels == pytest.approx([-72.15641, -71.17680, -69.58083, -67.77474], abs=1e-4)
    pairs = run(**device, electrons=2, basis_size=[12, 56])
    singlets = [row["energy_mev"] - 2 * offset for row in pairs]
    assert singlets == pytest.approx([-139.63932, -139.63998], abs=2e-4)
    assert [1e3 * row["exchange_mev"] for row in pairs.exchange()] == pytest.approx([8.4413, 8.4520], rel=5e-3)
