"""The loop that starts planned points on a cluster, and stores what they find.

Each running attempt has a thread of its own, which reports to the loop's inbox, as do the workers. Everything else, the
store included, is touched by the calling thread alone.
"""

import queue
import threading
import time
import uuid
from collections.abc import Callable, Container
from contextlib import suppress

from qdflow.base.resources import Estimate, Resources
from qdflow.cluster.site import Cluster, Loss
from qdflow.graph.tasks.cluster_job import ClusterJob
from qdflow.graph.tasks.iteration import Assignment, Message
from qdflow.graph.tasks.job import SharedInputs
from qdflow.graph.tasks.residents import Residents
from qdflow.graph.tasks.worker_setup import CompileOnAllThreads, ForwardSlowWork, OneBlasThread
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
from qdflow.sweep.running.attempt import Attempt, Finished, Solved
from qdflow.sweep.running.backlog import Backlog
from qdflow.sweep.running.compilations import Compilations
from qdflow.sweep.running.progress import Progress
from qdflow.sweep.running.replanning import Replanner
from qdflow.sweep.running.retries import Retries
from qdflow.sweep.running.segment import Segment
from qdflow.sweep.running.worker_pool import WorkerPool

# This often, results are committed, progress is published and the workers are counted.
_TICK_SECONDS = 0.5
_LEAVE_SECONDS = 3.0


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
        self._options, self._segment, self._take_added = options, segment, take_added
        self._admission, self._inputs = Admission(resources), SharedInputs()
        self._retries = Retries(resources, options.chunks, segment.carried_over.memory_caps)
        self._topic = f"qdflow-{uuid.uuid4().hex}"
        compiling = CompileOnAllThreads(self._topic, resources.threads, resources.memory)
        plugins = (Residents(self._topic), OneBlasThread(), ForwardSlowWork(self._topic), compiling)
        self._pool = WorkerPool(cluster, plugins, store.root)
        self._inbox: queue.SimpleQueue[Solved | Finished | Message] = queue.SimpleQueue()
        self._running: list[Attempt] = []
        self._compilations = Compilations(self._client, self._running, observer)
        self._last_news = self._last_tick = time.monotonic()

    def run(self, planned: list[Planned], finished: list[Planned]) -> None:
        """Return when every point has ended, or the deadline has paused the running ones.

        `finished` are the sweep's other points, which count as work done.
        """
        self._backlog = Backlog(self._retries.resources, work_items(planned))
        self._forecast = Forecast(self._retries.resources, planned, finished, self._compilations.clock.now)
        self._progress = Progress(self._store, self._forecast, self._cluster.board, self._observer, len(planned))
        self._replanner = Replanner(self._backlog, self._retries, self._progress, self._observer, self._store.root)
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
            self._compilations.report()
        finally:
            self._progress.leave()
            leaving = threading.Thread(target=self._leave_cluster, name="qdflow-leave", daemon=True)
            leaving.start()
            leaving.join(_LEAVE_SECONDS)  # a frozen worker never answers

    def _leave_cluster(self) -> None:
        self._inputs.trim(0)
        with suppress(Exception):  # a broken cluster must not hide what broke it
            for attempt in self._running:
                attempt.job.cancel()
            self._client.unsubscribe_topic(self._topic)
            self._pool.leave()

    def _tick(self) -> None:
        self._store.flush()
        self._store.lock.check_held()
        if added := self._take_added(self._forecast):
            self._progress.add(added)
            self._backlog.add(work_items(added))
            self._replanner.fit_backlog()
        self._trim_inputs()
        wanted = self._workers_wanted()
        self._cluster.tend(wanted, self._admission.idle(), time.monotonic() - self._last_news)
        self._count_workers()
        for attempt in self._running:
            if len(self._pool.present) > 1 and attempt.needs_probe(self._pool.timeout):
                self._pool.probe(attempt.job.workers)
        self._limit_idleness()
        self._compilations.tick(self._pool.present)
        self._progress.publish(len(self._pool.present), wanted, self._shortage())
        self._segment.report(self._cluster.board)
        self._last_tick = time.monotonic()

    def _workers_wanted(self) -> int:
        """Points with priority are worth one more, since the next checkpoint that could make room may be far off."""
        wanted = self._backlog.workers_wanted([attempt.item for attempt in self._running], self._forecast.work_left)
        if self._backlog.next_has_priority and not self._admission.idle():
            others = (attempt for attempt in self._running if not self._backlog.has_priority(attempt.item))
            busy = {address for attempt in others for address in attempt.job.workers}
            wanted = max(wanted, min(len(busy) + 1, self._retries.resources.workers))
        return wanted

    def _shortage(self) -> str | None:
        """What idle workers are waiting for, if anything."""
        if self._backlog.ready or not (self._backlog.short_of_workers and self._admission.idle()):
            return None
        item = self._backlog.short_of_workers[-1]
        return f"{item.caption()} needs {item.cost.fewest_workers} workers at once, and has {self._admission.width}"

    def _limit_idleness(self) -> None:
        if not self._shortage():
            return
        carried = self._segment.carried_over
        carried.idle_seconds += time.monotonic() - self._last_tick
        if carried.idle_seconds > self._cluster.longest_idleness():
            self._replanner.give_up_waiting(self._admission.width, carried.idle_seconds, self._cluster.why_no_more())
            carried.idle_seconds = 0.0

    def _count_workers(self) -> None:
        pool, news = self._pool, self._pool.update()
        if self._replanner.heed_memory(news.memory):
            self._admission.lower_memory(int(news.memory))
        self._admission.set_workers(pool.present, pool.unconfirmed, pool.unreachable)
        self._backlog.set_present(self._admission.width)
        for fault in news.faults:
            self._observer.warn(f"{fault}.")
            self._inputs.confine()
        for attempt in self._running:
            if news.faults or attempt.is_recalled:  # any attempt may be waiting for an input that lies out of its reach
                attempt.recall()
            elif not pool.has_all(attempt.job.workers):
                attempt.job.cancel()

    def _start_what_fits(self) -> None:
        waited = time.monotonic() - self._pool.last_change
        if not (self._running or self._cluster.replaces_workers or self._pool.is_expecting):
            self._replanner.narrow_one(waited, self._admission.width)
        while self._backlog.ready and time.time() < self._segment.deadline:
            item = self._backlog.ready[0]
            claim = self._retries.claim(item.entries[0]) if item.is_alone else item.cost
            if not (workers := self._admission.take(claim, waited)):
                return
            self._start(self._backlog.take_first(), claim, workers)

    def _trim_inputs(self) -> None:
        self._inputs.trim(min(self._retries.resources.memory / 4, self._admission.spare_memory))

    def _start(self, item: WorkItem, claim: Estimate, workers: list[str]) -> None:
        self._last_news = time.monotonic()
        if item.cost.fewest_workers > 1:
            self._segment.carried_over.idle_seconds = 0.0
        self._trim_inputs()
        job = ClusterJob(self._client, self._inputs, self._assignment(item), item.cost, workers, self._inbox.put)
        self._running.append(attempt := Attempt(item, job, claim))
        self._progress.start(item)
        self._compilations.set_clocks()
        attempt.start(self._cluster, self._inbox.put)

    def _assignment(self, item: WorkItem) -> Assignment:
        root, records = self._store.root, self._store.catalogue.records
        keys = [entry.point.key for entry in item.entries]
        return Assignment(
            item.entries[0].point,
            StoreFolder(root),
            self._topic,
            self._options.checkpoint_every,
            item.cost.checkpoint_seconds,
            self._segment.deadline,
            {key: records[key].loosest_tolerance for key in checkpointed_keys(root).intersection(keys)},
            {key: place for key in keys if (place := continued_array(root, records[key]))},
        )

    def _receive(self, message: Solved | Finished | Message) -> None:
        self._last_news = time.monotonic()
        if isinstance(message, Solved):
            left, message.attempt.heard = message.attempt.left, self._last_news
            for key, outcome in message.ended:
                self._progress.end(left.pop(key).point, outcome)
            if left:
                self._progress.begin(next(iter(left.values())).point)
        elif isinstance(message, Finished):
            self._finish(message.attempt, message.loss)
        elif "compiling" in message:
            self._compilations.hear(message, self._admission.idle())
        elif "checkpoint" in message:
            self._retries.reset(message["key"])
            self._give_way(message["key"])
        elif "progress" not in message:
            self._progress.show(message)
        elif attempt := self._attempt_at(message["key"]):
            attempt.heard = self._last_news
            self._progress.advance(attempt.left[message["key"]].point, message)

    def _attempt_at(self, key: str) -> Attempt | None:
        return next((attempt for attempt in self._running if key in attempt.left), None)

    def _give_way(self, key: str) -> None:
        """A point that has just written a checkpoint stops for those with priority, unless others see to their room."""
        if not self._backlog.next_has_priority or self._pool.unconfirmed:
            return
        if any(attempt.is_recalled or self._backlog.has_priority(attempt.item) for attempt in self._running):
            return
        if attempt := self._attempt_at(key):
            self._progress.show({"key": key, "note": "pausing at its checkpoint, for brief points that were added"})
            attempt.recall()

    def _finish(self, attempt: Attempt, loss: Loss | None) -> None:
        self._running.remove(attempt)
        self._admission.give_back(attempt.job.workers, attempt.claim)
        left = list(attempt.left.values())
        for entry in left:
            self._progress.put_back(entry.point)
        if not loss:
            self._replanner.requeue(self._replanner.alone(left))
            return
        self._inputs.forget()
        if left and attempt.is_recalled and self._pool.has_all(attempt.job.workers):
            self._replanner.requeue(self._replanner.after_recall(attempt.item, left))
        elif left:
            self._replanner.requeue(self._replanner.after_loss(attempt.item, left, loss))
        self._backlog.bring_forward()
        still_there = [address for address in attempt.job.workers if address in self._pool.present]
        self._pool.set_up(still_there, cancelled=list(attempt.job.cancelled_keys))
        self._count_workers()
