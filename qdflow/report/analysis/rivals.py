"""The states that lost a comparison of energies, but carry a warning that may undo it."""

import re
from collections.abc import Iterable
from math import inf
from typing import NamedTuple

from qdflow.base.errors import StoreError
from qdflow.model.diagnostics.verdicts import reach
from qdflow.model.point import Point
from qdflow.report.rows.row import Row, parameters_of, warnings_of
from qdflow.report.rows.typed import spin_text

_RIVAL = "a rival state"


class Rival(NamedTuple):
    height: float  # above the winner
    M: int | None
    total_spin: float
    row: Row  # in a well's own orbitals, with its `result`


def warnings_of_rivals(rivals: Iterable[Rival], winners: Iterable[Row]) -> list[str]:
    """Each warning that the winners lack, from the nearest rival that it brings within reach."""
    told, messages = {warning for row in winners for warning in warnings_of(row)}, []
    for rival in sorted(rivals, key=lambda rival: (round(rival.height, 9), -(rival.M or 0), rival.total_spin)):
        for warning in warnings_of(rival.row):
            if warning not in told and rival.height < reach(rival.row, warning, _frequency(rival.row)):
                told.add(warning)
                name = ("" if rival.M is None else f"M = {rival.M}, ") + f"S = {spin_text(rival.total_spin)}"
                messages.append(f"{_RIVAL} ({name}) may lie lower, since it warns that {warning}")
    return messages


def without_name_of_rival(message: str) -> str:
    """For where the messages of many rows are summed up."""
    return re.sub(rf"{_RIVAL} \(.*?\)", _RIVAL, message)


def _frequency(row: Row) -> float:
    """A well's is among its arrays. If those are damaged, the energies still count, and no reach has a limit."""
    point = Point.of(**parameters_of(row))
    try:
        return float(row["result"].frequency if point.has_own_orbitals else point.frequency)
    except StoreError:
        return inf
