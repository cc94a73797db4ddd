"""The closed shells that quasiparticles rest on, as rows. A chemical potential needs the energies of both."""

from qdflow.model.point import Point
from qdflow.model.quasiparticle import closed_m
from qdflow.report.grouping import SECTOR_NAMES, identity_of
from qdflow.report.rows import Row, parameters_of, with_mev


def with_closed_shells(rows: list[Row]) -> list[Row]:
    """The rows, and each closed shell once, under the method of its quasiparticles."""
    closed = (_closed_shell(row) for row in rows if "closed_shell_energy" in row)
    return rows + list({identity_of(row, SECTOR_NAMES): row for row in closed}.values())


def _closed_shell(row: Row) -> Row:
    parameters, electrons = parameters_of(row), row["closed_shell"]
    total_m = None if row["M"] is None else closed_m(Point.of(**parameters), electrons)
    state = {"electrons": electrons, "M": total_m, "sz": 0.0, "state": 0, "total_spin": 0.0, "status": "converged"}
    return with_mev(parameters | state | {"energy": row["closed_shell_energy"]}, "energy")
