"""Any Hamiltonian, from a FCIDUMP."""

import json
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscf import ao2mo, cc, fci, gto, scf
from pyscf.tools import fcidump

import qdflow
from qdflow.integrals.fcidump.reading import parse_fcidump
from qdflow.sweep.reading.request import read_request

WATER = "O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692"
HUBBARD = """ &FCI NORB=2,NELEC=2,MS2=0,
  ORBSYM=1,1,
  ISYM=1,
 &END
 4.0 1 1 1 1
 4.0 2 2 2 2
 -1.0 2 1 0 0
 0.5 0 0 0 0
"""


def molecule(path, atoms, basis, symmetry=True, molpro_orbsym=False):
    field = scf.RHF(gto.M(atom=atoms, basis=basis, symmetry=symmetry, verbose=0)).run(conv_tol=1e-12)
    fcidump.from_scf(field, str(path), molpro_orbsym=molpro_orbsym)
    return field


def energies(results):
    return [row["energy"] for row in results]


@pytest.mark.long
@pytest.mark.parametrize(
    ("atoms", "basis", "with_fci", "written"),
    [
        ("Be", "6-31g", True, {"symmetry": "D2h"}),
        ("Be", "6-31g", True, {"symmetry": False}),
        (WATER, "sto-3g", True, {"molpro_orbsym": True}),
        (WATER, "6-31g", False, {}),
        ("N 0 0 0; N 0 0 1.1", "cc-pvdz", False, {}),
    ],
)
def test_atoms_and_molecules_have_pyscfs_energies(run, tmp_path, atoms, basis, with_fci, written):
    field = molecule(path := tmp_path / "FCIDUMP", atoms, basis, **written)
    clusters = cc.CCSD(field).run(conv_tol=1e-11, conv_tol_normt=1e-9)
    expected = {"hf": field.e_tot, "ccsd": clusters.e_tot, "ccsd(t)": clusters.e_tot + clusters.ccsd_t()}
    expected |= {"fci": fci.FCI(field).run(conv_tol=1e-12).e_tot} if with_fci else {}
    rows = list(run(integrals=path, method=list(expected)))
    assert energies(rows) == pytest.approx(list(expected.values()), abs=2e-8, rel=0)
    assert not any("message" in row for row in rows)


def test_states_have_the_irreps_of_the_file_and_its_density_matrix(run, tmp_path):
    field = molecule(path := tmp_path / "FCIDUMP", WATER, "sto-3g", molpro_orbsym=True)
    point, solver = run(integrals=path, states=2).point(), fci.FCI(field).run(conv_tol=1e-13)
    lowest_b1 = fci.FCI(field).run(wfnsym="B1").e_tot
    assert [(row["irrep"], row["total_spin"]) for row in point.rows] == [(1, 0), (2, 1)]
    assert point.rows[1]["energy"] == pytest.approx(lowest_b1, abs=1e-8)
    turned = point.basis.coefficients @ point.density_matrix() @ point.basis.coefficients.T
    assert turned == pytest.approx(solver.make_rdm1(solver.ci, 7, 10), abs=1e-5)
    assert point.history()[:, 0].min() == pytest.approx(point.energy, abs=1e-8)
    for evaluate in (point.density_at, point.pair_distribution, point.basis.evaluate, point.basis.potential):
        with pytest.raises(qdflow.InputError, match="does not say where its orbitals are"):
            evaluate(0, 0)


@pytest.mark.long
@pytest.mark.parametrize(
    ("dot", "sector"),
    [
        ({"shells": 3, "omega": 1e-4, "strength": 0.01, "electrons": 2}, {}),
        ({"shells": 3, "electrons": 6}, {"method": ["hf", "ccsd(t)", "fci"]}),
        ({"shells": 5, "electrons": 6}, {"method": "ccsd"}),
        ({"shells": 3, "omega_z": 1, "electrons": 2}, {"method": ["mp2", "fci"]}),
        ({"well": "double", "separation": 3, "gate_distance": 2, "basis_size": 8, "electrons": 3, "sz": 1.5}, {}),
    ],
)
def test_our_own_exports_come_back(run, command, dot, sector):
    flags = [word for name, value in dot.items() for word in (f"--{name.replace('_', '-')}", value)]
    assert command("integrals --format fcidump --output FCIDUMP", *flags)[0] == 0
    rows = run(integrals="FCIDUMP", **sector)
    assert energies(rows) == pytest.approx(energies(run(**dot, **sector)), rel=1e-9)
    assert not any("the file" in row.get("message", "") for row in rows)


def test_a_smaller_basis_keeps_the_lowest_orbitals_and_says_so(run, command):
    command("integrals --format fcidump --output FCIDUMP --shells 4")
    (row,) = run(integrals="FCIDUMP", shells=3)
    assert row["energy"] == pytest.approx(run(electrons=2, shells=3).point().energy)
    assert "only 6 of the file's 10 orbitals" in row["message"]


