"""What a run's drivers pass on to each other. It is written as they go, since a driver can be killed at any moment."""

import hashlib
import os
import time
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from qdflow.base.errors import StoreError
from qdflow.cluster.dashboard.board import Board
from qdflow.cluster.slurm.commands import QueuedJob
from qdflow.remote.run_folder import RunFolder
from qdflow.store.layout import CHECKPOINTS, committed_groups
from qdflow.sweep.running.segment import CarriedOver


class Ledger:
    """Of the driver that runs in `own_job`."""

    def __init__(self, run: RunFolder, own_job: QueuedJob, interval: float) -> None:
        self._run, self._own_job, self._interval = run, own_job, interval
        self._entries: dict[str, Any] = {"core_seconds": {}, "fruitless": 0, "milestones": None, "worked": False}
        self._entries |= run.read("ledger")
        self.carried_over = CarriedOver(**self._entries.get("lessons", {}))
        self._own_start = time.monotonic() - own_job.seconds_used
        self._next_write = 0.0
        # A job that is requeued keeps its id, and SLURM counts its time anew.
        used, restarts = self._entries["core_seconds"], os.environ.get("SLURM_RESTART_COUNT")
        if restarts:
            used.setdefault(f"{own_job.id} before restart {restarts}", used.get(own_job.id, 0.0))

    def count_fruitless(self) -> int:
        """The drivers in a row that had a point running, and yet ended none and wrote no checkpoint.

        A driver counts as it ends, and again as it starts, for a predecessor that did not get to.
        """
        entries, milestones = self._entries, self._milestones()
        if milestones != entries["milestones"]:
            fruitless = 0
        else:
            fruitless = entries["fruitless"] + (1 if entries["worked"] else 0)
        entries |= {"fruitless": fruitless, "milestones": milestones, "worked": False}
        self.write()
        return int(fruitless)

    def _milestones(self) -> str:
        ended = sum(not record.waiting for record in self._run.catalogue().records.values())
        checkpoints = sorted(committed_groups(self._run.store, [CHECKPOINTS]))
        return hashlib.sha256(repr((ended, checkpoints)).encode()).hexdigest()

    def excuse(self) -> None:
        """This driver was cut short, so its lack of progress says nothing of the walltime."""
        self._entries["worked"] = False
        self.write()

    def note(self, board: Board, sweeps_taken: int) -> None:
        """`sweeps_taken` counts those whose points are in the store."""
        self._entries["sweeps_taken"] = sweeps_taken
        has_begun = board.is_working and not self._entries["worked"]
        if has_begun or time.monotonic() >= self._next_write:
            self._entries |= {"worked": self._entries["worked"] or has_begun, "outlook": asdict(board.outlook)}
            self._entries["core_seconds"] = with_usage(self._entries["core_seconds"], board.jobs)
            self.write()

    def write(self) -> None:
        own = self._own_job
        self._entries["core_seconds"][own.id] = own.cores * (time.monotonic() - self._own_start)
        self._next_write = time.monotonic() + self._interval
        with suppress(StoreError):  # a full disk is reported where it matters
            self._run.write("ledger", self._entries | {"lessons": asdict(self.carried_over)})


def with_usage(core_seconds: dict[str, float], jobs: list[QueuedJob]) -> dict[str, float]:
    """What each job has used, by its id, brought up to date with these."""
    return core_seconds | {job.id: max(job.cores * job.seconds_used, core_seconds.get(job.id, 0)) for job in jobs}
