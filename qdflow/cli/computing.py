"""The commands that plan and compute."""

import shlex
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from qdflow.cli import flags, submitting

_ROWS_PRINTED = 2000
INTERRUPTED = 130


@click.command()
@flags.sweep_file
@flags.parameters
@click.option("--store", type=click.Path(path_type=Path), help="[default: FILE's name with .zarr, or qdflow.zarr]")
@flags.placement
@flags.checkpoint_every
@flags.as_json
def run(file: Path | None, store: Path | None, as_json: bool, **given: Any) -> int:
    """Compute a sweep. Finished points are skipped and unfinished ones continue.

    Flags replace FILE's values, and take lists and ranges, with or without a step:

    --omega 0.1,0.5,1 --shells 3..8 --field-tesla 0..6:0.25 --M all
    """
    from qdflow.sweep.reading.request import default_store, read_request

    options = flags.take_options(given)
    return compute(read_request(file, given), store or default_store(file), options, as_json)


@click.command()
@click.argument("store")
@flags.placement
@flags.checkpoint_every
@click.option("--max-iterations", type=click.IntRange(min=1), help="A new budget for the unfinished points.")
@flags.as_json
def resume(store: str, max_iterations: int | None, as_json: bool, **given: Any) -> int:
    """Continue a STORE, or a submitted run of that name, as it was last run unless flags say otherwise."""

    from qdflow.base.errors import InputError
    from qdflow.store.catalogue import Catalogue
    from qdflow.sweep.reading.request import Sweep

    options = flags.take_options(given)
    if not Path(store).exists():
        return submitting.resume_run(store, options, max_iterations)
    catalogue = Catalogue.read(Path(store))
    if not catalogue.records:
        raise InputError(f"{store} lists no points: its run was stopped as it began. Repeat the `qdflow run` command.")
    earlier = next(reversed(catalogue.runs.values()), {}).get("options", {})
    if options.keys() - {"checkpoint_every"}:  # a new placement replaces the whole of the old one
        earlier = {name: value for name, value in earlier.items() if name == "checkpoint_every"}
    points = [
        record.point.changed(max_iterations=max_iterations) if max_iterations and not record.finished else record.point
        for record in catalogue.records.values()
    ]
    return compute(Sweep(points), Path(store), earlier | options, as_json)


def compute(sweep: Any, store: Path, chosen: dict[str, Any], as_json: bool) -> int:
    from qdflow.cli.printing import print_rows
    from qdflow.cli.progress import Progress
    from qdflow.report.results import results_of
    from qdflow.report.rows.row import succeeded
    from qdflow.sweep.execute import execute
    from qdflow.sweep.options import Options

    options, progress, name = Options(**chosen), Progress(), shlex.quote(str(store))
    try:
        catalogue = execute(sweep, store, options, options.site(), progress)
    except KeyboardInterrupt:
        progress.note(f"Interrupted. Finished points and checkpoints are safe; continue with: qdflow resume {name}")
        return INTERRUPTED
    finally:
        progress.close()
    rows = results_of(catalogue, [point.key for point in sweep.points]).rows
    with suppress(BrokenPipeError):  # the results are in the store, and the exit status speaks of them
        print_rows(rows, as_json, most=_ROWS_PRINTED, rest=f"qdflow results {name}")
    return 0 if succeeded(rows) else 1


@click.command()
@flags.sweep_file
@flags.parameters
@flags.placement
@flags.as_json
def plan(file: Path | None, as_json: bool, **given: Any) -> int:
    """List a sweep's points with their exact dimensions and estimated memory, disk and time. Computes nothing."""
    from qdflow.cli.printing import print_plan, print_sentence
    from qdflow.sweep.options import Options
    from qdflow.sweep.planning import plan as planning
    from qdflow.sweep.reading.request import read_request

    options = Options(**flags.take_options(given))
    resources = options.site().resources
    planned = planning.plan(read_request(file, given).points, resources, options.chunks)
    if all(entry.status == "skipped" for entry in planned):
        planning.require_runnable(planned)
    print_plan(planned, resources, as_json)
    spreads = any(entry.status == "pending" and entry.cost.workers > resources.per_host for entry in planned)
    if spreads and options.cluster and not as_json:
        from qdflow.cluster.profile import load_profile  # only a profile needs YAML and pydantic

        print_sentence(f"The plan assumes {load_profile(options.cluster).describe_bandwidth()}.")
    return 0
