"""The part of `qdflow check` that runs in its driver job: getting workers on two nodes, and timing their link.

It follows the check's calculation, when one worker is there and nothing else submits or cancels jobs.
"""

import os
import socket
import time
from collections import defaultdict
from collections.abc import Callable

from qdflow.base.errors import ClusterError, QdflowError
from qdflow.base.resources import format_roughly
from qdflow.cluster.site import Cluster
from qdflow.cluster.slurm.commands import directive
from qdflow.cluster.slurm.queue import WORKER, Queue
from qdflow.remote.run_folder import SURVEY, RunFolder

_LONGEST_START = 120.0  # from the start of a job until its workers have connected
LONGEST_UNQUEUED = _LONGEST_START + 120.0  # all that a survey can take, apart from its wait in the queue


def survey(run: RunFolder, cluster: Cluster, patience: float, deadline: float) -> None:
    """Leave in the run's folder the `bandwidth` and its `nodes`, or else the `obstacle`, which does not fail the run.

    A second job may wait in the queue for `patience` seconds, and no wait goes past the Unix time `deadline`.
    """
    from qdflow.graph.transport.bandwidth import measure_bandwidth

    run.write(SURVEY, {"obstacle": "the driver job ended before it had a figure"})
    try:
        (one, here), (other, there) = _TwoNodes(run, cluster, deadline).get(patience)
        # The workers of one job share its node's link, so all of them send at once.
        pairs = list(zip(here, there, strict=False))
        found: dict[str, object] = {"bandwidth": measure_bandwidth(cluster.client, pairs), "nodes": [one, other]}
    except Exception as error:
        found = {"obstacle": str(error) if isinstance(error, QdflowError) else f"unexpected {error!r}"}
    run.write(SURVEY, found)


def _node() -> str:
    return os.environ.get("SLURMD_NODENAME") or socket.gethostname()


class _TwoNodes:
    def __init__(self, run: RunFolder, cluster: Cluster, deadline: float) -> None:
        self._run, self._cluster, self._deadline = run, cluster, deadline
        self._profile, self._queue = run.profile(), Queue(run)
        self._workers: dict[str, list[str]] = defaultdict(list)  # their addresses, by node

    def get(self, patience: float) -> list[tuple[str, list[str]]]:
        """Two nodes, each with all the workers of its job."""
        settings = self._profile.settings
        if self._profile.resources.workers == self._profile.processes:
            raise ClusterError(f"the profile allows only one {'node' if settings.allocation else 'worker job'}")
        if not settings.allocation:
            self._start_second_job(min(patience, settings.timeouts.queue))
        seconds = min(_LONGEST_START, settings.timeouts.connect)
        if not self._wait_for(lambda: len(self._complete_nodes()) > 1, seconds, pause=0.2):
            raise ClusterError(f"no worker of a second node reached the scheduler in {format_roughly(seconds)}")
        return self._complete_nodes()[:2]

    def _complete_nodes(self) -> list[tuple[str, list[str]]]:
        known = {address for addresses in self._workers.values() for address in addresses}
        if new := [address for address in self._cluster.workers() if address not in known]:
            for address, node in self._cluster.client.run(_node, workers=new, on_error="ignore").items():
                self._workers[node].append(address)
        return [(node, own) for node, own in self._workers.items() if len(own) >= self._profile.processes]

    def _start_second_job(self, patience: float) -> None:
        """Left to itself, SLURM would put it on the first one's node if that has room."""
        from qdflow.cluster.slurm.scripts import worker_script

        self._complete_nodes()
        # The flag replaces the profile's own, so it repeats that.
        excluded = filter(None, [*self._workers, directive(self._profile.directives, "--exclude", "-x")])
        try:
            own = self._queue.submit(WORKER, worker_script(self._profile, self._run), f"--exclude={','.join(excluded)}")
        except ClusterError as error:
            said = " ".join(str(error).rsplit("\n", 1)[0].split())  # its last line would advise mending the profile
            raise ClusterError(f"SLURM grants no job on a second node ({said})") from error
        reason = ""

        def has_started() -> bool:
            nonlocal reason
            job = next((job for job in self._queue.jobs(WORKER, seconds=30) if job.id == own), None)
            if job is None or job.hopeless:
                raise ClusterError(f"a job on a second node {f'can never start ({job.reason})' if job else 'ended'}")
            reason = job.reason
            return not job.waiting

        if not self._wait_for(has_started, patience, pause=min(self._profile.settings.poll, 5)):
            raise ClusterError(
                f"no job started on a second node in {format_roughly(patience)} (SLURM's reason is {reason}); "
                "a larger --wait gives it longer"
            )

    def _wait_for(self, condition: Callable[[], bool], seconds: float, pause: float) -> bool:
        until = min(time.time() + seconds, self._deadline)
        while not condition():
            if time.time() > until:
                return False
            time.sleep(pause)
        return True
