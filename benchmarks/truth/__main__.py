"""Compute the truth of cases anew. All of them take about half an hour on one core."""

import time
from argparse import ArgumentParser
from pathlib import Path

from . import table
from .cases import KINDS, NAMES, Case
from .limits import OutOfReach, record_of

_ATTEMPTS = 20


def first_within_reach(name: str) -> table.Record:
    for attempt in range(_ATTEMPTS):
        try:
            return record_of(Case(name, attempt))
        except OutOfReach as reason:
            print(f"{name}: draw {attempt} is passed over, since {reason}", flush=True)
    raise SystemExit(f"{name}: none of {_ATTEMPTS} draws is within reach. Narrow the ranges of its kind.")


def main() -> None:
    parser = ArgumentParser(prog="python -m benchmarks.truth", description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"cases such as double-07, or kinds: {', '.join(KINDS)}")
    parser.add_argument("--file", type=Path, default=table.PATH, help="the table to update")
    options = parser.parse_args()
    if unknown := set(options.cases) - {*NAMES, *KINDS}:
        parser.error(f"there is no case or kind {', '.join(sorted(unknown))}; --help lists the kinds")
    for name in NAMES:
        if not options.cases or {name, Case(name).kind} & set(options.cases):
            started = time.process_time()
            table.put(record := first_within_reach(name), options.file)
            pairs = zip(record["splittings"], record["splitting_errors"], strict=True)
            listed = "".join(f", splitting {own:.5e} +- {error / own:.3%}" for own, error in pairs)
            print(f"{name}: {time.process_time() - started:.1f} s, spins {record['spins']}{listed}", flush=True)


if __name__ == "__main__":
    main()
