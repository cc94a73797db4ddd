"""The commands that read a store."""

from typing import Any

import click

from qdflow.cli import flags


@click.command()
@click.argument("store")
@flags.as_json
def status(store: str, as_json: bool) -> int:
    """Show each point of STORE: its state, iteration, energy and residual."""
    from qdflow import api
    from qdflow.cli.printing import print_rows

    print_rows(api.open(store).rows, as_json)
    return 0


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
