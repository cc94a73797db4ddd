"""The evidence for the uncertainties of the exchange, and of extrapolations in a well's own orbitals. Some minutes.

python benchmarks/exchange_calibration.py STORE

The circular parabola has exact energies. Elsewhere the limit is that of a + b / sqrt(orbitals) through two large bases.
"""

import sys
from itertools import combinations
from pathlib import Path

import numpy as np
from measure import TINY

import qdflow
from qdflow.report.derived.limits import extrapolations
from qdflow.report.rows.row import Row

sys.path.append(str(Path(__file__).absolute().parents[1]))
from tests.twins.two_electrons import exact_energy

SIZES, LARGE = [6, 10, 12, 15, 20, 21, 28, 30, 36, 42, 45], [66, 105]
LARGE_FOR_FORMULAS = [55, 90]  # more would be iterated
DOUBLE = {"well": "double", "anisotropy": 1.07}
WELLS = {
    "parabola, omega 1": {"omega": 1, "M": [0, 1]},
    "parabola, omega 0.1": {"omega": 0.1, "M": [0, 1]},
    "ellipse": {"anisotropy": 1.31},
    "long and soft ellipse": {"anisotropy": 3.07, "omega": 0.1},
    "ellipse in a field": {"anisotropy": 1.31, "omega": 0.5, "omega_c": 0.6},
    "thick ellipse": {"anisotropy": 1.71, "thickness": 0.7},
    "double dot, near": DOUBLE | {"separation": 3},
    "double dot, far": DOUBLE | {"separation": 5},
    "double dot, very far": DOUBLE | {"separation": 7},
    "soft double dot": DOUBLE | {"separation": 8, "omega": 0.2},
    "double dot under a gate": DOUBLE | {"separation": 4, "gate_distance": 1},
    "double dot in a field": DOUBLE | {"separation": 3, "omega_c": 1.5},
    "detuned double dot": DOUBLE | {"separation": 5, "detuning": 0.6},
    "both in one of two dots": DOUBLE | {"separation": 5, "detuning": 1.5},
    "ring": {"well": "(r^2 - 6)^2 / 50 + x^2 / 10"},
    "box": {"well": "(x / 2)^4 + (y / 1.6)^4"},
}
if TINY:
    SIZES, LARGE = [6, 10, 15, 21], [28, 36]
    WELLS = {name: WELLS[name] for name in ("parabola, omega 1", "ellipse")}


def limits(well: Row, store: str) -> tuple[float, float]:
    """Of the singlet and of the triplet."""
    if "M" in well:
        return exact_energy(well["omega"], 0, (0,)), exact_energy(well["omega"], 1, (1,))
    sizes = LARGE if well.get("well", "double") == "double" else LARGE_FOR_FORMULAS
    rows = qdflow.run(electrons=2, basis_size=sizes, **well, store=store).exchange()
    energies = [[row["singlet_energy"], row["triplet_energy"]] for row in rows]
    return tuple(np.polyfit(np.array(sizes) ** -0.5, energies, 1)[1])


def errors_of_fits(rows: list[Row], by_spin: tuple[float, float]) -> list[float]:
    """In units of their uncertainties, for every choice of four bases that gives a limit."""
    fits = [fit for four in combinations(rows, 4) for fit in extrapolations(four) if fit["limit"] is not None]
    return [abs(fit["limit"] - by_spin[int(fit["total_spin"])]) / fit["uncertainty"] for fit in fits]


def summary(ratios: list[float]) -> str:
    if not ratios:
        return f"{0:6}" + " " * 26
    return f"{len(ratios):6} {np.mean(np.array(ratios) <= 1):8.1%} {np.median(ratios):7.2f} {max(ratios):8.2f}"


def main(store: str) -> None:
    print(
        f"{'error / uncertainty':24} {'exchange':>9}  bases  covered  median  largest   fits  covered  median  largest"
    )
    of_exchanges, of_fits = [], []
    for name, well in WELLS.items():
        singlet, triplet = limits(well, store)
        results = qdflow.run(electrons=2, basis_size=SIZES, **well, store=store).select(status="converged")
        exchanges = [row for row in results.exchange() if row["exchange"] is not None]
        own = [abs(row["exchange"] - triplet + singlet) / row["uncertainty"] for row in exchanges]
        fits = errors_of_fits([row for row in results.with_points().rows if not row["M"]], (singlet, triplet))
        print(f"{name:24} {triplet - singlet:9.1e} {summary(own)} {summary(fits)}", flush=True)
        of_exchanges, of_fits = of_exchanges + own, of_fits + fits
    print(f"{'all':34} {summary(of_exchanges)} {summary(of_fits)}")


if __name__ == "__main__":
    main(sys.argv[1])
