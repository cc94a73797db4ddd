"""How well the uncertainties of two electrons in three dimensions cover their true errors. Half a minute.

python benchmarks/spatial_calibration.py [SEED]

The dots are spheres, lenses and cigars, half of them in a field. Each is solved at one M, in 10 to 80 orbitals. What
counts is the energy of the lowest singlet and of the lowest triplet there, and their difference.
"""

import sys
from collections import defaultdict
from itertools import count
from pathlib import Path

import numpy as np
from measure import TINY

import qdflow
from qdflow.model.diagnostics.outside import estimate, uncertainty_between

sys.path.append(str(Path(__file__).absolute().parents[1]))
from tests.twins.spatial_pair import lowest_level

DOTS = 2 if TINY else 36
FLATNESS = {"sphere": (1, 1), "lens": (1.5, 30), "cigar": (0.1, 0.7)}  # omega_z over omega


def solved(dot: dict[str, float], size: int) -> list[qdflow.PointResult]:
    """The singlet and the triplet, in the first basis from this size on that has whole levels."""
    for own in count(size):
        try:
            return [qdflow.solve(electrons=2, **dot, spin=spin, sz=0, basis_size=own, threads=1) for spin in (0, 1)]
        except qdflow.InputError as error:
            if "degenerate level" not in str(error):
                raise
    raise AssertionError


def main(seed: str = "1") -> None:
    random, found = np.random.default_rng(int(seed)), defaultdict(list)

    def between(low: float, high: float) -> float:
        return round(float(np.exp(random.uniform(np.log(low), np.log(high)))), 3)

    for number in range(DOTS):
        shape, omega = list(FLATNESS)[number % 3], between(0.1, 3)
        omega_c = omega * between(0.5, 10) * (number % 2)
        dot = {"omega": omega, "omega_z": omega * between(*FLATNESS[shape]), "omega_c": omega_c}
        dot["M"] = int(random.integers(2 + 2 * (omega_c > 2 * omega)))
        points = solved(dot, round(between(10, 80)))
        errors = [point.energy - lowest_level(**dot, spin=spin) for spin, point in enumerate(points)]
        parts = [point.array("outside")[0] for point in points]
        found["energy"] += [(error, point.rows[0]["uncertainty"]) for error, point in zip(errors, points, strict=True)]
        of_exchange = uncertainty_between(*parts, points[1].energy - points[0].energy, points[0].frequency)
        found["exchange"].append((abs(errors[1] - errors[0]), of_exchange))
        shares = "  ".join(f"{-estimate(own) / error:.2f}" for own, error in zip(parts, errors, strict=True))
        shown = " ".join(f"{name} {value:<6.3g}" for name, value in dot.items())
        print(f"{shape:6} {shown} {len(points[0].basis.levels):3} orbitals, estimate / error {shares}", file=sys.stderr)
    print("         values within 1 within 2  worst  medians  widest")
    for name, own in found.items():
        errors, uncertainties = np.transpose(own)
        ratios = errors / uncertainties
        print(
            f"{name:8} {len(own):6} {np.mean(ratios <= 1):8.1%} {np.mean(ratios <= 2):8.1%} {ratios.max():6.2f} "
            f"{np.median(uncertainties) / np.median(errors):8.2f} {1 / ratios.min():7.1f}"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
