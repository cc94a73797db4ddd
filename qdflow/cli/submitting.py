"""The commands that hand a sweep to SLURM and look after it."""

import shlex
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qdflow.cli import flags

if TYPE_CHECKING:
    from qdflow.remote.link import Link

_ANY_RUN = "any"  # a name for requests that concern the profile's whole folder


def link_to(name: str, cluster: str | None) -> "Link":
    from qdflow.cluster.profile import load_profile
    from qdflow.remote import client, registry

    link = registry.link_to(name, load_profile(cluster) if cluster else None)
    client.require_slurm(link)
    return link


@click.command()
@flags.sweep_file
@flags.parameters
@click.option("--cluster", required=True, metavar="PROFILE", help="A profile's name or path.")
@click.option("--name", help="A new run's, or that of one to add this sweep to.  [default: made from FILE's]")
@flags.chunks
@flags.checkpoint_every
@click.option("--dry-run", is_flag=True, help="Show the job scripts and submit nothing.")
def submit(file: Path | None, cluster: str, name: str | None, dry_run: bool, **given: Any) -> int:
    """Hand a sweep to SLURM, over SSH if the profile has a host, and print the run's name. You may then disconnect."""
    from qdflow.base.errors import InputError
    from qdflow.cluster.profile import load_profile
    from qdflow.cluster.slurm.workspace import check_run_name, new_run_name
    from qdflow.remote import client, registry
    from qdflow.remote.link import Link
    from qdflow.sweep.options import Options

    options = flags.take_options(given)
    Options(**options)
    if name is None:
        name = new_run_name(file.stem if file else "sweep")
    else:
        name = check_run_name(name)
    link = Link(load_profile(cluster), name)
    if registry.is_elsewhere(link):
        raise InputError(f"a run named {name} exists on another host or in another folder. Choose another --name.")
    reply = client.submit(link, file, given, options, dry_run)
    if dry_run:
        click.echo(f"# ----- the driver job -----\n{reply['driver']}\n# ----- each worker -----\n{reply['worker']}")
        return 0
    registry.remember(link, folder=reply["folder"], points=reply["points"], state="queued")
    points = f"{reply['points']:,} {'point' if reply['points'] == 1 else 'points'}"
    if reply.get("under_way"):
        click.echo(f"Added {points} to {name}, which is under way and keeps the profile that it has.", err=True)
    else:
        click.echo(f"Submitted {points} as job {reply['job']}, in {reply['folder']}.", err=True)
    click.echo(
        f"Follow it with `qdflow status --watch {name}`; also: logs, dashboard, cancel, resume, fetch.", err=True
    )
    click.echo(name)
    return 0


def resume_run(name: str, options: dict[str, Any], max_iterations: int | None) -> int:
    from qdflow.base.errors import InputError
    from qdflow.remote import registry
    from qdflow.sweep.options import Options

    cluster = options.pop("cluster", None)
    link = link_to(name, cluster)
    if options.keys() & {"workers", "memory"}:
        raise InputError("--workers and --memory are for local runs; a submitted run takes them from its profile.")
    Options(**options)
    parameters = {"max_iterations": max_iterations} if max_iterations else {}
    reply = link.ask("resume", profile=cluster and link.profile.text, parameters=parameters, options=options)
    if reply["job"] is None:
        click.echo(f"{name} has nothing left to compute. Next: qdflow fetch {name}", err=True)
    else:
        registry.remember(link, state="queued")
        click.echo(f"Resumed {name} as job {reply['job']}.", err=True)
    return 0


@click.command()
@click.option("--cluster", metavar="PROFILE", help="Those in this profile's folder, from wherever they were submitted.")
@flags.as_json
def runs(cluster: str | None, as_json: bool) -> int:
    """List the runs that this machine knows, each as `status` last saw it."""
    from qdflow.remote.registry import known_runs
    from qdflow.report.export import formats
    from qdflow.report.tables import text as tables
    from qdflow.report.tables.layout import Table

    columns = ["name", "submitted", "host", "points", "state", "folder"]
    found = _look_up_runs(cluster) if cluster else known_runs()
    entries = [{column: {"name": name, **entry}.get(column) for column in columns} for name, entry in found.items()]
    if as_json:
        click.echo(formats.as_json(entries))
    elif entries:
        cells = {column: [str(entry[column] or "-") for entry in entries] for column in columns}
        click.echo(tables.printable(Table(cells).as_text()))
    else:
        elsewhere = "" if cluster else ", or find those of another machine with --cluster"
        click.echo(f"No runs were found. Start one with `qdflow submit`{elsewhere}.")
    return 0


