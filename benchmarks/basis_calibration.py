"""How well the uncertainties from outside the basis cover the true errors, on the seeded dots of truth/. Five minutes.

python benchmarks/basis_calibration.py [HALF [KIND ...]]

The constants were set on the half `tune`, so only `check` is evidence. Each dot is solved with chosen orbitals at the
default accuracy, and in a small fixed basis. What counts is each splitting, or the energy of a dot with one state.
"""

import sys
from collections import defaultdict
from itertools import count
from typing import NamedTuple

import numpy as np
from measure import TINY
from truth.table import Record, read

import qdflow
from qdflow.model.diagnostics.verdicts import SMALL_BASIS, UNMET_ACCURACY

SMALLEST_FIXED, FIXED_SPREAD = 12, 24


class Miss(NamedTuple):
    error: float  # as a share of the quantity
    uncertainty: float  # likewise
    is_warned: bool


def misses(case: Record, point: qdflow.PointResult) -> list[Miss]:
    lowest, *others = point.rows
    is_warned = any(opening in lowest.get("message", "") for opening in (SMALL_BASIS, UNMET_ACCURACY))
    if not others:
        scale = case["interaction_energy"]
        return [Miss(abs(lowest["energy"] - case["energies"][0]) / scale, lowest["uncertainty"] / scale, is_warned)]
    return [
        Miss(abs(row["energy"] - lowest["energy"] - true) / true, row["splitting_uncertainty"] / true, is_warned)
        for row, true in zip(others, case["splittings"], strict=True)
    ]


def in_fixed_basis(case: Record, number: int) -> qdflow.PointResult:
    for size in count(SMALLEST_FIXED + 7 * number % FIXED_SPREAD):
        try:
            return qdflow.solve(**case["arguments"], basis_size=size, threads=1)
        except qdflow.InputError as error:
            if "degenerate level" not in str(error):
                raise
    raise AssertionError


def summary(name: str, found: list[Miss]) -> str:
    errors, uncertainties, warned = np.transpose(found)
    ratios = errors / uncertainties
    return (
        f"{name:28} {len(found):6} {np.mean(ratios <= 1):8.1%} {np.mean(ratios <= 2):8.1%} {ratios.max():6.2f} "
        f"{np.median(uncertainties) / np.median(errors):8.2f} {np.median(errors):8.2%} {errors.max():8.2%} "
        f"{int(warned.sum()):6}"
    )


def main(half: str = "check", *kinds: str) -> None:
    cases = [case for case in read() if case["half"] == half and (not kinds or case["kind"] in kinds)]
    found = defaultdict(list)
    for number, case in enumerate(cases[:2] if TINY else cases):
        chosen = qdflow.solve(**case["arguments"], basis_size="auto", threads=1)
        for basis, point in (("auto", chosen), ("fixed", in_fixed_basis(case, number))):
            own = misses(case, point)
            found[basis, case["kind"]] += own
            found[basis, "~all"] += own
            shown = "  ".join(f"{miss.error:.2%} +- {miss.uncertainty:.2%}" for miss in own)
            print(f"{case['case']:24} {basis:5} {len(point.basis.levels):3}  {shown}", file=sys.stderr, flush=True)
    print(f"{'':28} values within 1 within 2  worst  medians   median  largest warned")
    for (basis, kind), own in sorted(found.items()):
        print(summary(f"{basis} {kind.lstrip('~')}", own))


if __name__ == "__main__":
    main(*sys.argv[1:])
