"""Driven points against another code, a twin, and what is known exactly."""

import csv
from itertools import groupby

import numpy as np
import pytest

from tests.reference import DATA
from tests.twins.evolution import Twin

with (DATA / "driven.csv").open() as file:
    REFERENCE = [list(rows) for _, rows in groupby(csv.DictReader(file), key=lambda row: row["drive"])]
MEASURED = ("time", "mean_x", "mean_r2", "survival")
LOPSIDED = "0.5*x^2 + 0.7*y^2 + 0.3*exp(-(x - 0.5)^2 - (y - 0.8)^2)"


@pytest.mark.parametrize("rows", REFERENCE, ids=lambda rows: rows[0]["drive"])
def test_the_curves_are_those_of_an_independent_code(run, rows):
    given = {name: text for name, text in rows[0].items() if text and name not in MEASURED}
    evolution = run(**given, samples=5).point().evolution()
    for name in MEASURED:
        np.testing.assert_allclose(evolution[name], [float(row[name]) for row in rows], atol=1e-5, rtol=0)


# A point, its drive, and the determinants that are left by the symmetries that the drive keeps.
TWINNED = {
    "M": ({"electrons": 3, "M": 1, "omega_c": 0.4}, "0.5*exp(-(x**2 + y**2))*sin(t)", 15),
    "a slanting mirror": ({"electrons": 3, "spin": 1.5}, "0.2*(x + 2*y)*t", 12),
    "a mirror and inversion": ({"electrons": 3, "M": 0}, "0.3*x*y*t", 23),
    "inversion in a field": ({"electrons": 3, "M": -1, "omega_c": 0.4}, "0.3*(x*y + t*x**2)", 46),
    "holes": ({"electrons": 9, "M": 2}, "0.3*(x*y*cos(t) + x**2*sin(t))", 44),
    "one of two mirrors": ({"electrons": 3, "anisotropy": 1.3, "states": 3}, "0.3*x*t", 44),
    "their product": ({"electrons": 3, "anisotropy": 1.3}, "0.3*x*y*t", 46),
    "complex": ({"electrons": 3, "well": LOPSIDED, "omega_c": 0.5, "states": 2}, "exp(-(x - t)**2 - y**2)", 90),
    "a complex pair": ({"electrons": 2, "well": LOPSIDED, "omega_c": 0.5, "states": 3}, "0.3*x*t", 21),
    "a triplet": ({"electrons": 2, "M": 1, "spin": 1, "omega_c": 0.3, "states": 2}, "0.3*y*t", 15),
    "a ring": ({"electrons": 2, "well": "(r - 1)^2 + r^2 / 4", "M": 1, "shells": 3}, "0.2*x*y*t", 8),
}


@pytest.mark.long
@pytest.mark.parametrize(("given", "drive", "dimension"), TWINNED.values(), ids=TWINNED)
def test_only_broken_symmetries_are_dropped_and_the_curves_are_the_twins(run, given, drive, dimension):
    point = run(**{"shells": 3} | given, drive=drive, duration=1, samples=3).point()
    expected = Twin(point).evolve(lambda x, y, t: eval(drive, vars(np) | {"x": x, "y": y, "t": t}))
    for name, values in expected.items():
        np.testing.assert_allclose(point.evolution()[name], values, atol=3e-6, rtol=0, err_msg=name)
    assert point.rows[0]["evolution_dimension"] == dimension


def test_a_constant_drive_keeps_the_norm_and_the_energy(run):
    point = run(electrons=3, M=1, shells=4, zeeman=0.1, drive="0.1*r^2", duration=20, samples=11).point()
    evolution = point.evolution()
    assert np.ptp(evolution["mean_r2"]) > 0.1
    np.testing.assert_allclose(evolution["norm"], 1, atol=1e-9, rtol=0)
    np.testing.assert_allclose(evolution["energy"], point.energy + 0.3 * point.rows[0]["mean_r2"], atol=1e-7, rtol=0)


@pytest.mark.long
@pytest.mark.parametrize("strength", [0, 0.5, 3])
def test_the_centre_of_mass_follows_the_classical_path_whatever_the_interaction(run, strength):
    """Only the basis ties it to the relative motion, so the error must fall as that grows."""
    dot = {"electrons": 2, "strength": strength, "omega": 0.8, "shells": [5, 10]}
    results, t = run(**dot, drive="0.05*x*sin(1.3*t)", duration=8, samples=9), np.arange(9)
    classical = 0.05 * (np.sin(1.3 * t) - 1.3 / 0.8 * np.sin(0.8 * t)) / (1.3**2 - 0.8**2)
    small, large = (np.abs(results.point(shells=n).evolution()["mean_x"] - classical).max() for n in dot["shells"])
    assert large < (min(small / 3, 0.005 * classical.max()) if strength else 1e-6)
    assert not results[1].get("message")


def test_a_slow_ramp_follows_the_ground_state_and_a_fast_one_does_not(run):
    dot = {"electrons": 2, "well": "double", "separation": 3, "basis_size": 8, "spin": 0}
    results = run(**dot, drive="0.3*x*sin(pi*t/duration/2)^2", duration=[0.1, 80], samples=2, tolerance=1e-4)
    fast, slow = (results.point(duration=duration) for duration in (0.1, 80))
    twin = Twin(slow)
    lowest = np.linalg.eigvalsh(twin.hamiltonian + twin.summed(0.3 * twin.x))[0]
    assert slow.evolution()["energy"][-1] == pytest.approx(lowest, abs=1e-4)
    assert fast.evolution()["energy"][-1] > lowest + 0.2


@pytest.mark.long
@pytest.mark.parametrize(
    "pulse",
    [
        "exp(-((t - 3.3)/1e-5)^2) / (1e-5*sqrt(pi))",
        "exp(-1e6*(t^2 - 6.6*t + 10.89)) * 1e3/sqrt(pi)",
        "max(0, 1 - abs(1e4*t - 33000)) * 1e4",
        "(abs(t - 3.2999)/(t - 3.2999) - abs(t - 3.3001)/(t - 3.3001)) / 4e-4",
    ],
    ids=["Gaussian", "multiplied out", "kinks", "jumps"],
)
def test_no_step_jumps_over_a_short_pulse(run, pulse):
    """Each has an area of 1, and so kicks the electron."""
    evolution = run(electrons=1, shells=6, drive=f"0.1*x*{pulse}", duration=20, samples=3).point().evolution()
    np.testing.assert_allclose(evolution["mean_x"][1:], -0.1 * np.sin(evolution["time"][1:] - 3.3), atol=1e-6, rtol=0)


def test_laboratory_units_give_the_classical_path_in_nm_and_ps(run):
    """In GaAs, hbar^2 / m is 1137.3 meV nm^2. And hbar is 0.65821 meV ps."""
    dot = {"electrons": 1, "shells": 6, "material": "GaAs", "confinement_mev": 3, "samples": 6}
    point = run(**dot, well_unit="meV", drive="force*x*sin(2*t)", constants={"force": 0.01}, duration_ps=5).point()
    t, omega, evolution = np.arange(6.0), 3 / 0.65821, point.evolution()
    classical = 0.01 * 1137.3 / 0.65821**2 * (np.sin(2 * t) - 2 / omega * np.sin(omega * t)) / (4 - omega**2)
    np.testing.assert_allclose(evolution["time_ps"], t, atol=1e-10)
    np.testing.assert_allclose(evolution["mean_x"] * point.basis.bohr_nm, classical, atol=5e-4, rtol=0)
