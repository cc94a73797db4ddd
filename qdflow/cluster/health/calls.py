"""Calls to workers that may never answer.

Dask sets no limit on a call once it is connected, and the kernel of a frozen worker keeps its connections alive.
"""

import threading
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, TypeVar

from qdflow.base.errors import ClusterError

T = TypeVar("T")

# Every call holds connections, so only a few go at once. But those that hang must not hold up the rest for long.
_TURNS = threading.Semaphore(32)
_LONGEST_WAIT_FOR_A_TURN = 10.0


def network_timeout() -> float:
    """The seconds after which Dask takes a connection for dead: 30, unless its settings say otherwise."""
    import dask
    from dask.utils import parse_timedelta

    return float(parse_timedelta(dask.config.get("distributed.comm.timeouts.tcp", 30)))


def in_background(call: Callable[..., T], *arguments: Any, **options: Any) -> Future[T]:
    """On a thread that, unlike an executor's, does not keep the program from ending."""
    future: Future[T] = Future()

    def work() -> None:
        has_turn = _TURNS.acquire(timeout=_LONGEST_WAIT_FOR_A_TURN)
        try:
            future.set_result(call(*arguments, **options))
        except BaseException as error:
            future.set_exception(error)
        finally:
            if has_turn:
                _TURNS.release()

    threading.Thread(target=work, name="qdflow-call", daemon=True).start()
    return future


def prompt_answers(client: Any, function: Callable[..., T], longest: float) -> list[T]:
    """Like `client.run`, without the workers that take longer than the network's timeout.

    If all do, the first is waited for up to `longest` seconds.
    """
    calls = [in_background(client.run, function, workers=[address]) for address in client.nthreads()]
    done, pending = wait(calls, network_timeout())
    while True:
        answered = [call for call in done if not isinstance(call.exception(), OSError)]
        if answered:
            return [answer for call in answered for answer in call.result().values()]
        done, pending = wait(pending, longest, FIRST_COMPLETED)
        if not done:
            raise ClusterError("none of the client's workers answers. Restart them, then run again.")
