"""No energy comes from electrons that have escaped the interaction."""

import numpy as np
import pytest

import qdflow
from qdflow.model.interaction.effective_cut import reference_above_cut
from qdflow.model.orbitals.oscillator import fock_darwin
from tests.reference import read_table
from tests.twins.two_electrons import exact_energy, relative_energy

CUT = {"interaction": "effective-cut"}


def test_the_twin_has_tauts_energies():
    assert (exact_energy(1), exact_energy(1 / 6)) == pytest.approx((3, 2 / 3), abs=1e-9)


@pytest.mark.long
@pytest.mark.parametrize("how", [{"solver": "lanczos"}, {"solver": "davidson"}, {"chunks": 2}], ids=str)
def test_two_electrons_are_exact_at_any_confinement(run, how):
    results = run(**CUT, **how, electrons=2, shells=[2, 4], omega=[0.01, 0.1], M=[0, 1])
    assert len(results) == 8
    for row in results:
        assert row["energy"] == pytest.approx(exact_energy(row["omega"], row["M"]), abs=1e-9), row
        assert "message" not in row
    assert results.point(shells=4, omega=0.01, M=0).energy == pytest.approx(0.073835041, abs=1e-9)  # fci.csv


@pytest.mark.parametrize("spin", ["any", 0, 1])
def test_two_electrons_have_the_exact_spectrum_below_the_cut_and_no_more(run, spin):
    omega, cut, total_m = 0.02, 4, 2
    exact = sorted(
        omega * (2 * centre_n + abs(total_m - m) + 1) + relative_energy(omega, abs(m), n)
        for m in range(-cut, cut + 1)
        for n, centre_n in np.ndindex(3, 3)
        if 2 * (n + centre_n) + abs(m) + abs(total_m - m) <= cut and spin in ("any", m % 2)
    )
    results = run(**CUT, electrons=2, shells=cut + 1, omega=omega, M=total_m, spin=spin, states=99)
    assert [row["energy"] for row in results] == pytest.approx(exact, abs=1e-8)
    assert results[0]["message"] == f"only {len(exact)} of the 99 states asked for exist"


def test_a_sector_with_no_state_below_the_cut_is_skipped(run):
    skipped, solved = run(**CUT, electrons=2, shells=[3, 4], M=3)
    assert (skipped["status"], solved["status"]) == ("skipped", "converged")
    assert "below the cut" in skipped["message"]
    assert [row["M"] for row in run(**CUT, electrons=2, shells=3, M="all")] == [0, 1, 2]
    assert [row["status"] for row in run(**CUT, electrons=2, shells=2, sz=1, M=[0, 1])] == ["skipped", "converged"]


def test_a_state_above_the_cut_is_no_result(command):
    status, out, err = command("run --electrons 6 --shells 4 --interaction effective-cut")
    assert (status, "above the cut" in out, "1 failed" in out) == (1, True, True)
    assert "18.000" not in out + err
    results = qdflow.open("qdflow.zarr")
    assert "energy" not in results[0]
    assert "energy" not in results.ground_states()[0]
    with pytest.raises(qdflow.NotConvergedError, match="above the cut"):
        _ = results.points[0].energy


def test_only_the_states_above_the_cut_are_refused(run):
    rows = run(**CUT, electrons=4, shells=3, omega=3, states=6).rows
    assert rows[0]["status"] == "converged"
    assert "failed" in [row["status"] for row in rows]
    assert all(("energy" in row) == (row["weight_above_cut"] < 0.5) for row in rows)


def test_closed_shell_methods_cannot_escape_either(run):
    """Twelve electrons fill three shells, and pairs within the third lie above the cut of four."""
    methods = ["reference", "hf", "mp2", "cis", "ccd", "ccsd(t)"]
    for row in run(**CUT, method=methods, electrons=12, shells=4, omega=5):
        assert (row["status"], [name for name in row if "energy" in name]) == ("failed", ["energy_cut"])
    assert run(**CUT, method="ccsd", electrons=2, shells=5)[0]["energy"] == pytest.approx(3, abs=1e-8)
    rows = run(**CUT, method="cis", electrons=6, shells=4, omega=5, states=99).rows
    assert rows[0]["status"] == "converged"
    # From (0, -1) or (0, 1) into the fourth shell, as a singlet or a triplet.
    assert [row["status"] for row in rows].count("failed") == 4


def test_the_pairs_of_a_determinant_are_counted_like_its_electrons():
    """Two of four electrons share an orbital of shells 1 and 2. Only with both in shell 2 are they above the cut."""
    assert fock_darwin(4).shell[[0, 1, 3]].tolist() == [0, 1, 2]
    mixing = 0.3
    orbitals = np.zeros((10, 2))
    orbitals[0, 0], orbitals[[1, 3], 1] = 1, (np.sqrt(1 - mixing), np.sqrt(mixing))
    assert reference_above_cut(4, orbitals @ orbitals.T) == pytest.approx(mixing**2)


def test_table_8_2_of_the_thesis_comes_out(run):
    table = [row for row in read_table("fci.csv") if row["table"] == "8.2" and row["interaction"] == "effective-cut"]
    results = run(**CUT, electrons=4, shells=[row["shells"] for row in table])
    assert [row["energy"] for row in results] == pytest.approx([row["energy"] for row in table], abs=1e-7)
    assert ["above the cut" in row.get("message", "") for row in results] == [True, True, False, False, False, False]


def test_rows_that_a_store_already_holds_are_judged_and_mended(command, faulty_store):
    def cut_rows():
        rows = qdflow.open(faulty_store).select(**CUT)
        return {(row["method"], row["electrons"], row["omega"], row["M"]): row for row in rows}

    before = cut_rows()
    escaped = [("fci", 2, 0.01, 0), ("fci", 2, 1, 3), ("fci", 6, 1, 0), ("hf", 6, 1, 0)]
    for key in escaped:
        assert (before[key]["status"], "energy" in before[key]) == ("failed", False)
        assert "above the cut" in before[key]["message"]
    assert "running it again mends that" in before["fci", 2, 0.01, 0]["message"]
    assert before["fci", 4, 1, 0]["energy"] == pytest.approx(10.265250, abs=1e-6)  # table 8.2

    assert command("resume --max-iterations 999", faulty_store)[0] == 1
    after = cut_rows()
    assert [after[key]["status"] for key in escaped] == ["converged", "skipped", "failed", "failed"]
    for omega in (0.01, 0.02, 1):  # the second had only a checkpoint
        assert after["fci", 2, omega, 0]["energy"] == pytest.approx(exact_energy(omega), abs=1e-9)
    assert after["fci", 2, 1, 0] == before["fci", 2, 1, 0]
