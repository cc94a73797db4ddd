"""The commands that read a store."""

import shlex
import time
from pathlib import Path
from typing import Any

import click

from qdflow.cli import flags, submitting

_ROWS_WATCHED = 30
_STATUSES = ("converged", "unconverged", "failed", "skipped", "running", "pending")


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
@click.option("--status", multiple=True, type=click.Choice(_STATUSES), help="Keep only points with this status.")
@click.option("--ground", is_flag=True, help="Each dot's lowest state over M, sz and spin.")
@click.option("--addition", is_flag=True, help="Chemical potentials and addition energies.")
@click.option("--extrapolate", is_flag=True, help="The limit of many shells, with its uncertainty.")
@click.option("--determinants", is_flag=True, help="The leading determinants of each FCI state.")
@click.option("--thesis", is_flag=True, help="Beside the energies published in Olsen's thesis of 2012.")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV.")
@flags.as_json
def results(store: str, status: tuple[str, ...], as_json: bool, as_csv: bool, **given: Any) -> int:
    """Print the results of STORE. Parameters keep only the points that have those values."""
    from qdflow.cli.printing import print_rows
    from qdflow.report import tables, views

    chosen = [name for name in views.VIEWS if given.pop(name)]
    if len(chosen) > 1:
        raise click.UsageError(f"give only one of --{' and --'.join(chosen)}.")
    if as_json and as_csv:
        raise click.UsageError("give only one of --json and --csv.")
    selected = _selected(store, given)
    selected = selected.select(status=status) if status else selected
    rows = views.VIEWS[chosen[0]].rows(selected) if chosen else selected.rows
    if as_csv:
        click.echo(tables.as_csv(rows), nl=False)
    elif chosen and rows and not as_json:
        click.echo(tables.printable(tables.tabulate(rows, views.VIEWS[chosen[0]].figures).as_text()))
    else:
        print_rows(rows, as_json)
    return 0


@click.command()
@click.argument("store")
@flags.parameters
@click.option(
    "--kind", help="shells, omega, field, M, addition, convergence, weights, density or pair.  [default: all that suit]"
)
@click.option(
    "--format",
    "suffix",
    type=click.Choice(["png", "svg", "pdf"], case_sensitive=False),
    default="png",
    show_default=True,
)
@click.option(
    "--output", type=click.Path(path_type=Path), help="A folder, or a file for one kind.  [default: STORE-figures]"
)
def plot(store: str, kind: str | None, suffix: str, output: Path | None, **filters: Any) -> int:
    """Draw the figures that suit STORE's sweep. Parameters keep only the points that have those values."""
    from qdflow.report import figures
    from qdflow.report.tables import printable

    points = _selected(store, filters).points
    drawn = {kind: figures.draw(points, kind)} if kind else figures.draw_all(points)
    output = output or Path(f"{Path(store).absolute().stem}-figures")
    is_file = output.suffix[1:].lower() in figures.FORMATS
    for name, figure in drawn.items():
        path = output / f"{name}.{suffix}"
        if is_file:
            path = output.with_stem(f"{output.stem}-{name}") if len(drawn) > 1 else output
        figures.save(figure, path)
        click.echo(printable(str(path)))
    return 0


def _selected(store: str, filters: dict[str, Any]) -> Any:
    from qdflow import api
    from qdflow.model.errors import InputError
    from qdflow.sweep.request import filter_values

    if not Path(store).exists():
        from qdflow.remote.registry import known_runs

        if store in known_runs():
            raise InputError(f"{store} is a submitted run. Bring its results here first: qdflow fetch {store}")
    return api.open(store).select(**filter_values(filters))
