"""The rows that the commands print. They need no `Results`, which are slow to import and hold every row at once."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from qdflow.report.rows.row import Row, count_converged_rows, rows_of
from qdflow.report.rows.tags import with_tags
from qdflow.store.catalogue import Catalogue
from qdflow.store.checkpoints import checkpointed_iterations
from qdflow.store.lock import read_progress
from qdflow.sweep.reading.tags import Entry

if TYPE_CHECKING:  # it is slow to import, and a status has none
    from qdflow.sweep.reading.request import Sweep


class Counts(NamedTuple):
    rows: int
    points: Counter[str]  # by status. A point with a state that is no result counts as that state does


class Answers:
    """The rows of a sweep that has been run. Each is made when it is read, and is not kept."""

    def __init__(self, catalogue: Catalogue, sweep: "Sweep") -> None:
        self._records, self._sweep = catalogue.records, sweep

    def __iter__(self) -> Iterator[Row]:
        for key, tags in self._sweep.each_entry():
            yield from (with_tags(row, tags) for row in rows_of(self._records[key]))

    @cached_property
    def counts(self) -> Counts:
        rows, points, copies = 0, Counter[str](), Counter(entry.key for entry in self._sweep.tagged)
        for point in self._sweep.points:
            record, status = self._records[point.key], "converged"
            if not (own := count_converged_rows(record)):
                statuses = [row["status"] for row in rows_of(record)]
                own, status = len(statuses), next(each for each in statuses if each != "converged")
            rows += own * copies.get(point.key, 1)
            points[status] += 1
        return Counts(rows, points)


def status_rows(catalogue: Catalogue, entries: Sequence[Entry] = ()) -> list[Row]:
    """The rows, with the iteration of a waiting point's `checkpoint`, and an unexpected exception's `traceback`."""
    rows: list[Row] = []
    (alive, running, _), checkpoints = read_progress(catalogue.root), checkpointed_iterations(catalogue.root)
    for key, tags in entries or [Entry(key, {}) for key in catalogue.records]:
        own = rows_of(record := catalogue.records[key], running.get(key), alive)
        is_waiting = own[0]["status"] not in ("converged", "running")
        traceback = (record.attempt or {}).get("traceback")
        more = {"checkpoint": checkpoints.get(key) if is_waiting else None, "traceback": traceback}
        rows += [with_tags(row, tags) | {name: value for name, value in more.items() if value} for row in own]
    return rows
