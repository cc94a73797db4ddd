import numpy as np
import pytest

from qdflow.integrals.oscillator.coulomb import compute_integrals
from qdflow.methods.closed_shell import estimate as closed_shell_estimate
from qdflow.model.orbitals.oscillator import fock_darwin
from qdflow.model.sectors.sector import Sector
from tests.reference import read_table
from tests.tasks import count_tasks
from tests.twins import determinants
from tests.twins.spin_orbital import SpinOrbitalModel


def twin_model(electrons, shells, interaction, omega, coefficients):
    c, v = coefficients, determinants.four_index(compute_integrals(shells, interaction, omega**-0.5))
    v = np.einsum("pqrs,pa,qb,rc,sd->abcd", v, c, c, c, c, optimize=True)
    return SpinOrbitalModel(omega * c.T @ np.diag(fock_darwin(shells).shell + 1) @ c, omega * v, electrons)


@pytest.mark.long
@pytest.mark.parametrize(
    ("electrons", "shells", "omega", "interaction", "orbitals"),
    [
        (6, 4, 0.5, "effective", "hf"),
        (12, 4, 1.0, "effective", "hf"),
        (6, 5, 1.0, "bare", "hf"),
        (6, 4, 2.0, "effective", "oscillator"),
        (12, 4, 5.0, "bare", "oscillator"),  # the first with a non-diagonal Fock matrix among the occupied
    ],
)
def test_a_plain_spin_orbital_twin_agrees(run, electrons, shells, omega, interaction, orbitals):
    methods = ["reference", "ccd", "ccsd"] + (["mp2", "ccsd(t)"] if orbitals == "hf" else [])
    results = run(
        method=methods, electrons=electrons, shells=shells, omega=omega, interaction=interaction, orbitals=orbitals
    )
    c = results.points[0].orbitals()["coefficients"] if orbitals == "hf" else np.eye(len(fock_darwin(shells)))
    twin = twin_model(electrons, shells, interaction, omega, c)
    amplitudes = twin.solve(singles=True)
    expected = [twin.reference, twin.energy(*twin.solve(singles=False)), twin.energy(*amplitudes)]
    expected += [twin.mp2(), expected[-1] + twin.triples(*amplitudes)] if orbitals == "hf" else []
    assert [row["energy"] for row in results] == pytest.approx(expected, abs=1e-8)
    row = results.point(method="ccsd").rows[0]
    assert row["t1_diagnostic"] == pytest.approx(np.linalg.norm(amplitudes[0]) / np.sqrt(2 * electrons), abs=1e-7)
    assert row["largest_t2"] == pytest.approx(np.abs(amplitudes[1][::2, 1::2, ::2, 1::2]).max(), abs=1e-7)


@pytest.mark.parametrize("interaction", ["bare", "effective"])
@pytest.mark.parametrize("omega", [0.05, 1.0])
def test_ccsd_is_exact_for_two_electrons(run, interaction, omega):
    point = {"electrons": 2, "shells": 6, "omega": omega, "interaction": interaction}
    rows = run(method=["fci", "ccsd", "ccsd(t)"], orbitals=["hf", "oscillator"], **point).select(status="converged")
    assert len(rows) == 4
    assert np.ptp([row["energy"] for row in rows]) < 1e-9


@pytest.mark.parametrize(("electrons", "shells"), [(2, 1), (6, 2), (20, 4)])
def test_without_virtual_orbitals_every_method_gives_the_one_determinant(run, electrons, shells):
    results = run(
        method=["fci", "reference", "hf", "mp2", "cis", "ccd", "ccsd", "ccsd(t)"], electrons=electrons, shells=shells
    )
    assert len(results) == 8
    assert np.ptp([row["energy"] for row in results]) < 1e-11


def test_cis_is_fci_among_the_single_excitations(run):
    sector = Sector(fock_darwin(4), 3, 3, 0)
    listed = determinants.determinants(sector)
    singles = [n for n, each in enumerate(listed) if len(set(each) - {0, 1, 2, 10, 11, 12}) <= 1]
    matrix = determinants.dense_hamiltonian(sector, 3 * determinants.four_index(compute_integrals(4)))
    spin_squared = determinants.dense_spin_squared(sector)
    results = run(method="cis", electrons=6, shells=4, strength=3, states=50)
    for shift in (0, 10):  # of the triplets, which tells them from the singlets
        expected = np.linalg.eigvalsh((matrix + shift * spin_squared / 2)[np.ix_(singles, singles)])
        assert sorted(row["energy"] + shift * row["total_spin"] for row in results) == pytest.approx(
            expected, abs=1e-10
        )
    assert "only 7 of the 50" in results[0]["message"]


