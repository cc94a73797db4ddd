"""Results beside the energies in V. K. Berglyd Olsen, Full Configuration Interaction Simulation of Quantum Dots,
MSc thesis, University of Oslo, 2012.

Its Lanczos stopped when a step changed the energy by less than 1e-6 of itself, so its values are upper bounds.
"""

import csv
from collections.abc import Iterable
from pathlib import Path

from qdflow.methods.fci.declaration import Fci
from qdflow.report.rows.row import Row

_NOTICEABLE = 1e-4  # relative
_PADDED = {"B.14": 5}  # decimals of the tables whose further digits are all zero
_NUMBERS = ("electrons", "shells", "omega", "strength", "M", "sz")
_ABSENT = ("omega_c", "zeeman", "integrals", "state", "gate_distance", "thickness", "screening_length", "omega_z")


def compare_with_thesis(rows: Iterable[Row]) -> list[Row]:
    """The converged rows that the thesis has too, with `published`, `table`, `relative_gap` and `verdict`."""
    with Path(__file__).with_suffix(".csv").open() as file:
        published = {
            (*(float(line[name]) for name in _NUMBERS), line["interaction"]): line for line in csv.DictReader(file)
        }
    compared = []
    for row in rows:
        line = published.get((*(row[name] for name in _NUMBERS), row["interaction"]))
        if (
            not line
            or row["method"] != Fci.name
            or "energy" not in row
            or row["spin"] is not None
            or any(map(row.get, _ABSENT))
        ):
            continue
        decimals = _PADDED.get(line["table"]) or len(line["published"].partition(".")[2])
        theirs, last_digit = float(line["published"]), 10.0**-decimals
        gap = (theirs - row["energy"]) / row["energy"]
        verdict = (
            "thesis higher"
            if gap > _NOTICEABLE
            else "thesis lower"
            if row["energy"] > theirs + last_digit
            else "agrees"
        )
        compared.append(row | {"published": theirs, "table": line["table"], "relative_gap": gap, "verdict": verdict})
    return compared
