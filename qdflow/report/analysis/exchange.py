"""The exchange J of two electrons: the lowest triplet less the lowest singlet, without the Zeeman term.

The singlet has a cusp where the electrons meet, so in n orbitals the error of J falls only like n^(-1/2). That law and
a smaller basis n' give the error |J(n) - J(n')| / (sqrt(n / n') - 1). J can also pause, while the triplet falls as fast
as the singlet. So the singlet's own error counts too, up to a share of J. The uncertainty is a multiple of the largest
of these. benchmarks/exchange_calibration.py measures how often it covers the limit.
"""

from collections.abc import Iterable, Mapping
from math import sqrt, ulp
from typing import NamedTuple

from qdflow.methods.fci.declaration import Fci
from qdflow.model.point import SIZE_NAMES, Point
from qdflow.report.analysis.lowest_pair import SPINS, Level, PairSearch
from qdflow.report.analysis.rivals import warnings_of_rivals
from qdflow.report.rows.grouping import SECTOR_NAMES, group_rows
from qdflow.report.rows.row import Row, messages_of, method_of, parameters_of, with_messages, with_mev

_SAFETY = 1.5
_HIDDEN_BY_A_PAUSE = 0.1  # of J
_SMALLEST_SHARE = 0.3  # of the orbitals: a smaller basis tells little, and counts only if there is no other
_LAST_PLACES = 8  # of an energy, which sums and changes of unit may have spoiled
_ROUNDING = 1e-12  # in units of Omega
_NARROWEST_GAP = 0.01  # likewise. An energy is too high by its residual squared over the gap to the next of its kind.


class _Pair(NamedTuple):
    singlet: float
    triplet: float

    @property
    def exchange(self) -> float:
        return self.triplet - self.singlet


def exchanges(rows: Iterable[Row]) -> list[Row]:
    """One for each dot and basis. The rows need their `result`."""
    pairs = (row for row in rows if (row["method"], row["electrons"]) == (Fci.name, 2) and row["status"] != "skipped")
    found = []
    for dot in group_rows(pairs, (*SECTOR_NAMES, *SIZE_NAMES)):
        searches = [(group, PairSearch(group)) for group in group_rows(dot, SECTOR_NAMES)]
        found += [_exchange(group, search, [other for _, other in searches]) for group, search in searches]
    return found


def _basis_uncertainty(size: int, here: _Pair, in_other_bases: Mapping[int, _Pair]) -> float | None:
    """None without a smaller basis. Those are given by their numbers of orbitals."""
    smaller, errors = sorted(other for other in in_other_bases if other < size), []
    for other in [other for other in smaller if other >= _SMALLEST_SHARE * size] or smaller[-1:]:
        there, fall = in_other_bases[other], sqrt(size / other) - 1
        hidden = min(abs(here.singlet - there.singlet) / fall, _HIDDEN_BY_A_PAUSE * abs(here.exchange))
        errors += [abs(here.exchange - there.exchange) / fall, hidden]
    return _SAFETY * max(errors) if errors else None


def _exchange(group: list[Row], search: PairSearch, in_every_basis: list[PairSearch]) -> Row:
    row = parameters_of(group[0]) | dict.fromkeys((*SECTOR_NAMES, "exchange", "uncertainty"))
    singlet, triplet = levels = [search.lowest(name) for name in SPINS]
    for name, level in zip(SPINS, levels, strict=True):
        row |= {f"{name}_energy": level and level.energy, f"{name}_M": level and level.M}
    if singlet and triplet:
        pair, rounding = _Pair(singlet.energy, triplet.energy), _rounding(singlet) + _rounding(triplet)
        error = _basis_uncertainty(search.point.basis.size, pair, _in_other_bases(search, in_every_basis))
        error = 0.0 if method_of(row).is_exact(row) or not row["strength"] else error
        error = None if search.point.is_from_fcidump else error
        if abs(pair.exchange) > rounding:
            row |= {"exchange": pair.exchange, "uncertainty": None if error is None else max(error, rounding)}
        else:
            row["uncertainty"] = max(error or 0.0, 2 * rounding)
        messages = [*_doubts(row, search), *messages_of(singlet.source), *messages_of(triplet.source)]
        messages += warnings_of_rivals(search.rivals(), [singlet.source, triplet.source])
        row = with_messages(row | {"status": "converged"}, *messages)
    else:
        status = min((own["status"] for own in group if "energy" not in own), default="skipped")
        row |= {"status": status, "message": search.obstacle()}
    return with_mev(row, "exchange", "uncertainty", "singlet_energy", "triplet_energy")


def _in_other_bases(search: PairSearch, in_every_basis: list[PairSearch]) -> dict[int, _Pair]:
    """A point's own smaller bases if it has them, so that its uncertainty owes nothing to the rest of the store."""
    singlet, triplet = (level.in_smaller_bases for name in SPINS if (level := search.lowest(name)))
    if own := {size: _Pair(singlet[size], triplet[size]) for size in singlet.keys() & triplet.keys()}:
        return own
    return {
        other.point.basis.size: _Pair(low.energy, high.energy)
        for other in in_every_basis
        if _kind_of_basis(other.point) == _kind_of_basis(search.point)
        if (low := other.lowest("singlet")) and (high := other.lowest("triplet"))
    }


def _kind_of_basis(point: Point) -> tuple[bool, int | None]:
    """Each step of an energy cut adds to only one of the singlet and the triplet."""
    return point.has_own_orbitals, None if point.basis.energy_cut is None else point.basis.energy_cut % 2


def _rounding(level: Level) -> float:
    of_solver = _ROUNDING + level.source["residual"] ** 2 / _NARROWEST_GAP
    return float(_LAST_PLACES * ulp(level.energy) + level.source["result"].frequency * of_solver)


def _doubts(row: Row, search: PairSearch) -> list[str]:
    exchange, uncertainty, enlarge = row["exchange"], row["uncertainty"], search.point.basis.enlarge
    if exchange is None:
        return ["the exchange is lost in rounding or in the tolerance: it is known only to be below its uncertainty"]
    if search.point.is_from_fcidump:
        return []  # nothing is known of its basis, nor of which spin should lie lower
    doubts = []
    if exchange < 0 and not row["omega_c"]:
        doubts.append(f"without a field the exchange is positive, so this sign is an artefact of the basis; {enlarge}")
    if uncertainty is None:
        doubts.append("the uncertainty needs a smaller basis too; run this dot in one with about half the orbitals")
    elif abs(exchange) < uncertainty and not doubts:
        doubts.append(f"the exchange is smaller than its uncertainty; {enlarge}")
    return doubts
