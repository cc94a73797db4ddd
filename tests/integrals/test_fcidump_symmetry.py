"""A FCIDUMP without 8-fold symmetry is solved as it is meant, or refused if that cannot be told."""

from itertools import product

import numpy as np
import pytest
from pyscf import ao2mo, cc, fci, gto, mp, scf, tdscf

import qdflow
from qdflow.integrals.fcidump.reading import parse_fcidump
from qdflow.integrals.oscillator.coulomb import compute_integrals
from qdflow.model.orbitals.listed import ListedHamiltonian
from qdflow.store.corrections.fcidumps import has_doubtful_file
from qdflow.store.corrections.old_result import OldResult
from qdflow.store.inputs import keep_hamiltonian
from qdflow.store.layout import INPUTS
from tests.twins.determinants import four_index


def four(i, j, k, m):
    return [(i, j, k, m), (k, m, i, j), (j, i, m, k), (m, k, j, i)]


def eight(i, j, k, m):
    return four(i, j, k, m) + four(j, i, k, m)


LISTINGS = {
    "all": lambda place: True,
    "first of four": lambda place: place == min(four(*place)),
    "last of four": lambda place: place == max(four(*place)),
}


def text_of(h, v, electrons, listed=LISTINGS["all"], header="", constant=0.0):
    """`v` is in chemists' order."""
    places = [tuple(place) for place in np.argwhere(abs(v) > 1e-12).tolist() if listed(tuple(place))]
    lines = [f"{v[place]:.16g} " + " ".join(str(index + 1) for index in place) for place in places]
    lines += [f"{h[i, j]:.16g} {i + 1} {j + 1} 0 0" for i, j in np.argwhere(np.tril(abs(h) > 1e-12))]
    return "\n".join([f"&FCI NORB={len(h)}, NELEC={electrons}, {header} /", *lines, f"{constant:.16g} 0 0 0 0"])


def digest(*arguments, **options):
    return parse_fcidump(text_of(*arguments, **options), "file")[0].digest


def ring(sites):
    """Hubbard's, with U = 4, in plane waves."""
    i, j, k, m = np.indices((sites,) * 4)
    return np.diag(-2 * np.cos(2 * np.pi * np.arange(sites) / sites)), 4 / sites * ((i - j + k - m) % sites == 0)


def dot(shells):
    integrals = compute_integrals(shells)
    return np.diag(integrals.orbitals.energies), four_index(integrals).swapaxes(1, 2).round(12)


