"""The dashboard's way from a compute node's loopback to the login node's, where ssh can pick it up.

The dashboard asks for no password. So the hop between the nodes is TLS, and both ends must show the run's key.
"""

import asyncio
import socket
import ssl
import warnings
from collections.abc import Awaitable, Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from urllib.parse import urlsplit

from qdflow import dask_internals
from qdflow.base.errors import QdflowWarning
from qdflow.cluster.local import LOOPBACK
from qdflow.cluster.site import Cluster
from qdflow.remote.run_folder import RunFolder

Streams = tuple[asyncio.StreamReader, asyncio.StreamWriter]


@contextmanager
def serve_dashboard(run: RunFolder, cluster: Cluster) -> Iterator[None]:
    """In the driver job, on the scheduler's own address. Nothing that goes wrong here may stop the run."""
    with ExitStack() as stack:
        try:
            about = cluster.client.scheduler_info()
            host = urlsplit(about["address"]).hostname
            onward = partial(asyncio.open_connection, LOOPBACK, about["services"]["dashboard"])
            context = _context(run, ssl.PROTOCOL_TLS_SERVER)
            server = cluster.client.sync(asyncio.start_server, _forwarder(onward), host, 0, ssl=context)
            stack.callback(dask_internals.loop_of(cluster.client).call_soon_threadsafe, server.close)
            run.write("keys/relay", {"host": host, "port": server.sockets[0].getsockname()[1]})
        except Exception as error:
            warnings.warn(f"`qdflow dashboard` cannot reach this run ({error!r}).", QdflowWarning, stacklevel=2)
        yield


async def fetch_dashboard(run: RunFolder, listener: socket.socket, announce: Callable[[int, int], None]) -> None:
    """On the login node, for as long as `announce` does not raise. Every second it gets the port and the visits so far.

    Each connection looks the driver up afresh, so the address outlives a handover.
    """
    visits = 0

    async def onward() -> Streams:
        nonlocal visits
        visits += 1
        if not (relay := run.read("keys/relay")):
            raise ConnectionRefusedError
        return await asyncio.open_connection(relay["host"], relay["port"], ssl=_context(run, ssl.PROTOCOL_TLS_CLIENT))

    async with await asyncio.start_server(_forwarder(onward), sock=listener):
        while True:
            announce(listener.getsockname()[1], visits)
            await asyncio.sleep(1)


def _context(run: RunFolder, protocol: int) -> ssl.SSLContext:
    context = ssl.SSLContext(protocol)
    context.check_hostname, context.verify_mode = False, ssl.CERT_REQUIRED  # only this run has this certificate
    context.load_verify_locations(run.keys / "cert.pem")
    context.load_cert_chain(run.keys / "cert.pem", run.keys / "key.pem")
    return context


def _forwarder(onward: Callable[[], Awaitable[Streams]]) -> Callable[..., Awaitable[None]]:
    async def pump(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError):
            while data := await reader.read(2**16):
                writer.write(data)
                await writer.drain()
        writer.close()

    async def forward(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        # asyncio prints a traceback for a connection that is still open, and so cancelled, when its loop ends.
        with suppress(OSError, asyncio.CancelledError):
            other_reader, other_writer = await onward()
            await asyncio.gather(pump(reader, other_writer), pump(other_reader, writer))
        writer.close()

    return forward
