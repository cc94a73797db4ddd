"""CCSD beside PySCF's on one thread, the largest published case, and EOM-CCSD.

python benchmarks/coupled_cluster.py [--large | --eom | --weights]

--large: 56 electrons in 30 shells, for several minutes. --eom: 57 electrons in 20 shells, alone and in company.
--weights: what the one-particle weight of an EOM-CCSD state says about its distance from FCI.
"""

import sys
import time
from itertools import pairwise
from tempfile import TemporaryDirectory

import numpy as np
from measure import hardware, qdflow, sized
from peer import real_hamiltonian
from pyscf import ao2mo, cc, gto, lib, scf
from threadpoolctl import threadpool_limits

from qdflow import run
from qdflow.base.resources import format_bytes
from qdflow.cluster.local import LocalSite

BESIDE_PYSCF, LARGE = sized((20, 12), (6, 4)), sized((56, 30), (6, 4))  # electrons and shells
BESIDE_A_SHELL = sized((56, 20), (6, 4))


def pyscf_ccsd(electrons: int, shells: int) -> tuple[float, float]:
    """Energy, and the seconds of its transformation and iterations, to its own default of 1e-7."""
    h, eri, _ = real_hamiltonian(shells)
    molecule = gto.M(verbose=0)
    molecule.nelectron, molecule.incore_anyway = electrons, True
    field = scf.RHF(molecule)
    field.get_hcore, field.get_ovlp = lambda *_: h, lambda *_: np.eye(len(h))
    field._eri, field.conv_tol = ao2mo.restore(8, eri, len(h)), 1e-12
    field.kernel(np.diag(2.0 * (np.arange(len(h)) < electrons // 2)))
    started = time.perf_counter()
    return cc.CCSD(field).run().e_tot, time.perf_counter() - started


def main() -> None:
    qdflow("run", "--electrons", 6, "--shells", 4, "--method", "ccsd(t)")  # compiles the kernels
    print(hardware())
    if "--weights" in sys.argv:
        return compare_weights()
    if "--eom" in sys.argv:
        return time_eom(*BESIDE_A_SHELL)
    if "--large" in sys.argv:
        for method in ("ccsd", "ccsd(t)"):
            done = qdflow("run", "--electrons", LARGE[0], "--shells", LARGE[1], "--omega", 2, "--method", method)
            (row,) = done.rows
            print(
                f"{method}: {row['energy']:.7f}, {row['iterations']} iterations, "
                f"{done.seconds:.0f} s, {format_bytes(done.peak_bytes)}",
                flush=True,
            )
        return
    threadpool_limits(1)
    lib.num_threads(1)
    energy, seconds = pyscf_ccsd(*BESIDE_PYSCF)
    # The first point loads the kernels. The second's time includes its integrals and its Hartree-Fock.
    ours = one_thread([(6, 3), BESIDE_PYSCF])
    print(
        f"PySCF  {energy:.7f} in {seconds:.2f} s\n"
        f"qdflow {ours[0]:.7f} in {ours[1]:.2f} s: {seconds / ours[1]:.0f} times as fast"
    )


def time_eom(closed: int, shells: int) -> None:
    sweeps = {
        "ccsd": ("--method", "ccsd", "--electrons", closed),
        "one more, M = 1": ("--method", "eom-ccsd", "--electrons", closed + 1, "--M", 1),
        "one fewer, M = 0": ("--method", "eom-ccsd", "--electrons", closed - 1),
        "both, M = 0..7": ("--method", "ccsd,eom-ccsd", "--electrons", f"{closed - 1}..{closed + 1}", "--M", "0..7"),
    }
    for name, words in sweeps.items():
        done = qdflow("run", "--shells", shells, *words)
        rows = [row for row in done.rows if row["status"] == "converged"]
        print(
            f"{name}: {rows[-1]['energy']:.7f}, {len(rows)} points, {rows[-1]['iterations']} iterations, "
            f"{done.seconds:.0f} s, {format_bytes(done.peak_bytes)}",
            flush=True,
        )


def compare_weights() -> None:
    """Each of the three lowest doublets against the one of FCI that has its place."""
    found = []
    for electrons, shells in sized(((3, 6), (5, 5), (7, 4)), ((3, 3),)):
        dot = ("--electrons", electrons, "--shells", shells, "--omega", "0.5,1,2", "--M", "0..3")
        ours, exact = (
            qdflow("run", "--method", method, *dot, "--spin", 0.5, "--states", 3).rows for method in ("eom-ccsd", "fci")
        )
        energies = {(row["omega"], row["M"], row["state"]): row["energy"] for row in exact}
        for row in ours:
            error = row["energy"] - energies[row["omega"], row["M"], row["state"]]
            found.append((row["one_particle_weight"], abs(error) / row["omega"]))
    for low, high in pairwise((0, 0.8, 0.9, 1)):
        if errors := [error for weight, error in found if low <= weight < high]:
            print(f"weight {low} to {high}: {len(errors)}, median {np.median(errors):.3f}, largest {max(errors):.3f}")


def one_thread(points: list[tuple[int, int]]) -> tuple[float, float]:
    """Energy and seconds of the last point, as a whole `qdflow.run` on a running worker with one thread."""
    with LocalSite(workers=1).start() as cluster, TemporaryDirectory() as store:
        for electrons, shells in points:
            started = time.perf_counter()
            (row,) = run(method="ccsd", electrons=electrons, shells=shells, client=cluster.client, store=store)
        return row["energy"], time.perf_counter() - started


if __name__ == "__main__":
    main()
