"""Running planned points on a cluster and storing what they find.

Each running item has a thread here that submits its tasks and waits for them, so no task ever waits for another.
Everything else, the store included, is touched by the calling thread alone.
"""

import queue
import threading
import time
import uuid
from collections.abc import Callable, Container
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from qdflow.base.errors import StoreError
from qdflow.base.resources import IDLE_BYTES, Estimate, Resources, format_bytes, format_seconds
from qdflow.cluster.dashboard.board import Outlook
from qdflow.cluster.site import Cluster, Loss
from qdflow.graph.tasks.cluster_job import ClusterJob
from qdflow.graph.tasks.iteration import Assignment, Interrupted
from qdflow.graph.tasks.job import SharedInputs
from qdflow.graph.tasks.outcome import Ended, Outcome
from qdflow.graph.tasks.residents import Residents
from qdflow.graph.tasks.solving import solve, solve_in_batches
from qdflow.graph.tasks.worker_setup import ForwardSlowWork, OneBlasThread
from qdflow.model.point import Point
from qdflow.store.arrays import continued_array
from qdflow.store.checkpoints import checkpointed_keys
from qdflow.store.storage import StoreFolder
from qdflow.store.writer import StoreWriter
from qdflow.sweep.observer import Observer
from qdflow.sweep.options import Options
from qdflow.sweep.planning.forecast import Forecast
from qdflow.sweep.planning.plan import Planned
from qdflow.sweep.planning.work_items import WorkItem, work_items
from qdflow.sweep.running.admission import Admission
from qdflow.sweep.running.backlog import Backlog
from qdflow.sweep.running.latecomers import Latecomers
from qdflow.sweep.running.progress import Progress
from qdflow.sweep.running.replanning import Replanner
from qdflow.sweep.running.retries import Retries
from qdflow.sweep.running.segment import Segment
from qdflow.sweep.running.worker_pool import WorkerPool

# This often, results are committed, progress is published and the workers are counted.
_TICK_SECONDS = 0.5
_LEAVE_SECONDS = 3.0
# A worker's limit that is this close to the planned one differs from it only by rounding.
_MEMORY_SLACK = 0.98
# An item's workers are probed after it has been quiet for this share of the network's timeout, then ever more rarely.
_FIRST_PROBE, _RAREST_PROBES = 1 / 3, 10


@dataclass(eq=False)
class _Running:
    item: WorkItem
    job: ClusterJob
    claim: Estimate
    left: dict[str, Planned]  # the points that have not ended, in order
    heard: float = field(default_factory=time.monotonic)
    probed: float = 0.0
    is_recalled: bool = False  # after a fault somewhere in the cluster, or to make room for brief points


@dataclass(frozen=True)
class _Solved:
    running: _Running
    ended: Ended


@dataclass(frozen=True)
class _Finished:
    running: _Running
    loss: Loss | None


