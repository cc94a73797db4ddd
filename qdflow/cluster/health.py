"""Telling workers that have stopped answering from those that are busy.

Dask sets no limit on a call once it is connected, and the kernel of a frozen worker keeps its connections alive.
"""

import asyncio
import threading
import time
from collections.abc import Callable, Collection, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from typing import TYPE_CHECKING, TypeVar

from qdflow import dask_internals
from qdflow.base.errors import ClusterError

if TYPE_CHECKING:
    from distributed import Client, Worker

T = TypeVar("T")

# Every call holds connections, so only a few go at once. But those that hang must not hold up the rest for long.
_SLOTS = threading.Semaphore(32)
_LONGEST_WAIT_FOR_A_SLOT = 10.0

_LISTEN_SECONDS = 2.0
# A longer gap means that this process was held up or suspended itself, and perhaps its workers with it.
_LONGEST_GAP = 5.0
_MOST_PATIENCE = 4  # times the first

# A worker that was frozen during one try finds its time up on waking, and must not blame the other for that.
_CONNECTION_TRIES = 2


def network_timeout() -> float:
    """The seconds after which Dask takes a connection for dead: 30, unless its settings say otherwise."""
    import dask
    from dask.utils import parse_timedelta

    return float(parse_timedelta(dask.config.get("distributed.comm.timeouts.tcp", 30)))


def in_background(call: Callable[..., T], *arguments: object, **options: object) -> Future[T]:
    """On a thread that, unlike an executor's, does not keep the program from ending."""
    future: Future[T] = Future()

    def work() -> None:
        has_slot = _SLOTS.acquire(timeout=_LONGEST_WAIT_FOR_A_SLOT)
        try:
            future.set_result(call(*arguments, **options))
        except BaseException as error:
            future.set_exception(error)
        finally:
            if has_slot:
                _SLOTS.release()

    threading.Thread(target=work, name="qdflow-call", daemon=True).start()
    return future


def prompt_answers(client: "Client", function: Callable[..., T], longest: float) -> list[T]:
    """Like `client.run`, without the workers that take longer than the network's timeout.

    If all do, the first is waited for up to `longest` seconds.
    """
    calls = [in_background(client.run, function, workers=[address]) for address in client.nthreads()]
    done, pending = wait(calls, network_timeout())
    while True:
        answered = [call for call in done if not isinstance(call.exception(), OSError)]
        if answered:
            return [answer for call in answered for answer in call.result().values()]
        done, pending = wait(pending, longest, FIRST_COMPLETED)
        if not done:
            raise ClusterError("none of the client's workers answers. Restart them, then run again.")


class Heartbeats:
    """Finds workers that are connected, but whose heartbeats have stopped for `patience` seconds.

    Dask drops such a worker only after five to ten minutes, and on a cluster without a `worker-ttl` never. Each worker
    that falls silent doubles the patience, in case a healthy one takes so long here.
    """

    def __init__(self, client: "Client", patience: float) -> None:
        self._client, self._patience, self._most_patience = client, patience, _MOST_PATIENCE * patience
        self._heartbeats: dict[str, float] = {}  # the last of each worker, by the scheduler's clock
        self._listened = -float("inf")
        self.seconds: dict[str, float] = {}  # for which each has not been heard
        self.silent: set[str] = set()

    def listen(self) -> list[str]:
        """Called often. Returns the workers that have just outlasted the patience."""
        if (gap := time.monotonic() - self._listened) < _LISTEN_SECONDS:
            return []
        before, self._heartbeats = self._heartbeats, dask_internals.last_heartbeats(self._client)
        self._listened = time.monotonic()
        newest = max(self._heartbeats.values(), default=0.0)

        def unheard(address: str, heartbeat: float) -> float:
            if address not in before:
                return newest - heartbeat
            return self.seconds[address] + min(gap, _LONGEST_GAP) if heartbeat == before[address] else 0.0

        self.seconds = {address: unheard(address, heartbeat) for address, heartbeat in self._heartbeats.items()}
        self.silent = {address for address in self.silent if self.seconds.get(address)}
        fallen = [
            each for each, seconds in self.seconds.items() if seconds > self._patience and each not in self.silent
        ]
        if fallen:
            self.silent.update(fallen)
            self._patience = min(2 * self._patience, self._most_patience)
        return fallen


class Reachability:
    """Finds workers that reach the scheduler, but cannot connect to each other in `timeout` seconds.

    Dask would try for ever to copy a result between them.
    """

    def __init__(self, client: "Client", timeout: float) -> None:
        self._client, self._timeout = client, timeout
        self._probes: dict[str, Future[dict[str, dict[str, bool]]]] = {}
        self.unreachable: set[tuple[str, str]] = set()  # the first of a pair does not reach the second

    def probe(self, address: str, partners: Iterable[str]) -> None:
        """Have a worker try its partners, and all that it is fetching a task's inputs from."""
        if address not in self._probes:
            peers = [*partners, *(other for one, other in self.unreachable if one == address)]
            self._probes[address] = in_background(
                self._client.run, _reaches, peers, self._timeout, workers=[address], on_error="ignore"
            )

    def collect(self, present: Collection[str], lively: Collection[str]) -> list[tuple[str, str]]:
        """The pairs that are newly found unreachable. Only `lively` workers count, whose heartbeats have gone on."""
        before = set(self.unreachable)
        for address in [address for address, probe in self._probes.items() if probe.done()]:
            for peer, is_reached in self._probes.pop(address).result().get(address, {}).items():
                if is_reached:
                    self.unreachable.discard((address, peer))
                elif address in lively and peer in lively:
                    self.unreachable.add((address, peer))
        self.unreachable = {(one, other) for one, other in self.unreachable if one in present and other in present}
        for address, _ in self.unreachable:  # to learn when the way is mended
            self.probe(address, [])
        found = {(min(pair), max(pair)) for pair in self.unreachable if not {pair, pair[::-1]} & before}
        return sorted(found)


async def _reaches(partners: list[str], seconds: float, dask_worker: "Worker") -> dict[str, bool]:
    from distributed.comm import connect

    async def reaches(peer: str) -> bool:
        for _ in range(_CONNECTION_TRIES):
            with suppress(OSError):
                connecting = connect(peer, seconds, **dask_internals.connection_args(dask_worker))
                (await asyncio.wait_for(connecting, seconds / _CONNECTION_TRIES)).abort()
                return True
        return False

    peers = list({*partners, *dask_internals.input_sources(dask_worker)} - {dask_worker.address})
    return dict(zip(peers, await asyncio.gather(*map(reaches, peers)), strict=True))
