"""Times driven points: a sweep of ramps, what a drive's symmetries save, and what a tolerance costs and gives.

python benchmarks/evolution.py          (about a minute)
python benchmarks/evolution.py large    (drives that break M with 6 electrons, for two minutes)
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import hardware, qdflow, sized

from qdflow import run

RAMPS = Path(__file__).parents[1] / "workflows/landau-zener.toml"
DOT = f"--spin 0 --shells {sized(6, 2)} --duration {sized(10, 0.2)} --samples {sized(41, 2)}".split()
DRIVES = ("0.05*r^2", "0.05*r^2*sin(t)", "0.05*x^2*sin(t)", "0.05*x*sin(t)", "0.05*(x*sin(t)+y*cos(t))")


def time_ramps() -> None:
    done = qdflow("run", RAMPS, *sized([], ["--duration-ps", 1, "--samples", 2]))
    print(f"{len(done.rows) // 2} Landau-Zener ramps: {done.seconds:.1f} s")


def time_drives(electrons: int, drives: tuple[str, ...]) -> None:
    for drive in drives[: sized(None, 1)]:
        planned, done = (qdflow(verb, *DOT, "--electrons", electrons, "--drive", drive) for verb in ("plan", "run"))
        (row,) = done.rows
        print(
            f"{drive}: {row['evolution_dimension']:,} determinants, {row['evolution_products']:,} products, "
            f"{row['seconds']:.1f} s, {row['seconds'] / planned.rows[0]['seconds']:.2f} of plan; "
            f"the whole command {done.seconds:.1f} s and {done.peak_bytes / 1e6:.0f} MB",
            flush=True,
        )


def compare_tolerances() -> None:
    """Beside the exact path of one electron, in so many shells that they cost nothing."""
    for tolerance in sized((1e-3, 1e-6, 1e-9), (1e-3,)):
        with tempfile.TemporaryDirectory() as folder:
            pulse = {"drive": "0.1*x*sin(1.3*t)", "duration": 50, "samples": 6, "tolerance": tolerance}
            point = run(electrons=1, shells=12, **pulse, store=f"{folder}/store").point()
            t, row = point.evolution()["time"], point.rows[0]
            error = np.abs(point.evolution()["mean_x"] - 0.1 * (np.sin(1.3 * t) - 1.3 * np.sin(t)) / 0.69).max()
        print(
            f"tolerance {tolerance:g}: {row['evolution_products']:,} products, "
            f"estimated error {row['evolution_error']:.0e}, error of <x> {error:.0e}"
        )


if __name__ == "__main__":
    print(hardware())
    for drive in sized(("r", DRIVES[3]), ("r",)):  # these compile the kernels
        qdflow("run", *DOT, "--electrons", 4, "--drive", drive)
    if sys.argv[1:] == ["large"]:
        time_drives(6, DRIVES[2:])
    else:
        time_ramps()
        time_drives(4, DRIVES)
        compare_tolerances()
