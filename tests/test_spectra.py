"""Excited states, total spin and the magnetic field."""

from itertools import combinations, pairwise

import numpy as np
import pytest
from scipy import constants

import qdflow
from qdflow.model.orbitals.oscillator import fock_darwin
from qdflow.report.rows.row import messages_of
from tests.reference import parameters, read_table, sweep_text


@pytest.fixture(params=["in memory", "chunked"])
def either(request, run):
    return lambda **given: run(**given, chunks=3 if request.param == "chunked" else None)


@pytest.mark.long
@pytest.mark.parametrize("solver", ["davidson", "lanczos"])
def test_every_copy_of_a_degenerate_level_is_found_once_with_its_own_spin(either, solver):
    results = either(electrons=2, shells=3, strength=0, states=6, solver=solver)
    assert [row["energy"] for row in results] == pytest.approx([2, 4, 4, 4, 4, 6], abs=1e-10)
    assert sorted(row["total_spin"] for row in results.rows[1:5]) == [0, 0, 1, 1]
    vectors = np.array([results.points[0].vector(state) for state in range(6)])
    np.testing.assert_allclose(vectors @ vectors.T, np.eye(6), atol=1e-10)


def test_asking_for_more_states_than_exist_returns_those_that_do(run):
    assert [len(run(electrons=2, shells=2, states=9, spin=spin)) for spin in ("any", 0, 1)] == [3, 2, 1]
    assert messages_of(run(electrons=2, shells=2, states=9)[0])[0] == "only 3 of the 9 states asked for exist"


@pytest.mark.long
@pytest.mark.parametrize("solver", ["davidson", "lanczos"])
def test_states_of_one_spin_match_openfci(run, tmp_path, solver):
    rows = [{**row, "states": 4} for row in read_table("spin.csv")]
    (tmp_path / "spin.toml").write_text(sweep_text(rows))
    results = run(tmp_path / "spin.toml", solver=solver)
    for row in rows:
        found = results.point(**parameters(row)).rows[row["state"]]
        assert (found["energy"], found["total_spin"]) == (pytest.approx(row["energy"], abs=1e-7), row["spin"])
        assert (found["sz"], found["residual"] <= 1e-6) == (row["spin"], True)


@pytest.mark.long
def test_the_triplet_of_four_electrons_lies_under_the_singlet(either):
    singlet, triplet = either(electrons=4, shells=3, spin=[0, 1])
    assert (singlet["energy"], triplet["energy"]) == pytest.approx((10.84206212, 10.56572375), abs=1e-8)


def test_a_spin_far_above_the_others_is_still_found(run):
    """Twenty singlets reach so high that the first penalty does not lift the other spins above them."""
    every = [row["energy"] for row in run(electrons=4, shells=3, strength=4, states=37) if row["total_spin"] == 0]
    assert [row["energy"] for row in run(electrons=4, shells=3, strength=4, states=37, spin=0)] == pytest.approx(
        every, abs=1e-9
    )


@pytest.mark.long
def test_several_states_continue_from_a_checkpoint(run, tmp_path):
    point = {"electrons": 4, "shells": 4, "spin": 0, "states": 4, "store": tmp_path / "s"}
    for budget, chunks in [(20, None), (60, 2), (100, None)]:
        assert run(**point, max_iterations=budget, chunks=chunks)[0]["status"] == "unconverged"
    expected = [
        row["energy"] for row in read_table("spin.csv") if (row["electrons"], row["shells"], row["spin"]) == (4, 4, 0)
    ]
    assert [row["energy"] for row in run(**point)] == pytest.approx(expected, abs=1e-8)


@pytest.mark.long
@pytest.mark.parametrize(("electrons", "shells", "M"), [(4, 4, 2), (3, 11, 3)])
def test_a_multiplet_has_one_energy_in_every_sz(run, electrons, shells, M):
    points = run(electrons=electrons, shells=shells, M=M, sz="all", states=5, strength=3).points
    assert len(points) == electrons // 2 + 1
    for point, above in pairwise(points):
        higher = [(row["energy"], row["total_spin"]) for row in point.rows if row["total_spin"] > row["sz"]]
        assert higher
        for (energy, spin), twin in zip(higher, above.rows[: len(higher)], strict=True):
            assert (energy, spin) == (pytest.approx(twin["energy"], abs=1e-9), twin["total_spin"])