def test_a_model_is_swept_resumed_without_its_files_and_drawn(command):
    """Two Hubbard sites have the energy U / 2 - sqrt(U^2 / 4 + 4 t^2)."""
    for hopping in (1, 2, 10):
        Path(f"t_{hopping}.fcidump").write_text(HUBBARD.replace("-1.0", f"-{hopping}.0"))
    command("run --integrals t_*.fcidump --strength 1,2 --solver lanczos --max-iterations 1 --store m.zarr")
    Path("t_1.fcidump").rename("first")
    Path("t_2.fcidump").unlink()
    assert command("resume m.zarr --max-iterations 50")[0] == 0
    rows = json.loads(command("results m.zarr --json")[1])
    expected = {(f"t_{t}.fcidump", u): 0.5 + 2 * u - np.hypot(2 * u, 2 * t) for t in (1, 2, 10) for u in (1, 2)}
    assert {(row["well"], row["strength"]): row["energy"] for row in rows} == pytest.approx(expected)
    for wanted in ({"integrals": "first"}, {"well": "first"}, {"well": "t_1.fcidump"}):
        assert {row["well"] for row in qdflow.open("m.zarr").select(**wanted)} == {"t_1.fcidump"}
    assert dict(qdflow.open("m.zarr").to_xarray().sizes) == {"strength": 2, "well": 3}
    assert qdflow.open("m.zarr").plot("spectrum").axes[0].lines[0].get_xdata().tolist() == [1, 2, 10]
    assert command("plot m.zarr")[0] == 0


