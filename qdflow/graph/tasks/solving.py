"""Solving a point or a family, with a graph of tasks of its own or together with many others in one task.

A task costs the scheduler more than a small point's arithmetic does. In a batch, the method's code is the same, and
each task that it asks for is computed on the spot.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pkgutil import resolve_name
from typing import Any

from qdflow.base.resources import Estimate
from qdflow.graph.tasks.inputs import well_orbitals
from qdflow.graph.tasks.iteration import Assignment, Interrupted, TaskChannel, check_not_cancelled
from qdflow.graph.tasks.job import Job, SharedInputs
from qdflow.graph.tasks.outcome import Ended, Outcome, outcome_of
from qdflow.methods.family import Family, Work
from qdflow.methods.table import METHODS
from qdflow.model.diagnostics.basis_measures import with_basis_measures
from qdflow.model.diagnostics.verdicts import BETWEEN_MESSAGES
from qdflow.model.point import Point
from qdflow.model.sectors.sphere import with_total_l

HAND_BACK_SECONDS = 0.5  # a task of many points returns those that have ended after about this long


def solve(job: Job, work: Work) -> Iterator[Ended]:
    """One point's failure stops no other. After a family's, its remaining points are left to be solved alone."""
    if isinstance(work, Family):
        points = {point.key: point for point in work.points}
        try:
            for ended in function_named(work.solve)(job.on(work.problems[0][0], work.estimate), work):
                yield _with_measures(points, ended)
        except Interrupted:
            raise
        except Exception as error:
            _give_up_together(job, error)
        return
    point, estimate = work
    try:
        outcome = solve_point(job.on(point, estimate), function_named(METHODS[point.method].solve))
        ended = _with_measures({point.key: point}, [(point.key, outcome)])
    except Interrupted:
        raise
    except Exception as error:
        ended = [(point.key, outcome_of(error))]
    yield ended


def solve_point(job: Job, solve_itself: Callable[[Job], Outcome]) -> Outcome:
    """A well's orbitals come first. Only they tell for sure whether the point exists, and its result keeps them."""
    method = METHODS[job.point.method]
    if not job.point.has_own_orbitals:
        return solve_itself(job)
    if isinstance(orbitals := well_orbitals(job), str):
        return Outcome("failed", message=orbitals)
    point = replace(job.point, attached_orbitals=orbitals)
    if reason := method.obstacle(point):
        return Outcome("skipped", message=reason)
    outcome = solve_itself(job.on(point))
    if outcome.status != "converged":
        return outcome
    message = BETWEEN_MESSAGES.join(filter(None, [outcome.message, *orbitals.cautions]))
    states = with_total_l(point, outcome.states, outcome.small_arrays)
    return replace(outcome, states=states, message=message, small_arrays=outcome.small_arrays | orbitals.as_arrays())


def solve_in_batches(job: Job, name: str, works: Sequence[Work]) -> Iterator[Ended]:
    while works and time.time() < job.assignment.deadline:
        try:
            done, ended = job.call(name, _Batch(job.assignment, works).solve)
        except Interrupted:
            raise
        except Exception as error:
            _give_up_together(job, error)
            return
        works = works[done:]
        yield ended


def _give_up_together(job: Job, error: Exception) -> None:
    job.send({"remark": f"Some points that were to be solved together go on alone, after {error!r}."})


@cache
def function_named(name: str) -> Callable[..., Any]:
    """From "module:function" below qdflow.graph."""
    return resolve_name(f"qdflow.graph.{name}")


def _with_measures(points: dict[str, Point], ended: Ended) -> Ended:
    return [
        (key, replace(outcome, states=with_basis_measures(points[key], outcome.states, outcome.small_arrays)))
        for key, outcome in ended
    ]


@dataclass(frozen=True)
class _Batch:
    """As an object, since Dask would search a list of arguments for futures."""

    assignment: Assignment
    works: Sequence[Work]

    def solve(self) -> tuple[int, Ended]:
        """How many of the works were done, and how their points ended."""
        job, until, done, ended = _JobOnTheSpot(self.assignment), time.monotonic() + HAND_BACK_SECONDS, 0, []
        while done < len(self.works) and time.monotonic() < until:
            check_not_cancelled()
            ended += [each for some in solve(job, self.works[done]) for each in some]
            done += 1
        return done, ended


@dataclass(eq=False)
class _Computed:
    """Stands in for a future, and for the handle of a resident."""

    key: str
    value: Any
    status = "finished"

    def get(self) -> Any:
        return self.value


def _value(argument: Any) -> Any:
    """Dask too looks for futures inside the plain containers."""
    if type(argument) in (list, tuple):
        return type(argument)(map(_value, argument))
    if type(argument) is dict:
        return {name: _value(each) for name, each in argument.items()}
    return argument.value if isinstance(argument, _Computed) else argument


class _JobOnTheSpot(Job):
    def __init__(self, assignment: Assignment) -> None:
        no_client: Any = None
        super().__init__(no_client, SharedInputs(), assignment, Estimate(0, 0, 0), [""], TaskChannel(assignment).send)

    def _launch(
        self, key: str, function: Callable[..., Any], arguments: Sequence[Any], worker: int, movable: bool
    ) -> Any:
        return _Computed(key, function(*map(_value, arguments)))

    def settle(self, name: str, build: Callable[..., Any], *arguments: Any, worker: int = 0) -> Any:
        return _Computed(name, self.submit(name, build, *arguments))

    def gather(self, futures: Sequence[Any]) -> list[Any]:
        return [future.value for future in futures]
