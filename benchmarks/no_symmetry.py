"""FCI in a well without symmetry: the sigma product beside DGEMM and PySCF's `direct_spin1`, and one whole run.

python benchmarks/no_symmetry.py [--products]      (--products leaves out PySCF and the run, which take minutes)

Useful flops are counted as in sigma.py, for plain blocks <pq|v|rs>. The halves of the blocks need fewer, so a product
can pass 100% of DGEMM.
"""

import os
import sys
from collections.abc import Callable
from math import comb

import numpy as np
from measure import best_in_turns, best_seconds, hardware, qdflow, sized, timer_of, warm_up
from threadpoolctl import threadpool_limits

from qdflow.base.resources import format_bytes
from qdflow.fci.determinants.tables import build_tables
from qdflow.fci.sigma.operator import hamiltonian, in_single_precision
from qdflow.fci.sigma.product import Sigma
from qdflow.integrals.blocks import Integrals, PairBlock
from qdflow.integrals.pairs import pairs_of
from qdflow.model.orbitals.labels import LabelRule
from qdflow.model.orbitals.orbital_set import OrbitalSet
from qdflow.model.sectors.sector import Sector
from qdflow.native.threads import on_threads

WELL = "0.5*x^2 + 0.4*y^2 + 0.1*x*y + 0.06*x^2*y + 0.02*x^4 + 0.01*y^4"
CORES = len(os.sched_getaffinity(0))
# Electrons of each spin, and orbitals. The first is compared with PySCF.
SECTORS = sized([(2, 2, 40), (2, 2, 60), (2, 1, 60), (2, 1, 100), (3, 0, 60), (1, 1, 120), (3, 3, 30)], [(2, 2, 8)])


def sector_without_symmetry(up: int, down: int, size: int) -> Sector:
    return Sector(OrbitalSet(np.sqrt(np.arange(size)), [0] * size, LabelRule()), up, down, 0)


def random_integrals(orbitals: OrbitalSet) -> Integrals:
    """The time of a product does not depend on their values."""
    size = pairs_of(orbitals).counts[0]
    return Integrals(orbitals, {0: PairBlock(*np.random.default_rng(0).random((2, size, size)))})


def useful_flops(sector: Sector) -> float:
    """2 rows^2 for each K, where the rows of D are the pairs that the Pauli principle leaves."""
    size, up, down, flops = len(sector.orbitals), sector.up, sector.down, 0
    if down:
        flops += comb(size, up - 1) * comb(size, down - 1) * ((size - up + 1) * (size - down + 1)) ** 2
    for own, other in ((up, down), (down, up)):
        if own > 1:
            flops += comb(size, own - 2) * comb(size, other) * comb(size - own + 2, 2) ** 2
    return 2.0 * flops


def product_seconds(sector: Sector, integrals: Integrals, threads: int, single: bool = False) -> float:
    sigma, operator = Sigma(build_tables(sector), threads), hamiltonian(integrals, 1.0, sector)
    operator = in_single_precision(operator) if single else operator
    source, target = np.random.default_rng(0).random((2, sector.dimension), dtype=operator.mixed.dtype)
    return best_seconds(lambda: sigma.add(operator, source, target), repeats=7 if sector.dimension < 1e7 else 3)


def pyscf_seconds(sector: Sector) -> float | None:
    """None if it is not installed."""
    try:
        from pyscf.fci import cistring, direct_spin1
    except ImportError:
        return None
    size, electrons, random = len(sector.orbitals), (sector.up, sector.down), np.random.default_rng(0)
    folded, vector = random.random((comb(size + 1, 2),) * 2), random.random(sector.dimension)
    links = tuple(cistring.gen_linkstr_index_trilidx(range(size), own) for own in electrons)
    return best_seconds(lambda: direct_spin1.contract_2e(folded, vector, size, electrons, links), repeats=1)


def dgemm_timer(threads: int) -> Callable[[], float]:
    """Its seconds are those of one flop. Each thread has a product, since BLAS's own threads spin on afterwards."""
    square = np.random.default_rng(0).random((sized(1500, 100),) * 2)
    timer = timer_of(on_threads, threads, lambda _: square @ square)
    return lambda: timer() / (threads * 2 * len(square) ** 3)


def product_timers(sector: Sector, integrals: Integrals, threads: int) -> list[Callable[[], float]]:
    """DGEMM and the product on one thread, both again on so many `threads`, and the product on one in singles."""
    tables, operator = build_tables(sector), hamiltonian(integrals, 1.0, sector)
    vectors, alone = np.random.default_rng(0).random((2, sector.dimension)), Sigma(tables)
    return [
        dgemm_timer(1),
        timer_of(alone.add, operator, *vectors),
        dgemm_timer(threads),
        timer_of(Sigma(tables, threads).add, operator, *vectors),
        timer_of(alone.add, in_single_precision(operator), *vectors.astype(np.float32)),
    ]


def turns_for(flops: float) -> tuple[int, int]:
    """The turns, and the products in a row. A small one then runs from the caches, as it does in a solver."""
    return sized((7, 3) if flops < 1e10 else (3, 1), (1, 1))


def compare_products() -> float:
    """Returns the seconds of the first, on all cores."""
    print(hardware())
    print("up down orbitals   dimension  sigma (s)  useful GFLOP  of DGEMM  on all cores  in singles")
    times = []
    for up, down, size in SECTORS:
        sector = sector_without_symmetry(up, down, size)
        timers, flops = product_timers(sector, random_integrals(sector.orbitals), CORES), useful_flops(sector)
        with threadpool_limits(1):
            per_flop, seconds, per_flop_on_all, on_all, in_singles = best_in_turns(timers, *turns_for(flops))
        times.append(on_all)
        print(
            f"{up:2} {down:4} {size:8} {sector.dimension:11,} {seconds:10.4f} {flops / 1e9:13.2f} "
            f"{flops * per_flop / seconds:9.0%} {flops * per_flop_on_all / on_all:13.0%} {seconds / in_singles:10.2f}x",
            flush=True,
        )
    return times[0]


def compare_with_pyscf(seconds: float) -> None:
    up, down, size = SECTORS[0]
    peer = pyscf_seconds(sector_without_symmetry(up, down, size))
    found = "is not installed" if peer is None else f"takes {peer:.2f} s, or {peer / seconds:.0f} times as long"
    print(f"{up + down} electrons in {size} orbitals: PySCF {found}", flush=True)


def time_a_run() -> None:
    electrons, size = sized((6, 30), (4, 10))
    warm_up()
    words = ("--electrons", electrons, "--well", WELL, "--basis-size", size)
    (planned,), run = qdflow("plan", *words).rows, qdflow("run", *words)
    (row,) = run.rows
    print(
        f"{electrons} electrons in {size} orbitals: {row['energy']:.8f} in {row['iterations']} iterations; "
        f"command {run.seconds:.1f} s; point {row['seconds'] / planned['seconds']:.2f} of plan; "
        f"{format_bytes(run.peak_bytes)} = {run.peak_bytes / planned['memory']:.2f} of plan"
    )


if __name__ == "__main__":
    first_seconds = compare_products()
    if "--products" not in sys.argv:
        compare_with_pyscf(first_seconds)
        time_a_run()
