"""Which of a cluster's workers can be given work.

Each is set up and watched by itself, since a call that waits for all would hang with any one of them.
"""

import asyncio
import os
import time
from collections.abc import Iterable, Sequence
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from pathlib import Path

from distributed import Worker, WorkerPlugin

from qdflow import dask_internals
from qdflow.base.errors import ClusterError
from qdflow.base.resources import format_seconds
from qdflow.cluster.health import Heartbeats, Reachability, in_background, network_timeout
from qdflow.cluster.site import Cluster
from qdflow.store.files import METADATA

_PROMPT_SECONDS = 2.0  # an answer that comes this soon is waited for, which saves it a tick
_MOST_FAILURES = 2  # the first may only mean that the worker is leaving
_MOST_CLEANUPS = 20  # a call to a frozen worker can time out, and Dask keeps such a worker for up to ten minutes


@dataclass
class _Setup:
    answer: Future[float]  # the memory that the worker may use
    failures: int = 0
    began: float = field(default_factory=time.monotonic)


@dataclass
class News:
    memory: float = float("inf")  # the least that any new worker may use
    faults: list[str] = field(default_factory=list)  # for the user, of what Dask itself has not noticed


class WorkerPool:
    def __init__(self, cluster: Cluster, plugins: Sequence[WorkerPlugin], store: Path) -> None:
        self._cluster, self._client, self._plugins, self._store = cluster, cluster.client, plugins, store
        self.timeout = network_timeout()
        self._heartbeats = Heartbeats(self._client, 2 * self.timeout)
        self._reach = Reachability(self._client, self.timeout)
        self._setups: dict[str, _Setup] = {}
        self._confirmed: set[str] = set()
        self.present: list[str] = []
        self.last_change = time.monotonic()  # when a worker last came or went, or was expected

    @property
    def unconfirmed(self) -> set[str]:
        """The workers whose setup has not answered yet. They keep the work that they have, and get no more."""
        return set(self._setups)

    @property
    def unreachable(self) -> set[tuple[str, str]]:
        return self._reach.unreachable

    @property
    def is_expecting(self) -> bool:
        """Whether a worker's answer is likely to come yet."""
        recently = time.monotonic() - 2 * self.timeout
        return any(
            setup.began > recently and not setup.failures and address not in self._heartbeats.silent
            for address, setup in self._setups.items()
        )

    def has_all(self, workers: Iterable[str]) -> bool:
        return set(workers) <= set(self.present)

    def update(self) -> News:
        """Called often. Raises `ClusterError` if a worker does not see the store."""
        news, connected, before = News(), self._cluster.workers(), set(self.present)
        for address in self._heartbeats.listen():
            unheard = format_seconds(self._heartbeats.seconds[address])
            news.faults.append(f"the worker at {address} has been silent for {unheard}, and gets no work meanwhile")
            self._cluster.restart(address)
        self._confirmed.intersection_update(connected)
        self._setups = {address: self._setups[address] for address in connected if address in self._setups}
        self.set_up(address for address in connected if address not in self._confirmed)
        self._take_answers(news)
        self.present = [each for each in connected if each in self._confirmed and each not in self._heartbeats.silent]
        if set(self.present) != before or self.is_expecting:
            self.last_change = time.monotonic()
        self._cluster.set_aside = set(connected) - set(self.present)
        lively = {each for each in self.present if self._heartbeats.seconds.get(each, 0.0) < self.timeout / 2}
        for one, other in self._reach.collect(set(connected), lively):
            fault = f"the workers at {one} and {other} cannot reach each other, and share no point meanwhile"
            news.faults.append(fault)
        return news

    def set_up(self, workers: Iterable[str], cancelled: Sequence[str] = ()) -> None:
        """See that they have the plugins. They answer once no `cancelled` task holds memory."""
        uncalled = (address for address in workers if address not in self._setups)
        fresh = {address: _Setup(in_background(self._call, address, cancelled)) for address in uncalled}
        self._setups |= fresh
        wait([setup.answer for setup in fresh.values()], _PROMPT_SECONDS)

    def probe(self, workers: Sequence[str]) -> None:
        """Begin to find out whether a point's workers still reach all that they need."""
        for address in workers:
            self._reach.probe(address, workers)

    def leave(self) -> None:
        """Remove the plugins. This blocks for as long as a worker is frozen, but the others are tidied meanwhile."""
        names = [plugin.name for plugin in self._plugins]

        def tidy(workers: list[str]) -> None:
            for _ in range(_MOST_CLEANUPS):
                tidied = self._client.run(dask_internals.remove_plugins, names, workers=workers, on_error="ignore")
                missed = set(workers) - tidied.keys()
                if not (missed and (workers := list(missed.intersection(self._client.nthreads())))):
                    return

        for address, setup in self._setups.items():
            setup.answer.add_done_callback(lambda _, late=address: in_background(tidy, [late]))  # type: ignore[misc]
        if answered := list(self._confirmed - self._setups.keys()):
            tidy(answered)

    def _call(self, address: str, cancelled: Sequence[str] = ()) -> float:
        marker = str(self._store / METADATA)
        if not self._client.run(_set_up, self._plugins, marker, cancelled, workers=[address])[address]:
            raise ClusterError(
                f"the worker at {address} does not see {self._store}. Put the store, or the profile's "
                "`folder`, on a file system that all nodes share."
            )
        return self._cluster.least_memory([address])

    def _take_answers(self, news: News) -> None:
        for address, setup in [each for each in self._setups.items() if each[1].answer.done()]:
            try:
                news.memory = min(news.memory, setup.answer.result())
            except OSError as error:
                self._setups[address] = again = _Setup(in_background(self._call, address), setup.failures + 1)
                if again.failures == _MOST_FAILURES:
                    self._confirmed.discard(address)
                    news.faults.append(f"the worker at {address} takes no calls ({error}), and gets no work meanwhile")
            else:
                del self._setups[address]
                self._confirmed.add(address)


async def _set_up(plugins: Sequence[WorkerPlugin], marker: str, cancelled: Sequence[str], dask_worker: Worker) -> bool:
    """Returns whether the worker sees the file `marker`."""
    while dask_internals.executing_keys(dask_worker).intersection(cancelled):
        await asyncio.sleep(0.05)
    await dask_internals.add_plugins(plugins, dask_worker)
    return os.path.exists(marker)
