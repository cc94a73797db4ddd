"""What `qdflow results` can show in place of the plain rows."""

from collections.abc import Callable
from typing import NamedTuple

from qdflow.model.point import PARAMETER_NAMES
from qdflow.report.results import Results
from qdflow.report.rows import Row
from qdflow.report.thesis import compare_with_thesis

_DETERMINANTS_SHOWN = 6


class View(NamedTuple):
    rows: Callable[[Results], list[Row]]
    figures: tuple[str, ...]  # its columns in a table, after the parameters


def _determinants(results: Results) -> list[Row]:
    rows = []
    for point in results.select(method="fci", status="converged").points:
        for row in point.rows:
            for each in point.leading_determinants(row["state"])[:_DETERMINANTS_SHOWN]:
                occupied = " ".join(f"({n},{m},{'up' if spin > 0 else 'down'})" for n, m, spin in each.pop("orbitals"))
                rows.append({name: row[name] for name in (*PARAMETER_NAMES, "state")} | each | {"occupied": occupied})
    return rows


def _with_mev(*names: str) -> tuple[str, ...]:
    return tuple(column for name in names for column in (name, f"{name}_mev"))


VIEWS = {
    "ground": View(Results.ground_states, ("total_spin", *_with_mev("energy"), "status")),
    "addition": View(
        Results.addition_energies, ("total_spin", "energy", *_with_mev("chemical_potential", "addition_energy"))
    ),
    "extrapolate": View(Results.extrapolations, ("bases", "energy", *_with_mev("limit", "uncertainty"))),
    "thesis": View(compare_with_thesis, ("energy", "published", "relative_gap", "table", "verdict")),
    "determinants": View(_determinants, ("weight", "notation", "occupied")),
}
