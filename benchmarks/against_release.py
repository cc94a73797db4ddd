"""This checkout beside a released one, taking turns. Each figure is the median ratio of seconds, ours to the release's.

git worktree add --detach ../released d8217f1
python benchmarks/against_release.py ../released [ROUNDS]
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import product
from pathlib import Path
from statistics import median
from subprocess import PIPE, Popen

from measure import hardware, sized

ROUNDS, PRODUCTS_IN_A_ROW = sized((7, 21), (1, 1))
LARGE = f"run --electrons 6 --shells {sized(8, 3)} --interaction effective --store s"
MANY = "run --electrons 2 --shells 3 --store s --omega " + ",".join(str(1 + n / 1000) for n in range(sized(1000, 3)))
SECTORS = sized([(6, 8, 0), (6, 8, 2), (6, 8, 3), (12, 5, 0), (20, 5, 0)], [(4, 4, 0)])  # electrons, shells and sz
# It makes one product for each line that it reads. The names come from the checkout's own benchmarks, and in the
# first release a sector had shells in place of an orbital set.
PRODUCTS = """
import time
from sigma import *
electrons, shells, sz, threads = map(int, sys.argv[1:])
is_first_release = "shells" in Sector.__annotations__
if not is_first_release:
    from no_symmetry import Sigma, build_tables, hamiltonian
sector = Sector.of(electrons, shells if is_first_release else fock_darwin(shells), 0, sz)
sigma = Sigma((build_basis if is_first_release else build_tables)(sector), threads)
operator, vectors = hamiltonian(compute_integrals(shells), 1.0, sector), np.ones((2, sector.dimension))
for line in sys.stdin:
    started = time.perf_counter()
    sigma.add(operator, *vectors)
    print(time.perf_counter() - started, flush=True)
"""


def environment(checkout: Path) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(checkout), str(checkout / "benchmarks")])}


def python(checkout: Path, folder: Path, *words: str) -> None:
    subprocess.run([sys.executable, *words], cwd=folder, env=environment(checkout), capture_output=True, check=True)


@contextmanager
def products_in(checkout: Path, *arguments: int) -> Iterator[Callable[[], float]]:
    """A function that has the checkout make one product, in a process of its own, and returns the seconds."""
    words = [sys.executable, "-c", PRODUCTS, *map(str, arguments)]
    with Popen(words, cwd=checkout, env=environment(checkout), stdin=PIPE, stdout=PIPE, text=True) as process:

        def seconds() -> float:
            print(file=process.stdin, flush=True)
            return float(process.stdout.readline())

        seconds()  # the first loads the kernels
        yield seconds


def sigma_ratio(checkouts: list[Path], *arguments: int) -> float:
    """Two processes take turns product by product, so that the machine's drift cancels."""
    with products_in(checkouts[0], *arguments) as ours, products_in(checkouts[1], *arguments) as theirs:
        return median(ours() / theirs() for _ in range(PRODUCTS_IN_A_ROW))


def command_seconds(line: str, store: Path | None, checkout: Path, folder: Path) -> float:
    """Starting from a copy of `store`, or from nothing."""
    if store:
        shutil.copytree(store, folder / "s")
    started = time.perf_counter()
    python(checkout, folder, "-m", "qdflow", *line.split())
    return time.perf_counter() - started


def compare(name: str, seconds: Callable[[Path, Path], float], checkouts: list[Path], rounds: int) -> None:
    times: dict[Path, list[float]] = {checkout: [] for checkout in checkouts}
    for turn in range(rounds + 1):
        for checkout in checkouts[:: -1 if turn % 2 else 1]:
            with tempfile.TemporaryDirectory() as folder:
                times[checkout].append(seconds(checkout, Path(folder)))
    ours, theirs = (times[checkout][1:] for checkout in checkouts)  # the first round compiles the kernels
    ratios = [own / other for own, other in zip(ours, theirs, strict=True)]
    spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
    print(f"{name}: {median(ratios):.2f} ({spread}); {median(ours):.3g} s against {median(theirs):.3g} s", flush=True)


def main(released: Path, rounds: int = ROUNDS) -> None:
    print(hardware())
    checkouts = [Path(__file__).absolute().parents[1], released]
    for (electrons, shells, sz), threads in product(SECTORS, (1, 2)):
        ratios = [sigma_ratio(checkouts, electrons, shells, sz, threads) for _ in range(rounds)]
        spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
        print(
            f"sigma, {electrons} in {shells}, sz {sz}, {threads} threads: {median(ratios):.3f} ({spread})", flush=True
        )
    with tempfile.TemporaryDirectory() as loose, tempfile.TemporaryDirectory() as many:
        python(released, Path(loose), "-m", "qdflow", *LARGE.split(), "--tolerance", "1e-4")
        python(released, Path(many), "-m", "qdflow", *MANY.split())
        commands = [
            ("6 in 8", LARGE, None),
            ("6 in 8, after a result at 1e-4", LARGE, Path(loose, "s")),
            ("6 in 8 in two chunks", f"{LARGE} --chunks 2", None),
            ("1,000 tiny points", MANY, None),
            ("the same, already finished", MANY, Path(many, "s")),
            ("their status", "status s", Path(many, "s")),
        ]
        for name, line, store in sized(commands, commands[-1:]):
            compare(name, partial(command_seconds, line, store), checkouts, rounds)


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute(), *map(int, sys.argv[2:]))
