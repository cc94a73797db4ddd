"""What becomes of a run's worker jobs when it has no scheduler.

They outlive a driver, and with it keep their place in the queue or their nodes. But on a busy queue the next driver
can wait for hours. So a worker job that has no scheduler after a short while runs the driver itself, beside its worker,
and has the queued driver wait until it ends.
"""

import os
import time
from contextlib import suppress

from qdflow.base.errors import ClusterError
from qdflow.cluster.slurm.commands import QueuedJob
from qdflow.cluster.slurm.queue import DRIVER, WORKER, Queue
from qdflow.cluster.slurm.worker_jobs import SCHEDULER
from qdflow.remote.run_folder import ACTIVE, RunFolder
from qdflow.store.lock import read_progress

STAND_IN = "drive"  # the worker job's script looks for this word
_POLLS_BEFORE_STANDING_IN = 6
# A job with less walltime left would have to hand over before it had done any work.
_LEAST_SECONDS_TO_STAND_IN = 90.0


def next_duty(run: RunFolder, served: str) -> str | None:
    """A scheduler other than `served`, as its token and address, or `STAND_IN`, or None if this job should end."""
    settings, own_job, queue = run.profile().settings, os.environ["SLURM_JOB_ID"], Queue(run)
    began = time.monotonic()
    grace = min(_POLLS_BEFORE_STANDING_IN * settings.poll, settings.timeouts.connect / 2)
    while time.monotonic() - began < settings.timeouts.connect + 3 * settings.poll:
        jobs = _jobs_if_known(queue)
        os.listdir(run.folder)  # NFS otherwise goes on believing for a minute that a file does not exist
        state, scheduler = run.read("state"), run.read(SCHEDULER)
        if state.get("state") not in ACTIVE or (state["state"], state.get("job")) == ("handed over", own_job):
            return None
        duty = f"{scheduler['token']} {scheduler['address']}" if scheduler else None
        if jobs is None or any(job.id == state.get("job") and not (job.waiting or job.ending) for job in jobs):
            if duty:
                return None if duty == served else duty  # a worker that has ended by itself would only do so again
        elif drivers := [job for job in jobs if queue.role_of(job) == DRIVER]:  # one that is ending may be requeued
            if time.monotonic() - began > grace and _stand_in(run, own_job, jobs, drivers):
                return STAND_IN
        elif not read_progress(run.store).alive:  # squeue leaves out, without a word, a sibling that does not answer
            tidy(run)  # the driver's node has died
            return None
        elif duty and duty != served:
            return duty
        time.sleep(settings.poll)
    return None


def _jobs_if_known(queue: Queue) -> list[QueuedJob] | None:
    with suppress(ClusterError):
        return queue.jobs(DRIVER, WORKER, seconds=30, ending=True)
    return None


def _stand_in(run: RunFolder, own_job: str, jobs: list[QueuedJob], drivers: list[QueuedJob]) -> bool:
    """Only the oldest worker job that could tries, and the controller decides between it and a driver that starts."""
    able = [job.id for job in jobs if job.running and job.seconds_left > _LEAST_SECONDS_TO_STAND_IN]
    if able[:1] != [own_job] or not all(job.waiting for job in drivers):
        return False
    try:
        for job in drivers:
            Queue(run).postpone(job, until_after=own_job)
    except ClusterError:
        return False
    run.write("state", {"state": "running", "job": own_job})
    return True


def tidy(run: RunFolder) -> None:
    """After a driver job, however it ended: the worker jobs go too, unless another driver is to come."""
    run.remove_keys()
    own_job, queue, state = os.environ.get("SLURM_JOB_ID"), Queue(run), run.read("state")
    if state.get("requeued") and state.get("job") == own_job:  # this very job is to come again
        return
    with suppress(ClusterError):  # each then finds out for itself when it starts
        jobs = [job for job in queue.jobs(DRIVER, WORKER) if job.id != own_job]
        if not any(queue.role_of(job) == DRIVER for job in jobs):
            queue.cancel(jobs)
