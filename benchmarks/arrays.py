"""Arrays of dots: rows and grids as whole commands, and the uncertainty of patches against whole FCI.

Usage: python benchmarks/arrays.py speed
       python benchmarks/arrays.py calibration [CASES [FIRST SEED]]

The calibration draws rows and stars of four dots. Each is solved by its pairs and triples, and also whole.
"""

import sys

import numpy as np
from measure import hardware, qdflow, sized, warm_up

from qdflow import solve
from qdflow.adaptive.arrays.manifold import manifold_of
from qdflow.adaptive.arrays.patches import bonds_of, image_of, patches_up_to
from qdflow.adaptive.arrays.summation import summed
from qdflow.adaptive.space.space import Repulsion
from qdflow.graph.fci.arrays.tasks import Found, find_array
from qdflow.graph.fci.basis.aims import aim_of
from qdflow.model.sources import NO_SOURCES
from qdflow.wells.basin import basin_of

SILICON = {"material": "Si", "well_unit": "meV", "thickness_nm": 5}
MHZ_PER_MEV = 241_798.9242


def along(axis: str, dots: int) -> str:
    """Dots of 4 meV, 55 nm apart."""
    half = 27.5 * (dots - 1)
    walls = f"0.019948*max(abs({axis})-{half},0)^2"
    return f"3.0569*(1-cos(2*pi*(min(max({axis},-{half}),{half})+{half})/55))+{walls}" if half else walls


def speed() -> None:
    warm_up()
    flags = [word for name, value in SILICON.items() for word in (f"--{name.replace('_', '-')}", value)]
    for columns, rows, accuracy in sized([(6, 1, 0.02), (12, 1, 0.05), (3, 2, 0.02), (4, 3, 0.05)], [(6, 1, 0.5)]):
        array = "--well", f"{along('x', columns)}+{along('y', rows)}", "--electrons", columns * rows
        run = qdflow("run", *flags, *array, "--states", 2, "--accuracy", accuracy)
        lowest, upper = run.rows
        gap, uncertainty = upper["energy_mev"] - lowest["energy_mev"], upper["splitting_uncertainty_mev"]
        print(
            f"{rows} x {columns} dots: the gap is {gap * MHZ_PER_MEV:.3f} +- {uncertainty * MHZ_PER_MEV:.3f} MHz, from "
            f"{lowest['iterations']} patches in {run.seconds:.0f} s and {run.peak_bytes / 1e6:.0f} MB",
            flush=True,
        )


def drawn(seed: int) -> dict[str, object]:
    """Gaussian dots of unequal depths and distances. All keep the mirror in y, without which whole FCI is slow."""
    random = np.random.default_rng(seed)
    steps, depths = random.uniform(40, 46) + random.uniform(-2, 2, 3), 22 + random.uniform(-0.6, 0.6, 4)
    places = np.append(0, steps.cumsum())[:, None] * [1, 0]
    if seed % 3 == 2:
        places[2:] = places[1] + steps[1] * np.array([[0.5, 0.866], [0.5, -0.866]])
        depths[3] = depths[2]
    depths[1 : 3 - (seed % 3 == 2)] -= 1.0  # their neighbours deepen the inner ones
    dots = zip(depths, places - places.mean(axis=0), strict=True)
    well = "".join(f"-{depth:.3f}*exp(-((x{-x:+.2f})^2+(y{-y:+.2f})^2)/512)" for depth, (x, y) in dots)
    given = {"well": well, "field_tesla": round(random.uniform(0.5, 1.5), 2) * (seed % 4 == 3)}
    return SILICON | given | ({"gate_distance_nm": round(random.uniform(20, 60))} if seed % 2 else {})


def calibration(cases: int = 12, first_seed: int = 0) -> None:
    ratios = []
    print("seed  widest splitting (MHz)  largest difference  its uncertainty  of the order alone  of whole FCI")
    for seed in range(first_seed, first_seed + cases):
        whole = solve(**drawn(seed), electrons=4, states=6, accuracy=sized(0.01, 0.3))
        dot, aim = whole.solved_point.dot, aim_of(whole.solved_point)._replace(accuracy=sized(0.016, 0.3))
        if not isinstance(found := find_array(dot, NO_SOURCES), Found):
            print(f"{seed:4}  no array: {found.reason}")
            continue
        array, basin = found.array, basin_of(dot.one_electron.potential())
        given = array, basin, Repulsion(dot.strength, dot.screening), aim
        patches = patches_up_to(3, bonds_of(array.places))
        originals = {image_of(patch, array.images).original for patch in patches if len(patch) > 1}
        solved = {patch: manifold_of(patch, *given, lambda *_: None) for patch in originals}
        spectrum, splittings = summed(array, patches, solved, aim), whole.energies()[1:] - whole.energy
        differences = np.abs(spectrum.energies[1:] - spectrum.energies[0] - splittings)
        doubts = [(spectrum.doubt(state, 0), spectrum.doubt_of_order(state, 0)) for state in range(1, 6)]
        shares = np.column_stack([differences, doubts, [own["splitting_uncertainty"] for own in whole.rows[1:]]])
        ratios += (differences / shares[:, 1]).tolist()
        worst = (shares / splittings[:, None])[(differences / splittings).argmax()]
        widest = np.ptp(whole.energies(units="lab")) * MHZ_PER_MEV
        print(f"{seed:4}  {widest:22.1f}", *(f"{own:18.2%}" for own in worst), flush=True)
    print(
        f"of {len(ratios)} splittings, {np.mean(np.less(ratios, 1)):.0%} are covered by the patches' uncertainty; the "
        f"difference over it has the median {np.median(ratios):.2f} and the maximum {max(ratios):.2f}"
    )


if __name__ == "__main__":
    print(hardware())
    {"speed": speed, "calibration": calibration}[sys.argv[1]](*map(int, sys.argv[2:]))
