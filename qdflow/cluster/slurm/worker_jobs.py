"""Workers as SLURM jobs of their own, kept up by comparing the queue with the workers that have connected.

dask-jobqueue's own cluster cannot do this. Its `scale` does not replace a job that has ended, its `adapt` would retire
workers that hold vectors, one refusal from sbatch breaks it, and its jobs end with their scheduler.
"""

import os
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from math import ceil
from typing import NoReturn

from qdflow import dask_internals
from qdflow.base.errors import ClusterError, QdflowError
from qdflow.base.resources import Resources, format_seconds
from qdflow.cluster.profile import Profile
from qdflow.cluster.site import Cluster, Loss
from qdflow.cluster.slurm.commands import NoAnswerError, OverLimitError, QueuedJob, TooManyJobsError
from qdflow.cluster.slurm.logs import quote_logs, watch_logs
from qdflow.cluster.slurm.queue import WORKER, BackgroundQueue, Queue, Reply, pauses
from qdflow.cluster.slurm.scheduler import SlurmCluster, scheduler
from qdflow.cluster.slurm.workspace import Workspace
from qdflow.store.files import unique

SCHEDULER = "keys/scheduler"  # where a driver tells the worker jobs its address; it goes with the keys
_MOST_FAILED_STARTS = 3  # jobs in a row that end without a worker having connected
# A run without any job gives up after this many refusals in a row, unless they are of a kind that is known to pass.
_MOST_REFUSALS = 4
# A failed prolog drains its node, and our job may be the cause. So such jobs are replaced only this often in a row.
_MOST_RELAUNCHES = 2
_MOST_HOPELESS_POLLS = 6  # SLURM can show a reason from before its last look at a job
# Workers may be idle for this share of a job's walltime, so that the waiting ends before that job does.
_IDLE_SHARE = 0.9


@dataclass
class _Watched:
    """What is known of one job."""

    has_served: bool = False  # this scheduler or an earlier one
    last_heard: float | None = None  # when it began to run, or last had a worker; monotonic
    hopeless_polls: int = 0


