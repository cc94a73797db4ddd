"""How many bytes a second workers exchange, measured on the lines by which the rows of vectors travel."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import TypeVar

import numpy as np
from distributed import Client, get_worker

from qdflow.base.arrays import Floats
from qdflow.base.errors import ClusterError
from qdflow.fci.chunks.route import LARGEST_MESSAGE
from qdflow.graph.transport.lines import lines_of

T = TypeVar("T")
_NAME = "bandwidth"
_SECONDS, _MOST_BYTES = 1.0, 2e9  # a worker stops asking at whichever comes first
# Shares of those. The first rounds open the connections, and each gives the size of the next one's messages.
_ROUNDS = (0.05, 0.05, 0.1, 1.0)
_IN_FLIGHT = 32
_BACKLOG_SECONDS = 0.25  # of messages in flight, so that a slow link is not left with minutes of them
_SHORTEST, _LONGEST = 2**10, LARGEST_MESSAGE // 2  # doubles, of as many bytes as a chunk's messages of singles
_PATIENCE = 15.0


def measure_bandwidth(client: Client, pairs: Sequence[tuple[str, str]]) -> float:
    """The mean bytes a second that a worker sends to its partner, while all of these do so at once."""
    workers = [address for pair in pairs for address in pair]

    def on_each(function: Callable[..., T], arguments: Sequence[tuple[object, ...]]) -> list[T]:
        futures = [
            client.submit(function, *own, workers=[address], pure=False)
            for address, own in zip(workers, arguments, strict=True)
        ]
        try:
            return [future.result(timeout=_PATIENCE) for future in futures]
        except OSError as error:  # a timeout is one
            raise ClusterError(
                f"the workers do not reach each other ({error!r}), which a point that is spread over them needs; "
                "check the profile's `interface`, and the site's firewall"
            ) from error

    addresses, bandwidth = on_each(_offer, [()] * len(workers)), 0.0
    partners = [addresses[index ^ 1] for index in range(len(workers))]
    for share in _ROUNDS:
        length = int(np.clip(bandwidth * _BACKLOG_SECONDS / _IN_FLIGHT / 8, _SHORTEST, _LONGEST))
        bandwidth = float(np.mean(on_each(_exchange, [(partner, length, share) for partner in partners])))
    return bandwidth


def _block() -> Floats:
    """Random numbers, which no link can compress."""
    return np.random.default_rng(0).random(_LONGEST)


def _offer() -> str:
    lines, block = lines_of(get_worker()), _block()
    lines.serve(_NAME, lambda length, values: block[:length] if values is None else None)
    return lines.address


def _exchange(partner: str, length: int, share: float) -> float:
    """Fetch and deliver, as a chunk does. Returns the bytes a second of both together.

    The partner fetches as much as this worker does, so that is also what this one sends, and what it receives.
    """
    lines, block = lines_of(get_worker()), _block()[:length]
    spare: list[dict[str, Floats]] = []
    for _ in range(_IN_FLIGHT // 2):
        spare += [{"values": block}, {"into": np.ones(length)}]
    pending: dict[Future[None], dict[str, Floats]] = {}
    moved, began = 0, time.monotonic()
    try:
        while True:
            while spare and moved < share * _MOST_BYTES and (not moved or time.monotonic() - began < share * _SECONDS):
                arrays, moved = spare.pop(), moved + block.nbytes
                pending[lines.request(partner, _NAME, length, **arrays)] = arrays
            if not pending:
                return moved / (time.monotonic() - began)
            if not (done := wait(pending, _PATIENCE, FIRST_COMPLETED).done):
                raise TimeoutError(f"no answer in {_PATIENCE:g} s")
            for request in done:
                request.result()
                spare.append(pending.pop(request))
    finally:
        for request in pending:
            request.cancel()
