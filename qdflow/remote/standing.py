"""How a run stands, as seen from the login node. Looking changes nothing, in the queue or in the run's folder."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path

from qdflow.base.errors import ClusterError, QdflowError
from qdflow.cluster.slurm.commands import QueuedJob
from qdflow.cluster.slurm.logs import quote_logs
from qdflow.cluster.slurm.queue import DRIVER, WORKER, Queue
from qdflow.remote.run_folder import ACTIVE, SURVEY, RunFolder, State

_LONGEST_LOOK = 15.0  # seconds, after which the files alone are asked


def status(run: RunFolder) -> dict[str, object]:
    from qdflow.remote.ledger import with_usage
    from qdflow.report.answers import status_rows

    run.profile()
    queue, notes = Queue(run), []
    before = run.state()
    try:
        jobs = queue.jobs(DRIVER, WORKER, seconds=_LONGEST_LOOK, ending=True)
    except ClusterError as error:
        jobs, state = [], _as_written(run.state())
        notes.append(f"The queue cannot be seen, so this is from the run's files alone. {error}")
    else:
        # A state that has changed meanwhile is newer than the listing, and is believed.
        state = _judged(run, before, jobs) if run.state() == before else _as_written(run.state())

    ledger = run.read("ledger")
    catalogue = run.catalogue()
    if state["state"] != "finished":
        with suppress(QdflowError):  # the driver reports a sweep that cannot be read
            run.sweep(run.requests()[ledger.get("sweeps_taken", 0) :]).list_as_pending(catalogue)
    if state["state"] not in ACTIVE and any(not job.ending for job in jobs) and state["state"] != "finished":
        notes.append(f"Jobs are left in the queue: `qdflow cancel {run.folder.name}` or `resume` clears them.")
    listed = [
        {"id": job.id, "role": queue.role_of(job), "state": job.state, "reason": job.reason}
        for job in jobs
        if not job.ending
    ]
    return {
        "state": state["state"],
        "message": state.get("message"),
        "jobs": listed,
        "rows": status_rows(catalogue, run.entries(catalogue.records)),
        "outlook": ledger.get("outlook"),
        "core_hours": sum(with_usage(ledger.get("core_seconds", {}), jobs).values()) / 3600,
        "notes": notes,
        "survey": run.read(SURVEY),
    }


def _as_written(state: State) -> State:
    return {"state": "queued"} if state["state"] == "handed over" else state


def _judged(run: RunFolder, state: State, jobs: list[QueuedJob]) -> State:
    """What the files say, corrected by the queue, since a driver that is killed has no last word."""
    drivers = [job for job in jobs if job.name == run.job_name(DRIVER) or job.id == state.get("job")]
    if state["state"] not in (*ACTIVE, "stopped"):
        return state
    if problem := never_starts(drivers):
        return {"state": "failed", "message": problem}
    if any(job.waiting for job in drivers) or (drivers and state["state"] != "stopped"):
        is_running = any(not job.waiting for job in drivers) and state["state"] != "handed over"
        return {"state": "running" if is_running else "queued"}
    if state["state"] == "stopped":
        return state
    log = run.log_of(DRIVER, state.get("job") or run.read("submitted").get("job", ""))
    return {"state": "stopped", "message": f"no driver job is left in the queue.\n{quote_logs(log)}"}


def never_starts(drivers: list[QueuedJob]) -> str | None:
    """Why the run cannot go on, if none of these runs and the first never will."""
    if drivers and drivers[0].hopeless and all(job.waiting for job in drivers):
        job, reason = drivers[0].id, drivers[0].reason
        if drivers[0].held:
            return (
                f"the driver job is held; SLURM's reason is {reason}. Resume the run to queue another, or free this "
                f"one with `scontrol release {job}`."
            )
        return f"the driver job can never start; SLURM's reason is {reason}. Ask for less, or use another queue."
    return None


def describe(run: RunFolder) -> dict[str, object]:
    """A line of `qdflow runs`, from the files alone."""
    submitted = datetime.fromtimestamp((run.folder / "request.json").stat().st_mtime)
    return {
        "submitted": submitted.isoformat(sep=" ", timespec="seconds"),
        "points": run.requests()[-1].get("points"),
        "state": _as_written(run.state())["state"],
        "folder": str(run.folder),
    }


def runs_in(folder: Path) -> list[RunFolder]:
    return [RunFolder(request.parent) for request in sorted(folder.glob("*/request.json"))]
