"""Chosen orbitals against exact results, and against an independent code for the relative motion of two electrons."""

import numpy as np
import pytest

import qdflow
from qdflow.model.diagnostics.verdicts import UNMET_ACCURACY
from tests.adaptive.dots import CHAIN, DETUNED, MHZ_PER_MEV, assert_covered
from tests.twins.two_electrons import exact_energy

ELLIPSE = {"electrons": 2, "states": 2, "anisotropy": 1.5}


def exchange_mev(rows):
    return (rows[1]["energy_mev"] - rows[0]["energy_mev"]) * (rows[1]["total_spin"] - rows[0]["total_spin"])


@pytest.mark.parametrize(
    ("mass", "permittivity", "mev", "anisotropy", "tesla", "exact"),
    [
        (0.067, 12.4, 2, 1.2, 7, -1.6546e-3),
        pytest.param(0.067, 12.4, 2, 1.2, 5, 7.2890e-3, marks=pytest.mark.long),
        pytest.param(0.05, 16.2, 1, 1.2, 3, 1.8922e-3, marks=pytest.mark.long),
        (0.19, 11.7, 2, 2.1, 0, 9.7059e-2),
    ],
)
def test_the_exchange_of_an_ellipse_in_a_field(mass, permittivity, mev, anisotropy, tesla, exact):
    material = {"effective_mass": mass, "dielectric_constant": permittivity, "g_factor": 0}
    rows = qdflow.solve(**ELLIPSE | material | {"anisotropy": anisotropy}, confinement_mev=mev, field_tesla=tesla).rows
    assert "message" not in rows[0]
    assert exchange_mev(rows) == pytest.approx(exact, rel=0.02)
    assert_covered(exchange_mev(rows), rows[1]["splitting_uncertainty_mev"], exact, at_most=0.02 * abs(exact))


def test_a_state_that_needs_the_higher_landau_levels():
    (row,) = qdflow.solve(material="GaAs", confinement_mev=1, field_tesla=6, electrons=2, basis_size="auto").rows
    assert_covered(row["energy_mev"], row["uncertainty_mev"], 17.846655, at_most=0.1)
    assert row["energy_in_basis_mev"] > 17.846655


def test_a_tighter_accuracy_is_met_too():
    loose, tight = (qdflow.solve(electrons=2, basis_size="auto", accuracy=own).rows[0] for own in (0.02, 0.001))
    assert_covered(tight["energy"], tight["uncertainty"], 3.0, at_most=0.001)
    assert tight["chosen_orbitals"] > loose["chosen_orbitals"]


def test_a_large_angular_momentum():
    (row,) = qdflow.solve(electrons=2, M=21, basis_size="auto").rows
    assert_covered(row["energy"], row["uncertainty"], exact_energy(1, 21), at_most=0.01)


@pytest.mark.parametrize(
    ("dot", "energies"),
    [
        ({"electrons": 1, "basis_size": "auto", "M": 1, "states": 12}, 2 + 2 * np.arange(12)),
        ({"electrons": 1, "anisotropy": 1.5, "states": 3}, [1.25, 2.25, 2.75]),
        ({"electrons": 3, "anisotropy": 1.2, "strength": 0, "states": 2}, [4.3, 4.5]),
    ],
)
def test_free_electrons_are_exact_at_once(dot, energies):
    rows = qdflow.solve(**dot).rows
    for row, exact in zip(rows, energies, strict=True):
        assert_covered(row["energy"], row["uncertainty"], exact, at_most=1e-5)
    assert rows[0]["chosen_orbitals"] < 30 and "message" not in rows[0]


def test_an_electron_finds_the_dot_that_the_lowest_orbitals_lack():
    point = qdflow.solve(**DETUNED)
    x, y = np.linspace(0, 200, 101), np.linspace(-100, 100, 101)
    assert point.density_at(x[:, None], y, units="lab").sum() * 4 == pytest.approx(1, abs=1e-3)
    assert "message" not in point.rows[0]


@pytest.mark.long
def test_the_chain_of_four():
    """Plain bases lack the cusp's tail, so the reference is the limit of a + b / size through 56 and 84 orbitals."""
    limit = (84 * np.array([5.16, 17.95]) - 56 * np.array([5.14, 17.94])) / (84 - 56)
    rows = qdflow.solve(**CHAIN, states=6).rows
    assert [row["total_spin"] for row in rows] == [0, 1, 1, 0, 1, 2]
    megahertz = [MHZ_PER_MEV * (rows[state]["energy_mev"] - rows[0]["energy_mev"]) for state in (1, 5)]
    assert megahertz == pytest.approx(limit, rel=0.02)
    assert rows[0]["chosen_orbitals"] < 40


def test_one_state_of_the_chain_is_no_ferromagnet():
    """By Lieb and Mattis. Its interaction energy alone would be met by orbitals in which it is one."""
    (row,) = qdflow.solve(**CHAIN).rows
    assert row["total_spin"] == 0 and "message" not in row