def spectrum(h, v, electrons):
    """By PySCF's product for elements without symmetry, applied to every determinant."""
    size, count = len(h), fci.cistring.num_strings(len(h), electrons // 2)
    whole = fci.direct_nosym.absorb_h1e(h, v, size, electrons, 0.5)
    units = np.eye(count**2).reshape(-1, count, count)
    return np.linalg.eigvalsh([fci.direct_nosym.contract_2e(whole, unit, size, electrons).ravel() for unit in units])


def random_hamiltonian(size):
    random = np.random.default_rng(0)
    h, v = random.normal(size=(size, size)), 0.1 * random.normal(size=(size,) * 4)
    return h + h.T, sum(v.transpose(order) for order in four(0, 1, 2, 3))


def energies(results):
    return [row["energy"] for row in results]


def test_a_ring_in_plane_waves_has_the_states_of_its_sites(run, tmp_path):
    hopping, on_site = -np.roll(np.eye(4), 1, axis=0), np.zeros((4,) * 4)
    np.fill_diagonal(on_site, 4)
    (path := tmp_path / "FCIDUMP").write_text(text_of(*ring(4), 4))
    rows = list(run(integrals=path, states=6))
    assert energies(rows) == pytest.approx(spectrum(hopping + hopping.T, on_site, 4)[:6], abs=1e-9)
    assert (rows[0]["total_spin"], "message" in rows[0]) == (0, False)


@pytest.mark.parametrize("effort", [{}, {"solver": "lanczos", "states": 1}], ids=str)
def test_random_elements_give_pyscfs_spectrum(run, tmp_path, effort):
    h, v = random_hamiltonian(6)
    (path := tmp_path / "FCIDUMP").write_text(text_of(h, v, 6, LISTINGS["first of four"]))
    found = energies(run(integrals=path, **{"states": 3} | effort))
    assert found == pytest.approx(spectrum(h, v, 6)[: len(found)], abs=1e-8)


@pytest.mark.long
def test_every_method_gives_a_molecule_in_orbitals_of_one_lz_its_energy_in_real_ones(run, tmp_path):
    field = scf.RHF(gto.M(atom="F 0 0 0; H 0 0 0.92", basis="6-31g", symmetry="C2v", verbose=0)).run(conv_tol=1e-13)
    size, irreps = len(field.mo_energy), field.get_orbsym()
    turn = np.eye(size, dtype=complex)
    for x, y in zip(np.flatnonzero(irreps == 2), np.flatnonzero(irreps == 3), strict=True):
        sign = np.sign(field.mo_coeff[:, x].sum() * field.mo_coeff[:, y].sum())
        turn[np.ix_([x, y], [x, y])] = np.array([[1, 1], [1j * sign, -1j * sign]]) / np.sqrt(2)
    h = turn.conj().T @ field.mo_coeff.T @ field.get_hcore() @ field.mo_coeff @ turn
    v = ao2mo.restore(1, field.mol.ao2mo(field.mo_coeff), size)
    v = np.einsum("pqrs,pi,qj,rk,sl->ijkl", v, turn.conj(), turn, turn.conj(), turn, optimize=True)
    assert abs(v.imag).max() < 1e-9 < 0.1 < abs(v - v.swapaxes(0, 1)).max()
    text = text_of(h.real, v.real, 10, LISTINGS["last of four"], constant=field.energy_nuc())
    (path := tmp_path / "FCIDUMP").write_text(text)

    clusters = cc.CCSD(field).run(conv_tol=1e-11, conv_tol_normt=1e-9)
    expected = {"hf": field.e_tot, "reference": field.e_tot, "mp2": mp.MP2(field).run().e_tot}
    expected |= {"ccsd": clusters.e_tot, "ccsd(t)": clusters.e_tot + clusters.ccsd_t()}
    found = {row["method"]: row["energy"] for row in run(integrals=path, method=list(expected), orbitals="hf")}
    assert found == pytest.approx(expected, abs=2e-8)
    singlets = energies(run(integrals=path, method="cis", orbitals="hf", spin=0, states=2))
    singles = tdscf.TDA(field).get_ab()[0].reshape(30, 30)
    assert singlets[1] - singlets[0] == pytest.approx(np.linalg.eigvalsh(singles)[0], abs=1e-7)
    ions = [(9, "hole", clusters.ipccsd), (11, "electron", clusters.eaccsd)]
    for electrons, kind, solve in ions:
        (row,) = run(integrals=path, method="eom-ccsd", electrons=electrons, quasiparticle=kind)
        assert row["energy"] == pytest.approx(clusters.e_tot + solve(nroots=1)[0], abs=1e-6)


@pytest.mark.parametrize("listing", LISTINGS)
@pytest.mark.parametrize("model", [ring(4), ring(5), ring(6), dot(3), dot(4)], ids=["4", "5", "6", "dot 3", "dot 4"])
def test_the_elements_alone_show_the_symmetry_however_they_are_listed(model, listing):
    assert digest(*model, 2, LISTINGS[listing]) == digest(*model, 2, header="IGENERAL=1")
    assert parse_fcidump(text_of(*model, 2, LISTINGS[listing]), "file")[0].odd_part.any()


@pytest.mark.filterwarnings("ignore:the ORBSYM")
@pytest.mark.parametrize(
    ("model", "header"),
    [
        (ring(3), "IGENERAL=1"),
        (ring(3), "KSYM=0,1,2, KMOD=3"),
        (ring(3), "ORBSYM=1,2,3"),
        (dot(2), "SYMLZ=0,-1,1"),
        (dot(2), "ORBSYM=0,-1,1"),
    ],
)
def test_a_few_elements_need_the_header(model, header):
    with pytest.raises(qdflow.InputError, match=r"line \d+: .* too few to tell .* IGENERAL=1"):
        digest(*model, 2, LISTINGS["first of four"])
    assert digest(*model, 2, LISTINGS["first of four"], header) == digest(*model, 2)


def test_a_pairing_model_gets_no_exchange(run, tmp_path):
    """One pair in two levels d apart, with the attraction g, has the energy d - g - sqrt(d^2 + g^2)."""
    v = -0.5 * np.einsum("ik,jl->ijkl", np.eye(2), np.eye(2))
    (path := tmp_path / "FCIDUMP").write_text(text_of(np.diag([0.0, 1.0]), v, 2))
    assert energies(run(integrals=path, states=3)) == pytest.approx([0.5 - np.hypot(1, 0.5), 1, 1])


def real_hamiltonian():
    field = scf.RHF(gto.M(atom="Li 0 0 0; H 0 0 1.6", basis="sto-3g", symmetry=True, verbose=0)).run()
    v = ao2mo.restore(1, ao2mo.restore(8, field.mol.ao2mo(field.mo_coeff), 6), 6)
    return field.mo_coeff.T @ field.get_hcore() @ field.mo_coeff, v


def test_real_orbitals_keep_all_eight_however_they_are_listed():
    model = real_hamiltonian()
    listings = [
        *LISTINGS.values(),
        *(lambda place, pick=pick: place == pick(eight(*place)) for pick in (min, max)),
        lambda place: place == min(eight(*place), key=hash),
        lambda place: place[0] >= place[1] and place[2] >= place[3],
        lambda place: place[0] >= place[1] and place[2] <= place[3],
    ]
    found = {digest(*model, 4, *each) for each in product(listings, ["", "IGENERAL=0"])}
    assert found == {digest(*model, 4, header=header) for header in ("IGENERAL=1", "SYMLZ=0,0,0,1,-1,0")}
    assert len(found) == 1


@pytest.mark.parametrize("listing", LISTINGS)
@pytest.mark.parametrize("model", [real_hamiltonian, lambda: dot(3)], ids=["real", "dot"])
def test_physicists_order_is_refused(model, listing):
    h, v = model()
    with pytest.raises(qdflow.InputError, match="physicists' order"):
        digest(h, v.swapaxes(1, 2), 2, LISTINGS[listing])


def test_physicists_order_is_warned_of_where_it_could_be_real_orbitals():
    h, v = ring(5)
    with pytest.warns(qdflow.QdflowWarning, match="physicists' order"):
        digest(h, v.swapaxes(1, 2), 2)


def test_one_wrong_line_does_not_halve_a_file_of_real_orbitals():
    text = text_of(*real_hamiltonian(), 4, lambda place: place == max(eight(*place)))
    with pytest.raises(qdflow.InputError, match=f"line {len(text.splitlines()) + 1}: by this element the file lacks"):
        parse_fcidump(text + "\n0.5 1 2 3 1", "file")


def test_an_interaction_that_is_not_hermitian_is_refused():
    h, v = ring(4)
    v[0, 1, 2, 1] = v[2, 1, 0, 1] = 0.9
    with pytest.raises(qdflow.InputError, match="must be Hermitian"):
        digest(h, v, 4, header="IGENERAL=1")


@pytest.mark.parametrize("model", [ring(3), ring(4), ring(7), dot(2)], ids=["3", "4", "7", "dot"])
def test_a_stored_copy_with_invented_elements_is_known(tmp_path, model):
    (tmp_path / INPUTS).mkdir()
    for header, is_doubtful in (("IGENERAL=0", True), ("", False)):
        hamiltonian, _ = parse_fcidump(text_of(*model, 2, header=header), "file")
        copy = ListedHamiltonian.from_flattened(hamiltonian.flattened(), len(model[0]))
        keep_hamiltonian(tmp_path, copy)
        old = OldResult(tmp_path, dict.fromkeys(["integrals", "well_digest"], copy.digest), {})
        assert has_doubtful_file(old) == is_doubtful
        assert any("misread" in each for each in copy.lowest_orbitals(len(model[0])).cautions) == is_doubtful
