"""The lowest triplet less the lowest singlet, and what is known of its error."""

import json

import numpy as np
import pytest
import xarray

from tests.reference import read_table
from tests.twins.pair_on_grid import PairOnGrid
from tests.twins.two_electrons import exact_energy

ELLIPSE = {"electrons": 2, "anisotropy": 1.3, "basis_size": 12}


def tabulated(omega_c=None):
    """The singlet and the triplet of `ELLIPSE`, by an independent code."""
    wanted = ELLIPSE | {"omega_c": omega_c, "omega": None, "gate_distance": None, "thickness": None, "well": None}
    rows = [row for row in read_table("wells.csv") if wanted.items() <= row.items()]
    return [next(row["energy"] for row in rows if row["total_spin"] == spin) for spin in (0, 1)]


@pytest.mark.parametrize(
    "asked",
    [
        {},
        {"sz": 1, "zeeman": 0.7},
        {"solver": "davidson", "spin": [0, 1], "zeeman": 0.7},
        {"solver": "lanczos", "states": 2},
    ],
)
def test_it_is_the_same_whichever_states_were_asked_for(run, asked):
    (row,), (singlet, triplet) = run(**ELLIPSE, omega_c=0.8, **asked).exchange(), tabulated(0.8)
    found = [row[name] for name in ("singlet_energy", "triplet_energy", "exchange")]
    assert found == pytest.approx([singlet, triplet, triplet - singlet], abs=2e-8, rel=0)


@pytest.mark.long
def test_it_is_right_at_a_hundred_millionth_of_the_energy(run):
    twin = PairOnGrid(
        lambda x, y: ((x**2 - 4.1**2) / 8.2) ** 2 / 2 + (1.1 * y) ** 2 / 2,
        12,
        np.linspace(-9.6, 9.6, 55),
        np.linspace(-5.3, 5.3, 28),
    )
    singlet, triplet = (energies[0] for energies in twin.energies)
    (row,) = run(electrons=2, well="double", separation=8.2, anisotropy=1.1, basis_size=12).exchange()
    assert abs(triplet - singlet) < 1e-8 * singlet
    assert row["exchange"] == pytest.approx(triplet - singlet, rel=1e-4, abs=0)


def test_a_large_offset_costs_no_digits_that_matter(run):
    (row,) = run(electrons=2, well="(x^2 + 1.69 * y^2) / 2 - 3e7", basis_size=12).exchange()
    singlet, triplet = tabulated()
    assert row["exchange"] == pytest.approx(triplet - singlet, rel=1e-6)


@pytest.mark.parametrize(
    "dot", [{"separation": 14}, {"separation": 7, "solver": "davidson", "spin": [0, 1], "tolerance": 1e-2}]
)
def test_it_is_not_shown_below_the_solvers_error(run, dot, one_vector):
    (row,) = run(electrons=2, well="double", anisotropy=1.1, basis_size=12, material="Si", omega=1, **dot).exchange()
    assert (row["exchange"], row["exchange_mev"]) == (None, None)
    assert "lost in rounding" in row["message"]
    assert row["uncertainty"] > 0


@pytest.mark.parametrize("basis", [{"basis_size": [15, 36]}, {"shells": [3, 5, 8]}])
@pytest.mark.parametrize("omega", [0.1, 1])
def test_the_uncertainty_covers_the_exact_exchange(run, omega, basis):
    exact = exact_energy(omega, 1, (1,)) - exact_energy(omega, 0, (0,))
    *_, smaller, larger = run(electrons=2, omega=omega, M=[0, 1], **basis).exchange()
    assert abs(smaller["exchange"] - exact) < smaller["uncertainty"]
    assert abs(larger["exchange"] - exact) < larger["uncertainty"] < 10 * abs(larger["exchange"] - exact)
    assert (larger["singlet_M"], larger["triplet_M"]) == (0, 1)


def test_a_missing_sector_is_named(run):
    (row,) = run(electrons=2, shells=3).exchange()
    assert row["exchange"] is None
    assert "M = 1 and spin = 1" in row["message"]
    (row,) = run(**ELLIPSE, solver="davidson").exchange()
    assert (row["exchange"], row["message"]) == (
        None,
        "the lowest triplet is not known; run this dot with spin = 1 too",
    )


@pytest.mark.long
@pytest.mark.parametrize("basis", [{"shells": 6}, {"basis_size": 21}])
@pytest.mark.parametrize("sign", [1, -1])
def test_in_a_field_it_follows_each_spin_to_its_best_m(run, sign, basis):
    """The field adds only -omega_c M / 2 to a parabola of frequency Omega."""
    omega, omega_c = 0.3, 0.9
    singlets, triplets = (
        {m: exact_energy(np.hypot(omega, omega_c / 2), m, (spin,)) - omega_c * m / 2 for m in range(spin, 8, 2)}
        for spin in (0, 1)
    )
    results = run(electrons=2, omega=omega, omega_c=sign * omega_c, M=[sign * m for m in range(7)], **basis)
    (row,) = results.exchange()
    assert [sign * row["singlet_M"], sign * row["triplet_M"]] == [min(own, key=own.get) for own in (singlets, triplets)]
    assert row["exchange"] == pytest.approx(min(triplets.values()) - min(singlets.values()), abs=2e-3)
    assert results.select(M=[0, sign]).exchange()[0]["exchange"] is None


def test_a_point_that_failed_has_no_exchange(run):
    (row,) = run(electrons=2, anisotropy=2, basis_size=3).exchange()  # it ends inside a level
    assert (row["exchange"], row["status"], "qdflow status" in row["message"]) == (None, "failed", True)


def test_the_command_gives_it_in_every_form(run, command):
    """GaAs has an effective Hartree of 11.857 meV."""
    store, (singlet, triplet) = run(**ELLIPSE, material="GaAs", omega=[1, 2]).store, tabulated()
    (row,) = json.loads(command("results --exchange --omega 1 --total-spin 0 --json", store)[1])
    assert row["exchange_mev"] == pytest.approx(11.857 * (triplet - singlet), rel=1e-4)
    assert f"{triplet - singlet:.5e}" in command("results --exchange", store)[1]
    assert "exchange,uncertainty" in command("results --exchange --csv", store)[1]
    assert command("results --exchange --zarr plain.zarr", store)[0] == 0
    assert xarray.open_zarr("plain.zarr")["exchange"].sel(omega=1) == row["exchange"]
    assert "needs FCI points of 2 electrons" in command("results --exchange --electrons 3", store)[2]
