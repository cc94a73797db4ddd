"""The embedded cluster, on loopback only, and clusters that the caller brings."""

import asyncio
import errno
import logging
import multiprocessing
import os
import queue
import socket
import tempfile
import threading
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import urlsplit

from qdflow import dask_internals
from qdflow.base.errors import ClusterError, InputError
from qdflow.base.resources import Resources
from qdflow.cluster.health import network_timeout, prompt_answers
from qdflow.cluster.machine import memory_limit, usable_cores
from qdflow.cluster.site import Cluster

if TYPE_CHECKING:
    from distributed import Client, LocalCluster, Worker
    from tornado.ioloop import IOLoop

LOOPBACK = "127.0.0.1"
_DASHBOARD_PORT = 8787
_MEMORY_SHARE = 0.85  # the rest is for the system and for errors of the estimates
_LONGEST_WAIT_FOR_WORKERS = 300.0
_LAST_TIMERS_SECONDS = 0.025  # Dask batches messages for at most 10 ms
_LONGEST_STOP_SECONDS = 10.0
# A terminal interrupts the whole process group. The run stops its workers itself, without their tracebacks.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"
# Modules are many objects and no garbage. A worker would search them during its imports, and several times as it ends.
_SPARE_MODULES = "import atexit, gc\ngc.freeze()\natexit.register(gc.freeze)"

# The runner watches for silent workers. Dask would also drop those that were only suspended along with their scheduler.
_NO_TIME_TO_LIVE = {"distributed.scheduler.worker-ttl": None}

# One task can hold a family of a hundred thousand points. It is sent once, and Dask's advice would not help a user.
_NO_ADVICE_ON_GRAPHS = {"distributed.admin.large-graph-warning-threshold": "1PB"}

# qdflow budgets memory itself, and its vectors can be neither spilled nor moved.
_DASK_SETTINGS = {
    **_NO_ADVICE_ON_GRAPHS,
    **{f"distributed.worker.memory.{action}": False for action in ("target", "spill", "pause", "terminate")},
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.reuse-broadcast-comm": True,  # a chunked point calls its workers twice in an iteration
    # Dask has malloc hand every freed message buffer back to the system, and each new one then faults page by page.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**27,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**24,
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    # Dask's watch on itself would otherwise take a twentieth of a core in every process.
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "2s",
    "distributed.admin.tick.limit": "1h",  # compiling a kernel holds up the event loop for seconds
}


def dask_settings(sections: dict[str, object]) -> dict[str, object]:
    """A profile's Dask sections as dotted keys, under the settings that qdflow depends on."""

    def flatten(tree: dict[str, object], prefix: str) -> Iterator[tuple[str, object]]:
        for key, child in tree.items():
            yield from flatten(child, f"{prefix}{key}.") if isinstance(child, dict) else [(prefix + key, child)]

    return {**dict(flatten(sections, "")), **_DASK_SETTINGS}


def usable_memory() -> int:
    return int(_MEMORY_SHARE * memory_limit())


def free_port(wanted: int) -> int:
    """`wanted`, or for 0 some port of the loopback. Raises OSError if it is taken."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        probe.bind((LOOPBACK, wanted))
        return int(probe.getsockname()[1])


def dashboard_port() -> int:
    """Dask's usual port if it is free, and otherwise 0, which stands for any."""
    # Another run may yet take it first. Dask then takes any other, and the run prints that address.
    warnings.filterwarnings("ignore", f"Port {_DASHBOARD_PORT} is already in use")
    try:
        return free_port(_DASHBOARD_PORT)
    except OSError:
        return 0