class JobCluster(SlurmCluster):
    """From `deadline`, a Unix time, the jobs are left as they are, for the next driver."""

    def __init__(
        self, base: Cluster, profile: Profile, workspace: Workspace, queue: BackgroundQueue, deadline: float
    ) -> None:
        super().__init__(base, profile)
        self._workspace, self._queue, self._deadline = workspace, queue, deadline
        self._timeouts, self._poll = profile.settings.timeouts, profile.settings.poll
        self._watched: dict[str, _Watched] | None = None  # until the queue has been seen
        self._unseen: list[list[str]] = []  # jobs submitted since then, each as the numbers that may be its id
        self._dismissed: set[str] = set()
        self._job_of_worker: dict[str, str] = {}
        self._next_look = self._next_submission = self._last_arrival = 0.0
        self._look_pauses, self._submission_pauses = pauses(self._poll), pauses(2 * self._poll)
        self._last_served = time.monotonic()  # when there last were jobs, as far as is known
        self._last_running = 0.0  # when one last ran, as a Unix time
        self._failed_starts = self._refusals = self._relaunches = 0
        self._trouble: QdflowError | None = None

    def workers(self) -> list[str]:
        return [address for job, own in self._workers_by_job().items() if job not in self._dismissed for address in own]

    def watch(self, workers: list[str]) -> Callable[[], Loss]:
        return watch_logs(self._workspace.log_of(WORKER, self._job_of_worker[address]) for address in workers)

    def longest_idleness(self) -> float:
        walltimes = [job.seconds_used + job.seconds_left for job in self.board.jobs if job.running]
        return min([self._timeouts.queue, *(_IDLE_SHARE * walltime for walltime in walltimes)])

    def why_no_more(self) -> str:
        reason = next((f"SLURM's reason is {job.reason}" for job in self.board.jobs if job.waiting), None)
        remark = reason or (self._trouble and " ".join(str(self._trouble).split()))
        return f" ({remark})" if remark else ""

    def tend(self, wanted: int, idle: list[str], silent_seconds: float) -> None:
        if (reply := self._queue.collect()) is not None:
            if isinstance(reply.jobs, list):
                self._review(reply.jobs)
                self._scale(reply.jobs, ceil(wanted / self._profile.processes), idle)
            elif reply.jobs:
                self._trouble, self._next_look = reply.jobs, time.monotonic() + next(self._look_pauses)
                self._give_up_if_futile(reply.jobs)
            else:
                self._note_submissions(reply)
        self._check_progress(idle, silent_seconds)
        if not self._queue.busy and time.monotonic() >= self._next_look:
            self._next_look = time.monotonic() + self._poll
            self._queue.look()

    def _note_submissions(self, reply: Reply) -> None:
        """After a lost answer, the job is adopted if it shows up in the queue, and only otherwise submitted again."""
        self._unseen += reply.submitted
        if reply.submitted:
            self._refusals, self._submission_pauses, self._trouble = 0, pauses(2 * self._poll), None
        if reply.refusal:
            self._trouble, self._next_submission = reply.refusal, time.monotonic() + next(self._submission_pauses)
            self._refusals += 1
            if not (self.board.jobs or self._unseen):
                self._give_up_if_futile(reply.refusal)

    def _give_up_if_futile(self, error: QdflowError) -> None:
        """A controller in trouble is no reason to give up running work, so only a run without workers does."""
        if isinstance(error, OverLimitError):
            raise error
        waited = 0.0 if self.workers() else time.monotonic() - self._last_served
        if isinstance(error, TooManyJobsError):
            futile = waited > self._timeouts.queue
        elif isinstance(error, NoAnswerError) or not self._refusals:
            futile = waited > self._timeouts.progress
        else:
            futile = self._refusals >= _MOST_REFUSALS
        if futile:
            raise ClusterError(
                f"no worker job could be had in {format_seconds(waited)}. If compute nodes cannot submit jobs here, "
                f"use an `allocation`.\n{error}"
            )

    def _review(self, jobs: list[QueuedJob]) -> None:
        self.board.jobs, self._look_pauses = jobs, pauses(self._poll)
        if jobs:
            self._last_served = time.monotonic()
        if self._watched is None:
            self._watched = {job.id: _Watched(has_served=job.running) for job in jobs}
        listed, workers = {job.id for job in jobs}, self._workers_by_job()
        gone = [job for job, watched in self._watched.items() if job not in listed and not watched.has_served]
        gone += [numbers[-1] if numbers else "?" for numbers in self._unseen if listed.isdisjoint(numbers)]
        self._watched, self._unseen = {job.id: self._watched.get(job.id, _Watched()) for job in jobs}, []
        for job_id in (job for job in gone if job not in {*self._dismissed, *self._job_of_worker.values()}):
            self._failed_starts += 1
            if self._failed_starts >= _MOST_FAILED_STARTS:
                self._fail(
                    job_id, "ended before its worker connected, like those before it. Check the profile's `setup`"
                )
        for job in jobs:
            if job.running:
                self._review_running(job, self._watched[job.id], workers[job.id])
            else:
                self._watched[job.id].last_heard = None  # it may have been preempted and queued again
        self._replace_failed_launches(jobs)
        if any(job.running for job in jobs):  # the run carries on with what it has, however long the others wait
            self._last_running = time.time()
        elif kept := [job for job in jobs if job.id not in self._dismissed]:
            first = min(kept, key=lambda job: job.held)
            self._review_waiting(first, self._watched[first.id])

    def _replace_failed_launches(self, jobs: list[QueuedJob]) -> None:
        failed = {job.id for job in jobs if job.failed_to_launch} - self._dismissed
        if failed and self._relaunches < _MOST_RELAUNCHES:
            self._relaunches += 1
            self._dismissed |= failed

    def _review_running(self, job: QueuedJob, watched: _Watched, workers: list[str]) -> None:
        now = time.monotonic()
        if workers and not watched.has_served:
            watched.has_served, self._failed_starts, self._relaunches = True, 0, 0
        if workers or watched.last_heard is None:
            watched.last_heard = now
        elif now - watched.last_heard > self._timeouts.connect:
            if not watched.has_served and not self.workers():
                waited = format_seconds(self._timeouts.connect)
                problem = f"has not reached the scheduler in {waited} (timeouts: connect)"
                self._fail(job.id, f"{problem}. Check the profile's `interface` and `scheduler-options`")
            self._dismissed.add(job.id)

    def _review_waiting(self, job: QueuedJob, watched: _Watched) -> None:
        watched.hopeless_polls = watched.hopeless_polls + 1 if job.hopeless else 0
        if watched.hopeless_polls >= _MOST_HOPELESS_POLLS:
            problem = "can never start"
        elif time.time() - max(job.submitted, self._last_running) > self._timeouts.queue:
            problem = f"has not started in {format_seconds(self._timeouts.queue)}"
        else:
            return
        remedy = "Ask for less walltime, memory or cores, or use another queue."
        if job.held:
            problem, remedy = "is held", "Tell the site if its nodes fail to start jobs, or use another queue."
        raise ClusterError(f"worker job {job.id} {problem}; SLURM's reason is {job.reason}. {remedy}")

    def _check_progress(self, idle: list[str], silent_seconds: float) -> None:
        stalled = min(silent_seconds, time.monotonic() - self._last_arrival)
        if stalled > self._timeouts.progress and (busy := [each for each in self.workers() if each not in idle]):
            problem = f"has made no progress for {format_seconds(stalled)} (timeouts: progress)"
            self._fail(self._job_of_worker[busy[0]], problem)

    def _scale(self, jobs: list[QueuedJob], wanted: int, idle: list[str]) -> None:
        """A surplus is taken from the jobs that have waited least. A job that stands in as the driver stays."""
        if time.time() > self._deadline:
            return
        workers, kept = self._workers_by_job(), [job for job in jobs if job.id not in self._dismissed]
        unused = [job for job in reversed(kept) if set(workers[job.id]) <= set(idle)]
        unused = [job for job in unused if job.id != os.environ.get("SLURM_JOB_ID")]
        unused.sort(key=lambda job: (not job.held, job.running, len(workers[job.id])))
        self._dismissed.update(job.id for job in unused[: max(0, len(kept) - wanted)])
        missing = wanted - len(kept) if time.monotonic() >= self._next_submission else 0
        if (cancel := [job for job in jobs if job.id in self._dismissed]) or missing > 0:
            self._queue.change(cancel, missing)

    def _workers_by_job(self) -> dict[str, list[str]]:
        """A worker is named "job" and its job's id, followed by a number if the job has several."""
        by_job = defaultdict(list)
        for address, name in dask_internals.worker_names(self.client).items():
            if address not in self._job_of_worker:
                self._job_of_worker[address] = name.removeprefix("job").split("-")[0]
                self._last_arrival = time.monotonic()
            by_job[self._job_of_worker[address]].append(address)
        return by_job

    def _fail(self, job_id: str, problem: str) -> NoReturn:
        raise ClusterError(f"worker job {job_id} {problem}.\n{quote_logs(self._workspace.log_of(WORKER, job_id))}")


