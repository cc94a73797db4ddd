"""All that qdflow uses of Dask, distributed and dask-jobqueue beyond their documented interfaces.

Any release may change these things, so pyproject.toml bounds the three from above. To raise a bound, run
tests/test_dask_internals.py: it tries each on a real cluster, and sees that no other module has any.
Dask is slow to import, so each function imports what it needs.
"""

from __future__ import annotations

import copy
import signal
from collections.abc import Awaitable, Callable, Coroutine, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from operator import attrgetter
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

if TYPE_CHECKING:
    import asyncio
    import logging
    import socket

    from distributed import Client, Future, LocalCluster, Nanny, Scheduler, Worker, WorkerPlugin
    from distributed.comm import Comm

T = TypeVar("T")
Landing = Callable[[int], memoryview]  # gives room for so many bytes

# Undocumented attributes

loop_of: Callable[[Client | Worker | Scheduler], asyncio.AbstractEventLoop] = attrgetter("loop.asyncio_loop")
own_scheduler: Callable[[Client], Scheduler] = attrgetter("cluster.scheduler")  # if it runs in this process
threads_of: Callable[[Worker], int] = attrgetter("state.nthreads")
plugins_of: Callable[[Worker], Mapping[str, WorkerPlugin]] = attrgetter("plugins")
connection_args: Callable[[Worker], dict[str, object]] = attrgetter("connection_args")  # for `comm.connect`
# The workers from which this one is fetching the inputs of tasks.
input_sources: Callable[[Worker], Iterable[str]] = attrgetter("state.in_flight_workers")
memory_limit_of: Callable[[Worker], int | None] = attrgetter("memory_manager.memory_limit")
# The shares of that limit at which a worker spills or pauses, or False where it does not.
memory_thresholds: Callable[[Worker], tuple[float, ...]] = attrgetter(
    *(f"memory_manager.memory_{action}_fraction" for action in ("target", "spill", "pause"))
)
raw_parts: Callable[[object], tuple[dict[str, str], list[memoryview]]] = attrgetter("header", "frames")


# Clients and schedulers


def revive_threads() -> None:
    """Dask has one executor for the whole process, which after a fork would wait for ever for its parent's thread."""
    from concurrent.futures import ThreadPoolExecutor

    from distributed import utils

    executor = getattr(utils, "_offload_executor", None)
    if isinstance(executor, ThreadPoolExecutor) and not all(thread.is_alive() for thread in executor._threads):
        # In place, since Dask's workers may already hold it.
        ThreadPoolExecutor.__init__(executor, executor._max_workers, "Dask-Offload")


def submit_graph(client: Client, name: str, graph: Mapping[str, object], places: dict[str, list[str]]) -> list[Future]:
    """The futures of all the graph's tasks, each bound to the workers that `places` has under its key."""
    from dask.highlevelgraph import HighLevelGraph, MaterializedLayer

    layers = {name: MaterializedLayer(graph, annotations={"workers": places.get})}
    return client.get(HighLevelGraph(layers, {name: set()}), list(graph), sync=False)


def last_heartbeats(client: Client) -> dict[str, float]:
    """Of every worker, by the scheduler's clock. `Client.scheduler_info` may be stale, or list only a few."""
    workers = client.sync(client.scheduler.identity)["workers"]
    return {address: worker["last_seen"] for address, worker in workers.items()}


def paused_for_good(dask_scheduler: Scheduler) -> list[str]:
    """The paused workers, if no task is running whose end could free their memory."""
    if any(worker.executing for worker in dask_scheduler.workers.values()):
        return []
    return [address for address, worker in dask_scheduler.workers.items() if worker.status.name == "paused"]


def worker_names(client: Client) -> dict[str, str]:
    """By address, without a call to the client's `own_scheduler`."""
    return {address: str(worker.name) for address, worker in list(own_scheduler(client).workers.items())}


def address_for_workers(client: Client) -> str:
    return str(own_scheduler(client).contact_address or client.cluster.scheduler_address)


def nanny_class() -> type[Nanny]:
    """One that gives up if its first worker dies while starting. That of Dask 2025.1 would try again for ever."""
    from distributed import Nanny

    class OneTryNanny(Nanny):
        async def instantiate(self) -> object:
            is_retry = self.process is not None and self.worker_address is None
            return self.status if is_retry else await super().instantiate()

    return OneTryNanny


def close_workers_now(cluster: LocalCluster) -> None:
    """Without waiting for the tasks that are running."""
    for worker in list(cluster.workers.values()):
        with suppress(Exception):
            cluster.sync(worker.close, **({"timeout": 0.5} if cluster.processes else {"executor_wait": False}))


