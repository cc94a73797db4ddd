"""The tables in data/, whose README credits their sources."""

import csv
from pathlib import Path

DATA = Path(__file__).parent / "data"
THESIS = Path(__file__).parents[1] / "qdflow/report/derived/thesis.csv"
TOLERANCES = {"pyscf": 1e-6, "computed": 1e-8, "schoyen": 1e-4, "hirth": 2e-4, "lohne": 1e-4, "yuan": 1e-3}
_NOT_PARAMETERS = ("dimension", "energy", "published", "table", "source", "state")


def _value(column, text):
    if column in ("method", "orbitals", "interaction", "source", "table"):
        return text
    if not text or column == "well":
        return text or None
    return (
        int(text)
        if column in ("electrons", "shells", "basis_size", "energy_cut", "M", "dimension", "state")
        else float(text)
    )


def _read(path):
    with path.open() as file:
        return [{column: _value(column, text) for column, text in row.items()} for row in csv.DictReader(file)]


def read_table(name):
    """The rows of a table. Those of fci.csv come with the thesis's value, once for each table that prints one."""
    rows = _read(DATA / name)
    if name != "fci.csv":
        return rows
    by_point = {frozenset(parameters(row).items()): row for row in rows}
    return [by_point[frozenset(parameters(printed).items())] | printed for printed in _read(THESIS)]


def parameters(row):
    return {name: value for name, value in row.items() if name not in _NOT_PARAMETERS}


def sweep_text(rows):
    """A sweep file with one table for each row."""
    return "\n".join(
        "[[calculation]]\n" + "".join(f"{name} = {value!r}\n" for name, value in parameters(row).items())
        for row in rows
    )