@contextmanager
def event_loop() -> Iterator["IOLoop"]:
    """A running loop, for a cluster's `loop=`, that goes on for a moment after the cluster has closed.

    A closed cluster leaves the timers of its batched connections running. Dask would stop its own loop at once, and a
    timer that expired in the last turn would later be printed as "Future exception was never retrieved".
    """
    from tornado.ioloop import IOLoop

    dask_internals.revive_threads()
    started: queue.SimpleQueue[tuple[IOLoop, asyncio.Event]] = queue.SimpleQueue()

    async def serve() -> None:
        closed = asyncio.Event()
        started.put((IOLoop.current(), closed))
        await closed.wait()
        await asyncio.sleep(_LAST_TIMERS_SECONDS)

    thread = threading.Thread(target=lambda: asyncio.run(serve()), name="qdflow-loop", daemon=True)
    thread.start()
    loop, closed = started.get()
    try:
        yield loop
    finally:
        loop.add_callback(closed.set)
        thread.join(_LONGEST_STOP_SECONDS)


class _FixedCluster(Cluster):
    replaces_workers = False

    def tend(self, wanted: int, idle: list[str], silent_seconds: float) -> None:
        if silent_seconds <= _LONGEST_WAIT_FOR_WORKERS:
            return
        if set(self.workers()) <= {*idle, *self.set_aside}:
            left = "they are cut off from each other. Mend that"
            if len(idle) < wanted:
                left = f"{len(idle)} are left. Start them"
            raise ClusterError(f"the next point needs {wanted} workers, and {left} and resume.")
        if paused := self.client.run_on_scheduler(dask_internals.paused_for_good):
            raise ClusterError(
                f"Dask has paused the worker at {paused[0]} for lack of memory, and nothing has moved for minutes. "
                "Free what else it holds, or raise its memory limit, and run again."
            )


class _BorrowedCluster(_FixedCluster):
    def restart(self, worker: str) -> None:
        """It may hold the caller's own data, so its fate is left to the caller's `worker-ttl`."""


