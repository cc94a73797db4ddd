"""The evidence for the warning of a small basis, and for the uncertainty of extrapolations. Some twenty minutes.

python benchmarks/calibration.py STORE

Two electrons are compared with their exact energy. More are compared with the largest basis of their own series, if
that has at least two shells more and a nearly empty outermost one.

The limits of `LONG` series are judged from their starts, up to 16 shells. The true limit is taken from 24 bare shells
for Hartree-Fock and from large energy cuts for FCI. For the other methods it lies midway between those of a quadratic
and a cubic in 1 / R through the largest effective bases.
"""

import sys
from collections import defaultdict
from itertools import product
from pathlib import Path

import numpy as np
from measure import TINY

import qdflow
from qdflow.model.diagnostics.verdicts import CROWDED_OUTER_SHELL
from qdflow.report.derived.limits import extrapolations
from qdflow.report.rows.grouping import group_rows
from qdflow.report.rows.row import Row

sys.path.append(str(Path(__file__).absolute().parents[1]))
from tests.twins.two_electrons import exact_energy

BOTH = ["bare", "effective"]
OMEGAS = [0.01, 0.03, 0.1, 0.28, 0.5, 1, 3]
PAIRS = {
    "electrons": 2,
    "shells": "2..14",
    "omega": {"from": 0.01, "to": 5, "count": 41, "spacing": "log"},
    "interaction": BOTH,
    "M": [0, 1, 2],
}
MORE = [
    {"electrons": 3, "shells": "2..8,10,14", "M": [0, 1, 3, 6, 9], "interaction": BOTH},
    {"electrons": 4, "shells": "2..8,12", "M": [0, 2, 6, 10], "interaction": BOTH},
    {"electrons": [5, 6], "shells": "3..6,8", "M": [0, 1], "interaction": BOTH, "tolerance": 1e-4},
    {"method": "hf", "electrons": [2, 6, 12, 20], "shells": "2..12,24"},
]
NEARLY_EMPTY = 0.002
# The allowance for a series that turns was chosen on none of these, and that for the cusp on none of the last three.
LONG = [
    {"method": ["hf", "mp2", "ccd"], "electrons": 2, "omega": [0.28, 2], "shells": "2..16,20,24"},
    {"method": ["hf", "mp2", "ccd", "ccsd", "ccsd(t)"], "electrons": 6, "omega": [0.28, 2], "shells": "3..16,20,24"},
    {"method": ["hf", "mp2", "ccsd"], "electrons": 12, "omega": 1, "shells": "4..16,20,24"},
    {"method": ["hf", "mp2", "ccsd"], "electrons": 20, "omega": 1, "shells": "5..16,20,24"},
    {"method": "eom-ccsd", "electrons": 5, "M": 1, "omega": 1, "shells": "3..16,20,24"},
    {"method": "fci", "electrons": 3, "M": [1, 2], "omega": [0.28, 1], "shells": "2..14"},
    {"method": ["hf", "mp2", "ccsd"], "electrons": 6, "omega": [0.18, 0.7], "shells": "3..16,20,24"},
    {"method": ["hf", "mp2", "ccsd"], "electrons": 12, "omega": 0.35, "shells": "4..16,20,24"},
    {"method": "fci", "electrons": 3, "M": 1, "omega": 0.7, "shells": "2..14"},
]
LARGE_CUTS, LARGEST_START, LARGEST_BASES = "24..36:4", 16, [14, 16, 20, 24]
if TINY:
    OMEGAS, MORE = [1], [{"method": "hf", "electrons": 6, "shells": "3..5,9"}]
    PAIRS |= {"shells": "2..8", "omega": [0.1, 1], "interaction": "bare", "M": 0}
    LONG = [{"method": ["hf", "mp2", "fci"], "electrons": 2, "shells": "2..8"}]
    LARGE_CUTS, LARGEST_START, LARGEST_BASES = "8..14:2", 7, [5, 6, 7, 8]


def outer_share(row: Row) -> float:
    return row["outer_shell_occupation"] / row["electrons"]


def exact(row: Row) -> float:
    return exact_energy(row["omega"], row["M"], (row["total_spin"],))


