"""One sigma product on one thread, beside this machine's DGEMM and PySCF's `direct_spin1_symm.contract_2e`.

python benchmarks/sigma.py [RELEASED] [--slow]      (--slow also runs PySCF on 6 electrons in 8 shells, for minutes)

RELEASED is a checkout of another version. The rates are shares of DGEMM's, for the useful and for the executed flops.
"""

import sys
from contextlib import ExitStack
from itertools import combinations
from pathlib import Path

import numpy as np
from against_release import products_in
from measure import best_in_turns, best_seconds, hardware, sized
from no_symmetry import product_seconds, product_timers, turns_for
from peer import real_hamiltonian
from pyscf import lib
from pyscf.fci import direct_spin1, direct_spin1_symm
from threadpoolctl import threadpool_info, threadpool_limits

from qdflow.fci.determinants.strings import TwoRemoved
from qdflow.fci.determinants.tables import StringTables, build_tables
from qdflow.fci.tuning import TILE
from qdflow.integrals.oscillator.coulomb import compute_integrals
from qdflow.integrals.pairs import pairs_of
from qdflow.model.orbitals.oscillator import fock_darwin
from qdflow.model.sectors.sector import Sector, string_counts
from qdflow.native.lanes import LANES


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


def executed_flops(tables: StringTables) -> float:
    """Those of the kernels, with empty lanes and with the spin-up orbitals that some lanes have filled."""

    def sets(strings: np.ndarray) -> np.ndarray:
        return -(-strings // LANES)

    def products(lists: TwoRemoved) -> np.ndarray:
        return np.diff(np.append(0, np.cumsum(np.diff(lists.starts) ** 2))[lists.block_starts])

    if tables.mixed_lists:
        mixed = products(tables.mixed_lists)
    else:
        pairs = np.append(pairs_of(tables.sector.orbitals).counts, 0)[tables.pair_classes]
        mixed = 2 * pairs * (pairs + -pairs % TILE) @ np.diff(tables.down_one.starts)
    heights, widths = np.diff(tables.layout.first_row), tables.layout.widths
    same = products(tables.down_two) @ sets(heights) + products(tables.up_two) @ sets(widths)
    return 2.0 * LANES * (mixed @ sets(np.diff(tables.up_one.starts)) + same)


def report(electrons: int, shells: int, released: list[Path], with_pyscf: bool) -> None:
    sector = Sector.of(electrons, fock_darwin(shells), 0, 0)
    timers, useful = product_timers(sector, compute_integrals(shells), threads=2), useful_flops(sector)
    with ExitStack() as stack:
        timers += [stack.enter_context(products_in(checkout, electrons, shells, 0, 1)) for checkout in released]
        per_flop, seconds, per_flop_on_two, on_two, in_singles, *theirs = best_in_turns(timers, *turns_for(useful))
    print(
        f"{electrons:9} {shells:6} {sector.dimension:11,} {seconds:10.4f} {useful / 1e9:13.2f} {1e-9 / per_flop:14.0f}"
        f" {useful * per_flop / seconds:7.0%} {executed_flops(build_tables(sector)) * per_flop / seconds:9.0%}"
        f" {seconds / on_two:9.2f}x {per_flop / per_flop_on_two:7.2f}x {seconds / in_singles:10.2f}x",
        f"{theirs[0] / seconds:13.2f}" if theirs else " " * 13,
        f"{pyscf_seconds(sector) / seconds:12.0f}" if with_pyscf else "",
        flush=True,
    )


def main(words: list[str]) -> None:
    threadpool_limits(1)
    lib.num_threads(1)
    kernels = {pool.get("architecture") for pool in threadpool_info() if "numpy" in pool["filepath"]}
    print(f"{hardware()}; DGEMM has the kernels for {', '.join(map(str, kernels))}")
    print(
        "electrons shells   dimension  sigma (s)  useful GFLOP  DGEMM GFLOP/s  useful  executed  2 threads  DGEMM's"
        "  in singles  times release  times PySCF"
    )
    released = [Path(word).absolute() for word in words if word != "--slow"]
    with_pyscf = {(4, 4), (6, 6), (8, 6), (12, 5)} | ({(6, 8)} if "--slow" in words else set())
    for electrons, shells in sized([(6, 6), (6, 8), (8, 6), (12, 5), (20, 5), (6, 10), (4, 20)], [(4, 4)]):
        report(electrons, shells, released, (electrons, shells) in with_pyscf)


if __name__ == "__main__":
    main(sys.argv[1:])