def _look_up_runs(cluster: str) -> dict[str, dict[str, Any]]:
    """They are remembered, so that from now on their names are enough."""
    from qdflow.remote import registry

    link = link_to(_ANY_RUN, cluster)
    found = link.ask("runs")["runs"]
    for name, facts in found.items():
        if not registry.is_elsewhere(replace(link, name=name)):
            registry.remember(replace(link, name=name), **facts)
    by_age = sorted(found.items(), key=lambda item: item[1]["submitted"])
    return {name: {**facts, "host": link.profile.settings.host} for name, facts in by_age}


@click.command()
@click.argument("run")
@click.option("--workers", is_flag=True, help="Also the logs of the worker jobs.")
@click.option("--lines", type=click.IntRange(min=1), default=100, show_default=True, help="From the end of each log.")
@flags.cluster_of_run
def logs(run: str, workers: bool, lines: int, cluster: str | None) -> int:
    """Print the logs of a submitted run."""
    from qdflow.report.tables.text import printable

    found = link_to(run, cluster).ask("logs", workers=workers, lines=lines)["logs"]
    sections = ["\n".join([f"==> {name} <==", *text]) for name, text in found.items() if text]
    click.echo(printable("\n\n".join(sections)) or f"{run} has no log yet: its driver job has not started.")
    return 0


@click.command()
@click.argument("run")
@flags.cluster_of_run
def cancel(run: str, cluster: str | None) -> int:
    """Stop a submitted run and all its jobs. Its results and checkpoints are kept."""
    from qdflow.remote import registry

    link = link_to(run, cluster)
    if link.ask("cancel")["was_active"]:
        registry.remember(link, state="cancelled")
        click.echo(f"Cancelled. Continue with: qdflow resume {run}")
    else:
        click.echo(f"{run} was not running.")
    return 0


@click.command()
@click.argument("run")
@click.option("--store", type=click.Path(path_type=Path), help="Where to put them.  [default: RUN.zarr]")
@click.option("--vectors", is_flag=True, help="Also the large FCI vectors and amplitudes.")
@flags.cluster_of_run
def fetch(run: str, store: Path | None, vectors: bool, cluster: str | None) -> int:
    """Copy a submitted run's results here, also while it runs. Of two results for a point, the better is kept."""
    from qdflow.cli.printing import print_summary
    from qdflow.remote import client

    store = store or Path(f"{run}.zarr")
    client.fetch(link_to(run, cluster), store, vectors)
    print_summary(store)
    return 0


@click.command()
@click.argument("run")
@click.option("--port", type=click.IntRange(1, 65535), help="On this machine.  [default: 8787, or any free one]")
@flags.cluster_of_run
def dashboard(run: str, port: int | None, cluster: str | None) -> int:
    """Open a tunnel to a submitted run's Dask dashboard and print its address. Ctrl-C closes the tunnel only."""
    from qdflow.remote import client

    def announce(address: str, up: bool) -> None:
        click.echo(f"{address}/qdflow")
        waiting = "" if up else " The page answers once the driver job has started."
        click.echo(f"Dask's own pages start at {address}/status.{waiting} Ctrl-C closes the tunnel.", err=True)

    with suppress(KeyboardInterrupt):
        client.tunnel(link_to(run, cluster), port, announce)
    return 0


@click.command()
@click.argument("profile")
@click.option(
    "--wait", type=click.FloatRange(min=0), default=900, show_default=True, help="Seconds to wait for the jobs."
)
def check(profile: str, wait: float) -> int:
    """Test a profile from end to end, with a tiny real calculation, and measure the bandwidth between its nodes."""
    from qdflow.cluster.profile import load_profile
    from qdflow.remote.check import check_profile

    check_profile(load_profile(profile), wait, click.echo)
    click.echo("The profile works.")
    return 0


@click.command()
@click.argument("profile")
def install(profile: str) -> int:
    """Put this very version of qdflow into an environment of its own on a profile's cluster."""
    from qdflow.base.version import VERSION
    from qdflow.cluster.profile import load_profile
    from qdflow.remote import client
    from qdflow.remote import install as installing
    from qdflow.remote.link import Link

    link = Link(load_profile(profile), _ANY_RUN)
    client.require_slurm(link)
    click.echo(f"Installing qdflow {VERSION} on {link.host}. The first time, its libraries take minutes.", err=True)
    click.echo(f"Installed. Runs with this profile's folder now use {installing.install(link)}")
    if (link.profile.slurm or {}).get("python"):
        click.echo("But jobs keep the `python` of the profile's `slurm:` section. Remove that line.", err=True)
    click.echo(f"Next: qdflow check {shlex.quote(profile)}", err=True)
    return 0
