"""Rows travel straight from worker to worker, over Dask's own connections, as in its peer-to-peer shuffle.

As dependencies between tasks they would need one task for every pair of chunks.
"""

import weakref
from collections.abc import Iterable, Sequence
from concurrent.futures import CancelledError, Future

from distributed import get_worker

from qdflow.base.arrays import Floats
from qdflow.fci.chunks.pipeline import ShardMethod
from qdflow.fci.chunks.shard import Shard
from qdflow.graph.tasks.iteration import Interrupted, check_not_cancelled
from qdflow.graph.transport.lines import lines_of

_SERVICE = "shard"

# A shard lives only as long as it is a resident of its worker, so a client that dies leaves nothing behind.
_SHARDS: weakref.WeakValueDictionary[tuple[str, int], Shard] = weakref.WeakValueDictionary()


def serve(token: str, shard: Shard) -> str:
    """Answer other workers' requests to this shard. Returns the address at which they reach it."""
    _SHARDS[token, shard.index] = shard
    lines = lines_of(get_worker())
    lines.serve(_SERVICE, _answer)
    return lines.address


def _answer(header: tuple[str, int, ShardMethod, Sequence[object]], values: Floats | None) -> Floats | None:
    token, index, method, arguments = header
    if (shard := _SHARDS.get((token, index))) is None:
        raise Interrupted
    return method(shard, *arguments) if values is None else method(shard, *arguments, values)


class WorkerTransport:
    """A `Transport` to the shards of one `token`. It is made in a task, whose thread alone may `check`."""

    def __init__(self, token: str, addresses: Sequence[str]) -> None:
        self._token, self._addresses, self._lines = token, addresses, lines_of(get_worker())

    def ask(
        self,
        shard: int,
        method: ShardMethod,
        arguments: Sequence[object],
        values: Floats | None = None,
        into: Floats | None = None,
    ) -> Future[None]:
        header = (self._token, shard, method, arguments)
        return self._lines.request(self._addresses[shard], _SERVICE, header, values, into)

    def check(self, ended: Iterable[Future[None] | Future[float]] = ()) -> None:
        check_not_cancelled()
        try:
            for request in ended:
                request.result()
        except (OSError, CancelledError) as error:
            raise Interrupted from error
