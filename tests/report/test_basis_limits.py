"""A basis that is too small says so, and an extrapolation's uncertainty covers the truth."""

import numpy as np
import pytest

import qdflow
from qdflow.analysis.extrapolation import extrapolate_series, extrapolate_shells
from qdflow.model.orbitals.oscillator import fock_darwin
from qdflow.model.point import Point
from qdflow.report.derived.limits import extrapolations
from tests.reference import read_table
from tests.twins.two_electrons import exact_energy

TOO_SMALL = "the basis may be too small"


def warned(row):
    return TOO_SMALL in row.get("message", "")


@pytest.fixture(scope="module")
def grid(client, tmp_path_factory):
    """benchmarks/calibration.py has a larger one."""
    omegas = [0.01, 0.016, 0.025, 0.04, 0.06, 0.085, 0.12, 0.24, 0.6, 1.5, 5]
    sweep = {"electrons": 2, "shells": range(2, 12), "omega": omegas, "interaction": ["bare", "effective"], "M": [0, 1]}
    return qdflow.run(**sweep, client=client, store=tmp_path_factory.mktemp("grid"))


@pytest.mark.long
def test_two_electrons_without_a_warning_are_within_a_percent(grid):
    errors = {False: [], True: []}
    for row in grid:
        errors[warned(row)].append(abs(row["energy"] / exact_energy(row["omega"], row["M"]) - 1))
    assert max(errors[False]) < 0.01 < np.median(errors[True])
    assert len(errors[False]) > 2 * len(errors[True]) > 100


@pytest.mark.long
def test_the_uncertainty_covers_the_exact_energy_and_is_of_use(grid):
    fits = [fit for top in range(5, 12) for fit in extrapolations(row for row in grid if row["shells"] <= top)]
    given = [(fit, exact_energy(fit["omega"], fit["M"])) for fit in fits if fit["limit"] is not None]
    assert len(given) > 0.85 * len(fits)
    assert np.mean([abs(fit["limit"] - exact) <= fit["uncertainty"] for fit, exact in given]) >= 0.99
    assert np.median([fit["uncertainty"] / exact for fit, exact in given]) < 3e-4
    confined = [fit["uncertainty"] / abs(fit["energy"] - exact) for fit, exact in given if fit["omega"] > 0.5]
    assert np.median(confined) < 0.5  # of the error that the largest basis has


def test_a_deceptively_smooth_series_is_not_trusted(run):
    (fit,) = run(electrons=2, omega=0.05, shells="3..6").extrapolations()
    assert abs(fit["limit"] - exact_energy(0.05)) < fit["uncertainty"] < 3e-4


@pytest.mark.long
def test_hartree_fock_has_a_limit_once_it_has_settled(run):
    results = run(method="hf", electrons=[2, 6], shells="3..22")
    converged = {row["electrons"]: row["energy"] for row in results.select(shells=22)}
    assert converged[6] == pytest.approx(20.7192, abs=1e-4)  # Hirth
    for top in range(10, 20):
        for fit in results.select(shells=range(top + 1)).extrapolations():
            assert abs(fit["limit"] - converged[fit["electrons"]]) <= fit["uncertainty"] < 5e-4


def test_a_series_that_changes_its_state_has_no_limit(run):
    """In three shells the lowest state of these six electrons is a quintet, and in more a singlet."""
    results = run(electrons=6, shells="3..6", omega=0.35)
    assert [row["total_spin"] for row in results] == [2, 0, 0, 0]
    assert results.extrapolations()[0]["limit"] is None


@pytest.mark.long
def test_a_strong_field_outgrows_a_small_basis(run):
    dot = {"electrons": 4, "material": "GaAs", "confinement_mev": 3, "field_tesla": 12, "sz": 2, "M": [6, 10, 14, 18]}
    small, large = run(**dot, shells=[4, 12]).ground_states()
    assert (small["M"], warned(small)) == (6, True)
    assert (large["M"] > 6, warned(large)) == (True, False)
    assert large["energy_mev"] < small["energy_mev"] - 8


def test_the_occupation_is_that_of_the_vector_or_the_reference(run):
    results = run(method=["hf", "ccsd", "fci"], electrons=6, shells=4, omega=0.5)
    outer, fci = fock_darwin(4).shell == 3, results.point(method="fci")
    counted = outer[np.hstack(fci.determinants())].sum(axis=1) @ fci.vector() ** 2
    in_reference = results.point(method="hf").density_matrix().diagonal()[outer].sum()
    assert [row["outer_shell_occupation"] for row in results] == pytest.approx([in_reference, in_reference, counted])


def test_exact_energies_carry_no_warning_and_a_shell_without_m_zero_hides_none(run):
    assert not any(map(warned, [*run(electrons=6, shells=2, strength=0), *run(electrons=1, shells=2, M=1)]))
    assert all(map(warned, run(method="hf", electrons=2, shells=[3, 4], omega=0.01)))


def test_rows_of_the_first_release_have_the_occupation_too(run, faulty_store):
    (old,) = qdflow.open(faulty_store).select(electrons=4)
    (new,) = run(electrons=4, shells=3, interaction="effective-cut")
    assert (old["outer_shell_occupation"], warned(old)) == (
        pytest.approx(new["outer_shell_occupation"], abs=1e-6),
        True,
    )


def published(**wanted):
    (row,) = (row for row in read_table("hf-cc.csv") if row.items() >= wanted.items() and row["source"] == "hirth")
    return row["energy"]


@pytest.mark.long
def test_the_uncertainty_reaches_past_the_turn_of_an_effective_series(run):
    """It falls up to 16 shells and then rises, so the limit lies above the energy in 20."""
    dot = {"method": "ccsd", "electrons": 6, "omega": 0.5, "interaction": "effective"}
    results, later = run(**dot, shells="5..12"), published(**dot, shells=20, orbitals="hf")
    for top in (10, 11, 12):
        (fit,) = results.select(shells=range(top + 1)).extrapolations()
        assert fit["limit"] - fit["uncertainty"] < later < later + 1e-4 < fit["limit"] + fit["uncertainty"]
        assert fit["uncertainty"] < 5e-4 * later


@pytest.mark.parametrize(
    ("method", "interaction", "slow_term"),
    [
        ("ccsd", "effective", lambda shells: -0.002 / shells),
        ("fci", "effective", lambda shells: -0.02 / shells**2),
        ("ccsd", "bare", lambda shells: 0.02 / shells),
    ],
)
def test_a_slow_term_behind_a_fast_one_is_covered(method, interaction, slow_term):
    """The first two series turn at 16 and 14 shells. All three have the limit 1."""
    point = Point.of(method, electrons=6, shells=3, interaction=interaction)
    for top in range(8, 31):
        shells = np.arange(top - 3.0, top + 1)
        fit = extrapolate_shells(shells, 1 + slow_term(shells) + 2 / shells**4, point)
        assert abs(fit.energy - 1) <= fit.uncertainty, top


def test_a_series_that_has_turned_is_not_taken_as_settled_whatever_its_interaction():
    shells = np.array([8.0, 12, 16, 20, 24])
    fit = extrapolate_series(shells, 1 - 0.01 / shells + 0.09 / shells**2)
    assert abs(fit.energy - 1) <= fit.uncertainty
