"""The closed shells that quasiparticles rest on, as rows. A chemical potential needs the energies of both."""

from qdflow.model.diagnostics.verdicts import OF_A_ROOT
from qdflow.model.point import Point
from qdflow.model.sectors.quasiparticle import closed_m
from qdflow.report.rows.grouping import SECTOR_NAMES, group_rows
from qdflow.report.rows.row import Row, parameters_of, warnings_of, with_messages, with_mev


def with_closed_shells(rows: list[Row]) -> list[Row]:
    """The rows, and each closed shell once, under the method of its quasiparticles."""
    on_a_shell = (row for row in rows if "closed_shell_energy" in row)
    groups = group_rows(on_a_shell, (*SECTOR_NAMES, "electrons"), also=("closed_shell",))
    return rows + [with_messages(_closed_shell(group[-1]), *_shared_warnings(group)) for group in groups]


def _closed_shell(row: Row) -> Row:
    parameters, electrons = parameters_of(row), row["closed_shell"]
    total_m = None if row["M"] is None else closed_m(Point.of(**parameters), electrons)
    state = {"electrons": electrons, "M": total_m, "sz": 0.0, "state": 0, "total_spin": 0.0, "status": "converged"}
    return with_mev(parameters | state | {"energy": row["closed_shell_energy"]}, "energy")


def _shared_warnings(quasiparticles: list[Row]) -> list[str]:
    """What all the states on a closed shell warn of is taken to be the shell's."""
    first, *others = map(warnings_of, quasiparticles)
    return [each for each in first if not each.startswith(OF_A_ROOT) and all(each in own for own in others)]
