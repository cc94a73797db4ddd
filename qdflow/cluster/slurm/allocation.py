"""Workers as a job step on every node of the driver's own allocation, for sites where jobs cannot submit jobs."""

import os
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from qdflow import dask_internals
from qdflow.base.errors import ClusterError, InputError
from qdflow.base.resources import Resources, format_seconds
from qdflow.cluster.profile import Profile
from qdflow.cluster.site import Cluster, Loss
from qdflow.cluster.slurm.logs import quote_logs, watch_logs
from qdflow.cluster.slurm.scheduler import SlurmCluster, scheduler
from qdflow.cluster.slurm.workspace import Workspace

# A job that was submitted with --export=NONE hands that on to srun, which then does not even find bash.
_STEP = ["srun", "--export=ALL", "--overlap", "--kill-on-bad-exit=0"]


class StepCluster(SlurmCluster):
    def __init__(self, base: Cluster, step: subprocess.Popen[bytes], log: Path, profile: Profile) -> None:
        super().__init__(base, profile)
        self._step, self._log, self._timeouts = step, log, profile.settings.timeouts
        self._last_complete = time.monotonic()

    def watch(self, workers: list[str]) -> Callable[[], Loss]:
        return watch_logs([self._log])

    def tend(self, wanted: int, idle: list[str], silent_seconds: float) -> None:
        workers = self.workers()
        if len(workers) >= wanted or len(idle) < len(workers):
            self._last_complete = time.monotonic()
        if self._step.poll() is not None:
            problem = "have ended"
        elif time.monotonic() - self._last_complete > self._timeouts.connect:
            problem = f"have not reached the scheduler in {format_seconds(self._timeouts.connect)} (timeouts: connect)"
        elif silent_seconds > self._timeouts.progress:
            problem = f"have made no progress for {format_seconds(silent_seconds)} (timeouts: progress)"
        else:
            return
        raise ClusterError(f"the workers {problem}.\n{quote_logs(self._log)}")


@dataclass(frozen=True)
class AllocationSite:
    profile: Profile
    workspace: Workspace

    @property
    def resources(self) -> Resources:
        return self.profile.resources

    @contextmanager
    def start(self) -> Iterator[Cluster]:
        from qdflow.cluster.slurm.scripts import worker_script

        profile, workspace = self.profile, self.workspace
        assert profile.slurm is not None and profile.settings.allocation is not None
        if "SLURM_JOB_ID" not in os.environ:
            raise InputError(
                f"{profile.name} runs inside one allocation. Use `qdflow submit`, or run this under salloc."
            )
        log, nodes = workspace.log_of("workers", os.environ["SLURM_JOB_ID"]), profile.settings.allocation.nodes
        with ExitStack() as stack:
            base = stack.enter_context(scheduler(profile, workspace))
            script = worker_script(profile, workspace, dask_internals.address_for_workers(base.client))
            shape = [f"--nodes={nodes}", f"--ntasks={nodes}", f"--cpus-per-task={profile.slurm['cores']}"]
            step = subprocess.Popen(
                [*_STEP, *shape, "bash", "-c", script],
                stdin=subprocess.DEVNULL,
                stdout=stack.enter_context(log.open("a")),
                stderr=subprocess.STDOUT,
            )
            stack.callback(step.terminate)
            yield StepCluster(base, step, log, profile)
