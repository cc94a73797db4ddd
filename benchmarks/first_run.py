"""Whole commands on a new machine, whose cache has no kernels, beside the same command once it has them.

python benchmarks/first_run.py [NAME ...]
"""

import os
import re
import resource
import sys
from tempfile import TemporaryDirectory

from measure import hardware, qdflow, sized

COMMANDS = sized(
    {
        "6-in-6": "--electrons 6 --shells 6",
        "6-in-6-two-workers": "--electrons 6 --shells 6 --workers 2",
        "double-well": "--material GaAs --confinement-mev 3 --well double --separation-nm 60 --electrons 4 "
        "--basis-size 20",
    },
    {"ccsd": "--electrons 2 --shells 3 --method ccsd"},
)


def cpu_seconds() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def main(names: list[str]) -> None:
    print(hardware())
    for name in names or COMMANDS:
        with TemporaryDirectory() as cache:
            os.environ["NUMBA_CACHE_DIR"] = os.environ["TMPDIR"] = cache
            before, first = cpu_seconds(), qdflow("run", *COMMANDS[name].split())
            cpu, second = cpu_seconds() - before, qdflow("run", *COMMANDS[name].split())
        compiling = sum(map(float, re.findall(r"Compiling took ([\d.]+) s", first.log)))
        print(
            f"{name}: {first.seconds:.1f} s and {cpu:.1f} CPU seconds; compiling took {compiling:.1f} s and the point "
            f"{first.rows[0]['seconds']:.2f} s. Again: {second.seconds:.1f} s and {second.rows[0]['seconds']:.2f} s",
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1:])
