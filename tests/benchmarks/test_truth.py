"""The solvers behind benchmarks/truth against exact results, and its table against its cases."""

import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import j0

import qdflow
from benchmarks.truth import table
from benchmarks.truth.cases import KINDS, NAMES, Case
from benchmarks.truth.dot import Dot, units
from benchmarks.truth.limits import OutOfReach, extrapolated, from_plain_bases, refined, splittings
from benchmarks.truth.pair import in_any_well
from benchmarks.truth.relative import in_circle, in_ellipse
from tests.twins.two_electrons import exact_energy

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(("omega", "exact"), [(1, 3), (1 / 6, 2 / 3)])
def test_the_energies_of_taut(omega, exact):
    assert in_circle(Dot(omega), 0, 1, 1.2) == [(pytest.approx(exact, abs=1e-10), 0)]
    assert in_ellipse(Dot(omega), 1, 1.15) == [(pytest.approx(exact, abs=1e-8), 0)]


@pytest.mark.parametrize("M", [1, 2, 3])
def test_the_centre_of_mass_shares_the_angular_momentum(M):
    assert in_circle(Dot(0.3), M, 1, 1.2)[0][0] == pytest.approx(exact_energy(0.3, M), abs=1e-7)


@pytest.mark.parametrize(
    ("material", "mev", "anisotropy", "tesla", "exchange"),
    [
        ("GaAs", 2, 1.2, 7, -1.6546e-3),
        ("GaAs", 2, 1.2, 5, 7.2890e-3),
        ("Ge", 1, 1.2, 3, 1.8922e-3),
        ("Si", 2, 2.1, 0, 9.7059e-2),
    ],
)
def test_the_exchange_of_an_independent_code(material, mev, anisotropy, tesla, exchange):
    dot = Dot.of({"material": material, "confinement_mev": mev, "anisotropy": anisotropy, "field_tesla": tesla})
    by_spin = {spin: energy for energy, spin in in_ellipse(dot, 2, 1.15)}
    assert (by_spin[1] - by_spin[0]) * units(material)[0] == pytest.approx(exchange, rel=1e-3)


def test_the_interaction_is_the_transform_of_the_screened_one():
    thickness, gate, r = 0.8, 1.1, 0.7
    nodes, weights = np.polynomial.legendre.leggauss(400)
    z, weights = thickness * nodes / 2, weights * np.cos(np.pi * nodes / 2) ** 2
    apart = np.abs(np.subtract.outer(z, z))
    image = quad(lambda k: j0(k * r) * (weights @ np.exp(k * (z - gate))) ** 2, 0, 30)[0]
    expected = weights @ (1 / np.hypot(r, apart)) @ weights - image
    assert Dot(1, thickness=thickness, gate_distance=gate).interaction(np.array(r)) == pytest.approx(expected, rel=1e-8)


def test_the_pair_function_in_a_parabola_that_is_turned_and_moved():
    """So the centre of mass is off the origin, and no mirror line lies along the grid."""
    given = {"material": "GaAs", "confinement_mev": 3, "anisotropy": 1.3, "field_tesla": 1.5, "thickness_nm": 10}
    mev, nm, _ = units("GaAs")
    well = f"{9 / mev / nm**2 / 2}*((0.8*x + 0.6*y - 4)^2 + 1.69*(0.8*y - 0.6*x)^2)"
    found = in_any_well(Dot.of(given | {"well": well, "well_unit": "meV"}), 3, 1.1)
    assert np.array(found) == pytest.approx(np.array(in_ellipse(Dot.of(given), 3, 1.35)), abs=1e-6)


@pytest.mark.parametrize("name", ["ellipse-00", "circle-01", "double-00", "lopsided-02"])
def test_a_plain_basis_lies_just_above_the_truth(name):
    (record,) = (own for own in table.read() if own["case"] == name)
    rows = qdflow.solve(**record["arguments"], basis_size=21).rows
    above = np.array([row["energy"] for row in rows]) - record["energies"]
    assert (above > 0).all() and (above < 0.03 * Dot.of(Case(name, record["attempt"]).description).omega).all()
    assert [row["total_spin"] for row in rows] == record["spins"]


def test_grids_that_disagree_give_no_truth():
    with pytest.raises(OutOfReach, match="disagree"):
        refined("any", lambda fineness: [(0, 0), (fineness, 1)], [1, 1.01, 1.02], 1)


def test_the_extrapolation_is_exact_for_its_own_law():
    limit, error = extrapolated([20, 30, 50], np.array([2 + 5 / 20, 2 + 5 / 30, 2 + 5 / 50]))
    assert (limit, error) == pytest.approx((2, 0.05))


@pytest.mark.long
def test_plain_bases_lead_to_the_relative_motion():
    given = {"material": "GaAs", "confinement_mev": 3, "anisotropy": 1.37, "thickness_nm": 25, "field_tesla": 0.5}
    dot, steps = Dot.of(given), {22: (0, 1), 30: (0, 1), 40: (0.005, 0.005)}
    limit = from_plain_bases(given | {"electrons": 2, "states": 2}, steps, dot.omega)
    exact, spins = np.array(in_ellipse(dot, 2, 1.15)).T
    assert limit.spins == spins.tolist()
    assert abs(splittings(limit.energies - exact)) < limit.splitting_errors
    assert abs(limit.energies[0] - exact[0]) < limit.energy_errors[0]


@pytest.mark.long
def test_the_plain_bases_are_those_of_solve():
    """Three electrons in a field, whose energies hold the Zeeman term."""
    (record,) = (own for own in table.read() if own["case"] == "double-2-1-00")
    size, energies = next(iter(record["bases"].items()))
    rows = qdflow.solve(**record["arguments"], basis_size=int(size)).rows
    assert [row["energy"] for row in rows] == pytest.approx(energies, abs=2e-5)


def test_the_table_holds_every_case_as_it_is_drawn():
    records = table.read()
    assert [record["case"] for record in records] == NAMES
    for record in records:
        assert record["arguments"] == Case(record["case"], record["attempt"]).arguments
        worst = {2: 1e-3, 3: 4e-3, 4: 5e-3}[record["arguments"]["electrons"]]
        assert (np.array(record["splitting_errors"]) <= worst * np.array(record["splittings"])).all()
    halves = Counter((record["kind"], record["half"]) for record in records)
    assert all(halves[kind, "tune"] == halves[kind, "check"] for kind in KINDS)


@pytest.mark.long
def test_the_command_gives_the_table_again(tmp_path):
    names = ["ellipse-01", "circle-02", "double-01"]
    command = [sys.executable, "-m", "benchmarks.truth", *names, "--file", tmp_path / "truth.json"]
    subprocess.run(command, cwd=ROOT, check=True)
    kept = [record for record in table.read() if record["case"] in names]
    for new, old in zip(table.read(tmp_path / "truth.json"), kept, strict=True):
        assert new["energies"] == pytest.approx(old["energies"], abs=max(old["energy_errors"]))
