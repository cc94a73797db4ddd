"""The energy cut: one large point, its speed and errors beside `shells`, and the evidence for its limits and warning.

python benchmarks/energy_cut.py large                  (half a minute)
python benchmarks/energy_cut.py products               (half a minute)
python benchmarks/energy_cut.py lanes                  (a few seconds)
python benchmarks/energy_cut.py spaces [ELECTRONS]     (some six minutes for all)
python benchmarks/energy_cut.py calibration STORE      (likewise)
"""

import sys
import time
import timeit
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from measure import hardware, sized, timed_runs
from measure import qdflow as command

import qdflow
from qdflow.fci.cut.parents import MIXED, Groups
from qdflow.fci.kinds import product_cost, tables_of
from qdflow.fci.observables import measure
from qdflow.fci.space import HAMILTONIAN
from qdflow.fci.vectors.problem import Problem
from qdflow.fci.vectors.slab import Slab
from qdflow.integrals.blocks import Integrals
from qdflow.integrals.oscillator.coulomb import compute_integrals, integrals_under_cut
from qdflow.model.diagnostics.verdicts import CROWDED_CUT
from qdflow.model.orbitals.oscillator import fewest_quanta, fock_darwin, shells_under
from qdflow.model.sectors.cut_sector import CutSector
from qdflow.model.sectors.sector import Sector
from qdflow.report.derived.limits import extrapolations
from qdflow.report.rows.grouping import group_rows
from qdflow.report.rows.row import Row

sys.path.append(str(Path(__file__).absolute().parents[1]))
from tests.twins.two_electrons import exact_energy

BUDGETS = sized([0.3, 2, 12], [100])  # seconds
GROWTH = 2  # the next basis takes at least this many times as long
LOWEST_SPIN = {4: 1, 6: 0, 8: 1}  # of the ground state, at M = 0
BOTH = ["bare", "effective"]
OMEGAS = sized([0.03, 0.1, 0.28, 1, 3], [1])
PAIRS = {"electrons": 2, "energy_cut": sized("2..24", "2..10:2"), "M": sized([0, 1, 2], 0)}
MORE = sized(
    [
        {"electrons": 3, "energy_cut": "3..31:2", "M": 1, "spin": 0.5},
        {"electrons": 3, "energy_cut": "3..31:2", "M": 3, "spin": 1.5},
        {"electrons": 4, "energy_cut": "4..28:2", "M": 0, "spin": 1},
    ],
    [{"electrons": 3, "energy_cut": "1..13:2", "M": 1, "spin": 0.5}],
)
CLEARLY_BETTER = 4  # a limit judges another only if its uncertainty is this many times smaller


def large() -> None:
    point = ("run", "--electrons", 6, "--interaction", "effective", "--energy-cut")
    command(*point, sized(16, 4))  # compiles the kernels
    run = command(*point, sized(28, 6))
    (row,) = run.rows
    print(
        f"{row['dimension']:,} determinants: {row['energy']:.7f} after {row['iterations']} iterations; "
        f"the whole command {run.seconds:.1f} s and {run.peak_bytes / 1e6:.0f} MB"
    )


def least_seconds(times: int, function: Callable[..., object], *arguments: object) -> float:
    return min(timeit.repeat(lambda: function(*arguments), timer=time.thread_time, repeat=times, number=1))


def time_product(name: str, sector: Sector, integrals: Integrals) -> None:
    slab, seconds = Slab(Problem(tables_of(sector), integrals, 1.0, 1.0)), []
    for source, target in ((0, 1), (-1, -2)):
        slab.vector(source)[:], slab.vector(target)[:] = 1.0, 0.0
        seconds.append(least_seconds(4, slab.apply, HAMILTONIAN, source, target))
    slab.vector(0)[:] = 1.0
    seconds.append(least_seconds(2, measure, slab, 0, sector, lambda density: (1.0, density.diagonal())))
    each = (f"{1e9 * own / sector.dimension:9.0f}" for own in (*seconds, product_cost(sector).seconds))
    print(f"{sector.up + sector.down:9} {name:14} {sector.dimension:12,}", *each)