@pytest.mark.parametrize("shells", [4, 11])
def test_free_electrons_follow_the_fock_darwin_levels(run, shells):
    orbitals, omega, omega_c, zeeman = fock_darwin(shells), 0.7, 1.3, 0.2
    levels = np.hypot(omega, omega_c / 2) * (orbitals.shell + 1) - omega_c * orbitals.m / 2
    pairs = [(p, q) for p, q in combinations(range(len(levels)), 2) if orbitals.m[p] + orbitals.m[q] == 3]
    results = run(
        electrons=2, shells=shells, strength=0, omega=omega, omega_c=omega_c, zeeman=zeeman, M=3, sz=1, states=4
    )
    assert [row["energy"] for row in results] == pytest.approx(
        sorted(levels[p] + levels[q] - zeeman for p, q in pairs)[:4]
    )


def test_for_a_closed_shell_a_field_only_tightens_the_well(run):
    methods = ["reference", "hf", "mp2", "cis", "ccd", "ccsd", "ccsd(t)", "fci"]
    point = {"method": methods, "electrons": 6, "shells": 4, "interaction": "effective"}
    in_field, tighter = run(**point, omega=0.6, omega_c=1.6, zeeman=0.3), run(**point, omega=1)
    assert [row["energy"] for row in in_field] == pytest.approx([row["energy"] for row in tighter], abs=1e-10)


def test_the_lowest_dipole_excitation_tends_to_omega(run):
    """Kohn: the centre of mass is excited alone, whatever the interaction."""
    results = run(electrons=2, shells=[4, 7, 11], omega=0.5, spin=0, M=[0, 1])
    misses = [abs(results.point(shells=r, M=1).energy - results.point(shells=r, M=0).energy - 0.5) for r in (4, 7, 11)]
    assert misses[0] > misses[1] > misses[2]
    assert misses[2] < 1e-3


def test_laboratory_units_against_si(run):
    mass, epsilon, tesla, mev = 0.067 * constants.m_e, 12.4, 2.5, 1e-3 * constants.e
    cyclotron = constants.hbar * constants.e * tesla / mass / mev
    spin = 0.44 * constants.e * constants.hbar / (2 * constants.m_e) * tesla / mev
    (row,) = run(electrons=1, shells=3, M=1, material="GaAs", confinement_mev=3, field_tesla=tesla)
    assert row["energy_mev"] == pytest.approx(2 * np.hypot(3, cyclotron / 2) - cyclotron / 2 - spin / 2, rel=1e-9)

    # Two electrons whose confinement is one effective Hartree have exactly three of them.
    hartree = mass * (constants.e**2 / (4 * np.pi * constants.epsilon_0 * epsilon * constants.hbar)) ** 2 / mev
    own = {"effective_mass": 0.067, "dielectric_constant": epsilon, "confinement_mev": hartree}
    assert run(electrons=2, shells=3, interaction="effective-cut", **own)[0]["energy_mev"] == pytest.approx(
        3 * hartree, rel=1e-8
    )


@pytest.mark.parametrize(("name", "mass", "epsilon", "g"), [("silicon", 0.19, 11.7, 2), ("Ge", 0.05, 16.2, 13)])
def test_other_materials(run, name, mass, epsilon, g):
    dot = {"electrons": 2, "shells": 3, "sz": 1, "M": 1, "confinement_mev": 2, "field_tesla": 1}
    (spelled_out,) = run(**dot, effective_mass=mass, dielectric_constant=epsilon, g_factor=g)
    assert run(**dot, material=name)[0]["energy_mev"] == spelled_out["energy_mev"]


def test_a_material_without_a_confinement_is_warned_of(run, recwarn):
    run(electrons=1, shells=1, material="GaAs", field_tesla=1, omega=1)
    assert not [each for each in recwarn if each.category is qdflow.QdflowWarning]
    with pytest.warns(qdflow.QdflowWarning, match=r"omega = 1 is taken, which in GaAs is 11\.86 meV"):
        run(electrons=1, shells=1, material="GaAs", field_tesla=1)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"field_tesla": 1}, "need a material"),
        ({"material": "GaAs", "omega": 1, "confinement_mev": 3}, "only one of the two"),
        ({"material": "Gaass"}, "Did you mean 'gaas'"),
        ({"spin": 1, "sz": 2, "electrons": 4}, "cannot exceed"),
    ],
)
def test_contradictions_are_refused(run, given, words):
    with pytest.raises(qdflow.InputError, match=words):
        run(**{"electrons": 2, "shells": 3, **given})