@dataclass(frozen=True)
class SlurmSite:
    """The scheduler runs in this process.

    On a login node, the worker jobs end with it. In a driver job, which has a `deadline` even if an infinite one, they
    are the run's, and serve its next driver too.
    """

    profile: Profile
    workspace: Workspace
    deadline: float | None = None

    @property
    def resources(self) -> Resources:
        return self.profile.resources

    @contextmanager
    def start(self) -> Iterator[Cluster]:
        from qdflow.cluster.slurm.scripts import worker_script

        profile, workspace, queue = self.profile, self.workspace, Queue(self.workspace)
        with ExitStack() as stack:
            base = stack.enter_context(scheduler(profile, workspace))
            address = dask_internals.address_for_workers(base.client)
            if self.deadline is None:
                script = worker_script(profile, workspace, address)
                queue.test(script)
                stack.callback(self._cancel_workers)
            else:
                script = worker_script(profile, workspace)
                workspace.write(SCHEDULER, {"token": unique("scheduler"), "address": address})
                stack.callback((workspace.folder / f"{SCHEDULER}.json").unlink, missing_ok=True)
            background = stack.enter_context(closing(BackgroundQueue(queue, script)))
            yield JobCluster(base, profile, workspace, background, self.deadline or float("inf"))

    def _cancel_workers(self) -> None:
        with suppress(ClusterError):  # they end by themselves when they find no scheduler
            Queue(self.workspace, patience=10).clear(WORKER)
