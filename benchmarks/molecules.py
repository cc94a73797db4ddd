"""Atoms and molecules from a FCIDUMP, beside PySCF: their energies, and one sigma product on all cores.

Usage: python benchmarks/molecules.py
"""

import tempfile
import time
from pathlib import Path

import numpy as np
from measure import best_seconds, hardware, qdflow, sized, warm_up
from no_symmetry import CORES, product_seconds
from pyscf import ao2mo, cc, fci, gto, scf
from pyscf.fci import direct_spin1, direct_spin1_symm
from pyscf.tools import fcidump

from qdflow.integrals.fcidump.interaction import listed_integrals
from qdflow.integrals.fcidump.reading import parse_fcidump
from qdflow.integrals.pairs import pairs_of
from qdflow.model.orbitals.of_wells import orbital_set_of
from qdflow.model.sectors.sector import Sector

WATER = "O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692"
SYSTEMS = sized(
    {"beryllium": ("Be", "6-31g", "D2h"), "water": (WATER, "6-31g", "C2v")}, {"beryllium": ("Be", "sto-3g", "D2h")}
)


def compare_energies(path: Path, field: scf.hf.SCF) -> None:
    clusters, started = cc.CCSD(field).run(conv_tol=1e-11, conv_tol_normt=1e-9), time.perf_counter()
    exact, seconds = fci.FCI(field).run(conv_tol=1e-12).e_tot, time.perf_counter() - started
    rows = qdflow("run", "--integrals", path, "--method", "hf,ccsd(t),fci").rows
    for row, theirs in zip(rows, (field.e_tot, clusters.e_tot + clusters.ccsd_t(), exact), strict=True):
        print(f"  {row['method']:8} {row['energy']:.9f}, {row['energy'] - theirs:+.0e} from PySCF")
    print(f"  FCI of every irrep: {rows[-1]['seconds']:.2f} s; PySCF, of one irrep: {seconds:.2f} s")


def compare_products(path: Path, field: scf.hf.SCF) -> None:
    """In the symmetric irrep."""
    hamiltonian, header = parse_fcidump(path.read_text(), str(path))
    orbitals, size, electrons = hamiltonian.lowest_orbitals(header.orbitals), header.orbitals, field.mol.nelec
    sector = Sector(orbital_set_of(orbitals), *electrons, 0)
    ours = product_seconds(
        sector, listed_integrals(hamiltonian, orbitals, pairs_of(sector.orbitals).block_labels), CORES
    )
    elements = ao2mo.restore(4, hamiltonian.two_body, size)
    folded = direct_spin1.absorb_h1e(hamiltonian.one_body, elements, size, electrons, 0.5)
    vector = np.random.default_rng(0).random(sector.dimension)
    theirs = best_seconds(
        lambda: direct_spin1_symm.contract_2e(folded, vector, size, electrons, orbsym=hamiltonian.labels), 7
    )
    print(f"  sigma of {sector.dimension:,} determinants: {ours:.5f} s; PySCF {theirs:.5f} s, {theirs / ours:.1f}x")


if __name__ == "__main__":
    print(hardware())
    warm_up()
    with tempfile.TemporaryDirectory() as folder:
        for name, (atoms, basis, group) in SYSTEMS.items():
            print(name)
            hartree_fock = scf.RHF(gto.M(atom=atoms, basis=basis, symmetry=group, verbose=0)).run(conv_tol=1e-12)
            fcidump.from_scf(hartree_fock, str(file := Path(folder, name)))
            compare_energies(file, hartree_fock)
            compare_products(file, hartree_fock)
