"""Whole runs against published and exact values."""

import numpy as np
import pytest

from qdflow.model.orbitals.oscillator import fock_darwin
from tests.reference import TOLERANCES, parameters, read_table, sweep_text


def run_rows(run, tmp_path, rows, **more):
    (tmp_path / "rows.toml").write_text(sweep_text(rows))
    results = run(tmp_path / "rows.toml", **more)
    return [results.point(**parameters(row)) for row in rows]


@pytest.mark.long
@pytest.mark.parametrize("solver", ["davidson", "lanczos"])
def test_fci_matches_an_independent_code(run, tmp_path, solver):
    cheap = [row for row in read_table("fci.csv") if row["energy"] and row["dimension"] < 30_000]
    rows = cheap[::17] + [row for row in cheap if row["shells"] in (11, 20)][::3]
    assert {row["interaction"] for row in rows} == {"bare", "effective", "effective-cut"}
    for row, point in zip(rows, run_rows(run, tmp_path, rows, solver=solver), strict=True):
        assert point.energy == pytest.approx(row["energy"], abs=1e-7), row
        assert point.rows[0]["dimension"] == row["dimension"]


@pytest.mark.long
def test_closed_shell_methods_match_pyscf_and_the_literature(run, tmp_path):
    table = [row for row in read_table("hf-cc.csv") if row["shells"] <= 10]
    rows = [row for row in table if row["source"] in ("pyscf", "computed")] + [
        row for row in table if row["orbitals"] == "hf"
    ][::11]
    # docs/accuracy.md explains why the other rows on oscillator orbitals are set aside.
    rows += [row for row in table if row["orbitals"] == "oscillator" and row["electrons"] <= 6 and row["omega"] >= 1][
        ::4
    ]
    for row, point in zip(rows, run_rows(run, tmp_path, rows), strict=True):
        assert point.energy == pytest.approx(row["energy"], abs=TOLERANCES[row["source"]]), row


def test_without_interaction_every_method_gives_the_oscillator_energy(run):
    results = run(
        method=["hf", "ccd", "fci"],
        electrons=[2, 6, 12],
        shells=4,
        omega=0.3,
        strength=0,
        interaction=["bare", "effective"],
    )
    assert len(results) == 18
    for row in results:
        assert row["energy"] == pytest.approx(0.3 * {2: 2, 6: 10, 12: 28}[row["electrons"]], abs=1e-10)


def test_two_electrons_with_the_cut_effective_interaction_give_exactly_three(run):
    for row in run(electrons=2, shells=[1, 2, 5, 12], interaction="effective-cut"):
        assert row["energy"] == pytest.approx(3, abs=1e-10)


def test_opposite_m_and_sz_agree(run):
    energies = [row["energy"] for row in run(electrons=5, shells=4, omega=0.28, M=[-3, 3], sz=[-0.5, 0.5])]
    assert len(energies) == 4
    assert np.ptp(energies) < 1e-9


def test_one_electron_has_the_orbital_energies(run):
    energies = [row["energy"] for row in run(electrons=1, shells=4, omega=2, M="all")]
    assert energies == pytest.approx([2, 4, 6, 8])


@pytest.mark.parametrize("tolerance", [1e-4, 1e-6])
@pytest.mark.parametrize("solver", ["davidson", "lanczos"])
def test_a_triplet_under_the_lowest_singlet_is_not_missed(run, solver, tolerance):
    """OpenFCI: the singlet of this sector lies at 23.689441."""
    (row,) = run(electrons=4, shells=6, strength=6, solver=solver, tolerance=tolerance)
    assert (row["energy"], row["total_spin"]) == (pytest.approx(23.638717198, abs=1e-7), 1)


def test_stored_arrays_describe_the_solution(run):
    from qdflow.integrals.oscillator.coulomb import compute_integrals
    from qdflow.model.sectors.sector import Sector
    from tests.twins.determinants import dense_hamiltonian, four_index

    results, v = run(method=["hf", "ccd", "fci"], electrons=6, shells=3), four_index(compute_integrals(3))
    fci, hf, ccd = (results.point(method=method) for method in ("fci", "hf", "ccd"))
    matrix = dense_hamiltonian(Sector(fock_darwin(3), 3, 3, 0), v)
    assert np.linalg.norm(matrix @ fci.vector() - fci.energy * fci.vector()) < 1e-6

    c = hf.orbitals()["coefficients"]
    v = np.einsum("pqrs,pa,qb,rc,sd->abcd", v, c, c, c, c, optimize=True)
    h, o = c.T @ np.diag(fock_darwin(3).shell + 1) @ c, slice(0, 3)
    fock = h + 2 * np.einsum("piqi->pq", v[:, o, :, o]) - np.einsum("piiq->pq", v[:, o, o, :])
    np.testing.assert_allclose(fock, np.diag(hf.orbitals()["energies"]), atol=1e-9)
    assert np.trace((h + fock)[o, o]) == pytest.approx(hf.energy, abs=1e-10)

    amplitudes = ccd.amplitudes()
    a, b, i, j = amplitudes["t2_orbitals"].T
    assert hf.energy + (2 * v[i, j, a, b] - v[i, j, b, a]) @ amplitudes["t2"] == pytest.approx(ccd.energy, abs=1e-10)
    assert fci.provenance["libraries"]["numpy"] == np.__version__
