"""How far a state that carries a warning can still come down, and what passing its warning on does for `--ground`.

    python benchmarks/rivals.py STORE

Each state is compared with itself in the largest basis, or at the tightest tolerance, if it has no warning there. At a
given Omega the field adds only -omega_c M / 2 - zeeman sz, so the first sweeps also give whole sweeps of the field.
Some ten minutes.
"""

import sys
from collections import Counter
from math import sqrt
from typing import Any

import numpy as np
from measure import TINY

import qdflow
from qdflow.model.diagnostics.verdicts import reach
from qdflow.model.parameters import SIZE_NAMES
from qdflow.report.derived.ground import ground_states
from qdflow.report.rows.grouping import SECTOR_NAMES, group_rows, identity_of
from qdflow.report.rows.row import Row, warnings_of

ZEEMAN = 0.0147  # of omega_c, in GaAs
OMEGAS, BOTH = [0.1, 0.4, 2], ["bare", "effective"]
PARABOLAS = [
    {"electrons": [2, 3], "shells": "3..7,10", "omega": OMEGAS, "M": "0..9", "interaction": BOTH},
    {"electrons": 4, "shells": "4..7,9", "omega": OMEGAS, "M": "0..14"},
]
FURTHER = {
    "also seen while choosing": [
        {"electrons": 5, "shells": "4..6,8", "omega": 0.7, "M": "0..15"},
        {"electrons": [2, 3], "shells": "4..8,12", "omega": 0.03, "M": "0..9"},
        {"electrons": [3, 4], "energy_cut": "6,8,10,16", "omega": [0.15, 1], "M": "0..6"},
        {"electrons": 3, "basis_size": "6,10,15,36", "well": ["r^4/20", "(r-2)^2/2"], "omega_c": [0, 0.8], "M": "0..4"},
        {"electrons": [2, 3], "basis_size": "4,6,10,30", "well": "double", "separation": [2, 5], "omega": [0.3, 1]},
    ],
    "held out": [
        {"electrons": 6, "shells": "4,5,7", "omega": 1.5, "M": [0, 3, 6, 10]},
        {"electrons": 4, "shells": "4..6,8", "omega": 0.25, "M": "0..10", "interaction": "effective"},
        {"electrons": 3, "shells": "3..5,9", "omega": 0.2, "M": "0..6", "gate_distance": 1},
        {"electrons": [3, 4], "basis_size": "6,9,12,28", "omega": [0.3, 1], "anisotropy": 1.6},
    ],
}
LOOSE = {"electrons": 4, "shells": 6, "omega": [0.05, 0.3, 3], "M": "0..8", "spin": "any", "solver": "lanczos"}
if TINY:
    PARABOLAS, FURTHER = [{"electrons": 2, "shells": "3,7", "M": "0..3"}], {}
    LOOSE |= {"shells": 5, "omega": 3, "M": 0}


def rows_of(sweeps: list[dict[str, Any]], store: str) -> list[Row]:
    runs = (qdflow.run(**{"spin": "all", "tolerance": 1e-4, "store": store} | sweep) for sweep in sweeps)
    return [row for results in runs for row in results.with_points().rows if row["status"] == "converged"]


def size(row: Row) -> int:
    return max(row[name] or 0 for name in SIZE_NAMES)


def print_falls(name: str, pairs: list[tuple[Row, Row]]) -> None:
    shares = [
        (row["energy"] - best["energy"]) / max(reach(row, each, row["result"].frequency) for each in warnings_of(row))
        for row, best in pairs
        if warnings_of(row) and not warnings_of(best)
    ]
    covered, falls = np.mean(np.less(shares, 1)), f"median {np.median(shares):.2f}, largest {max(shares):.2f}"
    print(f"{name}: {len(shares)} states, {covered:.1%} within reach; fall / reach: {falls}")


def with_largest_basis(rows: list[Row]) -> list[tuple[Row, Row]]:
    return [(row, max(series, key=size)) for series in group_rows(rows, SIZE_NAMES) for row in series]


def in_field(row: Row, share: float) -> Row:
    """At omega_c = 2 Omega share."""
    omega_c = 2 * row["omega"] * share
    energy = row["energy"] - omega_c * (row["M"] / 2 + ZEEMAN * row["sz"])
    field = {"omega": row["omega"] * sqrt(1 - share**2), "omega_c": omega_c, "zeeman": ZEEMAN * omega_c}
    return row | field | {"energy": energy}


def print_ground_states(rows: list[Row]) -> None:
    """Of those that have no warning of their own, where the largest basis gives one without any."""
    in_fields = [in_field(row, share) for row in rows for share in np.linspace(0, 0.95, 39).tolist()]
    warned = {state_of(row) for row in in_fields if warnings_of(row)}
    found, counts = ground_states(in_fields), Counter()
    largest = {identity_of(row, (*SECTOR_NAMES, *SIZE_NAMES)): row for row in sorted(found, key=size)}
    for row in found:
        best = largest[identity_of(row, (*SECTOR_NAMES, *SIZE_NAMES))]
        if row is not best and not warnings_of(best) and all("rival" in each for each in warnings_of(row)):
            winner = state_of(best | {"shells": row["shells"]})
            beaten_by = "a state with a warning" if winner in warned else "one without"
            counts["right" if winner == state_of(row) else f"beaten by {beaten_by}", bool(warnings_of(row))] += 1
    for verdict in sorted({verdict for verdict, _ in counts}):
        total = counts[verdict, True] + counts[verdict, False]
        print(f"ground states that are {verdict}: {total}, of which {counts[verdict, True]} warn of a rival")


def state_of(row: Row) -> tuple[Any, ...]:
    return identity_of(row, SECTOR_NAMES, also=("total_spin",)), row["M"]


def main(store: str) -> None:
    rows = rows_of(PARABOLAS, store)
    print_falls("which set the constant", with_largest_basis(rows))
    for name, sweeps in FURTHER.items():
        print_falls(name, with_largest_basis(rows_of(sweeps, store)))
    tight, *loose = (rows_of([LOOSE | {"tolerance": each}], f"{store}-{each}") for each in (1e-7, 0.1, 0.02, 0.004))
    only_loose = [(row, best) for own in loose for row, best in zip(own, tight, strict=True)]
    print_falls("loose tolerance", only_loose)
    print_ground_states(rows)


if __name__ == "__main__":
    main(sys.argv[1])
