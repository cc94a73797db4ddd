"""A job whose tasks go to Dask's workers."""

import asyncio
import concurrent.futures
import io
import pickle
import threading
import uuid
import weakref
from collections.abc import Callable, Coroutine, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError
from typing import Any, TypeVar

import cloudpickle
from distributed import Client, KilledWorker
from distributed import Future as DaskFuture

from qdflow import dask_internals
from qdflow.base.resources import Estimate
from qdflow.graph.tasks import residents
from qdflow.graph.tasks.iteration import Assignment, Interrupted, Report
from qdflow.graph.tasks.job import Future, Job, SharedInputs, Task
from qdflow.wells.orbitals import WellOrbitals

T = TypeVar("T")
_LARGE_ORBITAL_BYTES = 10**6  # smaller ones travel faster with each task than as a further input


class ClusterJob(Job):
    def __init__(
        self,
        client: Client,
        inputs: SharedInputs,
        assignment: Assignment,
        estimate: Estimate,
        workers: Sequence[str],
        report: Report,
    ) -> None:
        super().__init__(inputs, assignment, estimate, workers, report)
        self._client, self._lock = client, threading.Lock()
        self._own: weakref.WeakSet[Future] = weakref.WeakSet()
        self._held: list[tuple[WellOrbitals, Future]] = []  # the last large ones gathered, for all copies from `on`
        self.cancelled_keys: set[str] = set()  # those that were running go on until they notice

    def submit(self, name: str, function: Task, *arguments: object, worker: int = 0) -> Future:
        with self._lock:
            self._own.add(future := super().submit(name, function, *arguments, worker=worker))
            return future

    def submit_in_turns(self, name: str, calls: Sequence[Sequence[Task]], inputs: Sequence[Future]) -> list[Future]:
        """For each worker, call(its input) for each of its calls in turn. One graph costs much less than many."""
        graph, places = {}, {}
        for address, own, given in zip(self.workers, calls, inputs, strict=True):
            earlier: list[str] = []
            for call in own:
                key = f"{name}-{uuid.uuid4().hex}"
                graph[key], places[key], earlier = (_after, call, given, *earlier), [address], [key]
        with self._lock:
            self.check()
            futures: list[Future] = dask_internals.submit_graph(self._client, name, graph, places)
            self._own.update(futures)
            return futures

    def settle(self, name: str, build: Task, *arguments: object, worker: int = 0) -> Future:
        return self.submit(name, residents.settle, self.assignment.topic, build, *arguments, worker=worker)

    def gather(self, futures: Sequence[Future]) -> list[Any]:
        try:
            return list(self._wait_for(self._client.gather(list(futures), direct=False, asynchronous=True)))
        except (CancelledError, KilledWorker) as error:
            raise Interrupted from error

    def hold_orbitals(self, orbitals: WellOrbitals, future: Future) -> None:
        if getattr(orbitals.core, "nbytes", 0) > _LARGE_ORBITAL_BYTES:
            self._held[:] = [(orbitals, future)]

    def visit_briefly(self, function: Callable[..., T], handles: Sequence[residents.Handle]) -> list[T]:
        """function(a resident of each worker), outside any task. That takes a third of the time that tasks would."""
        self.check()
        by_worker = dict(zip(self.workers, handles, strict=True))

        async def call() -> dict[str, T]:  # on the client's own loop, `run` does not block
            return await self._client.run(residents.visit_on_a_thread, function, by_worker, workers=self.workers)

        try:
            results = self._wait_for(call())
        except OSError as error:
            raise Interrupted from error
        if any(isinstance(result, Interrupted) for result in results.values()):
            raise Interrupted
        return [results[address] for address in self.workers]

    def _wait_for(self, coroutine: Coroutine[object, object, T]) -> T:
        """Cancelling a task does not end the wait for a result that lies ready on a frozen worker.

        So that wait is abandoned. It cannot be cancelled itself, since Dask joins the requests of all who wait.
        """
        results = asyncio.run_coroutine_threadsafe(coroutine, dask_internals.loop_of(self._client))
        either: list[concurrent.futures.Future[Any]] = [results, self._cancelled]
        concurrent.futures.wait(either, return_when=FIRST_COMPLETED)
        if not results.done():
            raise Interrupted
        return results.result()

    def cancel(self) -> None:
        """From any thread: stop this try's tasks, and make its waits raise `Interrupted`."""
        with self._lock:
            futures = list(self._own)
            self.cancelled_keys.update(future.key for future in futures)
            if not self._cancelled.done():
                self._cancelled.set_result(None)
        if futures:
            self._client.cancel(futures)

    def _launch(self, key: str, function: Task, arguments: Sequence[object], worker: int, movable: bool) -> Future:
        address = self.workers[worker % len(self.workers)]
        for orbitals, future in self._held:
            function, *arguments = _without_orbitals(orbitals, future, function, arguments)
        return self._client.submit(function, *arguments, key=key, workers=[address], allow_other_workers=movable)


def _after(call: Callable[[object], T], given: object, *_earlier: object) -> T:
    return call(given)


def _without_orbitals(
    orbitals: WellOrbitals, future: Future, function: Task, arguments: Sequence[object]
) -> tuple[Any, ...]:
    """A function and its arguments that make the same call, with the orbitals' `future` wherever they stood.

    Those of a rough well or a large basis fill tens of megabytes. They are attached to the point, and so would
    otherwise go from the client through the scheduler again with every one of its tasks.
    """
    futures, uses = [future], []

    def place_of(part: object) -> int | None:
        if isinstance(part, DaskFuture):  # Dask would not find it in a pickle
            futures.append(part)
            return len(futures) - 1
        if part is orbitals:
            uses.append(part)
            return 0
        return None

    class Packer(cloudpickle.Pickler):
        persistent_id = staticmethod(place_of)

    packed = io.BytesIO()
    Packer(packed).dump((function, arguments))
    if not uses:
        return function, *arguments
    return _unpack_and_call, packed.getvalue(), orbitals.digest, *futures


def _unpack_and_call(packed: bytes, digest: str, *results: object) -> object:
    if getattr(results[0], "digest", None) != digest:  # they were lost, and another machine has found other last digits
        raise Interrupted

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, place: int) -> object:
            return results[place]

    function, arguments = Unpacker(io.BytesIO(packed)).load()
    return function(*arguments)