def errors_of_more(rows: list[Row]) -> list[tuple[float, float]]:
    measured = []
    for series in group_rows(rows, ("shells", "interaction")):
        best = max(series, key=lambda row: (row["shells"], row["interaction"] == "effective"))
        if outer_share(best) < NEARLY_EMPTY:
            smaller = [row for row in series if row["shells"] + 2 <= best["shells"]]
            measured += [(outer_share(row), abs(row["energy"] / best["energy"] - 1)) for row in smaller]
    return measured


def report_occupations(measured: list[tuple[float, float]]) -> None:
    shares, errors = np.array(measured).T
    print("share in the outermost shell   points   median error   largest")
    for low, high in [(0, CROWDED_OUTER_SHELL), (CROWDED_OUTER_SHELL, 0.1), (0.1, 1.01)]:
        own = errors[(low <= shares) & (shares < high)]
        print(f"{low:15.0%} to {high:9.0%} {len(own):8} {np.median(own):14.3%} {own.max():9.2%}")


def report_extrapolations(rows: list[Row]) -> None:
    fits = [fit for top in range(5, 15) for fit in extrapolations(row for row in rows if row["shells"] <= top)]
    print("omega         series   with a limit   covered   uncertainty / energy   / error of the largest basis")
    for low, high in [(0.01, 0.25), (0.25, 5), (0.01, 5)]:
        own = [fit for fit in fits if low <= fit["omega"] <= high]
        given = [(fit["limit"], fit["uncertainty"], fit["energy"], exact(fit)) for fit in own if fit["limit"]]
        limit, uncertainty, last, truth = np.array(given).T
        print(
            f"{low:4} to {high:4} {len(own):7} {len(given) / len(own):14.1%} "
            f"{np.mean(abs(limit - truth) <= uncertainty):9.2%} {np.median(uncertainty / truth):22.1e} "
            f"{np.median(uncertainty / abs(last - truth)):30.2f}"
        )


def true_limit(rows: list[Row], store: str) -> float:
    """From the series of one state with both interactions."""
    method, last = rows[0]["method"], {(row["interaction"], row["shells"]): row["energy"] for row in rows}
    if method == "hf":
        return last["bare", LARGEST_BASES[-1]]
    if method == "fci":
        state = {name: rows[0][name] for name in ("electrons", "omega", "M")}
        return qdflow.run(**state, interaction="effective", energy_cut=LARGE_CUTS, store=store).extrapolations()[0][
            "limit"
        ]
    x, y = 1 / np.array(LARGEST_BASES), [last["effective", shells] for shells in LARGEST_BASES]
    return (np.polyfit(x[1:], y[1:], 2)[-1] + np.polyfit(x, y, 3)[-1]) / 2


def report_long_series(store: str) -> None:
    """Each start counts with all its bases, and with every second one."""
    rows = [
        row for sweep in LONG for row in qdflow.run(**sweep, interaction=BOTH, store=store).select(status="converged")
    ]
    measured = defaultdict(list)
    for series in group_rows(rows, ("shells", "interaction")):
        truth, method = true_limit(series, store), series[0]["method"]
        for top, step in product(range(5, LARGEST_START + 1), (1, 2)):
            for fit in extrapolations(row for row in series if row["shells"] in range(top, 0, -step)):
                if fit["limit"] and fit["shells"] == top:
                    ratios = (
                        abs(fit["limit"] - truth) / fit["uncertainty"],
                        fit["uncertainty"] / max(abs(fit["energy"] - truth), np.spacing(truth)),
                    )
                    measured["coupled cluster" if "cc" in method else method, fit["interaction"]].append(ratios)
    print("method           interaction   limits   covered   largest miss   uncertainty / error of the largest basis")
    for (method, interaction), ratios in sorted(measured.items()):
        misses, widths = np.array(ratios).T
        print(
            f"{method:16} {interaction:11} {len(misses):8} {np.mean(misses <= 1):9.1%} {misses.max():14.1f} "
            f"{np.median(widths):13.2f}"
        )


def main(store: str) -> None:
    pairs = qdflow.run(**PAIRS, store=store).select(status="converged").rows
    report_extrapolations(pairs)
    report_long_series(store)
    more = [row for sweep in MORE for row in qdflow.run(**sweep, omega=OMEGAS, store=store).select(status="converged")]
    report_occupations(
        [(outer_share(row), abs(row["energy"] / exact(row) - 1)) for row in pairs] + errors_of_more(more)
    )


if __name__ == "__main__":
    main(sys.argv[1])
