"""Planning the waiting work items anew, when a run has other workers or less memory than it was planned for."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from pathlib import Path

from qdflow.base.resources import IDLE_BYTES, format_bytes, format_seconds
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

_MEMORY_SLACK = 0.98  # a worker's limit that is this close to the planned one differs from it only by rounding


class Replanner:
    def __init__(self, backlog: Backlog, retries: Retries, progress: Progress, observer: Observer, root: Path) -> None:
        self._backlog, self._retries, self._progress = backlog, retries, progress
        self._observer, self._root = observer, root

    def heed_memory(self, memory: float) -> bool:
        """Plan again, and return True, if a worker has less than was planned for."""
        resources = self._retries.resources
        if is_less := memory < _MEMORY_SLACK * resources.memory:
            self._observer.warn(
                f"a worker can use only {format_bytes(memory)}, where the profile promises "
                f"{format_bytes(resources.memory)}. Planning again for that."
            )
            self._retries.resources = replace(resources, memory=int(memory))
            self.fit_backlog()
        return is_less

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
        return plan_alone([entry.point for entry in entries], self._retries.resources, self._retries.chunks)

    def together(self, entries: Iterable[Planned], workers: int | None = None) -> list[Planned]:
        points = [entry.point for entry in entries]
        resources = replace(self._retries.resources, workers=workers or self._retries.resources.workers)
        return plan(points, resources, self._retries.chunks, checkpointed_keys(self._root))

    def requeue(self, entries: list[Planned]) -> None:
        for entry in (entry for entry in entries if entry.status != "pending"):
            self._progress.end(entry.point, Outcome("failed", message=entry.message))
        for item in reversed(work_items((entry for entry in entries if entry.status == "pending"), batched=False)):
            self._backlog.put_first(item)

    def narrow_one(self, waited: float, width: int) -> None:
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

    def give_up_waiting(self, width: int, waited: float, why: str) -> None:
        """Fail all items that need more than the `width` workers that there are."""
        for entry in (entry for item in self._backlog.take_those_short_of_workers() for entry in item.entries):
            message = (
                f"it needs {entry.cost.fewest_workers} workers at once, and {width} waited {format_seconds(waited)} "
                f"for the others{why}; give each worker more memory, or use an `allocation`, whose nodes start together"
            )
            self._progress.end(entry.point, Outcome("failed", message=message))

    def after_recall(self, item: WorkItem, left: list[Planned]) -> list[Planned]:
        return [self._retries.fit(left[0])] if item.is_alone else self.together(left)

    def after_loss(self, item: WorkItem, left: list[Planned], loss: Loss) -> list[Planned]:
        """The loss counts against the point that was being solved. A batch does not tell which, so all go on alone."""
        blamed, *others = left if item.is_alone else self.alone(left)
        blamed, remark = self._retries.after(blamed, loss)
        if blamed.status != "pending":
            return [blamed, *self.together(others)]
        self._observer.warn(f"{blamed.point.caption()}: {remark}")
        return [blamed, *others] if item.is_alone or item.batch or loss.for_memory else self.together(left)
