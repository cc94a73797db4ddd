"""The exchange of two electrons, as rows."""

from collections.abc import Iterable

from qdflow.analysis.exchange import exchange_doubts, exchange_of
from qdflow.analysis.lowest_pair import SPINS, PairSearch
from qdflow.base.arrays import Floats
from qdflow.methods.fci.declaration import Fci
from qdflow.model.parameters import SIZE_NAMES
from qdflow.report.derived.measures import unmeasured
from qdflow.report.derived.rivals import states_of, warnings_of_rivals
from qdflow.report.rows.grouping import SECTOR_NAMES, group_rows
from qdflow.report.rows.row import Row, messages_of, parameters_of, point_of, result_of, with_messages, with_mev
from qdflow.report.rows.typed import in_order

_SERIES = "exchange_series"


def exchanges(rows: Iterable[Row]) -> list[Row]:
    """One for each dot and basis. The rows need their `result`."""
    pairs = (row for row in rows if (row["method"], row["electrons"]) == (Fci.name, 2) and row["status"] != "skipped")
    found = []
    for dot in group_rows(pairs, (*SECTOR_NAMES, *SIZE_NAMES)):
        groups = group_rows(dot, SECTOR_NAMES)
        searches = [_search(group) for group in groups]
        found += [_exchange(group, search, searches) for group, search in zip(groups, searches, strict=True)]
    return found


def series_of(row: Row) -> Floats | None:
    """The lowest singlet and triplet in its point's basis and in smaller ones, if it has solved those."""
    result = result_of(row)
    return result.array(_SERIES).real if result.has(_SERIES) else None


def _search(rows: list[Row]) -> PairSearch:
    states = sorted(states_of(rows), key=lambda state: in_order(rows[state.place]))
    return PairSearch(point_of(rows[0]), states, lambda state: series_of(rows[state.place]))


def _exchange(rows: list[Row], search: PairSearch, in_every_basis: list[PairSearch]) -> Row:
    row = parameters_of(rows[0]) | dict.fromkeys((*SECTOR_NAMES, "exchange", "uncertainty"))
    levels = [search.lowest(name) for name in SPINS]
    for name, level in zip(SPINS, levels, strict=True):
        row |= {f"{name}_energy": level and level.energy, f"{name}_M": level and level.M}
    if all(levels):
        sources = [rows[level.place] for level in levels if level]
        exchange, uncertainty = exchange_of(search, in_every_basis, result_of(sources[0]).frequency)
        messages: list[str | None] = [*exchange_doubts(search.point, exchange, uncertainty)]
        messages += [unmeasured(source) for source in sources]
        messages += [message for source in sources for message in messages_of(source)]
        messages += warnings_of_rivals(search.rivals(), rows, sources)
        row = with_messages(row | {"exchange": exchange, "uncertainty": uncertainty, "status": "converged"}, *messages)
    else:
        status = min((own["status"] for own in rows if "energy" not in own), default="skipped")
        row |= {"status": status, "message": search.obstacle()}
    return with_mev(row, "exchange", "uncertainty", "singlet_energy", "triplet_energy")
