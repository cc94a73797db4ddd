"""Workers that reach the scheduler, but not each other. Dask would try for ever to copy a result between them."""

import asyncio
from collections.abc import Collection, Iterable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from qdflow.cluster.health.calls import in_background

# A worker that was frozen during one try finds its time up on waking, and must not blame the other for that.
_TRIES = 2


class Reach:
    """A worker is out of another's reach if no connection to it comes about in `timeout` seconds."""

    def __init__(self, client: Any, timeout: float) -> None:
        self._client, self._timeout = client, timeout
        self._probes: dict[str, Future[dict[str, dict[str, bool]]]] = {}
        self.apart: set[tuple[str, str]] = set()  # the first of a pair does not reach the second

    def probe(self, address: str, partners: Iterable[str]) -> None:
        """Have a worker try its partners, and all that it is fetching a task's inputs from."""
        if address not in self._probes:
            peers = [*partners, *(other for one, other in self.apart if one == address)]
            self._probes[address] = in_background(
                self._client.run, _reaches, peers, self._timeout, workers=[address], on_error="ignore"
            )

    def collect(self, present: Collection[str], lively: Collection[str]) -> list[tuple[str, str]]:
        """The pairs that are newly found apart. Only `lively` workers count, whose heartbeats have gone on."""
        before = set(self.apart)
        for address in [address for address, probe in self._probes.items() if probe.done()]:
            for peer, is_reached in self._probes.pop(address).result().get(address, {}).items():
                if is_reached:
                    self.apart.discard((address, peer))
                elif address in lively and peer in lively:
                    self.apart.add((address, peer))
        self.apart = {(one, other) for one, other in self.apart if one in present and other in present}
        for address, _ in self.apart:  # to learn when the way is mended
            self.probe(address, [])
        found = {(min(pair), max(pair)) for pair in self.apart if not {pair, pair[::-1]} & before}
        return sorted(found)


async def _reaches(partners: list[str], seconds: float, dask_worker: Any) -> dict[str, bool]:
    from distributed.comm import connect

    async def reaches(peer: str) -> bool:
        for _ in range(_TRIES):
            with suppress(OSError):
                connecting = connect(peer, seconds, **dask_worker.connection_args)
                (await asyncio.wait_for(connecting, seconds / _TRIES)).abort()
                return True
        return False

    peers = list({*partners, *dask_worker.state.in_flight_workers} - {dask_worker.address})
    return dict(zip(peers, await asyncio.gather(*map(reaches, peers)), strict=True))
