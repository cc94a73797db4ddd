"""A store's catalogue as results."""

from collections.abc import Iterable

from qdflow.report.point.reader import StoreSource
from qdflow.report.point.result import PointResult
from qdflow.report.results import Results
from qdflow.report.rows.fields import for_users
from qdflow.report.rows.row import looser_rows, rows_of
from qdflow.report.rows.tags import with_tags
from qdflow.store.catalogue import Catalogue
from qdflow.store.lock import read_progress
from qdflow.sweep.reading.tags import Entry


def results_of(catalogue: Catalogue, requested: Iterable[Entry | str] | None = None) -> Results:
    """The best that the store has of each point, or else the answers to the last requests for these entries or keys.

    They differ where a tighter tolerance has no result yet: a looser result is the best, but it is no answer.
    """
    alive, running, _ = read_progress(catalogue.root)
    points = []
    for entry in catalogue.records if requested is None else requested:
        key, tags = (entry, {}) if isinstance(entry, str) else entry
        record = catalogue.records[key]
        rows = rows_of(record, running.get(key), alive)
        if requested is None and (looser := record.at_looser_tolerance):
            record, rows = looser, looser_rows(looser, request=rows[0])
        tagged = for_users(with_tags(row, tags) for row in rows)
        points.append(PointResult(StoreSource(catalogue, record), record, tagged))
    return Results(catalogue.root, points)
