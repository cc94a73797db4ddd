"""Small lattices from a FCIDUMP, whose symmetry puts Hartree-Fock on saddle points and makes its levels coincide."""

import numpy as np
import pytest
from pyscf import ao2mo, cc, gto, scf

import qdflow
from qdflow.base.errors import NotConvergedError
from qdflow.graph.closed_shell import hartree_fock, low_order
from qdflow.graph.tasks.outcome import Outcome, state_row
from qdflow.hf.denominators import denominator_vanishes
from qdflow.integrals.fcidump.reading import parse_fcidump
from qdflow.store.catalogue import Catalogue
from qdflow.store.corrections import fcidumps
from qdflow.store.corrections.old_result import OldResult
from qdflow.store.corrections.table import fault_of
from qdflow.store.inputs import keep_hamiltonian
from qdflow.store.layout import INPUTS
from tests.integrals.test_fcidump_symmetry import LISTINGS, digest, text_of


def ring(sites, on_site, between=0.0):
    each = np.eye(sites)
    bonds = np.minimum(np.roll(each, 1, axis=0) + np.roll(each, -1, axis=0), 1)
    return -bonds, np.einsum("ij,ik,kl->ijkl", each, on_site * each + between * bonds, each)


def pairing(strength):
    return np.diag(np.arange(4.0)), strength * np.einsum("ik,jl->ijkl", np.eye(4), np.eye(4))


@pytest.fixture
def written(tmp_path):
    def write(model, electrons, **options):
        (path := tmp_path / "FCIDUMP").write_text(text_of(*model, electrons, **options))
        return {"integrals": path, "store": tmp_path / "store"}

    return write


def faults(store):
    """If the results were those of a released version."""
    return [fault_of(store, each.parameters, each.result, 0) for each in Catalogue.read(store).records.values()]