def test_an_accuracy_far_out_of_reach_ends_with_the_first_costly_round(monkeypatch):
    monkeypatch.setattr("qdflow.adaptive.choice.growth._COSTLY", 0)
    row = qdflow.solve(electrons=4, anisotropy=1.5, accuracy=1e-5, max_determinants=2e5).rows[0]
    assert row["message"].startswith(UNMET_ACCURACY) and "max_determinants" in row["message"]
    assert 2e5 / 15 < row["dimension"] < 2e5 / 3


def test_it_says_what_stopped_it():
    rows = qdflow.solve(**ELLIPSE, accuracy=1e-4, max_determinants=400).rows
    assert rows[0]["message"].startswith(UNMET_ACCURACY) and "max_determinants" in rows[0]["message"]
    assert rows[0]["dimension"] <= 400
    assert rows[1]["splitting_uncertainty"] > 1e-4 * (rows[1]["energy"] - rows[0]["energy"])


@pytest.mark.long
def test_electrons_that_the_well_does_not_bind_are_refused():
    with pytest.raises(qdflow.InputError, match="does not bind 3 electrons"):
        qdflow.solve(well="-3 * exp(-r^2 / 2)", strength=6, electrons=3, M=1)


@pytest.mark.parametrize("dot", [{"anisotropy": 1.5, "omega_c": 0.5, "accuracy": 0.002}, {}])
def test_a_stopped_growth_goes_on_to_the_same_result(run, tmp_path, dot):
    """Two electrons in so few orbitals take at most two iterations a round, so `max_iterations` counts the rounds."""
    point, store = {"electrons": 2, "states": 2, "basis_size": "auto", "accuracy": 0.0005, **dot}, tmp_path / "stopped"
    (stopped,) = run(**point, max_iterations=2, store=store)
    assert stopped["status"] == "unconverged" and "energy" not in stopped
    # It could not have come this far with only one round to spend.
    assert run(**point, max_iterations=1, store=store)[0]["iterations"] == 2
    straight = run(**point)
    for continued, row in zip(run(**point, store=store), straight, strict=True):
        assert continued["energy"] == pytest.approx(row["energy"], abs=1e-9)
        assert continued["chosen_orbitals"] == row["chosen_orbitals"]


@pytest.mark.long
def test_a_curve_is_smooth_to_within_its_uncertainty():
    detunings = np.linspace(0, 3, 13)
    dot = {"material": "Si", "well": "double", "confinement_mev": 3, "separation_nm": 50, "electrons": 2, "states": 2}
    rows = [qdflow.solve(**dot, detuning_mev=own).rows for own in detunings]
    exchanges, uncertainties = np.transpose([(exchange_mev(own), own[1]["splitting_uncertainty_mev"]) for own in rows])
    smooth = np.exp(np.polyval(np.polyfit(detunings**2, np.log(exchanges), 3), detunings**2))
    assert (np.abs(exchanges - smooth) < uncertainties).all()


def test_a_state_that_its_estimate_brings_down_is_converged_too():
    """In few orbitals the attraction's excited singlets lie above the triplet, and their estimates under it."""
    rows = qdflow.solve(electrons=2, well="((x - 1)^2 + y^2)/2", strength=-1.5, states=2, max_determinants=120).rows
    assert [(row["status"], row["total_spin"]) for row in rows] == [("converged", 0)] * 2
    assert "did not settle" not in rows[0]["message"]


@pytest.mark.long
def test_a_round_well_without_m_finds_its_ring_in_a_strong_field():
    """The best relative angular momentum is 29. With few determinants the first orbitals do not reach that far."""
    dot = {"electrons": 2, "well": "0.045*((x - 1)^2 + y^2)", "omega_c": 15, "spin": 1}
    (row,), (cramped,) = (qdflow.solve(**dot, max_determinants=own).rows for own in (30_000, 1000))
    assert_covered(row["energy"], row["uncertainty"], exact_energy(np.hypot(0.3, 7.5), 29) - 7.5 * 29, at_most=1e-3)
    assert "message" not in row and "over very many orbitals" in cramped["message"]


@pytest.mark.long
def test_an_exchange_that_is_a_millionth_of_the_cyclotron_energy():
    """The reference is from the relative motion."""
    dot = {"material": "Si", "confinement_mev": 1.011, "anisotropy": 1.542, "field_tesla": 11.11}
    lower, upper = qdflow.solve(**dot, gate_distance_nm=59.87, electrons=2, states=2).rows
    assert_covered(upper["energy"] - lower["energy"], upper["splitting_uncertainty"], 1.118476e-7, at_most=2.3e-9)


def test_one_state_does_not_grow_far_for_its_exchange():
    (row,) = qdflow.solve(electrons=2, well="x^2/2 + y^2/2", omega_c=1.29, strength=1.63).rows
    assert row["chosen_orbitals"] < 60 and "message" not in row


def test_a_tolerance_under_the_rounding_is_not_met(monkeypatch):
    monkeypatch.setattr("qdflow.fci.block.search._ROUNDING", 1e-6)
    monkeypatch.setattr("qdflow.graph.fci.basis.aims.search_tolerance", lambda _: 1e-18)
    with pytest.raises(qdflow.NotConvergedError, match="rounding leaves"):
        qdflow.solve(**ELLIPSE, accuracy=0.3)
