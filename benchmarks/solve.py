"""A warm `qdflow.solve`, beside `qdflow.run` of the same points. Every call has a dot that no earlier call had.

The tiny points have one basis, whose integrals `solve` keeps between calls. Each double well needs everything anew.
"""

import time
from collections.abc import Callable
from functools import partial
from itertools import count
from statistics import median
from tempfile import TemporaryDirectory

from measure import hardware, sized

import qdflow
from qdflow.cluster.local import LocalSite

DOTS = {
    "2 electrons in 3 shells": lambda n: {"electrons": 2, "shells": 3, "omega": 1 + n / 100},
    f"2 electrons in {(size := sized(30, 4))} orbitals of a double well": lambda n: {
        "electrons": 2,
        "well": "double",
        "separation": 4 + n / 100,
        "basis_size": size,
    },
}


def timed(energy_of: Callable[..., float], points: list[dict[str, object]]) -> tuple[float, list[float]]:
    """The median seconds and the energies. The first point only warms up."""
    seconds, energies = [], []
    for point in points:
        started = time.perf_counter()
        energies.append(energy_of(**point))
        seconds.append(time.perf_counter() - started)
    return median(seconds[1:]), energies


def main() -> None:
    print(hardware())
    with TemporaryDirectory() as folder:
        stores = (f"{folder}/{number}.zarr" for number in count())

        def run(**point: object) -> float:
            return qdflow.run(**point, store=next(stores)).point().energy

        for name, dot in DOTS.items():
            points = list(map(dot, range(sized(12, 2))))
            solving, solved = timed(lambda **point: qdflow.solve(**point).energy, points)
            running, ran = timed(run, points)
            with LocalSite().start() as cluster:
                on_client = timed(partial(run, client=cluster.client), points)[0]
            difference = max(abs(one - other) for one, other in zip(solved, ran, strict=True))
            print(
                f"{name}: solve {1e3 * solving:.1f} ms, run {1e3 * running:.0f} ms, or {1e3 * on_client:.0f} ms on a "
                f"cluster that is up; the energies differ by {difference:.0e}",
                flush=True,
            )


if __name__ == "__main__":
    main()