@dataclass(frozen=True)
class LocalSite:
    """One worker inside this process with a thread for each core, or `workers` processes of one thread each."""

    workers: int | None = None
    memory: int | None = None  # for all of them together
    dask_sections: dict[str, object] = field(default_factory=dict)

    @property
    def resources(self) -> Resources:
        workers = self.workers or 1
        threads, memory = 1 if self.workers else usable_cores(), self.memory or usable_memory()
        return Resources(workers, threads, memory // workers, per_host=workers)

    @contextmanager
    def start(self) -> Iterator[Cluster]:
        import dask
        from distributed import Client

        from qdflow.cluster.dashboard.server import offer_dashboard, own_page

        resources = self.resources
        with (
            tempfile.TemporaryDirectory(prefix="qdflow-", ignore_cleanup_errors=True) as scratch,
            dask.config.set({"temporary-directory": scratch, **_NO_TIME_TO_LIVE, **dask_settings(self.dask_sections)}),
            event_loop() as loop,
            _local_cluster(
                loop=loop,
                n_workers=resources.workers,
                threads_per_worker=resources.threads,
                processes=self.workers is not None,
                memory_limit=min(resources.memory, usable_memory()),
                # Any default here would listen on every interface, or probe for a route to the internet.
                protocol="tcp://",
                host=LOOPBACK,
                dashboard_address=f"{LOOPBACK}:{dashboard_port()}",
                scheduler_kwargs={"dashboard": False},
                # The workers' own pages, too, are loaded at their first visit.
                preload=[offer_dashboard.__module__, *([_IGNORE_CTRL_C, _SPARE_MODULES] if self.workers else [])],
                silence_logs=logging.CRITICAL,
            ) as cluster,
            Client(cluster, set_as_default=False) as client,
        ):
            try:
                board = offer_dashboard(dask_internals.own_scheduler(client))
                yield _FixedCluster(client, own_page(client.dashboard_link), board)
            except BaseException:
                dask_internals.close_workers_now(cluster)  # an orderly close can wait minutes for a product
                raise


def _local_cluster(processes: bool, **options: object) -> "LocalCluster":
    """Dask's `LocalCluster`. Where that would say only "Nanny failed to start", this names the cause."""
    from distributed import LocalCluster

    if processes and multiprocessing.current_process().daemon:
        raise ClusterError(
            "a process of a `multiprocessing.Pool` may not start the worker processes that `workers` asks for. Leave "
            "`workers` out, or use `concurrent.futures.ProcessPoolExecutor`."
        )
    try:
        if processes:
            _try_a_semaphore()
            options["worker_class"] = dask_internals.nanny_class()
        return LocalCluster(processes=processes, **options)
    except RuntimeError as error:
        cause: BaseException = error
        while cause.__cause__:
            cause = cause.__cause__
        remedy = (
            "A script that uses `workers` must be a file, and keep its work under `if __name__ == '__main__':`. "
            "Without `workers`, qdflow uses threads and starts no process."
        )
        raise ClusterError(
            f"the local workers did not start ({cause}). {remedy if processes else ''}".strip()
        ) from error


def _try_a_semaphore() -> None:
    """Dask needs some for each process, and Linux keeps them in /dev/shm."""
    try:
        multiprocessing.get_context("spawn").Semaphore()
    except OSError as error:
        trouble = "is full" if error.errno == errno.ENOSPC else f"cannot be used ({error.strerror})"
        raise ClusterError(
            f"worker processes need a little room in /dev/shm, which {trouble}. Free some there (in Docker, raise "
            "--shm-size), or leave `workers` out, so that qdflow uses threads."
        ) from error


@dataclass(frozen=True)
class BorrowedSite:
    """The workers of the caller's own client, which must see the store at the same path."""

    client: "Client"

    @property
    def resources(self) -> Resources:
        _refuse_inherited(self.client)
        dask_internals.revive_threads()
        try:
            self.client.wait_for_workers(1, timeout=_LONGEST_WAIT_FOR_WORKERS)
        except TimeoutError:
            raise ClusterError(
                "the client has no workers. Scale its cluster to at least one, then run again."
            ) from None
        sizes = prompt_answers(self.client, _worker_size, _LONGEST_WAIT_FOR_WORKERS)
        # Dask compares the memory of a whole process with the limit of each worker in it.
        in_process = Counter(size.process for size in sizes)
        memory = min(size.memory // in_process[size.process] for size in sizes)
        per_host = min(Counter(size.host for size in sizes).values())
        return Resources(len(sizes), min(size.threads for size in sizes), memory, per_host=per_host)

    @contextmanager
    def start(self) -> Iterator[Cluster]:
        import dask

        with dask.config.set(_NO_ADVICE_ON_GRAPHS):
            yield _BorrowedCluster(self.client, self.client.dashboard_link)


def _refuse_inherited(client: "Client") -> None:
    """A client talks through the thread of its event loop. A forked process, as of a `Pool`, inherits no threads."""
    if multiprocessing.parent_process() is None:
        return
    dask_internals.loop_of(client).call_soon_threadsafe((answered := threading.Event()).set)
    if not answered.wait(network_timeout()):
        raise InputError(
            "the client does not answer. One from before a fork works only in the parent. Make one here, with "
            "`Client(address)`, or give the parent the whole sweep."
        )


class _WorkerSize(NamedTuple):
    host: tuple[str, str | None]  # its name and address, since containers can share either
    process: tuple[str, int]
    threads: int
    memory: int  # that it can use before Dask spills, pauses or ends it


def _worker_size(dask_worker: "Worker") -> _WorkerSize:
    import dask

    # A worker has its thresholds from its own settings or arguments, and its nanny has this one from the settings.
    shares = [*dask_internals.memory_thresholds(dask_worker), dask.config.get("distributed.worker.memory.terminate")]
    limit, name = dask_internals.memory_limit_of(dask_worker), socket.gethostname()
    memory = int(min(filter(None, [*shares, _MEMORY_SHARE])) * limit) if limit else usable_memory()
    host = name, urlsplit(dask_worker.address).hostname
    return _WorkerSize(host, (name, os.getpid()), dask_internals.threads_of(dask_worker), memory)
