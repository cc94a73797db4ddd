"""What becomes of a point whose worker is lost, or has less memory than the plan assumed."""

from collections import Counter
from dataclasses import replace

from qdflow.base.resources import IDLE_BYTES, Estimate, Resources, format_bytes
from qdflow.cluster.site import Loss
from qdflow.sweep.planning.plan import Planned, plan_within

_MOST_LOSSES = 5  # in a row, with no checkpoint between them
# A point that cannot be made smaller gets a second try, since it may have shared its worker in the first.
_MOST_MEMORY_KILLS = 2
# After a kill, a point is planned again within this share of the memory that it had.
_SHRINKAGE = 0.75
# If it cannot shrink so far, any plan within this share is still worth a try.
_WORTH_A_TRY = 0.95


class Retries:
    """Each method returns the point as it is to be run now, or as `failed` with the reason."""

    def __init__(self, resources: Resources, chunks: int | None, memory_caps: dict[str, int]) -> None:
        self.resources, self.chunks, self._memory_caps = resources, chunks, memory_caps
        self._losses: Counter[str] = Counter()
        self._memory_kills: Counter[str] = Counter()

    def reset(self, key: str) -> None:
        """After a checkpoint, which shows that the point gets on in spite of its losses."""
        del self._losses[key], self._memory_kills[key]

    def is_capped(self, entry: Planned) -> bool:
        return entry.point.key in self._memory_caps

    def claim(self, entry: Planned) -> Estimate:
        """What to reserve for it. After a kill for memory, that is all the memory of its workers."""
        if self.is_capped(entry):
            return replace(entry.cost, memory=self.resources.memory - IDLE_BYTES)
        return entry.cost

    def fit(self, entry: Planned) -> Planned:
        """Within the memory that is now known to be safe."""
        memory = self._safe_memory(entry)
        return entry if _bytes_of(entry) <= memory else plan_within(entry, memory, self.resources, self.chunks)

    def narrow(self, entry: Planned, workers: int) -> Planned:
        """For no more than this many workers."""
        return plan_within(entry, self._safe_memory(entry), replace(self.resources, workers=workers), self.chunks)

    def after(self, entry: Planned, loss: Loss) -> tuple[Planned, str]:
        """Also returns what to tell the user if the point goes on."""
        key = entry.point.key
        if loss.for_memory:
            return self._after_memory_kill(entry, loss)
        self._losses[key] += 1
        if self._losses[key] < _MOST_LOSSES:
            return self.fit(entry), "a worker was lost; going back to the last checkpoint"
        reason = (
            f"its worker was lost {_MOST_LOSSES} times with no checkpoint in between; give workers more memory "
            "or walltime, or lower --checkpoint-every"
        )
        return _failed(entry, reason, loss), ""

    def _safe_memory(self, entry: Planned) -> int:
        return min(self.resources.memory, self._memory_caps.get(entry.point.key, self.resources.memory))

    def _after_memory_kill(self, entry: Planned, loss: Loss) -> tuple[Planned, str]:
        key, planned = entry.point.key, _bytes_of(entry)
        cause = f"its worker was killed for lack of memory, where {format_bytes(planned)} was planned"
        # If the point does not fit, the estimate is that of the smallest way to run it.
        smaller = plan_within(entry, int(_SHRINKAGE * planned), self.resources, self.chunks)
        if _bytes_of(smaller) <= _WORTH_A_TRY * planned:
            self._memory_caps[key] = _bytes_of(smaller)
            remedy = f"going back to the last checkpoint, within {format_bytes(_bytes_of(smaller))}"
        else:
            self._memory_caps[key] = planned
            self._memory_kills[key] += 1
            if self._memory_kills[key] >= _MOST_MEMORY_KILLS:
                reason = f"{cause}, and it cannot do with less; give the worker jobs more memory"
                return _failed(entry, reason, loss), ""
            remedy = "trying once more, alone on a worker"
        return self.fit(entry), f"{cause}; {remedy}. {loss.log}"


def _bytes_of(entry: Planned) -> int:
    return entry.cost.memory + IDLE_BYTES


def _failed(entry: Planned, reason: str, loss: Loss) -> Planned:
    return replace(entry, status="failed", message=f"{reason}. {loss.log}" if loss.log else reason)
