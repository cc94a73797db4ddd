"""Planning the lots that wait anew, when a run has other workers or less memory than it was planned for."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from pathlib import Path

from qdflow.base.resources import IDLE_BYTES
from qdflow.cluster.site import Loss
from qdflow.graph.tasks.outcome import Outcome
from qdflow.store.checkpoints import checkpointed_keys
from qdflow.sweep.observer import Observer
from qdflow.sweep.planning.lots import Lot, lots_of
from qdflow.sweep.planning.plan import Planned, plan, plan_alone
from qdflow.sweep.running.admission import WAIT_FOR_ALL_SECONDS
from qdflow.sweep.running.backlog import Backlog
from qdflow.sweep.running.setbacks import Setbacks
from qdflow.sweep.running.tally import Tally


class Replanner:
    """It plans for the resources that the `setbacks` have left."""

    def __init__(
        self, backlog: Backlog, setbacks: Setbacks, tally: Tally, observer: Observer, root: Path, chunks: int | None
    ) -> None:
        self._backlog, self._setbacks, self._tally, self._observer = backlog, setbacks, tally, observer
        self._root, self._chunks = root, chunks

    def fit_backlog(self) -> None:
        for lot in self._backlog.take_all():
            if lot.is_alone:
                self.requeue([self._setbacks.fit(lot.entries[0])])
            elif any(self._setbacks.is_capped(entry) for entry in lot.entries):
                self.requeue([self._setbacks.fit(entry) for entry in self.alone(lot.entries)])
            elif lot.cost.memory + IDLE_BYTES > self._setbacks.resources.memory:
                self.requeue(self.together(lot.entries))
            else:
                self._backlog.put_first(lot)

    def alone(self, entries: Iterable[Planned]) -> list[Planned]:
        points = [entry.point for entry in entries]
        return plan_alone(points, self._setbacks.resources, self._chunks)

    def together(self, entries: Iterable[Planned], workers: int | None = None) -> list[Planned]:
        points = [entry.point for entry in entries]
        resources = replace(self._setbacks.resources, workers=workers or self._setbacks.resources.workers)
        return plan(points, resources, self._chunks, checkpointed_keys(self._root))

    def requeue(self, entries: list[Planned]) -> None:
        for entry in (entry for entry in entries if entry.status != "pending"):
            self._tally.end(entry.point, Outcome("failed", message=entry.message))
        for lot in reversed(lots_of((entry for entry in entries if entry.status == "pending"), batched=False)):
            self._backlog.put_first(lot)

    def make_do(self, waited: float, width: int) -> None:
        """Plan a lot again for the workers that are left. It waits for the others no longer than it would run."""
        for lot in [*self._backlog.short_of_workers, *islice(self._backlog.ready, 1)]:
            if 0 < width < lot.cost.workers and waited > min(lot.cost.seconds, WAIT_FOR_ALL_SECONDS):
                entries = lot.entries
                narrow = [self._setbacks.narrow(entries[0], width)] if lot.is_alone else self.together(entries, width)
                if all(entry.status == "pending" for entry in narrow):
                    self._observer.note(f"{lot.label()}: going on with {width} of its {lot.cost.workers} workers")
                    self._backlog.remove(lot)
                    self.requeue(narrow)
                    return

    def after_loss(self, lot: Lot, left: list[Planned], loss: Loss) -> list[Planned]:
        """The point that was being solved takes the blame. In a batch that is not known, so all go on alone."""
        blamed, *others = left if lot.is_alone else self.alone(left)
        blamed, remark = self._setbacks.after(blamed, loss)
        if blamed.status != "pending":
            return [blamed, *self.together(others)]
        self._observer.warn(f"{blamed.point.label()}: {remark}")
        return [blamed, *others] if lot.is_alone or lot.batch or loss.for_memory else self.together(left)
