"""The command that says how a store or a submitted run stands."""

from functools import partial
from typing import TYPE_CHECKING

import click

from qdflow.cli import flags

if TYPE_CHECKING:
    from qdflow.api.status import Standing


@click.command()
@click.argument("store")
@click.option("--watch", is_flag=True, help="Keep showing it until the run ends. Exits with 1 if anything failed.")
@click.option("--all", "every_point", is_flag=True, help="List every point, not only those that run or failed.")
@click.option("--traceback", is_flag=True, help="Also show where points met unexpected exceptions.")
@flags.cluster_of_run
@flags.as_json
def status(store: str, watch: bool, every_point: bool, traceback: bool, cluster: str | None, as_json: bool) -> int:
    """Sum up a STORE, or a submitted run of that name, with the time left and the points that run or failed."""
    from qdflow.api.status import ROWS_WATCHED, looks_at
    from qdflow.report.rows.row import succeeded

    shown = None
    for standing in looks_at(store, cluster, partial(click.echo, err=True)):
        if watch and not as_json and standing != shown:
            click.clear()
        if not (watch and standing.pause):
            break
        if not as_json and standing != shown:
            _show(shown := standing, every_point, traceback, as_json=False, most=ROWS_WATCHED)
    _show(standing, every_point, traceback, as_json)
    return int(watch and (standing.has_failed or not succeeded(standing.rows)))


def _show(standing: "Standing", every_point: bool, traceback: bool, as_json: bool, most: int | None = None) -> None:
    """Beside JSON, which has every row, the sentences go to standard error."""
    from qdflow.api.status import is_notable
    from qdflow.cli.printing import print_rows, print_sentence
    from qdflow.report.tables.text import message_counts

    rows = standing.rows if traceback else standing.plain_rows
    for sentence in standing.sentences:
        print_sentence(sentence, err=as_json)
    listed = rows if every_point or as_json else list(filter(is_notable, rows))
    if most:
        listed = sorted(listed, key=lambda row: row["status"] != "running")
    if listed and not as_json:
        click.echo()
    print_rows(listed, as_json, most, "omit --watch", summed_up=False)
    if (counts := message_counts(rows)) and not (every_point or as_json):
        print_sentence(counts)
    if standing.advice:
        print_sentence(standing.advice, err=as_json)
