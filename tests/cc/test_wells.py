"""The closed-shell methods in wells that have orbitals of their own."""

import numpy as np
import pytest

import qdflow

LADDER = ["hf", "mp2", "ccsd", "ccsd(t)"]
RING = "2*(r-2)^2"
LOPSIDED = {"well": "0.5*x^2 + 0.8*y^2 + 0.1*x^3 + 0.15*x^2*y + 0.05*r^4", "omega_c": 0.6, "basis_size": 8}
# PySCF 2.15 on the same integrals. In this ellipse, Hartree-Fock fills another parity than free electrons do.
ELLIPSE = {"electrons": 6, "basis_size": 16, "anisotropy": 1.8}
OF_ELLIPSE = [26.24033459, 25.83496619, 25.77677402, 25.76611747]
DOUBLE_DOT = {"electrons": 4, "basis_size": 14, "well": "double", "separation": 3, "detuning": 0.4}
OF_DOUBLE_DOT = [7.84751295, 7.60323422, 7.56412222, 7.56094482]


def energies(results):
    return [row["energy"] for row in results]


@pytest.mark.parametrize(("dot", "expected"), [(ELLIPSE, OF_ELLIPSE), (DOUBLE_DOT, OF_DOUBLE_DOT)])
def test_pyscf_agrees(run, dot, expected):
    assert energies(run(method=LADDER, **dot)) == pytest.approx(expected, abs=1e-7)


@pytest.mark.long
@pytest.mark.parametrize("well", ["0.5*(x^2 + y^2)", "0.5*r^2"])
def test_a_parabola_as_a_formula_has_the_energies_of_its_shells(run, well):
    point = {"method": ["hf", "ccsd(t)"], "electrons": 6, "shells": 4}
    assert energies(run(**point, well=well)) == pytest.approx(energies(run(**point)), abs=1e-7)


def test_a_mirror_that_is_barely_broken_changes_nothing(run):
    point = {"method": ["hf", "ccsd(t)", "cis"], "states": 4, "electrons": 4, "basis_size": 9, "omega_c": 0.5}
    mirrored, broken = (run(**point, well=f"0.125*x^2 + 0.3*y^2{more}") for more in ("", " + 1e-6*(x^3 + y^3)"))
    assert energies(broken) == pytest.approx(energies(mirrored), abs=1e-7)
    assert [np.iscomplexobj(each.points[0].density_matrix()) for each in (mirrored, broken)] == [False, True]


@pytest.mark.parametrize(
    "dot",
    [LOPSIDED, {"well": "double", "separation": 9, "detuning": 0.05, "basis_size": 10}],
    ids=["complex", "distant"],
)
def test_ccsd_is_exact_for_two_electrons(run, dot):
    fci, ccsd = energies(run(method=["fci", "ccsd"], electrons=2, spin=0, **dot))
    assert ccsd == pytest.approx(fci, abs=1e-8)


@pytest.mark.long
def test_complex_amplitudes_resume_and_are_read_back(run, tmp_path, monkeypatch):
    point = {"method": "ccsd(t)", "electrons": 4, **LOPSIDED}
    whole = run(**point).point()
    monkeypatch.setattr("qdflow.store.storage.StoreFolder.largest_packed", 0)
    assert run(**point, max_iterations=8, store=tmp_path / "s")[0]["status"] == "unconverged"
    resumed = run(**point, store=tmp_path / "s").point()
    assert resumed.energy == pytest.approx(whole.energy, abs=1e-9)
    residuals = resumed.history()[:, 1]
    assert residuals[8] == pytest.approx(whole.history()[8, 1])
    assert np.abs(whole.amplitudes()["t2"].imag).max() > 1e-4
    np.testing.assert_allclose(resumed.amplitudes()["t2"], whole.amplitudes()["t2"], atol=1e-8)


def test_a_complex_density_is_that_of_fci_where_the_repulsion_is_weak(run):
    """The two agree to first order in the strength, which a transposed density matrix would not."""
    hf, fci = run(method=["hf", "fci"], electrons=2, strength=1e-3, **LOPSIDED).points
    assert np.abs(fci.density_matrix().imag).max() > 1e-6
    np.testing.assert_allclose(hf.density_matrix(), fci.density_matrix(), atol=2e-7)


@pytest.mark.parametrize(("total_m", "sign"), [(0, 1), ("all", -1)])
def test_a_ring_in_a_field_finds_the_m_of_its_closed_shell(run, total_m, sign):
    ring = {"well": RING, "omega_c": 0.7 * sign, "basis_size": 13, "electrons": 2}
    ccsd, cis = run(method=["ccsd", "cis"], M=total_m, **ring)
    assert ccsd["M"] == cis["M"] == 2 * sign  # 1.4 flux quanta thread it, and so m = 1 is lowest
    assert ccsd["energy"] == pytest.approx(run(M=2 * sign, spin=0, **ring)[0]["energy"], abs=1e-8)


def test_another_m_than_the_closed_shells_is_refused(run):
    with pytest.raises(qdflow.InputError, match="which has M = 2 and sz = spin = 0"):
        run(method="hf", well=RING, omega_c=0.7, basis_size=13, electrons=2, M=1)


@pytest.mark.parametrize("well", ["0.5*(x^2 + y^2)", "0.5*r^2"])
def test_an_open_shell_is_skipped_with_the_closed_ones_beside_it(run, well):
    closed, odd, degenerate = run(method="hf", well=well, electrons=[2, 3, 4], basis_size=6)
    assert [row["status"] for row in (closed, odd, degenerate)] == ["converged", "skipped", "skipped"]
    assert "an even number of electrons, not 3" in odd["message"]
    assert "part of a degenerate level of this well (2 or 6 would close one)" in degenerate["message"]


def test_distant_dots_warn_that_a_restricted_reference_misleads(run):
    methods = ["hf", "cis", "ccd"]
    for row in run(method=methods, well="double", separation=6, detuning=[0, 2], electrons=2, basis_size=8):
        assert ("two unpaired electrons" in row.get("message", "")) == (row["detuning"] == 0)
