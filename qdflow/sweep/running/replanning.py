"""Planning the items that wait anew, when a run has other workers or less memory than it was planned for."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from pathlib import Path

from qdflow.base.resources import IDLE_BYTES
from qdflow.cluster.site import Loss
from qdflow.graph.tasks.outcome import Outcome
from qdflow.store.checkpoints import checkpointed_keys
from qdflow.sweep.observer import Observer
from qdflow.sweep.planning.plan import Planned, plan, plan_alone
from qdflow.sweep.planning.work_items import WorkItem, work_items
from qdflow.sweep.running.admission import WAIT_FOR_ALL_SECONDS
from qdflow.sweep.running.backlog import Backlog
from qdflow.sweep.running.progress import Progress
from qdflow.sweep.running.retries import Retries


class Replanner:
    """It plans for the resources that the `retries` have left."""

    def __init__(
        self, backlog: Backlog, retries: Retries, progress: Progress, observer: Observer, root: Path, chunks: int | None
    ) -> None:
        self._backlog, self._retries, self._progress, self._observer = backlog, retries, progress, observer
        self._root, self._chunks = root, chunks

    def fit_backlog(self) -> None:
        for item in self._backlog.take_all():
            if item.is_alone:
                self.requeue([self._retries.fit(item.entries[0])])
            elif any(self._retries.is_capped(entry) for entry in item.entries):
                self.requeue([self._retries.fit(entry) for entry in self.alone(item.entries)])
            elif item.cost.memory + IDLE_BYTES > self._retries.resources.memory:
                self.requeue(self.together(item.entries))
            else:
                self._backlog.put_first(item)

    def alone(self, entries: Iterable[Planned]) -> list[Planned]:
        points = [entry.point for entry in entries]
        return plan_alone(points, self._retries.resources, self._chunks)

    def together(self, entries: Iterable[Planned], workers: int | None = None) -> list[Planned]:
        points = [entry.point for entry in entries]
        resources = replace(self._retries.resources, workers=workers or self._retries.resources.workers)
        return plan(points, resources, self._chunks, checkpointed_keys(self._root))

    def requeue(self, entries: list[Planned]) -> None:
        for entry in (entry for entry in entries if entry.status != "pending"):
            self._progress.end(entry.point, Outcome("failed", message=entry.message))
        for item in reversed(work_items((entry for entry in entries if entry.status == "pending"), batched=False)):
            self._backlog.put_first(item)

    def make_do(self, waited: float, width: int) -> None:
        """Plan an item again for the workers that are left. It waits for the others no longer than it would run."""
        for item in [*self._backlog.short_of_workers, *islice(self._backlog.ready, 1)]:
            if 0 < width < item.cost.workers and waited > min(item.cost.seconds, WAIT_FOR_ALL_SECONDS):
                entries = item.entries
                narrow = [self._retries.narrow(entries[0], width)] if item.is_alone else self.together(entries, width)
                if all(entry.status == "pending" for entry in narrow):
                    self._observer.note(f"{item.caption()}: going on with {width} of its {item.cost.workers} workers")
                    self._backlog.remove(item)
                    self.requeue(narrow)
                    return

    def after_loss(self, item: WorkItem, left: list[Planned], loss: Loss) -> list[Planned]:
        """The point that was being solved takes the blame. In a batch that is not known, so all go on alone."""
        blamed, *others = left if item.is_alone else self.alone(left)
        blamed, remark = self._retries.after(blamed, loss)
        if blamed.status != "pending":
            return [blamed, *self.together(others)]
        self._observer.warn(f"{blamed.point.label()}: {remark}")
        return [blamed, *others] if item.is_alone or item.batch or loss.for_memory else self.together(left)
