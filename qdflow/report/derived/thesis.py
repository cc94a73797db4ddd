"""Results beside the energies in V. K. Berglyd Olsen, Full Configuration Interaction Simulation of Quantum Dots,
MSc thesis, University of Oslo, 2012.

Its Lanczos stopped when a step changed the energy by less than 1e-6 of itself, so its values are upper bounds.
"""

import csv
from collections.abc import Iterable
from pathlib import Path

from qdflow.methods.fci.declaration import Fci
from qdflow.model.dot import Dot
from qdflow.report.rows.row import Row

_NOTICEABLE = 1e-4  # relative
_PADDED = {"B.14": 5}  # decimals of the tables whose further digits are all zero
_NUMBERS = ("electrons", "shells", "omega", "strength", "M", "sz")


def compare_with_thesis(rows: Iterable[Row]) -> list[Row]:
    """The converged rows that the thesis has too, with `published`, `table`, `relative_gap` and `verdict`."""
    with Path(__file__).with_suffix(".csv").open() as file:
        published = {
            (*(float(line[name]) for name in _NUMBERS), line["interaction"]): line for line in csv.DictReader(file)
        }
    compared = []
    for row in rows:
        line = published.get((*(row[name] for name in _NUMBERS), row["interaction"]))
        if not (line and _is_as_in_thesis(row)):
            continue
        decimals = _PADDED.get(line["table"]) or len(line["published"].partition(".")[2])
        theirs, last_digit = float(line["published"]), 10.0**-decimals
        gap = (theirs - row["energy"]) / row["energy"]
        is_above = row["energy"] > theirs + last_digit
        verdict = "thesis higher" if gap > _NOTICEABLE else "thesis lower" if is_above else "agrees"
        compared.append(row | {"published": theirs, "table": line["table"], "relative_gap": gap, "verdict": verdict})
    return compared


def _is_as_in_thesis(row: Row) -> bool:
    """FCI's lowest state, of any spin, in the flat parabola with the plain Coulomb interaction and nothing else."""
    dot = Dot.of(row)
    is_plain = dot.has_shells and not (dot.terms or dot.screening or row["integrals"])
    return is_plain and row["method"] == Fci.name and "energy" in row and row["spin"] is None and not row["state"]
