"""Tables on standard output."""

import os
import shutil
import sys
from pathlib import Path

import click

from qdflow.base.resources import IDLE_BYTES, Resources, format_bytes, format_core_hours, format_seconds
from qdflow.base.text import one_line
from qdflow.model.point import Point
from qdflow.report.export import formats
from qdflow.report.results import status_rows
from qdflow.report.rows.row import Row, parameters_of, row_parameters
from qdflow.report.tables import text as tables
from qdflow.report.tables.layout import Table, wrap
from qdflow.store.catalogue import Catalogue
from qdflow.sweep.planning.plan import Planned, load, total_seconds


def _terminal_width() -> int | None:
    """None for a file or a pipe, which gets every column, unless COLUMNS says otherwise."""
    return shutil.get_terminal_size().columns if sys.stdout.isatty() or "COLUMNS" in os.environ else None


def print_table(table: Table) -> None:
    click.echo(tables.printable(table.as_text(_terminal_width())))


def print_sentence(text: str, err: bool = False) -> None:
    for line in tables.printable(text).splitlines():
        click.echo("\n".join(wrap(line, _terminal_width())), err=err)


def print_summary(store: Path) -> None:
    """Of what was asked for, as `qdflow status` counts it."""
    catalogue = Catalogue.read(store.expanduser().absolute())
    catalogue.warn_of_damage()
    print_sentence(f"{one_line(str(store))}: {tables.summary(status_rows(catalogue))}")


def print_rows(rows: list[Row], as_json: bool, most: int | None = None, rest: str = "", summed_up: bool = True) -> None:
    """At most `most` rows of a table; `rest` is the command that shows them all."""
    if as_json:
        click.echo(formats.as_json(rows))
        return
    if rows:
        print_table(tables.tabulate_results(rows[:most]))
    if most is not None and len(rows) > most:
        click.echo(one_line(f"... and {len(rows) - most:,} more rows: {rest}"))
    for row in (row for row in rows if "traceback" in row):
        click.echo(tables.printable(f"\n{Point.of(**parameters_of(row)).label()}:\n{row['traceback']}"))
    if summed_up:
        click.echo(tables.summary(rows))


def print_plan(planned: list[Planned], resources: Resources, as_json: bool) -> None:
    rows = [_plan_row(entry, resources) for entry in planned]
    if as_json:
        click.echo(formats.as_json(rows))
        return
    for row in rows:
        row["time"] = format_seconds(row["seconds"]) if row["seconds"] else None
        row["chunks"] = row["chunks"] or None
    print_table(tables.tabulate(rows, ("dimension", "memory", "disk", "time", "chunks", "status")))
    runnable = [row for row in rows if row["status"] == "pending"]
    workers = f"{resources.workers} x {resources.threads} threads with {format_bytes(resources.memory)} per worker"
    print_sentence(f"{len(runnable):,} of {len(rows):,} points can run on {workers}.")
    if runnable:
        disk, checkpoints = sum(row["disk"] for row in runnable), max(row["checkpoint_disk"] for row in runnable)
        print_sentence(
            f"Estimated: {format_seconds(total_seconds(planned, resources))}, "
            f"{format_bytes(max(row['memory'] for row in runnable))} of memory per worker, "
            f"{format_bytes(disk)} of results, and up to {format_bytes(checkpoints)} of checkpoints meanwhile."
        )
        if charges := resources.charges:
            work = sum(load(entry, resources) for entry in planned)
            hours = charges.of_sweep(work, total_seconds(planned, resources))
            print_sentence(f"That is about {format_core_hours(hours)}, apart from starting jobs and waiting for them.")


def _plan_row(entry: Planned, resources: Resources) -> Row:
    estimate, message = entry.estimate, entry.message
    if estimate and estimate.ample_memory:
        message = "it is slowed by lack of memory"
    return {
        **row_parameters(entry.point.as_json()),
        "dimension": entry.dimension,
        "memory": estimate and estimate.memory + IDLE_BYTES,
        "disk": estimate and estimate.disk,
        "checkpoint_disk": estimate and 2 * estimate.checkpoint,
        "seconds": estimate and estimate.seconds,
        "workers": estimate and estimate.workers,
        "chunks": estimate and estimate.chunks,
        "status": entry.status,
        **({"core_hours": resources.charges.of_work(load(entry, resources))} if resources.charges else {}),
        **({"message": message} if message else {}),
    }
