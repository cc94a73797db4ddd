"""Hartree-Fock of a FCIDUMP ends no higher than a determinant of the file's own orbitals."""

import numpy as np
import pytest
from pyscf import ao2mo, gto, scf
from pyscf.tools import fcidump

from qdflow.graph.closed_shell import hartree_fock
from qdflow.integrals.fcidump.reading import parse_fcidump
from qdflow.store.catalogue import Catalogue
from qdflow.store.corrections.fcidumps import rests_above_own_determinant
from qdflow.store.corrections.old_result import OldResult

# Two fragments that repel each other. The one-body levels fill the second, no move of one pair leads down from there,
# and yet the first holds all four electrons more cheaply.
TRAP = """&FCI NORB=6, NELEC=4, IGENERAL=0 /
0.5 1 1 1 1\n0.5 2 2 2 2\n0.5 3 3 3 3\n1.5 4 4 4 4\n1.5 5 5 5 5\n1.5 6 6 6 6
0.1 3 2 3 2\n0.1 6 5 6 5
0.2 1 1 0 0\n0.3 2 2 0 0\n1.3 3 3 0 0\n0.1 5 5 0 0\n1.1 6 6 0 0
""" + "".join(f"2.0 {i} {i} {j} {j}\n" for i in (1, 2, 3) for j in (4, 5, 6))
TRAPPED, OWN = 2 * (0 + 0.1) + 2 * 1.5, 2 * (0.2 + 0.3) + 2 * 0.5
CORRELATION = 1 - np.hypot(1, 0.1)  # the pair in orbital 2 mixes with that in 3, which lies 2 higher


@pytest.fixture
def trap(tmp_path):
    (path := tmp_path / "FCIDUMP").write_text(TRAP + "0 0 0 0 0")
    return {"integrals": path, "store": tmp_path / "store"}


def as_released(run, monkeypatch, **sweep):
    with monkeypatch.context() as patch:
        patch.setattr(hartree_fock, "_search", lambda point: None)
        return list(run(**sweep))


def test_the_search_goes_on_from_the_files_determinant(run, trap):
    found = [row["energy"] for row in run(**trap, method=["hf", "ccsd"])]
    assert found == pytest.approx([OWN, OWN + CORRELATION], abs=1e-8)


def test_a_stored_result_above_it_is_known(run, trap, monkeypatch):
    sweep = trap | {"method": ["hf", "mp2"]}
    assert as_released(run, monkeypatch, **sweep)[0]["energy"] == pytest.approx(TRAPPED)
    as_released(run, monkeypatch, **sweep, strength=0.1)
    run(**sweep, strength=1.1)
    records = Catalogue.read(trap["store"]).records.values()
    above = [rests_above_own_determinant(OldResult(trap["store"], each.parameters, each.result)) for each in records]
    assert (len(above), above) == (6, ["strength" not in each.parameters for each in records])


@pytest.mark.parametrize("method", ["ccsd", "ccd"])
def test_amplitudes_of_the_higher_solution_are_not_taken_up(run, trap, monkeypatch, method):
    assert as_released(run, monkeypatch, **trap, method=method, max_iterations=3)[0]["status"] == "unconverged"
    (resumed,), (fresh,) = run(**trap, method=method), run(integrals=trap["integrals"], method=method)
    assert (resumed["energy"], resumed["iterations"]) == (fresh["energy"], fresh["iterations"])


def test_the_determinant_is_found_among_orbitals_that_are_sorted_by_irrep(tmp_path):
    field = scf.RHF(gto.M(atom="N 0 0 0; N 0 0 1.1", basis="6-31g", symmetry="D2h", verbose=0)).run()
    orbitals = field.mo_coeff[:, np.argsort(field.get_orbsym(), kind="stable")]
    h, v = orbitals.T @ field.get_hcore() @ orbitals, ao2mo.full(field.mol, orbitals)
    fcidump.from_integrals(str(path := tmp_path / "FCIDUMP"), h, v, len(h), 14)
    own = parse_fcidump(path.read_text(), "file")[0].lowest_orbitals(len(h)).own_determinant(7, 1.0)
    assert own.energy == pytest.approx(field.e_tot - field.energy_nuc(), abs=1e-9)
