"""Views and figures where the lowest orbitals mislead, in a fixed basis and in chosen orbitals."""

import json

import pytest
import xarray

from qdflow.report.figures.choice import draw_all
from tests.twins.two_electrons import exact_energy

# The lowest 30 orbitals are all of one Landau level. The exchange is from an independent code for the relative motion.
IN_A_FIELD = {"electrons": 2, "material": "GaAs", "confinement_mev": 2, "anisotropy": 1.2, "field_tesla": 7}
EXCHANGE_MEV = -1.655e-3
# In 84 orbitals its lowest state is a singlet, with a triplet 5.16 MHz and the quintet 17.95 MHz above it.
CHAIN = {"electrons": 4, "material": "Si", "well_unit": "meV", "thickness_nm": 5}
CHAIN["well"] = "3.0569*(1-cos(2*pi*(min(max(x,-82.5),82.5)+82.5)/55))+0.019948*(y^2+max(abs(x)-82.5,0)^2)"


def test_the_uncertainty_of_the_exchange_sees_the_next_landau_level(run):
    fixed, chosen = run(**IN_A_FIELD, basis_size=[30, "auto"]).exchange()
    assert fixed["exchange_mev"] > 0
    assert "smaller than its uncertainty" in fixed["message"]
    for row in (fixed, chosen):
        assert abs(row["exchange_mev"] - EXCHANGE_MEV) < 2 * row["uncertainty_mev"]
    assert chosen["exchange_mev"] == pytest.approx(EXCHANGE_MEV, rel=0.02)


@pytest.mark.parametrize("sector", [{"spin": 0}, {"spin": 1}, {"sz": 1}])
def test_so_it_does_whichever_spin_was_asked_for(run, sector):
    (row,) = run(**IN_A_FIELD, **sector, basis_size=16).exchange()
    assert abs(row["exchange_mev"] - EXCHANGE_MEV) < 2 * row["uncertainty_mev"]


def test_the_uncertainty_of_a_limit_does_so_too(run):
    """At M = 0 the field only raises the frequency."""
    results = run(electrons=2, omega=0.1, omega_c=1, basis_size=[3, 6, 10, 15, "auto"])
    fixed, chosen = results.extrapolations()
    assert 0.1 < abs(fixed["limit"] - exact_energy(0.26**0.5)) < fixed["uncertainty"]
    assert (fixed["bases"], chosen["limit"], "left out" in chosen["message"]) == (4, None, True)


def test_a_method_without_the_measure_says_so_in_a_field(run):
    (row,) = run(method="hf", electrons=2, omega=0.1, omega_c=1, basis_size=[3, 6, 10, 15]).extrapolations()
    assert "has not looked outside the basis" in row["message"]


@pytest.mark.long
def test_a_chain_that_is_a_ferromagnet_only_in_its_basis_says_so(run):
    results = run(**CHAIN, basis_size=16, spin="all")
    (ground,) = results.ground_states()
    assert (ground["total_spin"], "lies within the uncertainty" in ground["message"]) == (2, True)
    (singlet,) = results.select(total_spin=0).splittings()
    assert abs(singlet["splitting_mhz"] + 17.95) < 2 * singlet["uncertainty_mhz"]


@pytest.mark.long
def test_chosen_orbitals_in_a_circular_dot_give_the_exact_levels(run):
    results = run(electrons=[1, 2], omega=0.5, M="0..1", basis_size="auto")
    singlet, triplet = exact_energy(0.5), exact_energy(0.5, 1)
    (exchange,), (splitting,) = results.exchange(), results.select(electrons=2).splittings()
    assert abs(exchange["exchange"] - (triplet - singlet)) < 2 * exchange["uncertainty"]
    assert abs(splitting["splitting"] - (triplet - singlet)) < 2 * splitting["uncertainty"]
    _, two = results.addition_energies()
    assert (two["M"], two["total_spin"], two["message"]) == (0, 0, "")
    assert abs(two["chemical_potential"] - (singlet - 0.5)) < 2 * two["uncertainty"]


def test_two_points_of_chosen_orbitals_add_their_uncertainties(run):
    results = run(electrons=2, well="double", separation=7, spin="all")
    (row,), (exchange,) = results.splittings(), results.exchange()
    for own in (row, exchange):
        assert own["uncertainty"] == pytest.approx(sum(each["uncertainty"] for each in results), rel=1e-2)
        assert "in one point" in own["message"]


@pytest.mark.long
def test_a_mix_of_numbers_and_auto_has_every_table_export_and_figure(run, command):
    dots = {"electrons": 2, "material": "GaAs", "confinement_mev": 3, "anisotropy": [1.3, 1.6], "states": 2}
    results = run(**dots, basis_size=[6, 12, "auto"])
    rows = json.loads(command("results --basis-size auto --json", results.store)[1])
    assert [row["basis_size"] for row in rows] == ["auto"] * 4
    for name in ("uncertainty", "splitting_uncertainty", "energy_in_basis"):
        assert rows[1][f"{name}_mev"] == pytest.approx(11.857 * rows[1][name], rel=1e-4)
    assert "uncertainty (meV)  orbitals" in command("results", results.store)[1]
    for view in ("", "--ground", "--addition", "--exchange", "--extrapolate", "--splittings"):
        for form in ("", "--csv", "--zarr plain.zarr"):
            assert command(f"results {view} {form}", results.store)[0] == 0
    in_mev = xarray.open_zarr("plain.zarr")["splitting_mev"].sel(basis_size="auto", anisotropy=1.3)
    assert in_mev == pytest.approx(rows[1]["energy_mev"] - rows[0]["energy_mev"])
    figures = draw_all(results.with_points())
    assert {"shells", "spectrum", "exchange", "potential", "density"} <= figures.keys()
    (curve,) = figures["exchange"].axes[0].lines
    assert curve.get_ydata()[0] == pytest.approx(float(in_mev))
