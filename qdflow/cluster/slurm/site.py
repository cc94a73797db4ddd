"""Workers as SLURM jobs of their own."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass

from qdflow.base.errors import ClusterError
from qdflow.base.resources import Resources
from qdflow.cluster.profile import Profile
from qdflow.cluster.site import Cluster
from qdflow.cluster.slurm.clerk import Clerk
from qdflow.cluster.slurm.queue import WORKER, Queue
from qdflow.cluster.slurm.scheduler import address_for_workers, scheduler
from qdflow.cluster.slurm.worker_jobs import JobCluster
from qdflow.cluster.slurm.workspace import Workspace
from qdflow.store.files import unique

SCHEDULER = "keys/scheduler"  # where a driver tells the worker jobs its address; it goes with the keys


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
            client, board = stack.enter_context(scheduler(profile, workspace))
            address = address_for_workers(client)
            if self.deadline is None:
                script = worker_script(profile, workspace, address)
                queue.test(script)
                stack.callback(self._cancel_workers)
            else:
                script = worker_script(profile, workspace)
                workspace.write(SCHEDULER, {"token": unique("scheduler"), "address": address})
                stack.callback((workspace.folder / f"{SCHEDULER}.json").unlink, missing_ok=True)
            clerk = stack.enter_context(closing(Clerk(queue, script)))
            yield JobCluster(client, board, profile, workspace, clerk, self.deadline or float("inf"))

    def _cancel_workers(self) -> None:
        with suppress(ClusterError):  # they end by themselves when they find no scheduler
            Queue(self.workspace, patience=10).clear(WORKER)
