"""Every row of the reference tables in tests/data that is within a given size, through the ordinary runner.

python benchmarks/accuracy.py fci LARGEST_DIMENSION
python benchmarks/accuracy.py hf-cc FEWEST_SHELLS MOST_SHELLS [EVERY_NTH]
python benchmarks/accuracy.py ccd-hard
python benchmarks/accuracy.py eom|eom-published FEWEST_SHELLS MOST_SHELLS [EVERY_NTH]
"""

import sys
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from measure import qdflow

sys.path.insert(0, str(Path(__file__).parents[1]))

from qdflow.methods.table import METHODS
from tests.reference import TOLERANCES, parameters, read_table, sweep_text


def chosen_rows(table: str, *sizes: int) -> list[dict[str, Any]]:
    rows = read_table(f"{table}.csv")
    if table == "fci":
        return [row for row in rows if row["energy"] and row["dimension"] <= sizes[0]]
    if table == "ccd-hard":
        return [{**row, "method": "ccd", "orbitals": "oscillator"} for row in rows]
    if table.startswith("eom"):
        rows = [{**row, "method": "eom-ccsd", "source": "pyscf" if table == "eom" else "yuan"} for row in rows]
    rows = [row for row in rows if sizes[0] <= row["shells"] <= sizes[1] and row["method"] in METHODS]
    return rows[:: sizes[2]] if sizes[2:] else rows


def main() -> None:
    rows = chosen_rows(sys.argv[1], *map(int, sys.argv[2:]))
    with TemporaryDirectory() as folder:
        Path(folder, "rows.toml").write_text(sweep_text(rows))
        run = qdflow("run", Path(folder, "rows.toml"))
    errors = defaultdict(list)
    for row in rows:
        ours = next(found for found in run.rows if found.items() >= parameters(row).items())
        if "energy" not in row:
            print(*parameters(row).values(), ours["status"], ours.get("energy", ""), ours.get("message", ""))
            continue
        error, source = ours.get("energy", float("inf")) - row["energy"], row.get("source", "fci")
        within = abs(error) <= TOLERANCES.get(source, 1e-7)
        errors[source, row.get("method", "fci"), row.get("orbitals", ""), within].append(abs(error))
        if not within:
            print("differs:", *parameters(row).values(), source, row["energy"], f"{error:+.1e}", ours["status"])
    for (*group, within), sizes in sorted(errors.items()):
        print(*group, f"{len(sizes)} rows {'match' if within else 'differ'}, by at most {max(sizes):.1e}")
    print(f"{len(rows)} rows in {run.seconds:.0f} s")


if __name__ == "__main__":
    main()
