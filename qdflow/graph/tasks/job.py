"""Some points' hold on the cluster: how the methods submit their tasks and wait for them."""

import asyncio
import concurrent.futures
import hashlib
import threading
import time
import uuid
import weakref
from collections import OrderedDict
from collections.abc import Callable, Coroutine, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError
from copy import copy
from dataclasses import replace
from typing import Any, Self

from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from distributed import Client, Future, KilledWorker

from qdflow.base.resources import Estimate
from qdflow.graph.tasks import residents
from qdflow.graph.tasks.held_orbitals import HeldOrbitals
from qdflow.graph.tasks.iteration import Assignment, Interrupted
from qdflow.graph.tasks.outcome import Outcome
from qdflow.model.point import Point
from qdflow.wells.orbitals import WellOrbitals

_MOST_SHARED = 2000
_LARGE_ORBITAL_BYTES = 10**6  # smaller ones travel faster with each task than as a further input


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


class Job:
    """One try at some points, on the workers that the runner has set aside for them. It is the client's `Channel`."""

    def __init__(
        self,
        client: Client,
        inputs: SharedInputs,
        assignment: Assignment,
        estimate: Estimate,
        workers: Sequence[str],
        report: Callable[[dict[str, Any]], None],
    ) -> None:
        self.assignment, self.estimate, self.workers = assignment, estimate, list(workers)
        self.point = assignment.point
        self._client, self._inputs, self._report = client, inputs, report
        self._own: weakref.WeakSet[Future] = weakref.WeakSet()
        self._held: list[HeldOrbitals] = []  # the last large orbitals that were gathered, for all copies from `on`
        self.cancelled_keys: set[str] = set()  # those that were running go on until they notice
        self._lock = threading.Lock()
        self._cancelled: concurrent.futures.Future[Any] = concurrent.futures.Future()  # to wait for beside results

    def on(self, point: Point, estimate: Estimate | None = None) -> Self:
        """The same hold on the cluster, for another of the points that it was given for."""
        other = copy(self)
        other.point, other.estimate = point, estimate or self.estimate
        other.assignment = replace(self.assignment, point=point)
        return other

    def shared(
        self, name: str, identity: Any, size: float, function: Callable[..., Any], *arguments: Any, worker: int = 0
    ) -> Future:
        """A pure task, keyed by `identity` (its physical inputs), whose result takes about `size` bytes."""
        movable = not self._inputs.is_confined
        scope = (self._inputs.generation, None if movable else self.workers)
        key = f"{name}-{hashlib.sha256(repr((identity, scope)).encode()).hexdigest()[:32]}"
        return self._inputs.get(key, size, lambda: self._launch(key, function, arguments, worker, movable))

    def submit(self, name: str, function: Callable[..., Any], *arguments: Any, worker: int = 0) -> Future:
        """A task of this try alone, bound to one of its workers."""
        with self._lock:
            self.check()
            future = self._launch(f"{name}-{uuid.uuid4().hex}", function, arguments, worker, movable=False)
            self._own.add(future)
            return future

    def submit_in_turns(
        self, name: str, calls: Sequence[Sequence[Callable[..., Any]]], inputs: Sequence[Future]
    ) -> list[Future]:
        """For each worker, call(its input) for each of its calls in turn. One graph costs much less than many."""
        graph, places = {}, {}
        for address, own, given in zip(self.workers, calls, inputs, strict=True):
            earlier: list[str] = []
            for call in own:
                key = f"{name}-{uuid.uuid4().hex}"
                graph[key], places[key], earlier = (_after, call, given, *earlier), [address], [key]
        layers = {name: MaterializedLayer(graph, annotations={"workers": places.get})}
        with self._lock:
            self.check()
            futures: list[Future] = self._client.get(HighLevelGraph(layers, {name: set()}), list(graph), sync=False)
            self._own.update(futures)
            return futures

    def settle(self, name: str, build: Callable[..., Any], *arguments: Any, worker: int = 0) -> Future:
        """Make an object that later tasks may change in place. They reach it through `residents.visit`."""
        return self.submit(name, residents.settle, self.assignment.topic, build, *arguments, worker=worker)

    def gather(self, futures: Sequence[Future]) -> list[Any]:
        """The results of tasks from `submit`."""
        try:
            results = list(self._wait_for(self._client.gather(list(futures), direct=False, asynchronous=True)))
        except (CancelledError, KilledWorker) as error:
            raise Interrupted from error
        for future, result in zip(futures, results, strict=True):
            if isinstance(result, WellOrbitals) and getattr(result.core, "nbytes", 0) > _LARGE_ORBITAL_BYTES:
                self._held[:] = [HeldOrbitals(result, future)]
        return results

    def visit_briefly(self, function: Callable[..., Any], handles: Sequence[residents.Handle]) -> list[Any]:
        """function(a resident of each worker), outside any task. That takes a third of the time that tasks would."""
        self.check()
        by_worker = dict(zip(self.workers, handles, strict=True))

        async def call() -> Any:  # on the client's own loop, `run` does not block
            return await self._client.run(residents.visit_on_a_thread, function, by_worker, workers=self.workers)

        try:
            results = self._wait_for(call())
        except OSError as error:
            raise Interrupted from error
        if any(isinstance(result, Interrupted) for result in results.values()):
            raise Interrupted
        return [results[address] for address in self.workers]

    def _wait_for(self, coroutine: Coroutine[Any, Any, Any]) -> Any:
        """Cancelling a task does not end the wait for a result that lies ready on a frozen worker.

        So that wait is abandoned. It cannot be cancelled itself, since Dask joins the requests of all who wait.
        """
        results = asyncio.run_coroutine_threadsafe(coroutine, self._client.loop.asyncio_loop)
        concurrent.futures.wait([results, self._cancelled], return_when=FIRST_COMPLETED)
        if not results.done():
            raise Interrupted
        return results.result()

    def call(self, name: str, function: Callable[..., Any], *arguments: Any) -> Any:
        return self.gather([self.submit(name, function, *arguments)])[0]

    def call_until_done(self, name: str, function: Callable[..., Outcome], *arguments: Any) -> Outcome:
        """Repeat a task of bounded length, which picks up at its own checkpoint, until it has an end to report."""
        while True:
            outcome = self.call(name, function, *arguments)
            if outcome.status != "paused" or time.time() > self.assignment.deadline:
                return outcome

    def send(self, message: dict[str, Any]) -> None:
        self._report({"key": self.point.key, **message})

    def check(self) -> None:
        if self._cancelled.done():
            raise Interrupted

    def cancel(self) -> None:
        """From any thread: stop this try's tasks, and make its waits raise `Interrupted`."""
        with self._lock:
            futures = list(self._own)
            self.cancelled_keys.update(future.key for future in futures)
            if not self._cancelled.done():
                self._cancelled.set_result(None)
        if futures:
            self._client.cancel(futures)

    def _launch(
        self, key: str, function: Callable[..., Any], arguments: Sequence[Any], worker: int, movable: bool
    ) -> Future:
        address = self.workers[worker % len(self.workers)]
        for held in self._held:
            function, *arguments = held.leave_out_of(function, arguments)
        return self._client.submit(function, *arguments, key=key, workers=[address], allow_other_workers=movable)


def _after(call: Callable[[Any], Any], given: Any, *_earlier: Any) -> Any:
    return call(given)
