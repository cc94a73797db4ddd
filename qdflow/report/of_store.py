"""A store's catalogue as results, and as the rows of its status."""

from collections.abc import Iterable, Sequence

from qdflow.report.point.reader import StoreSource
from qdflow.report.point.result import PointResult
from qdflow.report.results import Results
from qdflow.report.rows.fields import for_users
from qdflow.report.rows.row import Row, looser_rows, rows_of
from qdflow.report.rows.tags import with_tags
from qdflow.store.catalogue import Catalogue
from qdflow.store.checkpoints import checkpointed_iterations
from qdflow.store.lock import read_progress
from qdflow.sweep.reading.tags import Entry


def status_rows(catalogue: Catalogue, entries: Sequence[Entry] = ()) -> list[Row]:
    """The rows, with the iteration of a waiting point's `checkpoint`, and an unexpected exception's `traceback`."""
    rows, checkpoints = [], checkpointed_iterations(catalogue.root)
    entries = entries or [Entry(key, {}) for key in catalogue.records]
    for (key, _), point in zip(entries, results_of(catalogue, entries).points, strict=True):
        is_waiting = point.rows[0]["status"] not in ("converged", "running")
        more = {"checkpoint": checkpoints.get(key) if is_waiting else None, "traceback": point.traceback}
        rows += [row | {name: value for name, value in more.items() if value} for row in point.rows]
    return rows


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
