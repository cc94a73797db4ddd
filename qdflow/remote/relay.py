"""The dashboard's way from a compute node's loopback to the login node's, where ssh can pick it up.

The dashboard asks for no password. So the hop between the nodes is TLS, and both ends must show the run's key.
"""

import asyncio
import ssl
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from qdflow.cluster.local import LOOPBACK
from qdflow.cluster.site import Cluster
from qdflow.remote.run_folder import RunFolder

Streams = tuple[asyncio.StreamReader, asyncio.StreamWriter]


def serve_dashboard(run: RunFolder, cluster: Cluster) -> None:
    """In the driver job, on the scheduler's own address."""
    scheduler = cluster.client.cluster.scheduler
    host = urlsplit(scheduler.address).hostname

    async def listen() -> int:
        def onward() -> Awaitable[Streams]:
            return asyncio.open_connection(LOOPBACK, scheduler.http_server.port)

        server = await asyncio.start_server(_forwarder(onward), host, 0, ssl=_context(run, ssl.PROTOCOL_TLS_SERVER))
        return int(server.sockets[0].getsockname()[1])

    run.write("keys/relay", {"host": host, "port": cluster.client.sync(listen)})


async def fetch_dashboard(run: RunFolder, port: int, announce: Callable[[int], None]) -> None:
    """On the login node, for as long as `announce`, which is called every second, does not raise.

    Each connection looks the driver up afresh, so the address outlives a handover.
    """

    async def onward() -> Streams:
        if not (relay := run.read("keys/relay")):
            raise ConnectionRefusedError
        return await asyncio.open_connection(relay["host"], relay["port"], ssl=_context(run, ssl.PROTOCOL_TLS_CLIENT))

    async with await asyncio.start_server(_forwarder(onward), LOOPBACK, port) as server:
        while True:
            announce(server.sockets[0].getsockname()[1])
            await asyncio.sleep(1)


def _context(run: RunFolder, protocol: Any) -> ssl.SSLContext:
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
        with suppress(OSError):
            other_reader, other_writer = await onward()
            await asyncio.gather(pump(reader, other_writer), pump(other_reader, writer))
        writer.close()

    return forward
