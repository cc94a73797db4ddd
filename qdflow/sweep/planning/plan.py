"""What each point of a sweep will cost, and whether it can run at all."""

from collections import defaultdict
from collections.abc import Container
from dataclasses import dataclass, replace
from functools import cache, partial
from math import inf

from qdflow.base.errors import InputError
from qdflow.base.resources import BRIEF_SECONDS, IDLE_BYTES, Estimate, Resources, format_bytes
from qdflow.methods.family import Family
from qdflow.methods.spins import spin_obstacle
from qdflow.methods.table import METHODS
from qdflow.model.compatibility import conflict
from qdflow.model.point import Point

_STARTING_SECONDS = 1.0  # of the command and its cluster


@dataclass(frozen=True)
class Planned:
    point: Point
    status: str = "pending"  # or skipped, if it cannot exist; or failed, if it cannot fit
    message: str | None = None
    estimate: Estimate | None = None  # in a family, with this point's share of the seconds
    family: Family | None = None

    @property
    def cost(self) -> Estimate:
        """Of a point that can run."""
        assert self.estimate is not None
        return self.estimate

    @property
    def dimension(self) -> int | None:
        return None if self.status == "skipped" else METHODS[self.point.method].dimension(self.point)


def plan(
    points: list[Point], resources: Resources, chunks: int | None = None, begun: Container[str] = ()
) -> list[Planned]:
    """`begun` has the keys of the points with a checkpoint."""
    return arrange(plan_alone(points, resources, chunks), resources, chunks, begun)


def arrange(
    alone: list[Planned], resources: Resources, chunks: int | None, begun: Container[str] = ()
) -> list[Planned]:
    """Points and families run side by side.

    A point that would outlast the rest is spread over several workers, if that is faster, and such a family is split.
    """
    planned = _in_families(alone, resources, begun, inf)
    longest = max(1.0, 1.25 * sum(load(entry, resources) for entry in planned) / resources.workers)
    if all(_seconds_to_end(entry) <= longest for entry in planned):
        return planned
    if resources.workers > 1:
        alone = [
            _plan_point(entry.point, resources, True, chunks)
            if _seconds_to_end(entry) > longest and not entry.cost.shared
            else single
            for entry, single in zip(planned, alone, strict=True)
        ]
    return _in_families(alone, resources, begun, longest)


def plan_alone(points: list[Point], resources: Resources, chunks: int | None) -> list[Planned]:
    return [_plan_point(point, resources, False, chunks) for point in points]


def _in_families(alone: list[Planned], resources: Resources, begun: Container[str], longest: float) -> list[Planned]:
    by_group = defaultdict(list)
    members: dict[str, Planned] = {}
    for entry in alone:
        if entry.status == "pending":
            by_group[METHODS[entry.point.method].family_name or entry.point.method].append((entry.point, entry.cost))
    for estimates in by_group.values():
        for family in METHODS[estimates[0][0].method].families(estimates, resources, begun, longest):
            one_point = replace(family.estimate, disk=family.estimate.disk // len(family.points))
            share = cache(partial(replace, one_point))  # most have the same
            for equals, seconds in zip(family.problems, family.seconds, strict=True):
                estimate = share(seconds=seconds / len(equals))
                members |= {point.key: Planned(point, estimate=estimate, family=family) for point in equals}
    return [members.get(entry.point.key, entry) for entry in alone]


def _seconds_to_end(entry: Planned) -> float:
    """Of the point, or of its whole family."""
    if entry.status != "pending":
        return 0.0
    return entry.family.estimate.seconds if entry.family else entry.cost.seconds


def plan_within(entry: Planned, memory: int, resources: Resources, chunks: int | None) -> Planned:
    """The same point for workers that have only this much memory."""
    spread = entry.estimate is not None and entry.estimate.workers > 1
    return _plan_point(entry.point, replace(resources, memory=memory), spread, chunks)


def total_seconds(planned: list[Planned], resources: Resources) -> float:
    longest = max(map(_seconds_to_end, planned), default=0.0)
    return _STARTING_SECONDS + max(longest, sum(load(entry, resources) for entry in planned) / resources.workers)


def require_runnable(planned: list[Planned]) -> None:
    if all(entry.status != "pending" for entry in planned):
        first = next((entry for entry in planned if entry.status == "failed"), planned[0])
        count = f"none of the {len(planned)} points can run. For {first.point.caption()}: " if len(planned) > 1 else ""
        raise InputError(f"{count}{first.message}.")


def load(entry: Planned, resources: Resources) -> float:
    """Seconds of a whole worker."""
    estimate = entry.estimate
    if entry.status != "pending" or estimate is None:
        return 0.0
    return estimate.seconds * width(estimate, resources)


def width(estimate: Estimate, resources: Resources) -> float:
    """The workers that a point takes up while it runs, or the share of one."""
    brief = estimate.seconds < BRIEF_SECONDS
    return estimate.workers * (1.0 if brief else estimate.threads / resources.threads)


def obstacle(point: Point) -> str | None:
    """Why a point cannot exist, if so."""
    return (
        conflict(point) or spin_obstacle(point) or point.hamiltonian.obstacle or METHODS[point.method].obstacle(point)
    )


def _plan_point(point: Point, resources: Resources, spread: bool, chunks: int | None) -> Planned:
    if reason := obstacle(point):
        return Planned(point, "skipped", reason)
    method = METHODS[point.method]
    if reason := method.excess(point):
        return Planned(point, "failed", reason)
    estimate = method.estimate(point, resources, spread, chunks)
    if estimate.memory + IDLE_BYTES <= resources.memory:
        return Planned(point, estimate=estimate)
    workers = f"each of {estimate.workers} workers" if estimate.workers > 1 else "one worker"
    message = (
        f"it needs at least {format_bytes(estimate.memory + IDLE_BYTES)} of memory on {workers}, where "
        f"{format_bytes(resources.memory)} is available; {point.basis.shrink}, or "
        "use a --cluster with more workers or memory"
    )
    if point.effort.solver == "davidson":
        message += ", or solver = lanczos, which can do with three vectors"
    return Planned(point, "failed", message, estimate)