def test_hartree_fock_reports_its_parts_and_keeps_each_m_occupied(run):
    omega, (point,) = 0.01, run(method="hf", electrons=20, shells=8, omega=0.01).points
    row, orbitals, history, labels = point.rows[0], point.orbitals(), point.history(), fock_darwin(8)
    occupied = orbitals["coefficients"][:, orbitals["occupied"]]
    one_body = 2 * omega * (labels.shell + 1) @ (occupied**2).sum(axis=1)
    assert one_body + row["direct_energy"] + row["exchange_energy"] == pytest.approx(point.energy, abs=1e-10)
    assert one_body / 2 + orbitals["energies"][orbitals["occupied"]].sum() == pytest.approx(point.energy, abs=1e-10)
    v = omega**0.5 * determinants.four_index(compute_integrals(8))
    assert 2 * np.einsum("pqrs,pr,qs", v, occupied @ occupied.T, occupied @ occupied.T) == pytest.approx(
        row["direct_energy"]
    )
    assert np.bincount(labels.m + 7, (occupied**2).sum(axis=1))[4:11] == pytest.approx([1, 1, 2, 2, 2, 1, 1])
    assert (history[-1, 0], len(history)) == (point.energy, row["iterations"])
    assert np.diff(history[:, 0]).max() < 1e-11
    assert history[-1, 2] < 1e-6 * history[0, 2]


def test_a_root_that_ends_is_unconverged_and_never_a_number(run):
    (row,) = run(method="ccd", orbitals="oscillator", electrons=6, shells=5, omega=0.1)
    assert (row["status"], "energy" in row, "last_energy" in row) == ("unconverged", False, False)
    assert "followed only up to" in row["message"]


@pytest.mark.long
def test_the_root_is_the_one_that_continues_from_strong_confinement(run):
    """A plain DIIS iteration lands on another root, 13.1118, at omega 0.5."""
    twin = SpinOrbitalModel(
        np.diag(fock_darwin(6).shell + 1.0), 2**0.5 * determinants.four_index(compute_integrals(6)), 6
    )
    results = run(
        method="ccd", orbitals="oscillator", electrons=6, shells=6, omega=[0.5, 0.501, 0.51, 0.53, 0.57, 0.65]
    )
    omegas, energies = zip(*((row["omega"], row["energy"]) for row in results), strict=True)
    slopes = np.diff(energies) / np.diff(omegas)
    assert slopes[1:] == pytest.approx(slopes[:-1], rel=0.1)  # a jump to that root would change one by far more
    assert "doubtful" in results[0]["message"]

    found = results.points[0].amplitudes()
    a, b, i, j = found["t2_orbitals"].T
    spatial = np.zeros((3, 3, 18, 18))
    spatial[i, j, a - 3, b - 3] = found["t2"]
    t2 = np.kron(spatial, np.einsum("ia,jb->ijab", np.eye(2), np.eye(2)))
    t1, t2 = np.zeros((6, 36)), t2 - t2.swapaxes(2, 3)
    assert np.abs(twin.residuals(t1, t2)[1]).max() < 1e-8
    assert 0.5 * twin.energy(t1, t2) == pytest.approx(energies[0], abs=1e-10)


@pytest.mark.long
def test_blocks_and_triples_spread_over_workers_give_pyscfs_energies(process_client, run, tmp_path, monkeypatch):
    monkeypatch.setattr(closed_shell_estimate, "_LARGE_ELEMENTS", 0)
    point = {
        "method": ["hf", "mp2", "ccsd(t)"],
        "electrons": 12,
        "shells": 8,
        "omega": 0.5,
        "client": process_client,
        "store": tmp_path / "s",
    }
    names = count_tasks(process_client, lambda: run(**point, max_iterations=[4]))
    assert (names["integrals"], names["ladder"], names["ccsd"]) == (8, 4 * 8, 4)
    results = []
    names = count_tasks(process_client, lambda: results.extend(run(**point)))
    assert (names["hf"], names["hamiltonian"], names["ccsd"]) == (1, 1, results[2]["iterations"] - 4)
    assert names["triples"] > 1
    pyscf = {
        row["method"]: row["energy"]
        for row in read_table("hf-cc.csv")
        if (row["source"], row["electrons"], row["shells"]) == ("pyscf", 12, 8)
    }
    assert [row["energy"] for row in results] == pytest.approx([pyscf[row["method"]] for row in results], abs=1e-6)
