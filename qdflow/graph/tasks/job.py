"""How the methods submit their tasks and wait for them, whether a cluster or this process computes those."""

import concurrent.futures
import hashlib
import threading
import time
import uuid
from abc import ABC, abstractmethod
from collections import OrderedDict
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Protocol, Self, TypeVar

from qdflow.base.resources import Estimate
from qdflow.graph.tasks.iteration import Assignment, Interrupted, Message, Report
from qdflow.graph.tasks.outcome import Outcome
from qdflow.model.point import Point
from qdflow.wells.orbitals import WellOrbitals

T = TypeVar("T")
Task = Callable[..., object]
_MOST_SHARED = 2000


class Future(Protocol):
    """A task's result, as Dask has it. Another task that is given one as an argument gets the result itself."""

    @property
    def key(self) -> str: ...

    @property
    def status(self) -> str: ...


class Resident(Protocol):
    """The result of `Job.settle`."""

    def get(self) -> object: ...


def visit(function: Callable[..., T], resident: Resident, *arguments: object) -> T:
    """A task that returns function(the resident's object, *arguments)."""
    return function(resident.get(), *arguments)


class SharedInputs:
    """Keeps the results of pure tasks alive between the points that use them, the most recently used first."""

    def __init__(self) -> None:
        self._held: OrderedDict[str, tuple[Future, float]] = OrderedDict()
        self._bytes = 0.0
        self.generation = 0
        self.is_confined = False
        self._lock = threading.Lock()

    def forget(self) -> None:
        """After a worker is lost. Dask never reschedules a task whose preferred worker was the last one alive."""
        self.trim(0)
        self.generation += 1

    def confine(self) -> None:
        """From now on, only points on the same workers share inputs, and Dask may not move those elsewhere.

        That is for a cluster with faults that Dask does not know of, where it would wait for ever for a copy.
        """
        self.is_confined = True
        self.forget()

    def get(self, key: str, size: float, submit: Callable[[], Future]) -> Future:
        with self._lock:
            if key in self._held and self._held[key][0].status in ("error", "cancelled"):
                self._bytes -= self._held.pop(key)[1]
            if key not in self._held:
                self._held[key] = (submit(), size)
                self._bytes += size
            self._held.move_to_end(key)
            return self._held[key][0]

    def trim(self, room: float) -> None:
        """Let go of old results until the rest fit in `room` bytes. Running points keep their own."""
        with self._lock:
            while self._held and (self._bytes > room or len(self._held) > _MOST_SHARED or room <= 0):
                self._bytes -= self._held.popitem(last=False)[1][1]


class Job(ABC):
    """One try at some points, on the workers that were set aside for them. It is also their `Channel`."""

    def __init__(
        self, inputs: SharedInputs, assignment: Assignment, estimate: Estimate, workers: Sequence[str], report: Report
    ) -> None:
        self.assignment, self.estimate, self.workers = assignment, estimate, list(workers)
        self.point, self._inputs, self._report = assignment.point, inputs, report
        self._cancelled: concurrent.futures.Future[None] = concurrent.futures.Future()  # to wait for beside results

    def on(self, point: Point, estimate: Estimate | None = None) -> Self:
        """The same workers and inputs, for another of the points that it was given for."""
        other = copy(self)
        other.point, other.estimate = point, estimate or self.estimate
        other.assignment = replace(self.assignment, point=point)
        return other

    def shared(
        self, name: str, identity: object, size: float, function: Task, *arguments: object, worker: int = 0
    ) -> Future:
        """A pure task, keyed by `identity` (its physical inputs), whose result takes about `size` bytes."""
        movable = not self._inputs.is_confined
        scope = (self._inputs.generation, None if movable else self.workers)
        key = f"{name}-{hashlib.sha256(repr((identity, scope)).encode()).hexdigest()[:32]}"
        return self._inputs.get(key, size, lambda: self._launch(key, function, arguments, worker, movable))

    def submit(self, name: str, function: Task, *arguments: object, worker: int = 0) -> Future:
        """A task of this try alone, bound to one of its workers."""
        self.check()
        return self._launch(f"{name}-{uuid.uuid4().hex}", function, arguments, worker, movable=False)

    @abstractmethod
    def settle(self, name: str, build: Task, *arguments: object, worker: int = 0) -> Future:
        """Make an object that later tasks may change in place. They reach it through `visit`."""

    @abstractmethod
    def gather(self, futures: Sequence[Future]) -> list[Any]:
        """Wait for the results of tasks."""

    def hold_orbitals(self, orbitals: WellOrbitals, future: Future) -> None:  # noqa: B027
        """Say whose result they are, so that later tasks need not carry them."""

    def call(self, name: str, function: Callable[..., T], *arguments: object) -> T:
        result: T = self.gather([self.submit(name, function, *arguments)])[0]
        return result

    def call_until_done(self, name: str, function: Callable[..., Outcome], *arguments: object) -> Outcome:
        """Repeat a task of bounded length, which picks up at its own checkpoint, until it has an end to report."""
        while True:
            outcome = self.call(name, function, *arguments)
            if outcome.status != "paused" or time.time() > self.assignment.deadline:
                return outcome

    def send(self, message: Message) -> None:
        self._report({"key": self.point.key, **message})

    def check(self) -> None:
        if self._cancelled.done():
            raise Interrupted

    @abstractmethod
    def _launch(self, key: str, function: Task, arguments: Sequence[object], worker: int, movable: bool) -> Future: ...
