"""What does not depend on physics: starting the command, and sweeps of very many tiny points.

python benchmarks/many_points.py [COUNT ...]
"""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from measure import best_seconds, hardware, qdflow, sized

from qdflow.base.resources import format_bytes


def seconds_of(*words: str) -> float:
    return best_seconds(
        lambda: subprocess.run([sys.executable, "-m", "qdflow", *words], capture_output=True, check=True)
    )


def main(counts: list[int]) -> None:
    tiny = min(qdflow("run", "--electrons", 2, "--shells", 3).seconds for _ in range(sized(3, 1)))
    print(f"{hardware()}\n--help: {seconds_of('--help'):.2f} s; a tiny run: {tiny:.1f} s", flush=True)
    for count in counts or sized((2000, 20_000), (5,)):
        with TemporaryDirectory() as folder:
            sweep, store = Path(folder, "sweep.toml"), Path(folder, "store")
            sweep.write_text(f"electrons = 2\nshells = 2\nomega = {{ from = 0.1, to = 10, count = {count} }}")
            planning, run = qdflow("plan", sweep).seconds, qdflow("run", sweep, "--store", store)
            assert all(row["status"] == "converged" for row in run.rows)
            again, as_json = (qdflow("run", sweep, "--store", store, as_json=each) for each in (False, True))
            assert as_json.rows == run.rows
            print(
                f"{count} points: plan {planning:.1f} s, run {run.seconds:.0f} s in {format_bytes(run.peak_bytes)}, "
                f"{len(list(store.rglob('*')))} files and folders, status {seconds_of('status', str(store)):.2f} s; "
                f"again {again.seconds:.1f} s in {format_bytes(again.peak_bytes)}, "
                f"with --json {as_json.seconds:.1f} s in {format_bytes(as_json.peak_bytes)}",
                flush=True,
            )


if __name__ == "__main__":
    main(list(map(int, sys.argv[1:])))
