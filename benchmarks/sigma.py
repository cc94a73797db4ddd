"""One sigma product on one thread, beside this machine's DGEMM and PySCF's `direct_spin1_symm.contract_2e`.

python benchmarks/sigma.py [--slow]      (--slow also runs PySCF on 6 electrons in 8 shells, for minutes)
"""

import sys
from itertools import combinations

import numpy as np
from measure import best_seconds, hardware, sized
from no_symmetry import product_seconds
from peer import real_hamiltonian
from pyscf import lib
from pyscf.fci import direct_spin1, direct_spin1_symm
from threadpoolctl import threadpool_limits

from qdflow.integrals.oscillator.coulomb import compute_integrals
from qdflow.model.orbitals.oscillator import fock_darwin
from qdflow.model.sectors.sector import Sector, string_counts


def useful_flops(sector: Sector) -> float:
    """Those of plain blocks <pq|v|rs> on the rows of D that the Pauli principle leaves: 2 rows^2 for each K."""
    m, top = sector.orbitals.m, sector.orbitals.shells - 1

    def vacancies(electrons: int) -> dict[int, np.ndarray]:
        """By summed m: for each string, its empty orbitals of each m."""
        groups: dict[int, list[np.ndarray]] = {}
        for string in combinations(range(len(m)), electrons):
            empty = np.bincount(np.delete(m, string) + top, minlength=2 * top + 1)
            groups.setdefault(int(m[list(string)].sum()), []).append(empty)
        return {key: np.array(group, dtype=float) for key, group in groups.items()}

    def pairing(pair_m: int) -> np.ndarray:
        return np.equal(np.add.outer(np.arange(-top, top + 1), np.arange(-top, top + 1)), pair_m).astype(float)

    flops, ones = 0.0, vacancies(sector.up - 1)  # the benchmarks have as many electrons of each spin
    for up_m, up in ones.items():
        for down_m, down in ones.items():
            match = pairing(sector.label - up_m - down_m)
            flops += 2 * np.sum((match.T @ up.T @ up @ match) * (down.T @ down))
    for own_m, empty in vacancies(sector.up - 2).items():
        for other_m, others in string_counts(sector.orbitals, sector.down).items():
            match = pairing(sector.label - own_m - other_m)
            rows = (((empty @ match) * empty).sum(axis=1) - empty @ match.diagonal()) / 2
            flops += 2 * 2 * others * np.sum(rows**2)
    return flops


def our_seconds(sector: Sector, threads: int, single: bool = False) -> float:
    return product_seconds(sector, compute_integrals(sector.orbitals.shells), threads, single)


def pyscf_seconds(sector: Sector) -> float:
    h, eri, labels = real_hamiltonian(sector.orbitals.shells)
    electrons, size = (sector.up, sector.down), len(h)
    folded = direct_spin1.absorb_h1e(h, eri, size, electrons, 0.5)
    allowed = direct_spin1_symm.sym_allowed_indices(electrons, labels, 0)
    vector = np.random.default_rng(0).random(sum(map(len, allowed)))
    return best_seconds(
        lambda: direct_spin1_symm.contract_2e(folded, vector, size, electrons, orbsym=labels), repeats=1
    )


def main() -> None:
    threadpool_limits(1)
    lib.num_threads(1)
    square = np.random.default_rng(0).random((2000, 2000))
    dgemm = 2 * 2000**3 / best_seconds(lambda: square @ square)
    print(f"{hardware()}; DGEMM {dgemm / 1e9:.1f} GFLOP/s on one")
    print(
        "electrons shells   dimension  sigma (s)  useful GFLOP  of DGEMM  2 threads  in singles  PySCF (s)  times PySCF"
    )
    with_pyscf = {(4, 4), (6, 6), (8, 6), (12, 5)} | ({(6, 8)} if "--slow" in sys.argv else set())
    for electrons, shells in sized([(6, 6), (6, 8), (8, 6), (12, 5), (20, 5), (6, 10), (4, 20)], [(4, 4)]):
        sector = Sector.of(electrons, fock_darwin(shells), 0, 0)
        seconds, flops = our_seconds(sector, 1), useful_flops(sector)
        line = f"{electrons:9} {shells:6} {sector.dimension:11,} {seconds:10.4f} {flops / 1e9:13.2f}"
        line += f" {flops / seconds / dgemm:9.0%} {seconds / our_seconds(sector, 2):9.2f}x"
        line += f" {seconds / our_seconds(sector, 1, single=True):10.2f}x"
        if (electrons, shells) in with_pyscf:
            peer = pyscf_seconds(sector)
            line += f" {peer:10.2f} {peer / seconds:12.0f}"
        print(line, flush=True)


if __name__ == "__main__":
    main()
