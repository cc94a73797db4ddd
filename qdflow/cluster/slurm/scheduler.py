"""The scheduler for workers in SLURM jobs, and what such workers have in common."""

import logging
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from qdflow import dask_internals
from qdflow.base.errors import ClusterError
from qdflow.cluster.dashboard.board import Board
from qdflow.cluster.dashboard.server import offer_dashboard, own_page
from qdflow.cluster.local import LOOPBACK, dashboard_port, event_loop
from qdflow.cluster.machine import memory_limit
from qdflow.cluster.profile import Profile
from qdflow.cluster.site import Cluster
from qdflow.cluster.slurm.workspace import Workspace


class SlurmCluster(Cluster):
    def __init__(self, base: Cluster, profile: Profile) -> None:
        super().__init__(base.client, base.dashboard, base.board)
        self._profile = profile

    def least_memory(self, workers: list[str]) -> float:
        answers = self.client.run(memory_limit, workers=workers, on_error="ignore").values()
        return min(map(self._profile.memory_per_worker, answers), default=float("inf"))


@contextmanager
def scheduler(profile: Profile, workspace: Workspace) -> Iterator[Cluster]:
    """One in this process, with no workers yet."""
    from distributed import Client, Scheduler, SpecCluster

    from qdflow.cluster.slurm.scripts import dask_configuration

    workspace.logs.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        stack.enter_context(workspace.credentials())
        stack.enter_context(dask_configuration(profile))
        loop = stack.enter_context(event_loop())
        security = workspace.security() if profile.settings.tls else None
        options = {"protocol": "tls://" if security else "tcp://", **_scheduler_options(profile), "security": security}
        try:
            spec = {"cls": Scheduler, "options": options | {"dashboard": False}}
            cluster = SpecCluster(scheduler=spec, loop=loop, security=security, silence_logs=logging.CRITICAL)
        except (RuntimeError, ValueError, OSError) as error:
            raise ClusterError(
                f"the scheduler did not start: {error}. Check the profile's `slurm:` section."
            ) from error
        stack.enter_context(cluster)
        client, board = stack.enter_context(Client(cluster, set_as_default=False)), Board()
        if options.get("dashboard") is not False:
            board = offer_dashboard(dask_internals.own_scheduler(client), options.get("http_prefix", "/"))
        yield Cluster(client, own_page(client.dashboard_link), board)


def _scheduler_options(profile: Profile) -> dict[str, Any]:
    """Always with a host or an interface, and with the unauthenticated dashboard on loopback."""
    assert profile.slurm is not None
    options = {key.replace("-", "_"): value for key, value in profile.slurm.get("scheduler-options", {}).items()}
    if not options.get("host") and not options.get("interface"):
        interface = profile.slurm.get("interface")
        options |= {"interface": interface} if interface else {"host": socket.gethostname()}
    port = str(options.get("dashboard_address") or "").rpartition(":")[2]
    return {**options, "dashboard_address": f"{LOOPBACK}:{port if port.isdigit() else dashboard_port()}"}