# Workers


def running_key() -> str:
    """Of the task that calls this."""
    from distributed.worker import thread_state

    return thread_state.key


def is_cancelled(worker: Worker) -> bool:
    """Whether the calling task is no longer wanted. Dask cannot stop a running task, but it does mark it."""
    task = worker.state.tasks.get(running_key())
    return task is None or task.state == "cancelled" or is_closing(worker)


def is_closing(worker: Worker) -> bool:
    return worker.status.name in ("closing", "closed", "failed")


def executing_keys(worker: Worker) -> set[str]:
    return {task.key for task in worker.state.executing}


def contact_address(worker: Worker) -> str:
    """The address by which the scheduler and other workers know it."""
    return worker.contact_address or worker.address


async def add_plugins(plugins: Sequence[WorkerPlugin], dask_worker: Worker) -> None:
    """To this worker alone. `Client.register_plugin` waits for all, and so would hang with any one."""
    for plugin in plugins:
        if plugin.name not in dask_worker.plugins:
            await dask_worker.plugin_add(plugin=plugin, name=plugin.name, catch_errors=False)


async def remove_plugins(names: Sequence[str], dask_worker: Worker) -> None:
    for name in names:
        if name in dask_worker.plugins:
            await dask_worker.plugin_remove(name=name)


def extension_of(worker: Worker, name: str, make: Callable[[Worker], T]) -> T:
    """It is made at first use, and the worker calls its `close` as it closes."""
    if name not in worker.extensions:
        worker.extensions = {**worker.extensions, name: make(worker)}  # the event loop may be going through the old one
    return worker.extensions[name]


def is_log_of_call(record: logging.LogRecord, function: Callable[..., object]) -> bool:
    """Whether this is the line that the logger "distributed.worker" writes for each `Client.run(function)`."""
    return record.args == (function.__name__,)


# Connections between workers


def accept_comms(worker: Worker, operation: str, take: Callable[[Comm], Awaitable[bool]]) -> None:
    """Offer `take` each comm that has sent the worker {"op": operation}. One that it declines is answered with None."""
    from distributed.core import Status

    async def handler(comm: Comm) -> object:
        return Status.dont_reply if await take(comm) else None

    worker.handlers[operation] = handler


def raw_message(header: dict[str, str], frames: list[bytearray | memoryview]) -> object:
    """A message whose frames Dask neither inspects nor compresses. The receiver takes its `raw_parts`."""
    from distributed.protocol import Serialized

    return Serialized(header, frames)


def keep_messages_raw(comm: Comm) -> None:
    comm.deserialize = comm.allow_offload = False


def has_socket(comm: Comm) -> bool:
    from distributed.comm.tcp import TCP, TLS

    return type(comm) in (TCP, TLS)


def socket_of(comm: Comm) -> socket.socket:
    if comm.closed() or comm.stream.closed():
        raise ConnectionError("the connection has ended")
    return comm.stream.socket


def abort_but_keep_socket(comm: Comm) -> None:
    """The event loop lets go of the socket, which stays open."""
    comm.stream.close_fd = lambda: None
    comm.abort()


class Wire(Protocol):
    def send(self, pieces: list[memoryview]) -> None: ...

    def receive(self, buffer: memoryview) -> None:
        """Fill all of it."""


class BlockingComm:
    """Dask's own reading and writing of a comm that `has_socket`, over a wire that blocks the calling thread."""

    def __init__(self, comm: Comm, wire: Wire) -> None:
        self._comm = copy.copy(comm)
        self._comm.stream = self._stream = _BlockingStream(wire)

    def write(self, message: object) -> None:
        _run_through(self._comm.write(message))

    def read(self, landing: Landing) -> tuple[object, memoryview | None]:
        """A message, and its second frame if that has gone straight to the `landing`."""
        self._stream.landing = landing
        try:
            return _run_through(self._comm.read()), self._stream.landed
        finally:
            self._stream.landing = self._stream.landed = None


def _run_through(coroutine: Coroutine[object, None, T]) -> T:
    """On a blocking stream, Dask's coroutines have nothing to wait for."""
    try:
        coroutine.send(None)
    except StopIteration as end:
        return end.value
    coroutine.close()
    raise RuntimeError("Dask's comm asks for an event loop")