def products() -> None:
    """The CPU nanoseconds of one product for each determinant on one thread, and those of a state's densities."""
    print("electrons basis          determinants   doubles   singles densities   planned")
    for electrons, shells in sized([(12, 5), (8, 6)], [(8, 3)]):
        time_product(f"shells {shells}", Sector.of(electrons, fock_darwin(shells), 0, 0), compute_integrals(shells))
    for electrons, cut in sized([(12, 26), (12, 28), (8, 22), (6, 22), (4, 30)], [(8, 10)]):
        sector = CutSector(shells_under(cut, electrons), electrons // 2, electrons // 2, 0, cut)
        time_product(f"energy_cut {cut}", sector, integrals_under_cut(sector.orbitals, cut))


def free_creators(groups: Groups, links: np.ndarray, group: int) -> np.ndarray:
    """[parent, creator]."""
    return links[groups.first_link[group] : groups.first_link[group + 1]].reshape(-1, groups.creators[group]) != 0


def lanes() -> None:
    """The opposite-spin term of 12 electrons, counted in all lanes. One lane alone would do just the useful work."""
    cut = sized(28, 18)
    sector = CutSector(shells_under(cut, 12), 6, 6, 0, cut)
    links = tables_of(sector).links
    print("lanes   lists   entries   multiplications   (for each determinant)")
    for width in (1, 8, 16):
        counts, budgets = np.zeros(3), links.budgets
        for group in np.flatnonzero(links.up.removed == MIXED):
            up, left = free_creators(links.up, links.up_links, group), sector.shape - links.up.classes[group]
            up, sets = np.unique(np.logical_or.reduceat(up, range(0, len(up), width)), axis=0, return_counts=True)
            for x, y in np.argwhere(budgets.pairs[: left[0], : left[1]]):
                if (other := budgets.partners[MIXED, left[0] - 1 - x, left[1] - 1 - y, budgets.pair_class[x, y]]) >= 0:
                    pairs = links.creators.orbitals[budgets.first_pair[x, y] :][: budgets.pairs[x, y]]
                    r, s = np.unique(np.vstack([pairs, pairs[:, ::-1]]), axis=0).T
                    lengths = up[:, r].astype(float) @ free_creators(links.down, links.down_links, other)[:, s].T
                    counts += [sets @ each.sum(axis=1) for each in (lengths > 0, lengths, lengths**2)]
        print("{:5} {:7.1f} {:9.1f} {:17.0f}".format(width, *width * counts / sector.dimension))


def series(timed: Callable[..., Any], name: str, sizes: Iterable[int], **dot: Any) -> list[Row]:
    """Up to the largest budget."""
    rows = []
    for size in sizes:
        row, seconds = timed(**dot, **{name: size}, interaction="effective", tolerance=1e-4)
        rows.append(row | {"seconds": seconds})
        if GROWTH * seconds > BUDGETS[-1]:
            break
    return rows


def spaces(*electrons: str) -> None:
    """Errors are counted from the limit of whichever series has the smaller uncertainty."""
    with timed_runs() as timed:
        for count, omega in ((count, omega) for count in map(int, electrons or LOWEST_SPIN) for omega in (1, 0.1)):
            dot, lowest = {"electrons": count, "omega": omega, "spin": LOWEST_SPIN[count]}, fewest_quanta(count)
            by_space = {
                "shells": series(timed, "shells", range(4, sized(40, 8)), **dot),
                "energy_cut": series(timed, "energy_cut", range(lowest + 4, sized(60, 15), 2), **dot),
            }
            fits = [fit for rows in by_space.values() for fit in extrapolations(rows) if fit["limit"]]
            best = min(fits, key=lambda fit: fit["uncertainty"])
            print(f"{count} electrons, omega {omega}: the limit is {best['limit']:.6f} +- {best['uncertainty']:.0e}")
            for name, rows in by_space.items():
                for budget in BUDGETS:
                    if within := [row for row in rows if row["seconds"] <= budget]:
                        row = within[-1]
                        print(
                            f"  within {budget:4} s: {name:10} {row[name]:2} {row['dimension']:12,} determinants "
                            f"{row['seconds']:6.2f} s {row['energy']:.6f} error {row['energy'] - best['limit']:.1e}",
                            flush=True,
                        )


def truth_of(rows: list[Row]) -> tuple[float, float]:
    """The limit of a state, and its uncertainty."""
    first = rows[0]
    if first["electrons"] == 2:
        return exact_energy(first["omega"], first["M"]), 0.0
    (fit,) = extrapolations(row for row in rows if row["interaction"] == "effective")
    return (fit["limit"], fit["uncertainty"]) if fit["limit"] else (np.nan, np.inf)


def calibration(store: str) -> None:
    """Two electrons are compared with their exact energy, and more with the limit of their effective series."""
    runs = [qdflow.run(**PAIRS, omega=OMEGAS, store=store)]
    runs += [qdflow.run(**sweep, omega=OMEGAS, interaction=BOTH, tolerance=1e-4, store=store) for sweep in MORE]
    rows = [row for results in runs for row in results.select(status="converged")]
    weights, limits = [], []
    for state in group_rows(rows, ("energy_cut", "interaction")):
        truth, doubt = truth_of(state)
        weights += [(row["weight_at_cut"], abs(row["energy"] / truth - 1)) for row in state if doubt < 1e-3 * truth]
        for own in group_rows(state, ("energy_cut",)):
            for top in sorted(row["energy_cut"] for row in own):
                (fit,) = extrapolations(row for row in own if row["energy_cut"] <= top)
                if fit["limit"] and fit["uncertainty"] > CLEARLY_BETTER * doubt:
                    is_covered = abs(fit["limit"] - truth) <= fit["uncertainty"]
                    limits.append((fit["electrons"], is_covered, fit["uncertainty"] / abs(fit["energy"] - truth)))
    print("weight at the cut   points   median error   largest")
    for low, high in [(0, CROWDED_CUT), (CROWDED_CUT, 0.1), (0.1, 1.01)]:
        errors = [error for weight, error in weights if low <= weight < high] or [np.nan]
        print(f"{low:9.0%} to {high:4.0%} {len(errors):8} {np.median(errors):14.3%} {max(errors):9.2%}")
    print("electrons   limits   covered   uncertainty / error of the largest basis")
    for count in sorted({each[0] for each in limits}):
        _, covered, ratios = np.array([each for each in limits if each[0] == count]).T
        print(f"{count:9} {len(covered):8} {covered.mean():9.1%} {np.median(ratios):13.2f}")


if __name__ == "__main__":
    parts: dict[str, Callable[..., None]] = {
        "large": large,
        "products": products,
        "lanes": lanes,
        "spaces": spaces,
        "calibration": calibration,
    }
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        raise SystemExit(__doc__)
    print(hardware())
    parts[sys.argv[1]](*sys.argv[2:])
