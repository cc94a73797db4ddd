"""Workers that are connected, but whose heartbeats have stopped.

Dask drops such a worker only after five to ten minutes, and on a cluster without a `worker-ttl` never.
"""

import time
from typing import Any

_LISTEN_SECONDS = 2.0
# A longer gap means that this process was held up or suspended itself, and perhaps its workers with it.
_LONGEST_GAP = 5.0
_MOST_PATIENCE = 4  # times the first


class Silence:
    """Each worker that falls silent doubles the `patience`, in case a healthy one takes so long here."""

    def __init__(self, client: Any, patience: float) -> None:
        self._client, self._patience, self._most_patience = client, patience, _MOST_PATIENCE * patience
        self._heartbeats: dict[str, float] = {}  # the last of each worker, by the scheduler's clock
        self._listened = -float("inf")
        self.seconds: dict[str, float] = {}  # for which each has not been heard
        self.silent: set[str] = set()

    def listen(self) -> list[str]:
        """Called often. Returns the workers that have just outlasted the patience."""
        if (gap := time.monotonic() - self._listened) < _LISTEN_SECONDS:
            return []
        workers = self._client.sync(self._client.scheduler.identity)["workers"]
        before, self._listened = self._heartbeats, time.monotonic()
        self._heartbeats = {address: worker["last_seen"] for address, worker in workers.items()}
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
