"""The commands that read a store."""

import shlex
import time
from pathlib import Path
from typing import Any

import click

from qdflow.cli import flags, submitting

_ROWS_WATCHED = 30


@click.command()
@click.argument("store")
@click.option("--watch", is_flag=True, help="Keep showing it until the run ends.")
@flags.as_json
def status(store: str, watch: bool, as_json: bool) -> int:
    """Show each point of a STORE, or of a submitted run of that name: its state, iteration, energy and residual."""
    from qdflow.cli.printing import print_rows

    shown = None
    while True:
        rows, lines, pause = _store_status(store) if Path(store).exists() else submitting.run_status(store)
        last = not (watch and pause)
        if last or (not as_json and (rows, lines) != shown):
            if watch and not as_json:
                click.clear()
            if last:
                print_rows(rows, as_json)
            else:
                print_rows(
                    sorted(rows, key=lambda row: row["status"] != "running"), False, _ROWS_WATCHED, "omit --watch"
                )
            for line in lines:
                click.echo(line, err=as_json)
        if last:
            return 0
        shown = (rows, lines)
        time.sleep(pause)


def _store_status(store: str) -> tuple[list[dict[str, Any]], list[str], float]:
    """Like `submitting.run_status`."""
    from qdflow import api
    from qdflow.store.lock import read_progress

    alive, rows = read_progress(Path(store))[0], api.open(store).rows
    if not alive and any(row["status"] == "pending" for row in rows):
        return rows, [f"No run is working on this store. Continue with: qdflow resume {shlex.quote(store)}"], 0.0
    return rows, [], 1.0 if alive else 0.0


@click.command()
@click.argument("store")
@flags.parameters
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV.")
@flags.as_json
def results(store: str, as_json: bool, as_csv: bool, **filters: Any) -> int:
    """Print the results of STORE. Parameters keep only the points that have those values."""
    from qdflow import api
    from qdflow.cli.printing import print_rows
    from qdflow.report import tables
    from qdflow.sweep.parameters import parse_table

    if as_json and as_csv:
        raise click.UsageError("give --json or --csv, not both.")
    wanted = parse_table({name: value for name, value in filters.items() if value is not None}, typed=True)
    rows = api.open(store).select(**{name: values for name, values in wanted.items() if "all" not in values}).rows
    if as_csv:
        click.echo(tables.as_csv(rows), nl=False)
    else:
        print_rows(rows, as_json)
    return 0
