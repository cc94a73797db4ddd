"""A helper. It reads the numbers of kernels from its input, and compiles their companions."""

import gc
import os
import queue
import sys
import threading
from contextlib import suppress

_IDLE_SECONDS = 2.0  # before it ends. More work often follows soon, and starting anew takes a second


def main() -> None:
    gc.disable()  # its life is short
    numbers: queue.SimpleQueue[int] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(numbers,), daemon=True).start()
    import numba  # only now, so that it can end during the slow imports too

    from qdflow.native.ahead.sharing import Backlog

    numba.njit(lambda: None)()  # numba loads most of itself at its first compilation, for which no claim should wait
    backlog = Backlog()
    with suppress(queue.Empty):
        while True:
            if not (numbers.empty() and backlog.compile_one()):
                backlog.add_companions(numbers.get(timeout=_IDLE_SECONDS))
    os._exit(0)


def _listen(numbers: queue.SimpleQueue[int]) -> None:
    """The input ends when the process that started this one does, however that comes about."""
    for line in sys.stdin:
        numbers.put(int(line))
    os._exit(0)


if __name__ == "__main__":
    main()