def test_a_cluster_finds_the_same_points_in_the_copies_that_it_is_sent(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    for hopping in (1, 2):
        (tmp_path / f"t_{hopping}.fcidump").write_text(HUBBARD.replace("-1.0", f"-{hopping}.0"))
    here = read_request(None, {"integrals": "~/t_*.fcidump"})
    monkeypatch.setenv("HOME", str(tmp_path / "elsewhere"))
    there = read_request(None, {"integrals": "~/t_*.fcidump"}, here.integrals.paths)
    assert there.points == here.points
    assert [point.dot.confinement.well for point in there.points] == ["~/t_1.fcidump", "~/t_2.fcidump"]


@pytest.mark.parametrize(
    "text",
    [
        "&FCI\nNORB=2,\nNELEC=2,\nMS2=0,\nUHF=.FALSE.,\nORBSYM=1,1,\nISYM=1,\nPNTGRP=C1,\n&END\n"
        "  4.00000000000000000000E+00   1   1   1   1\n  4.0E+00   2   2   2   2\n -1.0E+00   2   1   0   0\n"
        " -7.0E+00   1   0   0   0\n  5.0E-01   0   0   0   0",
        " &FCI NORB=  2,NELEC= 2,MS2= 0,\n  ORBSYM=2*1\n  ISYM=1\n /\n  0.4000D+01   1   1   1   1\n"
        "  0.4000D+01   2   2   2   2\n  0.0000-100   2   1   1   1\n -0.1000D+01   1   2   0   0\n  0.5D0 0 0 0 0\n",
        "# two sites\n$fci norb = 2 nelec = 2 ! at half filling / or so\n$end\n\n4,1,1,1,1\n4,2,2,2,2 ! U\n"
        "-1,2,1,0,0\n-1,1,2,0,0\n.5,0,0,0,0\n",
    ],
    ids=["psi4", "molpro", "by hand"],
)
def test_spellings_of_one_hamiltonian(text):
    hamiltonian, header = parse_fcidump(text, "file")
    assert (hamiltonian.digest, header.electrons) == (parse_fcidump(HUBBARD, "file")[0].digest, 2)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("ISYM=1,", "IUHF=1,", "separate orbitals for the two spins"),
        ("ISYM=1,", "UHF=.TRUE.,", "separate orbitals for the two spins"),
        (" -1.0", " 0.0 0 0 0 0\n -1.0", "line 9: this is a second constant"),
        ("ISYM=1,", "SYMLZ=0,-1,", "complex orbitals"),
        ("NORB=2,", "", "must give NORB"),
        ("NORB=2", "NORB=two", "NORB is 'TWO'"),
        ("NELEC=2", "NELEC=5", "does not suit its NORB"),
        ("4.0 2 2 2 2", "4.0 2 2 2 3", "line 6: .* from 1 to NORB = 2"),
        ("4.0 2 2 2 2", "4.0 0 0 2 2", "line 6: .* zeros last"),
        ("4.0 2 2 2 2", "nan 2 2 2 2", "line 6: this is not a finite number"),
        ("4.0 2 2 2 2", "(4.0,0.1) 2 2 2 2", "line 6: the elements are complex"),
        ("4.0 2 2 2 2", "( 4.0, 0.1) 2 2 2 2", "line 6: the elements are complex"),
        ("4.0 2 2 2 2", "4.0 0.1 2 2 2 2", "line 6: the elements are complex"),
        ("4.0 2 2 2 2", "4+0.1j 2 2 2 2", "line 6: the elements are complex"),
        ("4.0 2 2 2 2", "4,0 2 2 2 2", "line 6: .* decimal commas"),
        (" 0.5", " 1.0 1 2 0 0\n 0.5", "line 8: this element must equal an earlier one, -1"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(old, new, cause):
    with pytest.raises(qdflow.InputError, match=cause):
        parse_fcidump(HUBBARD.replace(old, new), "file")


def test_a_model_that_is_cut_off_is_refused_unless_it_lacks_only_its_constant():
    whole = HUBBARD[: HUBBARD.index("0.5")].strip()
    for text in (HUBBARD[:end] for end in range(len(" &FCI"), len(HUBBARD.rstrip()))):
        if text.strip() != whole:
            with pytest.raises(qdflow.InputError, match="cut off"):
                parse_fcidump(text, "file")
    with warnings.catch_warnings(action="error"):
        assert parse_fcidump(whole, "file")[0].digest == parse_fcidump(whole + "\n0 0 0 0 0", "file")[0].digest


def test_a_molecule_that_is_cut_off_after_any_line_is_refused_or_warned_of(tmp_path):
    molecule(path := tmp_path / "FCIDUMP", WATER, "sto-3g")
    *lines, _ = path.read_text().splitlines(keepends=True)
    for end in range(1, len(lines)):
        with pytest.raises(qdflow.InputError, match="cut off"):
            parse_fcidump("".join(lines[:end]), "file")
    with pytest.warns(qdflow.QdflowWarning, match="look like a molecule's, so it may be cut off"):
        parse_fcidump("".join(lines), "file")


def test_unlike_dots_with_one_of_them_detuned_need_no_constant():
    repulsions = "4 1 1 1 1\n5 2 2 2 2\n6 3 3 3 3\n1 2 2 1 1\n1 3 3 2 2\n0.5 3 3 1 1\n"
    with warnings.catch_warnings(action="error"):
        hamiltonian, _ = parse_fcidump(f"&FCI NORB=3 /\n{repulsions}-2 1 1 0 0\n-1 2 1 0 0\n-1 3 2 0 0", "file")
    assert hamiltonian.constant == 0


def test_a_chain_that_has_lost_its_last_link_is_warned_of():
    with pytest.warns(qdflow.QdflowWarning, match="last orbital has no one-body element"):
        parse_fcidump("&FCI NORB=3 /\n4 1 1 1 1\n4 2 2 2 2\n4 3 3 3 3\n-1 2 1 0 0\n", "file")


def test_the_digest_of_a_file_with_eightfold_symmetry_is_the_released_one():
    text = HUBBARD.replace(" -1.0", " 0.3 2 1 2 1\n 0.1 2 1 1 1\n -1.0")
    with pytest.warns(qdflow.QdflowWarning, match="pairing model"):
        assert parse_fcidump(text, "file")[0].digest == "63cb58f0be96e961"


def test_a_file_of_spin_orbitals_is_warned_of(run, tmp_path):
    field = scf.RHF(gto.M(atom="H 0 0 0; H 0 0 0.74", basis="6-31g", verbose=0)).run()
    orbitals, spins = field.mo_coeff, np.eye(2)
    h = np.kron(orbitals.T @ field.get_hcore() @ orbitals, spins)
    v = np.kron(ao2mo.restore(1, field.mol.ao2mo(orbitals), 4), np.multiply.outer(spins, spins))
    fcidump.from_integrals(path := str(tmp_path / "FCIDUMP"), h, v, 8, 2)
    for row in [*run(integrals=path, method=["hf", "fci"]), *run(integrals=path, basis_size=4)]:
        assert "may list spin orbitals" in row["message"]


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.integers(len(" &FCI "), len(HUBBARD)), st.integers(0, 3), st.text("0123456789-+.,*=/&eD \nX", max_size=4))
@pytest.mark.filterwarnings("ignore::qdflow.QdflowWarning")
def test_any_slip_is_read_or_refused(place, dropped, typed):
    try:
        hamiltonian, _ = parse_fcidump(HUBBARD[:place] + typed + HUBBARD[place + dropped :], "file")
    except qdflow.InputError as error:
        assert re.match(r"file\b", str(error))
    else:
        assert np.isfinite(hamiltonian.flattened()).all()


def test_a_symmetry_that_the_elements_break_is_not_used():
    with pytest.warns(qdflow.QdflowWarning, match="no symmetry is used"):
        hamiltonian, _ = parse_fcidump(HUBBARD.replace("ORBSYM=1,1", "ORBSYM=1,2"), "file")
    assert hamiltonian.digest == parse_fcidump(HUBBARD, "file")[0].digest


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"omega": 2}, "Leave out omega"),
        ({"material": "GaAs"}, "Leave out material"),
        ({"M": 1}, "have no M"),
        ({"basis_size": 3}, "has only 2 orbitals"),
        ({"interaction": "effective"}, "leave out `interaction`"),
        ({"method": "hf", "electrons": 3}, "an even number of electrons"),
    ],
)
def test_what_has_no_meaning_is_refused(run, tmp_path, parameters, cause):
    (path := tmp_path / "FCIDUMP").write_text(HUBBARD)
    with pytest.raises(qdflow.InputError, match=cause):
        run(integrals=path, **parameters)
