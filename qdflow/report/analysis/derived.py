"""What follows from several points of a sweep together. Nothing is derived from a point that has not converged."""

from collections.abc import Iterable
from math import hypot, sqrt
from typing import Any

from qdflow.model.diagnostics.verdicts import SMALL_BASIS
from qdflow.model.orbitals.spatial import shells_holding
from qdflow.model.point import SIZE_NAMES, Point
from qdflow.report.analysis.extrapolation import (
    FEWEST_BASES,
    extrapolate_cuts,
    extrapolate_shells,
    extrapolate_uneven_series,
    no_limit,
)
from qdflow.report.analysis.ground import ground_states
from qdflow.report.analysis.rivals import without_name_of_rival
from qdflow.report.rows.grouping import SECTOR_NAMES, group_rows
from qdflow.report.rows.row import (
    Row,
    error_name,
    is_from_fcidump,
    messages_of,
    parameters_of,
    warnings_of,
    with_messages,
    with_mev,
)

OF_A_NEIGHBOUR = "with one electron more or fewer, "
_IN_A_SMALLER_BASIS = "in a smaller basis, "
_NEARLY_A_SHELL = 0.9


def addition_energies(rows: Iterable[Row]) -> list[Row]:
    """The ground states, with mu(N) = E(N) - E(N - 1) and the addition energy mu(N + 1) - mu(N) where known."""
    result = []
    for group in group_rows(ground_states(rows), (*SECTOR_NAMES, "electrons")):
        energy = {0: _energy_without_electrons(group)} | {
            row["electrons"]: row["energy"] for row in group if "energy" in row
        }
        potential = {count: energy[count] - energy[count - 1] for count in energy if count - 1 in energy}
        error = {row["electrons"]: row.get("error", 0.0) for row in group}
        messages = {row["electrons"]: warnings_of(row) for row in group}
        for row in sorted(group, key=lambda row: row["electrons"]):
            count = row["electrons"]
            here, following = potential.get(count), potential.get(count + 1)
            added = None if here is None or following is None else following - here
            derived = {"chemical_potential": here, "addition_energy": added}
            errors = _errors_of_differences(error, count, derived) if "error" in row else {}
            used = [other for other, value in ((count - 1, here), (count + 1, added)) if value is not None]
            # Another message of a kind that the row has already would tell nothing new.
            kinds = {_kind(message): message for other in used for message in messages.get(other, [])}
            own = set(map(_kind, messages[count]))
            inherited = [OF_A_NEIGHBOUR + message for kind, message in kinds.items() if kind not in own]
            result.append(with_messages(with_mev(row | derived | errors, *derived), *inherited))
    return result


def _energy_without_electrons(group: list[Row]) -> float:
    """A FCIDUMP's constant. Only mu(1) needs it."""
    for row in group:
        if row["electrons"] == 1 and "energy" in row and is_from_fcidump(row):
            return float(row["result"].solved_point.well_orbitals.constant)
    return 0.0


def _errors_of_differences(error: dict[int, float], count: int, derived: Row) -> Row:
    """The energies of different numbers of electrons are independent."""
    below, here, above = (error.get(count + more, 0.0) for more in (-1, 0, 1))
    errors = {"chemical_potential": hypot(below, here), "addition_energy": hypot(below, 2 * here, above)}
    return {error_name(name): None if derived[name] is None else value for name, value in errors.items()}


def _kind(message: str) -> str:
    return without_name_of_rival(message).partition(":")[0]


def extrapolations(rows: Iterable[Row]) -> list[Row]:
    """For each state computed in several bases, its `limit` in the complete basis and that limit's `uncertainty`.

    Rows in a well's own orbitals need their `result`.
    """
    result = []
    in_a_basis = (
        row | {"has_own_orbitals": Point.of(**parameters_of(row)).has_own_orbitals, "is_cut": _is_cut(row)}
        for row in rows
        if row["status"] == "converged" and (_is_cut(row) or _shells(row)) and not is_from_fcidump(row)
    )
    for group in group_rows(in_a_basis, SIZE_NAMES, also=("state", "has_own_orbitals", "is_cut")):
        series = _of_one_parity(group) if group[0]["is_cut"] else _a_shell_apart(group)
        largest, fit = series[-1], _fit(series)
        if fit["limit"] is not None and len({row["total_spin"] for row in series[-FEWEST_BASES:]}) > 1:
            fit = no_limit("its total spin changes with the basis, so these are different states; give spin")
        row = parameters_of(largest) | {name: largest[name] for name in ("state", "total_spin", "energy")}
        row = with_messages(row | {"bases": len(series)} | fit, *messages_of(largest), *_of_smaller_bases(series))
        result.append(with_mev(row, "energy", "limit", "uncertainty"))
    return result


def _of_smaller_bases(series: list[Row]) -> list[str]:
    """The warnings of the energies that the fit rests on. That those bases are small is what it allows for."""
    own, used = warnings_of(series[-1]), series[-FEWEST_BASES:-1] if len(series) >= FEWEST_BASES else []
    others = (warning for row in used for warning in warnings_of(row) if warning not in own)
    return [_IN_A_SMALLER_BASIS + warning for warning in others if not warning.startswith(SMALL_BASIS)]


def _is_cut(row: Row) -> bool:
    return row["energy_cut"] is not None


def _of_one_parity(rows: list[Row]) -> list[Row]:
    """Ascending. Only every second cut adds determinants of a given M, so the even and the odd ones are two series."""
    rising = sorted(rows, key=lambda row: row["energy_cut"])
    both = ([row for row in rising if row["energy_cut"] % 2 == odd] for odd in (0, 1))
    return max(filter(None, both), key=lambda own: (min(len(own), FEWEST_BASES), own[-1]["energy_cut"]))


def _shells(row: Row) -> float:
    """R shells hold R (R + 1) / 2 orbitals in the plane."""
    if row["omega_z"] and row["basis_size"]:
        return shells_holding(row["basis_size"])
    return float(row["shells"] or sqrt(2 * (row["basis_size"] or 0) + 0.25) - 0.5)


def _a_shell_apart(rows: list[Row]) -> list[Row]:
    """Ascending, up to the largest. A few more orbitals may add nothing to a state, which would look like a limit."""
    series: list[Row] = []
    for row in sorted(rows, key=lambda row: (_shells(row), not row["shells"]), reverse=True):
        if not series or _shells(row) <= _shells(series[0]) - _NEARLY_A_SHELL:
            series.insert(0, row)
    return series


def _fit(series: list[Row]) -> dict[str, Any]:
    largest, shells = series[-1], list(map(_shells, series))
    if not largest["has_own_orbitals"]:
        point, energies = Point.of(**parameters_of(largest)), [row["energy"] for row in series]
        if largest["is_cut"]:
            cuts = [row["energy_cut"] for row in series]
            return extrapolate_cuts(cuts, energies, point.coupling, is_bare=largest["interaction"] == "bare")
        return extrapolate_shells(shells, energies, point)
    point = largest["result"].solved_point
    offset = point.total_offset
    fit = extrapolate_uneven_series(shells, [row["energy"] - offset for row in series], point.coupling)
    return fit if fit["limit"] is None else fit | {"limit": fit["limit"] + offset}
