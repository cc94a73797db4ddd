"""How well `evolution_uncertainty` covers the error of the curves in chosen orbitals. Some minutes.

python benchmarks/drive_calibration.py [FIRST SEED]

One electron is compared with a plain grid. So are two in a shaken parabola: by Kohn's theorem their centre of mass is
one electron under sqrt(2) times the force, whatever their interaction. Half of the dots are in a field.
"""

import sys
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from measure import sized

import qdflow
from qdflow.adaptive.drive.curves import Curves, curves_apart

sys.path.append(str(Path(__file__).absolute().parents[1]))
from tests.twins.split_operator import curves_on_grid

Between = Callable[[float, float], float]
SAMPLES, X, Y = 11, np.linspace(-8, 13, 80, endpoint=False), np.linspace(-7, 7, 60, endpoint=False)


def shuttled(between: Between, duration: float) -> tuple[str, str]:
    depth = between(6, 8)
    well = f"-{depth}*exp(-(x**2 + {between(1.1, 1.4)}*y**2)/{2 * depth})"
    return well, f"-({well})" + well.replace("x**2", f"(x - {between(2, 4)}*sin(pi*t/{2 * duration})**2)**2")


def tilted(between: Between, duration: float) -> tuple[str, str]:
    half = between(1.3, 2.2)
    well = f"(x**2 - {half}**2)**2/{8 * half**2:.2f} + {between(0.4, 0.7)}*y**2 + {between(0.1, 0.2)}*x"
    return well, f"-{between(0.3, 0.6)}*x*t/{duration}"


def lit(between: Between, duration: float) -> tuple[str, str]:
    rate = between(0.6, 1.4)
    drive = f"{between(0.1, 0.4)}*(x*cos({rate}*t) + {between(0, 1)}*y*sin({rate}*t))"
    return f"0.5*r**2 + {between(0.01, 0.04)}*r**4", drive


def under_a_tip(between: Between, duration: float) -> tuple[str, str]:
    tip = f"exp(-((x - {between(1, 2.5)})**2 + (y - {between(0, 1)})**2)/{between(0.6, 1.5)})"
    return f"0.5*x**2 + {between(0.6, 1)}*y**2", f"-{between(2, 5)}*sin(pi*t/{duration})**2*{tip}"


def shaken(between: Between, duration: float) -> tuple[str, str]:
    return f"0.5*x**2 + {between(0.6, 1)}*y**2", f"{between(0.02, 0.2)}*x*sin({between(0.5, 1.5)}*t)"


def on_grid(dot: dict[str, Any]) -> Curves:
    def function(formula: str) -> Callable[..., Any]:
        return lambda x, y, t=0: eval(formula, vars(np) | {"x": x, "y": y, "r": np.hypot(x, y), "t": t})

    drive = function(f"{dot['electrons']}**0.5*({dot['drive']})")
    return curves_on_grid(
        function(dot["well"]), drive, dot["duration"], SAMPLES, X, Y, sized(0.0125, 0.1), dot["omega_c"]
    )


def error_of(dot: dict[str, Any], curves: Curves) -> float:
    exact = dict(on_grid(dot))
    if dot["electrons"] == 2:  # the cloud keeps its shape
        x, y = exact["mean_x"] / np.sqrt(2), exact["mean_y"] / np.sqrt(2)
        exact |= {"mean_x": x, "mean_y": y, "mean_r2": curves["mean_r2"][0] + x**2 + y**2}
    return curves_apart(curves, exact, 1.0)


def main(first_seed: str = "100") -> None:
    found = defaultdict(list)
    for number, kind in enumerate(sized([shuttled, tilted, lit, under_a_tip, shaken, shaken, shaken] * 2, [tilted])):
        random = np.random.default_rng(int(first_seed) + number)

        def between(low: float, high: float, random: np.random.Generator = random) -> float:
            return round(random.uniform(low, high), 2)

        dot = {"electrons": 1 + (kind is shaken), "duration": sized(between(8, 14), 2), "strength": between(0.7, 2.5)}
        dot["well"], dot["drive"] = kind(between, dot["duration"])
        dot["omega_c"] = between(0.4, 1.5) * (number % 2)
        point = qdflow.solve(**dot, samples=SAMPLES, tolerance=1e-4, threads=1)
        error, uncertainty = error_of(dot, point.evolution()), point.rows[0]["evolution_uncertainty"]
        found[dot["electrons"]].append((uncertainty, error, error / uncertainty))
        print(f"{kind.__name__:12} {error:.3%} +- {uncertainty:.3%} {point.rows[0].get('message', '')}", flush=True)
    for electrons, own in found.items():
        (least, *_), (most, error, ratio) = np.min(own, axis=0), np.max(own, axis=0)
        print(
            f"{electrons} electrons, {len(own)} dots: uncertainties {least:.2%} to {most:.2%}, errors up to "
            f"{error:.2%}, and up to {ratio:.2f} uncertainties"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
