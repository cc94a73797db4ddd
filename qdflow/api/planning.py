"""What a sweep would cost."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from qdflow.api.progress import display
from qdflow.api.request import PathName, sweep_of
from qdflow.api.signatures import taking_parameters
from qdflow.base.resources import IDLE_BYTES, Resources, format_bytes, format_core_hours, format_seconds
from qdflow.report.rows.row import Row, row_parameters
from qdflow.report.rows.tags import with_tags
from qdflow.report.tables.layout import Table
from qdflow.report.tables.text import tabulate
from qdflow.sweep.options import Options
from qdflow.sweep.planning import plan as planning
from qdflow.sweep.reading.request import ListedPoints, Sweep

if TYPE_CHECKING:
    from distributed import Client

ROWS_SHOWN = 60


class _Costs(NamedTuple):
    """Of one point, in bytes and seconds. One that cannot exist has none."""

    memory: int | None = None
    disk: int | None = None
    checkpoint_disk: int | None = None
    seconds: float | None = None
    workers: int | None = None
    chunks: int | None = None


PLAN_FIELDS = (*_Costs._fields, "time", "core_hours")


class Plan(list[Row]):
    """The rows of `qdflow plan --json`. `seconds` is the time of the whole sweep, whose points run side by side."""

    seconds: float
    _sentences: list[str]

    def __repr__(self) -> str:
        more = [f"... and {len(self) - ROWS_SHOWN:,} more rows"] * (len(self) > ROWS_SHOWN)
        return "\n".join([tabulate_plan(self[:ROWS_SHOWN]).as_text(), *more, *self._sentences])


@taking_parameters()
def plan(
    sweep: PathName | None = None,
    *,
    points: ListedPoints | None = None,
    client: "Client | None" = None,
    cluster: PathName | None = None,
    workers: int | None = None,
    chunks: int | None = None,
    memory: str | int | None = None,
    progress: bool | None = None,
    **parameters: object,
) -> Plan:
    """Estimate what a sweep would cost. Nothing is computed, and no store is read or written.

    Args:
        sweep: The path of a sweep file, as for `run`.
        points: A list of points, as for `run`.
        client: A `distributed.Client` to plan for.
        cluster: The name or path of a profile to plan for. By default the plan is for this machine.
        workers: The number of local worker processes.
        chunks: Forces every FCI iteration to be cut into this many tasks.
        memory: The local memory to plan for, in bytes or like `"8GB"`.
        progress: Whether to say how files of potentials are read, as for `run`.
        **parameters: What to compute, as for `run`.

    Returns:
        The rows of `qdflow plan --json`, in a list that prints as that command's table. Each has the exact `dimension`,
        the estimated `memory` and `disk` in bytes, the `seconds`, and a `status` that is `"pending"` if the point can
        run. The list's own `seconds` is the estimate for the whole sweep.

    Raises:
        InputError: If the request cannot be carried out.

    Example:
        >>> import qdflow
        >>> [(row["dimension"], row["status"]) for row in qdflow.plan(electrons=2, shells=[2, 3])]
        [(3, 'pending'), (8, 'pending')]
    """
    options = Options.of(memory, cluster, workers=workers, chunks=chunks)
    with display(progress):
        found, sentences = plan_of(sweep_of(sweep, parameters, points), options, client)
    found._sentences = sentences
    return found


def plan_of(sweep: Sweep, options: Options, client: "Client | None" = None) -> tuple[Plan, list[str]]:
    """With the sentences that sum it up."""
    resources = options.site(client).resources
    planned = planning.plan(sweep.points, resources, options.chunks)
    if all(each.status == "skipped" for each in planned):
        planning.require_runnable(planned)
    rows = {each.point.key: _row(each, resources) for each in planned}
    found = Plan(with_tags(rows[key], tags) for key, tags in sweep.entries)
    found.seconds = planning.total_seconds(planned, resources)
    return found, list(_summary(planned, found.seconds, resources, options.cluster))


def tabulate_plan(rows: list[Row]) -> Table:
    shown = [
        row | {"time": format_seconds(row["seconds"]) if row["seconds"] else None, "chunks": row["chunks"] or None}
        for row in rows
    ]
    return tabulate(shown, ("dimension", "memory", "disk", "time", "chunks", "status"))


def _row(planned: planning.Planned, resources: Resources) -> Row:
    costs, message = _Costs(), planned.message
    if cost := planned.estimate:
        costs = _Costs(
            cost.memory + IDLE_BYTES, cost.disk, 2 * cost.checkpoint, cost.seconds, cost.workers, cost.chunks
        )
        message = "it is slowed by lack of memory" if cost.ample_memory else message
    return {
        **row_parameters(planned.point.as_json()),
        "dimension": planned.dimension,
        **costs._asdict(),
        "status": planned.status,
        **({"core_hours": resources.charges.of_work(planning.load(planned, resources))} if resources.charges else {}),
        **({"message": message} if message else {}),
    }


def _summary(
    planned: list[planning.Planned], seconds: float, resources: Resources, cluster: str | None
) -> Iterator[str]:
    costs = [each.cost for each in planned if each.status == "pending"]
    workers = f"{resources.workers} x {resources.threads} threads with {format_bytes(resources.memory)} per worker"
    yield f"{len(costs):,} of {len(planned):,} points can run on {workers}."
    if not costs:
        return
    memory, checkpoints = max(cost.memory for cost in costs) + IDLE_BYTES, 2 * max(cost.checkpoint for cost in costs)
    yield (
        f"Estimated: {format_seconds(seconds)}, {format_bytes(memory)} of memory per worker, "
        f"{format_bytes(sum(cost.disk for cost in costs))} of results, "
        f"and up to {format_bytes(checkpoints)} of checkpoints meanwhile."
    )
    if charges := resources.charges:
        hours = charges.of_sweep(sum(planning.load(each, resources) for each in planned), seconds)
        yield f"That is about {format_core_hours(hours)}, apart from starting jobs and waiting for them."
    if cluster and any(cost.workers > resources.per_host for cost in costs):
        from qdflow.cluster.profile import load_profile  # only a profile needs YAML and pydantic

        yield f"The plan assumes {load_profile(cluster).describe_bandwidth()}."
