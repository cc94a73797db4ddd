"""Rows: one state of one point, as plain data."""

from collections.abc import Iterable
from typing import Any

from qdflow.model.point import DEFAULTS
from qdflow.model.units import Material
from qdflow.store.catalogue import Record

Row = dict[str, Any]


def rows_of(record: Record, progress: dict[str, Any] | None = None, alive: bool = False) -> list[Row]:
    """`progress` is the last that a run published of this point, and `alive` whether that run still goes on.

    Only a converged row has the key `energy`.
    """
    status = record.status
    row: Row = {**DEFAULTS, **record.parameters, "state": 0, "status": status}
    row |= dict.fromkeys(("residual", "iterations", "dimension", "total_spin", "seconds"))
    if status == "converged":
        assert record.result is not None
        shared: Row = {
            name: record.result[name]
            for name in ("iterations", "dimension", "seconds", "message")
            if name in record.result
        }
        shared |= record.result["details"]
        rows = [{**row, **shared, "state": n, **state} for n, state in enumerate(record.result["states"])]
        return [with_mev(row, "energy") for row in rows]
    row |= record.attempt or {}
    if row["dimension"] is None and status != "skipped":
        row["dimension"] = record.point.dimension
    if progress is not None:
        row |= {**progress, "status": "running" if alive else "pending"}
    return [row]


def succeeded(rows: Iterable[Row]) -> bool:
    return all(row["status"] in ("converged", "skipped") for row in rows)


def with_mev(row: Row, *names: str) -> Row:
    """The row with these energies in meV too, if it has a material."""
    if not row.get("effective_mass"):
        return row
    unit = Material(row["effective_mass"], row["dielectric_constant"]).hartree_mev
    return row | {f"{name}_mev": None if row[name] is None else unit * row[name] for name in names}
