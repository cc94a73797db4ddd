"""Which workers a point may start on.

Dask counts only tasks, and not the threads and memory that they use. So both are reserved here, on particular workers.
"""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

from qdflow.base.resources import BRIEF_SECONDS, IDLE_BYTES, Estimate, Resources

# A brief point with tasks of its own spends most of its time in the scheduler, so several of them share a thread.
_BRIEF_SHARE = 0.25
WAIT_FOR_ALL_SECONDS = 60.0


@dataclass
class _Free:
    threads: float
    memory: float


def claimed_threads(estimate: Estimate) -> float:
    return _BRIEF_SHARE if estimate.seconds < BRIEF_SECONDS else estimate.threads


class Admission:
    def __init__(self, resources: Resources) -> None:
        self._resources = resources
        self._free: dict[str, _Free] = {}
        self._unconfirmed: Collection[str] = ()
        self._unreachable: Collection[tuple[str, str]] = ()
        self.width = 0  # the most workers that one point can have

    @property
    def spare_memory(self) -> float:
        """On the fullest worker."""
        return min((free.memory for free in self._free.values()), default=0.0)

    def lower_memory(self, memory: int) -> None:
        """For the workers that come from now on."""
        self._resources = replace(self._resources, memory=memory)

    def set_workers(
        self, addresses: list[str], unconfirmed: Collection[str], unreachable: Collection[tuple[str, str]]
    ) -> None:
        """No point starts on an `unconfirmed` one, nor on both of an `unreachable` pair."""
        threads, memory = self._resources.threads, self._resources.memory - IDLE_BYTES
        self._free = {address: self._free.get(address) or _Free(threads, memory) for address in addresses}
        self._unconfirmed, self._unreachable = unconfirmed, unreachable
        self.width = len(self._within_reach(addresses))

    def take(self, estimate: Estimate, waited: float) -> list[str]:
        """Reserve a point's workers, or return none.

        It makes do with fewer than it would like once none has come or gone for a while: `waited`, in seconds.
        """
        threads = claimed_threads(estimate)
        able = [name for name, free in self._free.items() if free.threads >= threads and free.memory >= estimate.memory]
        able = [name for name in able if name not in self._unconfirmed]
        settle = waited > WAIT_FOR_ALL_SECONDS and len(able) == len(self._free)
        if estimate.workers > 1:
            able = self._within_reach(able)
        if len(able) < (estimate.fewest_workers if settle else estimate.workers):
            return []
        # Filling the busiest workers first leaves others idle, to be given back.
        brief = threads < 1
        able.sort(key=lambda name: -self._free[name].threads if brief else self._free[name].threads)
        self._change(able[: estimate.workers], estimate, -1)
        return able[: estimate.workers]

    def give_back(self, workers: list[str], estimate: Estimate) -> None:
        self._change(workers, estimate, +1)

    def idle(self) -> list[str]:
        unclaimed = (name for name, free in self._free.items() if free.threads == self._resources.threads)
        return [name for name in unclaimed if name not in self._unconfirmed]

    def _within_reach(self, workers: Iterable[str]) -> list[str]:
        """Many that all reach each other. Those that are cut off from the fewest are chosen first."""
        pairs, chosen = self._unreachable, list[str]()
        faults = Counter(name for pair in pairs for name in pair)
        for name in sorted(workers, key=lambda name: faults[name]):
            if not (faults[name] and any((name, each) in pairs or (each, name) in pairs for each in chosen)):
                chosen.append(name)
        return chosen

    def _change(self, workers: list[str], estimate: Estimate, sign: int) -> None:
        for free in (self._free[name] for name in workers if name in self._free):
            free.threads += sign * claimed_threads(estimate)
            free.memory += sign * estimate.memory