class _BlockingStream:
    """As much of tornado's `IOStream` as Dask's TCP and TLS comms use.

    Dask reads a message's first buffer along with its envelope, and a second one into memory of its own. That second
    buffer goes to the `landing` instead, and Dask's memory is never touched.
    """

    def __init__(self, wire: Wire) -> None:
        self._wire, self._buffers_read = wire, 0
        self._write_buffer: list[memoryview] = []  # Dask appends to these two itself
        self._total_write_index = 0
        self.landing: Landing | None = None
        self.landed: memoryview | None = None

    def write(self, data: bytes) -> None:
        pieces, self._write_buffer = self._write_buffer, []
        self._wire.send([*pieces, memoryview(data)] if data else pieces)

    async def read_bytes(self, count: int) -> bytearray:
        """Dask starts every message with this call."""
        self._buffers_read, self.landed, data = 0, None, bytearray(count)
        self._wire.receive(memoryview(data))
        return data

    async def read_into(self, buffer: memoryview) -> int:
        self._buffers_read += 1
        is_whole = len(buffer) == memoryview(buffer.obj).nbytes  # a huge one comes in parts
        if self._buffers_read == 2 and self.landing and is_whole:
            buffer = self.landed = self.landing(len(buffer))
        self._wire.receive(buffer)
        return len(buffer)

    def closed(self) -> bool:
        """Dask is not to close it: that is left to the owner of the wire."""
        return True


# The dashboard


def before_first_request(server: Scheduler | Worker, load: Callable[[], None]) -> None:
    application = server.http_application
    find_handler = application.find_handler

    def load_and_find_handler(*arguments: object, **named: object) -> object:
        application.find_handler = find_handler
        load()
        return find_handler(*arguments, **named)

    application.find_handler = load_and_find_handler


def record_tasks(scheduler: Scheduler, most: int) -> None:
    """For the task stream, which Dask would record only from the first visit on."""
    from distributed.diagnostics.task_stream import TaskStreamPlugin

    loop_of(scheduler).call_soon_threadsafe(scheduler.add_plugin, TaskStreamPlugin(scheduler, most))


def load_pages(server: Scheduler | Worker, prefix: str = "/") -> None:
    """Dask's own, on a server that was started without its dashboard."""
    import distributed

    if isinstance(server, distributed.Scheduler):
        from distributed.dashboard.scheduler import connect
    else:
        from distributed.dashboard.worker import connect
    connect(server.http_application, server.http_server, server, prefix=prefix)


@contextmanager
def extra_page(name: str, build: Callable[..., None]) -> Iterator[None]:
    """Meanwhile `load_pages` gives a scheduler this page too, which is made by build(the Bokeh document).

    Dask's list of pages serves every scheduler of the process, so it must not keep the page.
    """
    from distributed.dashboard import scheduler as pages
    from distributed.dashboard.components.scheduler import env

    def application(template: object, _scheduler: Scheduler, extra: dict[str, object], document: Any) -> None:
        build(document)
        document.template = template
        document.template_variables.update(extra)

    def with_link(variables: Any) -> object:
        with suppress(Exception):  # the page can still be reached by its address
            return {**variables, "pages": [name, *(page for page in variables["pages"] if page != name)]}
        return variables

    plain = getattr(pages, "template_variables", None)  # a dictionary in older Dasks, and a function in newer ones
    pages.applications[f"/{name}"] = partial(application, env.get_template("simple.html"))
    pages.template_variables = (lambda *a, **k: with_link(plain(*a, **k))) if callable(plain) else with_link(plain)
    try:
        yield
    finally:
        del pages.applications[f"/{name}"]
        pages.template_variables = plain


# Jobs


def load_jobqueue() -> None:
    """Import dask-jobqueue, and undo that this makes Ctrl-C end the interpreter, and with it a user's notebook."""
    handler = signal.getsignal(signal.SIGINT)
    import dask_jobqueue  # noqa: F401

    if handler is not None and signal.getsignal(signal.SIGINT) is not handler:
        signal.signal(signal.SIGINT, handler)


def slurm_job(scheduler: str | None, **settings: object) -> tuple[str, str]:
    """The #SBATCH lines and the whole script of a worker job. The settings are those of a `SLURMCluster`."""
    load_jobqueue()
    from dask_jobqueue.slurm import SLURMJob

    job = SLURMJob(scheduler, **settings)
    return job.job_header, job.job_script()


def new_certificate() -> tuple[str, str]:
    """A self-signed certificate and its key, as PEM."""
    from distributed import Security

    fresh = Security.temporary()
    return fresh.tls_ca_file, fresh.tls_worker_key