def density_wave(h, v):
    """PySCF's, from pairs on every second site."""
    molecule = gto.M(verbose=0)
    molecule.nelectron, molecule.incore_anyway = len(h), True
    field = scf.RHF(molecule)
    field.get_hcore, field.get_ovlp, field._eri = lambda *_: h, lambda *_: np.eye(len(h)), ao2mo.restore(8, v, len(h))
    return field.run(np.diag([2.0, 0] * (len(h) // 2)), conv_tol=1e-13)


@pytest.mark.parametrize("model", [ring(6, -4), ring(6, 2, 2)], ids=["attractive", "extended"])
def test_hartree_fock_leaves_a_saddle_point(run, written, model):
    field, file = density_wave(*model), written(model, 6)
    assert [row["energy"] for row in run(**file, method="hf")] == pytest.approx([field.e_tot], abs=1e-9)
    assert faults(file["store"]) == [None]


def test_coupled_cluster_starts_anew_from_the_lower_solution(run, written, monkeypatch):
    sweep = written(model := ring(6, 2, 2), 6) | {"method": "ccsd"}
    with monkeypatch.context() as patch:
        patch.setattr(hartree_fock, "_search", lambda point: None)
        assert next(iter(run(**sweep, max_iterations=3)))["status"] == "unconverged"
    (resumed,), (fresh,) = run(**sweep), run(**sweep | {"store": sweep["store"].with_name("fresh")})
    assert resumed["iterations"] == fresh["iterations"]
    assert resumed["energy"] == pytest.approx(cc.CCSD(density_wave(*model)).run(conv_tol=1e-10).e_tot, abs=1e-6)


@pytest.mark.parametrize(("strength", "is_saddle"), [(2.39, False), (2.41, True)])
def test_a_stored_saddle_point_is_known(run, written, monkeypatch, strength, is_saddle):
    """The even density is stable up to |U| = 1 / chi(pi) = 6 / (2 / 1 + 1 / 2)."""
    file = written(ring(6, -1), 6)
    (stable,) = run(integrals=file["integrals"], method="hf", strength=strength)
    assert (stable["energy"] < -8 - 1.5 * strength - 1e-9) == is_saddle
    monkeypatch.setattr(hartree_fock, "_search", lambda point: None)
    run(**file, method="hf", strength=strength)
    assert ["stability" in (fault or "") for fault in faults(file["store"])] == [is_saddle]


@pytest.mark.parametrize("strength", [1, 0])
def test_mp2_gives_no_result_without_a_gap(run, written, strength):
    (row,) = run(**written(ring(4, 4), 4), method="mp2", strength=strength)
    assert (row["status"], row.get("energy")) == ("unconverged", None)
    assert "denominator" in row["message"]


def test_the_triples_give_no_result_without_a_gap(run, written):
    h, v = np.diag([0.0, 0, 0, 0, 1]), np.zeros((5,) * 4)
    v[4, 4, 4, 4] = 1
    rows = run(**written((h, v), 4), method=["ccsd", "ccsd(t)"])
    assert [(row["status"], "denominator" in row.get("message", "")) for row in rows] == [
        ("converged", False),
        ("unconverged", True),
    ]


@pytest.mark.parametrize(
    ("occupied", "virtual", "expected"),
    [([-1, 0], [0, 1], [True, False]), ([0, 0], [0, 1], [True, True]), ([-1, 0], [1e-4], [False, False])],
)
def test_which_denominators_vanish(occupied, virtual, expected):
    levels = np.array(occupied, float), np.array(virtual, float)
    assert [denominator_vanishes(moved, *levels, 1.0) for moved in (2, 3)] == expected


def test_a_stored_mp2_without_a_gap_is_known(run, written, monkeypatch):
    h, v = ring(4, 4)
    h[0, 1] = h[1, 0] = -1 - 1e-8
    monkeypatch.setattr(low_order, "check_denominators", lambda *_: None)
    run(**(file := written((h, v), 4)), method="mp2")
    assert ["denominators" in fault for fault in faults(file["store"])] == [True]


@pytest.mark.parametrize("energy", [-np.inf, np.nan])
def test_no_outcome_has_an_energy_that_is_not_finite(energy):
    with pytest.raises(NotConvergedError, match="infinite or undefined"):
        Outcome("converged", states=[state_row(energy)])


def test_the_first_electron_is_added_to_the_constant(run, written):
    first, _ = run(**written(ring(2, 4), 2, constant=10), electrons=[1, 2]).addition_energies()
    assert (first["chemical_potential"], first["addition_energy"]) == pytest.approx((-1, 4 - np.sqrt(8)))


@pytest.mark.parametrize("strength", [-0.5, 0.5])
def test_a_pairing_model_that_lists_one_of_four_must_say_so(tmp_path, strength):
    listed = (*pairing(strength), 4, LISTINGS["first of four"])
    with pytest.raises(qdflow.InputError, match=r"IGENERAL=1 .* pairing model, or IGENERAL=0"):
        digest(*listed)
    assert digest(*listed, "IGENERAL=1") == digest(*pairing(strength), 4, header="IGENERAL=1")
    (tmp_path / INPUTS).mkdir()
    for header, is_suspect in (("IGENERAL=0", True), ("IGENERAL=1", False)):
        keep_hamiltonian(tmp_path, copy := parse_fcidump(text_of(*listed, header), "file")[0])
        parameters = dict.fromkeys(["integrals", "well_digest"], copy.digest)
        assert fcidumps.may_be_pairing_model(OldResult(tmp_path, parameters, {})) == is_suspect


def test_pairing_beside_an_attraction_is_warned_of():
    h, v = pairing(-0.5)
    with pytest.warns(qdflow.QdflowWarning, match=r"pairing model.*IGENERAL=1.*IGENERAL=0"):
        digest(h, v - np.einsum("ij,kl->ijkl", np.eye(4), np.eye(4)), 4, LISTINGS["first of four"])


def test_a_chain_with_a_direct_exchange_is_only_warned_of():
    h, v = ring(2, 4)
    v[1, 0, 1, 0] = 0.6
    with pytest.warns(qdflow.QdflowWarning, match="IGENERAL"):
        assert digest(h, v, 2) == digest(h, v, 2, header="IGENERAL=0")


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [0, 2, 1, 3]], ids=["in turns", "in halves"])
def test_spin_orbitals_in_a_field_are_warned_of(order):
    h, v = ring(2, 4)
    h = np.kron(h, np.eye(2)) + np.diag([0.05, -0.05] * 2)
    v = np.einsum("ijkl,ab,cd->iajbkcld", v, np.eye(2), np.eye(2)).reshape((4,) * 4)
    with pytest.warns(qdflow.QdflowWarning, match="spin orbitals"):
        digest(h[np.ix_(order, order)], v[np.ix_(*[order] * 4)], 2)
