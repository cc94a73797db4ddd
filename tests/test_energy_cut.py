"""`energy_cut` as users meet it. tests/fci/test_cut_sectors.py holds its kernels against their twin."""

import numpy as np
import pytest

import qdflow
from tests.reference import parameters, read_table, sweep_text
from tests.twins.two_electrons import exact_energy


@pytest.mark.long
def test_the_energies_are_kvaals(run, tmp_path):
    table = read_table("energy-cut.csv")
    (tmp_path / "table.toml").write_text("tolerance = 1e-4\n" + sweep_text(table))
    results = run(tmp_path / "table.toml")
    found = [results.point(**parameters(row)).energy for row in table]
    assert found == pytest.approx([row["energy"] for row in table], abs=2e-5)


@pytest.mark.parametrize(
    "dot",
    [
        {"electrons": 6, "omega": 0.5, "spin": 0, "energy_cut": 10},
        {"electrons": 4, "spin": 1, "omega_c": 0.4, "zeeman": 0.1, "thickness": 0.5, "energy_cut": 10},
    ],
    ids=["bare", "screened in a field"],
)
def test_the_centre_of_mass_separates(run, dot):
    """So the dipole modes are those of one electron, Omega -+ omega_c / 2, whatever the interaction (Kohn)."""
    ground = run(**dot, tolerance=1e-8).point()
    excited = run(**dot | {"energy_cut": dot["energy_cut"] + 1}, M=[1, -1], states=4, tolerance=1e-8)
    for total_m in (1, -1):
        gaps = np.array([row["energy"] for row in excited.select(M=total_m)]) - ground.energy
        assert np.abs(gaps - (ground.frequency - total_m * dot.get("omega_c", 0) / 2)).min() < 1e-12


def test_two_electrons_are_exact_with_the_effective_interaction(run):
    rows = run(electrons=2, energy_cut=[0, 1, 4], omega=0.1, M=0, interaction="effective").rows
    assert [row["energy"] for row in rows] == pytest.approx([exact_energy(0.1, 0, (0,))] * 3, abs=1e-9)
    assert not any(row.get("message") for row in rows)


@pytest.mark.parametrize("cut", [5, 9], ids=["dense", "iterated"])
def test_a_result_has_its_determinants_and_densities(run, cut):
    mirrored = run(electrons=4, energy_cut=cut, M=[1, -1], sz=-1, strength=2)
    for point in mirrored.points:
        (row,), (up, down), vector = point.rows, point.determinants(), point.vector()
        m, shell = (np.array([level[name] for level in point.basis.levels]) for name in ("m", "energy"))
        quanta = (shell[np.hstack([up, down])] - 1).sum(axis=1).round()
        assert quanta.max() == cut and set(m[np.hstack([up, down])].sum(axis=1)) == {row["M"]}
        assert row["weight_at_cut"] == pytest.approx(vector**2 @ (quanta == cut))
        assert ("raise energy_cut" in row.get("message", "")) == (cut == 5)
        occupied = np.bincount(down.ravel(), np.repeat(vector**2, 3), len(m))
        assert point.density_matrix(spin="down").diagonal() == pytest.approx(occupied, abs=1e-12)
        leading = point.leading_determinants()
        assert point.weights_of([each["orbitals"] for each in leading]) == pytest.approx(np.sort(vector**2)[::-1][:24])
        x = np.linspace(-6, 6, 41)
        anew = point.pair_distribution(x, x[:, None], fixed_radius=point.fixed_radius())
        assert anew == pytest.approx(point.pair_distribution(x, x[:, None]), abs=1e-12)
        assert anew.sum() * (x[1] - x[0]) ** 2 == pytest.approx(3)


def test_every_m_and_spin_under_the_cut_is_searched(run):
    results = run(electrons=4, energy_cut=5, M="all", spin="all")
    assert {row["M"] for row in results} == set(range(6)) and {row["status"] for row in results} == {"converged"}
    (ground,) = results.ground_states()
    assert (ground["M"], ground["total_spin"]) == (0, 1) and "may not be" not in ground.get(
        "message", ""
    )  # Hund's rule


def test_a_family_gives_what_its_points_give_alone(run):
    dot = {"electrons": 4, "energy_cut": 10, "spin": 0}
    rows = run(**dot, strength="1..1.2:0.01").rows
    assert sum(row["iterations"] for row in rows) < len(rows) * rows[0]["iterations"] / 2
    assert rows[7]["energy"] == pytest.approx(run(**dot, strength=rows[7]["strength"]).point().energy, abs=1e-10)


@pytest.mark.long
def test_a_run_resumes_in_chunks_on_real_workers(run, process_client, tmp_path):
    dot = {"electrons": 6, "energy_cut": 16, "interaction": "effective"}
    alone = run(**dot).point()
    (begun,) = run(**dot, max_iterations=12, store=tmp_path / "store").rows
    assert begun["status"] == "unconverged"
    resumed = run(**dot, chunks=5, client=process_client, store=tmp_path / "store").point()
    assert len(resumed.time_spent()) == 3
    assert np.array_equal(resumed.history()[:12].round(4), alone.history()[:12].round(4))
    assert abs(resumed.rows[0]["iterations"] - alone.rows[0]["iterations"]) <= 2
    assert resumed.energy == pytest.approx(alone.energy, abs=1e-10)
    assert resumed.rows[0]["weight_at_cut"] == pytest.approx(alone.rows[0]["weight_at_cut"], abs=1e-7)
    assert resumed.vector() == pytest.approx(alone.vector(), abs=1e-5)
    assert resumed.pair_distribution(1, 1) == pytest.approx(alone.pair_distribution(1, 1), abs=1e-5)


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ({"shells": 3}, "energy_cut takes the place of shells"),
        ({"basis_size": 6}, "energy_cut takes the place of basis_size"),
        ({"method": ["fci", "ccd"]}, "ccd works in whole shells"),
        ({"drive": "x", "duration": 1}, "Leave out energy_cut, or the drive"),
        ({"energy_cut": 61}, "60"),
    ],
)
def test_what_has_no_meaning_is_refused(run, given, reason):
    with pytest.raises(qdflow.InputError, match=reason):
        run(**{"electrons": 2, "energy_cut": 4} | given)


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--anisotropy 1.5", "flat, circular parabola"),
        ("--well r^4", "flat, circular parabola"),
        ("--omega-z 2", "flat, circular parabola"),
        ("--interaction effective-cut", "is the same as effective"),
        ("--M 7", "raise it to at least 7"),
        ("--spin 3", "raise it to at least 8"),
        ("--electrons 12 --M all", "raise it to at least 16"),
        ("--electrons 100", "use shells"),
    ],
)
def test_a_point_that_cannot_exist_says_why(command, flags, reason):
    _, output, errors = command(f"plan --energy-cut 6 {flags}" + " --electrons 6" * ("electrons" not in flags))
    assert reason in " ".join((output + errors).split())
