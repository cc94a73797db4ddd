"""The tables in data/, whose README credits their sources."""

import csv
from pathlib import Path

DATA = Path(__file__).parent / "data"
TOLERANCES = {"pyscf": 1e-6, "computed": 1e-8, "schoyen": 1e-4, "hirth": 2e-4, "lohne": 1e-4}
_NOT_PARAMETERS = ("dimension", "energy", "published", "table", "source", "state")


def _value(column, text):
    if column in ("method", "orbitals", "interaction", "source", "table"):
        return text
    if not text:
        return None
    return int(text) if column in ("electrons", "shells", "M", "dimension", "state") else float(text)


def read_table(name):
    with (DATA / name).open() as file:
        return [{column: _value(column, text) for column, text in row.items()} for row in csv.DictReader(file)]


def parameters(row):
    return {name: value for name, value in row.items() if name not in _NOT_PARAMETERS}


def sweep_text(rows):
    """A sweep file with one table for each row."""
    return "\n".join(
        "[[calculation]]\n" + "".join(f"{name} = {value!r}\n" for name, value in parameters(row).items())
        for row in rows
    )