class Runner:
    def __init__(
        self,
        cluster: Cluster,
        resources: Resources,
        store: StoreWriter,
        observer: Observer,
        options: Options,
        segment: Segment,
        take_added: Callable[[Container[str]], list[Planned]],
    ) -> None:
        """`take_added` gets the keys of the points that wait or run, and returns any that have joined the sweep."""
        self._cluster, self._client, self._store, self._observer = cluster, cluster.client, store, observer
        self._resources, self._options, self._segment, self._take_added = resources, options, segment, take_added
        self._admission, self._inputs = Admission(resources), SharedInputs()
        self._retries = Retries(resources, options.chunks, segment.carried_over.memory_caps)
        self._topic = f"qdflow-{uuid.uuid4().hex}"
        plugins = (Residents(self._topic), OneBlasThread(), ForwardSlowWork(self._topic))
        self._pool = WorkerPool(cluster, plugins, store.root)
        self._inbox: queue.SimpleQueue[_Solved | _Finished | dict[str, Any]] = queue.SimpleQueue()
        self._running: list[_Running] = []
        self._remarks: set[str] = set()
        self._workers: list[str] = []
        self._workers_changed = self._last_news = self._last_tick = time.monotonic()
        self._has_warned_of_cramping = False

    def run(self, planned: list[Planned], finished: list[Planned]) -> None:
        """Return when every point has ended, or the deadline has paused the running ones.

        `finished` are the sweep's other points, which count as work done.
        """
        self._backlog = Backlog(self._resources, work_items(planned))
        self._latecomers = Latecomers(self._backlog)
        self._forecast = Forecast(self._resources, planned, finished)
        self._progress = Progress(self._store, self._forecast, self._cluster.board, self._observer)
        self._replanner = Replanner(
            self._backlog, self._retries, self._progress, self._observer, self._store.root, self._options.chunks
        )
        self._cluster.board.title, self._cluster.board.total = str(self._store.root), len(planned)
        self._replanner.fit_backlog()
        self._client.subscribe_topic(self._topic, lambda event: self._inbox.put(event[1]))
        try:
            next_tick = 0.0
            while self._running or (self._backlog and time.time() < self._segment.deadline):
                if time.monotonic() >= next_tick:
                    self._tick()
                    next_tick = time.monotonic() + _TICK_SECONDS
                self._start_what_fits()
                with suppress(queue.Empty):
                    self._receive(self._inbox.get(timeout=0.1))
        finally:
            self._progress.leave()
            leaving = threading.Thread(target=self._leave_cluster, name="qdflow-leave", daemon=True)
            leaving.start()
            leaving.join(_LEAVE_SECONDS)  # a frozen worker never answers

    def _leave_cluster(self) -> None:
        self._inputs.trim(0)
        with suppress(Exception):  # a broken cluster must not hide what broke it
            for running in self._running:
                running.job.cancel()
            self._client.unsubscribe_topic(self._topic)
            self._pool.leave()

    def _tick(self) -> None:
        self._store.flush()
        self._store.lock.check_held()
        self._admit(self._take_added(self._forecast))
        self._trim_inputs()
        wanted = self._workers_wanted()
        self._cluster.tend(wanted, self._admission.idle(), time.monotonic() - self._last_news)
        self._count_workers()
        self._probe_quiet_items()
        self._limit_idleness()
        self._publish(wanted)
        self._last_tick = time.monotonic()

    def _admit(self, added: list[Planned]) -> None:
        if added:
            self._forecast.add(added)
            self._cluster.board.total += len(added)
            self._observer.grew(len(added))
            self._latecomers.add(work_items(added))
            self._replanner.fit_backlog()

    def _workers_wanted(self) -> int:
        """Brief latecomers are worth one more, since the next checkpoint that could make room may be far off."""
        wanted = self._backlog.workers_wanted([running.item for running in self._running], self._forecast.work_left)
        if self._latecomers.are_waiting and not self._admission.idle():
            busy = {
                worker
                for each in self._running
                if not self._latecomers.is_brief(each.item)
                for worker in each.job.workers
            }
            wanted = max(wanted, min(len(busy) + 1, self._resources.workers))
        return wanted

    def _publish(self, wanted: int) -> None:
        board, forecast = self._cluster.board, self._forecast
        waiting_for = self._shortage() if self._workers else "no worker has started yet"
        if waiting_for and self._workers and waiting_for != board.outlook.waiting_for and not self._backlog.ready:
            self._observer.note(f"Waiting: {waiting_for}.")
        board.outlook = Outlook(forecast.share_done, forecast.seconds_left(len(self._workers) or wanted), waiting_for)
        self._observer.looked_ahead(board.outlook)
        with suppress(StoreError):  # progress is a courtesy
            self._store.lock.publish(running=self._progress.progress, outlook=asdict(board.outlook))
        self._segment.report(board)

    def _shortage(self) -> str | None:
        """What idle workers are waiting for, if anything."""
        if self._backlog.ready or not (self._backlog.short_of_workers and self._admission.idle()):
            return None
        item = self._backlog.short_of_workers[-1]
        return f"{item.caption()} needs {item.cost.fewest_workers} workers at once, and has {self._admission.width}"

    def _limit_idleness(self) -> None:
        if not self._shortage():
            return
        carried_over = self._segment.carried_over
        carried_over.idle_seconds += time.monotonic() - self._last_tick
        if carried_over.idle_seconds > self._cluster.longest_idleness():
            for entry in (entry for item in self._backlog.take_those_short_of_workers() for entry in item.entries):
                message = (
                    f"it needs {entry.cost.fewest_workers} workers at once, and {self._admission.width} waited "
                    f"{format_seconds(carried_over.idle_seconds)} for the others{self._cluster.why_no_more()}; give "
                    "each worker more memory, or use an `allocation`, whose nodes start together"
                )
                self._progress.end(entry.point, Outcome("failed", message=message))
            carried_over.idle_seconds = 0.0

    def _count_workers(self) -> None:
        pool, news = self._pool, self._pool.update()
        self._heed_memory(news.memory)
        if set(pool.present) != set(self._workers) or pool.is_expecting:
            self._workers_changed = time.monotonic()
        self._workers = pool.present
        self._admission.set_workers(pool.present, pool.doubtful, pool.apart)
        self._backlog.set_present(self._admission.width)
        for fault in news.faults:
            self._observer.warn(f"{fault}.")
            self._inputs.confine()
        for running in self._running:
            # After a fault, any item may be waiting for an input that lies out of its reach.
            running.is_recalled |= bool(news.faults)
            if running.is_recalled or self._has_lost_a_worker(running):
                running.job.cancel()

    def _has_lost_a_worker(self, running: _Running) -> bool:
        return not set(running.job.workers) <= set(self._workers)

    def _probe_quiet_items(self) -> None:
        now, timeout = time.monotonic(), self._pool.timeout
        for running in self._running:
            pause = min(max(running.probed - running.heard, _FIRST_PROBE * timeout), _RAREST_PROBES * timeout)
            if len(self._workers) > 1 and now > max(running.heard, running.probed) + pause:
                running.probed = now
                self._pool.probe(running.job.workers)

    def _heed_memory(self, memory: float) -> None:
        if memory < _MEMORY_SLACK * self._resources.memory:
            self._observer.warn(
                f"a worker can use only {format_bytes(memory)}, where the profile promises "
                f"{format_bytes(self._resources.memory)}. Planning again for that."
            )
            self._resources = self._retries.resources = replace(self._resources, memory=int(memory))
            self._admission.lower_memory(int(memory))
            self._replanner.fit_backlog()

    def _start_what_fits(self) -> None:
        waited = time.monotonic() - self._workers_changed
        if not (self._running or self._cluster.replaces_workers or self._pool.is_expecting):
            self._replanner.make_do(waited, self._admission.width)
        while self._backlog.ready and time.time() < self._segment.deadline:
            item = self._backlog.ready[0]
            claim = self._retries.claim(item.entries[0]) if item.is_alone else item.cost
            if not (workers := self._admission.take(claim, waited)):
                return
            self._start(self._backlog.take_first(), claim, workers)

    def _trim_inputs(self) -> None:
        self._inputs.trim(min(self._resources.memory / 4, self._admission.spare_memory))

    def _start(self, item: WorkItem, claim: Estimate, workers: list[str]) -> None:
        first, estimate = item.entries[0], item.cost
        self._last_news = time.monotonic()
        if estimate.fewest_workers > 1:
            self._segment.carried_over.idle_seconds = 0.0
        if estimate.ample_memory and not self._has_warned_of_cramping:
            self._has_warned_of_cramping = True
            self._observer.warn(_cramping(first))
        self._trim_inputs()
        left, records = {entry.point.key: entry for entry in item.entries}, self._store.catalogue.records
        assignment = Assignment(
            first.point,
            StoreFolder(self._store.root),
            self._topic,
            self._options.checkpoint_every,
            estimate.checkpoint_seconds,
            self._segment.deadline,
            {key: records[key].loosest_tolerance for key in checkpointed_keys(self._store.root) & left.keys()},
            {key: place for key in left if (place := continued_array(self._store.root, records[key]))},
        )
        job = ClusterJob(self._client, self._inputs, assignment, estimate, workers, self._inbox.put)
        self._running.append(running := _Running(item, job, claim, left))
        self._progress.begin(first.point)
        threading.Thread(target=self._solve, args=(running,), name="qdflow-item", daemon=True).start()

    def _solve(self, running: _Running) -> None:
        item, job, lost = running.item, running.job, False
        explain_loss = self._cluster.watch(job.workers)
        try:
            for ended in solve_in_batches(job, item.batch, item.works) if item.batch else solve(job, *item.works):
                self._inbox.put(_Solved(running, ended))
        except Interrupted:
            lost = True
        with suppress(Exception):
            job.cancel()  # whatever it left on the workers
        # A silent worker is killed to be restarted, which its log would pass off as a lack of memory.
        self._inbox.put(_Finished(running, (Loss if running.is_recalled else explain_loss)() if lost else None))

    def _receive(self, message: _Solved | _Finished | dict[str, Any]) -> None:
        self._last_news = time.monotonic()
        if isinstance(message, _Solved):
            left, message.running.heard = message.running.left, self._last_news
            for key, outcome in message.ended:
                self._progress.end(left.pop(key).point, outcome)
            if left:
                self._progress.begin(next(iter(left.values())).point)
        elif isinstance(message, _Finished):
            self._finish(message.running, message.loss)
        elif "remark" not in message:
            self._hear_of(self._store.catalogue.records[message["key"]].point, message)
        elif message["remark"] not in self._remarks:
            self._remarks.add(message["remark"])
            self._observer.note(message["remark"])

    def _hear_of(self, point: Point, message: dict[str, Any]) -> None:
        if "warning" in message:
            self._observer.warn(f"{point.label()}: {message['warning']}")
        elif "note" in message:
            self._observer.note(f"{point.label()}: {message['note']}")
        elif "checkpoint" in message:
            self._retries.forgive(point.key)
            self._give_way(point)
        elif running := next((each for each in self._running if point.key in each.left), None):
            running.heard = self._last_news
            self._progress.advance(running.left[point.key].point, message)

    def _give_way(self, point: Point) -> None:
        """Just after its checkpoint, if brief latecomers find no room, and none is being made or used by others."""
        if not self._latecomers.are_waiting or self._pool.doubtful:
            return
        if any(each.is_recalled or self._latecomers.is_brief(each.item) for each in self._running):
            return
        if running := next((each for each in self._running if point.key in each.left), None):
            self._observer.note(f"{point.label()}: pausing at its checkpoint, for brief points that were added")
            running.is_recalled = True
            running.job.cancel()

    def _finish(self, running: _Running, loss: Loss | None) -> None:
        self._running.remove(running)
        self._admission.give_back(running.job.workers, running.claim)
        left = list(running.left.values())
        for entry in left:
            self._progress.put_back(entry.point)
        if not loss:
            self._replanner.requeue(self._replanner.alone(left))
            return
        self._inputs.forget()
        if left and running.is_recalled and not self._has_lost_a_worker(running):
            self._replanner.requeue(
                [self._retries.fit(left[0])] if running.item.is_alone else self._replanner.together(left)
            )
        elif left:
            self._replanner.requeue(self._replanner.after_loss(running.item, left, loss))
        self._latecomers.bring_forward()
        still_there = [address for address in running.job.workers if address in self._workers]
        self._pool.greet(still_there, cancelled=list(running.job.cancelled_keys))
        self._count_workers()


def _cramping(entry: Planned) -> str:
    estimate = entry.cost
    return (
        f"{entry.point.label()} is slowed by lack of memory: it runs {estimate.solver} with only {estimate.slots} "
        f"vectors, and would be faster with {format_bytes(estimate.ample_memory + IDLE_BYTES)} on each worker. "
        "`qdflow plan` marks all such points."
    )
