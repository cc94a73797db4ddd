"""Rows travel straight from worker to worker, over Dask's own connections, as in its peer-to-peer shuffle.

As dependencies between tasks they would need one task for every pair of chunks.
"""

import asyncio
import weakref
from collections.abc import Coroutine, Sequence
from concurrent.futures import wait
from dataclasses import dataclass
from typing import Any

import numpy as np
from distributed import get_worker
from distributed.protocol import to_serialize

from qdflow.fci.shard import Message, Shard
from qdflow.graph.iteration import Interrupted, check_not_cancelled
from qdflow.model.arrays import Floats, Ints

_IN_FLIGHT = 4

# A shard lives as long as the future that made it, so a client that dies leaves nothing behind.
_SHARDS: weakref.WeakValueDictionary[tuple[str, int], Shard] = weakref.WeakValueDictionary()


def serve(token: str, shard: Shard) -> None:
    """Answer other workers' requests for this shard's rows."""
    _SHARDS[token, shard.index] = shard
    get_worker().handlers.update(qdflow_pack=_pack, qdflow_add=_add)


def _shard(token: str, index: int) -> Shard:
    if (shard := _SHARDS.get((token, index))) is None:
        raise Interrupted
    return shard


def _pack(token: str, index: int, slot: int, starts: Ints, lengths: Ints) -> dict[str, Any]:
    return {"values": to_serialize(_shard(token, index).pack(slot, starts, lengths))}


def _add(token: str, index: int, slot: int, rows: Ints, starts: Ints, lengths: Ints, values: Floats) -> None:
    _shard(token, index).add(slot, rows, starts, lengths, values)


@dataclass(frozen=True)
class Exchange:
    """The `Transport` between the shards of one `token`, for use inside tasks."""

    token: str
    addresses: Sequence[str]  # of each shard's worker

    def fetch(self, slot: int, messages: Sequence[Message]) -> list[Floats]:
        replies = self._ask(
            "qdflow_pack", slot, messages, [{"starts": m.starts, "lengths": m.lengths} for m in messages]
        )
        return [np.require(reply["values"], requirements=["C", "A"]) for reply in replies]

    def deliver(self, slot: int, messages: Sequence[Message], values: Sequence[Floats]) -> None:
        arrays = [
            {"rows": message.rows, "starts": message.starts, "lengths": message.lengths, "values": added}
            for message, added in zip(messages, values, strict=True)
        ]
        self._ask("qdflow_add", slot, messages, arrays)

    def _ask(self, operation: str, slot: int, messages: Sequence[Message], arrays: list[dict[str, Any]]) -> list[Any]:
        if not messages:
            return []
        worker = get_worker()

        async def ask_all() -> list[Any]:
            limit = asyncio.Semaphore(_IN_FLIGHT)

            async def ask(shard: int, payload: dict[str, Any]) -> Any:
                serialised = {name: to_serialize(array) for name, array in payload.items()}
                async with limit:
                    call = getattr(worker.rpc(self.addresses[shard]), operation)
                    return await call(token=self.token, index=shard, slot=slot, **serialised)

            return await asyncio.gather(*map(ask, (message.shard for message in messages), arrays))

        return _wait(ask_all(), worker.loop.asyncio_loop)


def _wait(requests: Coroutine[Any, Any, list[Any]], loop: asyncio.AbstractEventLoop) -> list[Any]:
    """Calls to a dead worker take long to fail, so the task watches for its own cancellation meanwhile."""
    pending = asyncio.run_coroutine_threadsafe(requests, loop)
    try:
        while not wait([pending], timeout=0.2).done:
            check_not_cancelled()
        return pending.result()
    except OSError as error:
        raise Interrupted from error
    finally:
        pending.cancel()
