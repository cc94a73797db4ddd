"""The hidden commands, which qdflow runs on the login node and in its own jobs."""

import sys
from pathlib import Path

import click

_run_folder = click.argument("folder", type=click.Path(path_type=Path))


@click.command(hidden=True)
def agent() -> None:
    """Answer one request from another machine's qdflow."""
    from qdflow.remote.agent import serve

    serve(sys.stdin.readline())


@click.command(hidden=True)
@_run_folder
def drive(folder: Path) -> int:
    """Be the driver of a submitted run."""
    from qdflow.api.progress import Progress
    from qdflow.remote.driver import Driver
    from qdflow.remote.run_folder import RunFolder

    return Driver(RunFolder(folder), Progress()).drive()


@click.command(hidden=True)
@_run_folder
@click.argument("served")
def join(folder: Path, served: str) -> int:
    """Print what a worker job is to do next, or fail if it is to end."""
    from qdflow.remote.between_drivers import next_duty
    from qdflow.remote.run_folder import RunFolder

    if (duty := next_duty(RunFolder(folder), served)) is None:
        return 1
    click.echo(duty)
    return 0


@click.command(hidden=True)
@_run_folder
def tidy(folder: Path) -> None:
    """Clean up after a driver job."""
    from qdflow.remote import between_drivers
    from qdflow.remote.run_folder import RunFolder

    between_drivers.tidy(RunFolder(folder))
