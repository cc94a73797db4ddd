"""What it costs to move rows between two worker processes, plain and with TLS, here and in a released checkout.

git worktree add --detach ../released 22f2457
python benchmarks/transfer.py ../released

Each worker fetches scattered rows of 4 kB from the other and then delivers as many, both at once and on loopback.
Packing and adding are included. Seconds are those of both processes, user and system, for each GB that has travelled.
The checkouts take turns, round by round.
"""

import ctypes
import json
import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import mean, median
from typing import Any, NamedTuple

import numpy as np
from measure import hardware, sized

HERE = Path(__file__).absolute().parents[1]
ROW, ROWS = 512, sized(2**14, 2**10)  # doubles in a row, and rows in a worker's vector, of which half travel
ROUNDS, PASSES_IN_A_ROUND = sized((7, 6), (1, 1))


class Cost(NamedTuple):
    """A node that asks for x GB, while it answers requests for as many, spends x times these seconds."""

    core_seconds_per_gb: float
    gil_seconds_per_gb: float  # the part of them for which a process's other threads can run no Python
    gb_per_second: float


def watch_gil() -> Callable[[], np.ndarray]:
    """Returns a function that counts the samples so far without the GIL, and with it.

    The profiling timer interrupts whichever thread is using a core. A compiled handler asks whether that thread holds
    the GIL, and counts with semaphores, which are safe in a signal handler.
    """
    import numba

    libc, semaphores = ctypes.CDLL(None), np.zeros((2, 8), np.int64)
    holds_gil = ctypes.CFUNCTYPE(ctypes.c_int)(("PyGILState_Check", ctypes.pythonapi))
    post = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_size_t)(("sem_post", libc))
    first, stride = semaphores.ctypes.data, semaphores.strides[0]

    @numba.cfunc("void(intc)")
    def sample(_: int) -> None:
        post(first + stride * holds_gil())

    def counts() -> np.ndarray:
        values = np.zeros((2, 1), np.intc)
        for semaphore, value in zip(semaphores, values, strict=True):
            libc.sem_getvalue(semaphore.ctypes, value.ctypes)
        return values.ravel()

    for semaphore in semaphores:
        libc.sem_init(semaphore.ctypes, 0, 0)
    counts.handler = sample  # it must outlive the timer
    libc.signal(signal.SIGPROF, ctypes.c_void_p(sample.address))
    signal.setitimer(signal.ITIMER_PROF, 1e-3, 1e-3)
    return counts


class End:
    """One worker's vectors: slot 0 is fetched from, and slot 1 is added to."""

    def __init__(self, worker: Any, index: int, message_bytes: int) -> None:
        self.worker, self.index, self.gil_samples = worker, index, watch_gil()
        self.vectors = [np.arange(float(ROW * ROWS)), np.full(ROW * ROWS, 0.0)]
        self.locks, self.passes = np.zeros(ROWS, np.int32), 0
        self.rows = np.sort(np.random.default_rng(0).permutation(ROWS)[: ROWS // 2])
        pieces = max(8 * ROW * len(self.rows) // message_bytes, 1)
        self.messages = np.array_split(self.rows, pieces)
        self.copies = [copy.ravel() for copy in np.array_split(np.full((len(self.rows), ROW), 0.0), pieces)]

    def is_right(self) -> bool:
        source, target = (vector.reshape(ROWS, ROW)[self.rows] for vector in self.vectors)
        return np.array_equal(target, self.passes * source)


class LinesEnd(End):
    def __init__(self, worker: Any, index: int) -> None:
        from qdflow.fci.chunks.route import LARGEST_MESSAGE
        from qdflow.fci.chunks.transfer_kernels import add_spans, copy_spans
        from qdflow.graph.transport.lines import lines_of

        super().__init__(worker, index, 4 * LARGEST_MESSAGE)

        def spans_of(rows: np.ndarray) -> np.ndarray:
            return np.column_stack(np.broadcast_arrays(rows, 1, ROW * rows, ROW, ROW))

        def pack(spans: np.ndarray, _: None) -> np.ndarray:
            copy_spans(self.vectors[0], spans, packed := np.empty(ROW * len(spans)), True)
            return packed

        def add(spans: np.ndarray, values: np.ndarray) -> None:
            add_spans(self.vectors[1], spans, values, self.locks)

        self.messages = list(map(spans_of, self.messages))
        self.lines = lines_of(worker)
        self.lines.serve("pack", pack)
        self.lines.serve("add", add)
        self.contact = self.lines.address

    def exchange(self, contacts: list[Any]) -> None:
        peer, pairs = contacts[1 - self.index], list(zip(self.messages, self.copies, strict=True))
        for name, role in (("pack", "into"), ("add", "values")):
            for future in [self.lines.request(peer, name, rows, **{role: copy}) for rows, copy in pairs][::-1]:
                future.result()


class ReleasedEnd(End):
    """The release's own transport, and its shard's own packing and adding."""

    def __init__(self, worker: Any, index: int) -> None:
        from qdflow.graph.exchange import serve

        from qdflow.fci import shard

        super().__init__(worker, index, 8 * shard._MESSAGE_ELEMENTS)
        self.shard = held = object.__new__(shard.Shard)
        held.index, held.vector, held._locks = index, self.vectors.__getitem__, self.locks
        held.start, held.stop, held.first_row, held.last_row = 0, ROW * ROWS, 0, ROWS
        self.messages = [shard.Message(1 - index, rows, ROW * rows, np.full(len(rows), ROW)) for rows in self.messages]
        self.contact = worker.address
        serve("benchmark", held)

    def exchange(self, contacts: list[Any]) -> None:
        from qdflow.graph.exchange import Exchange

        transport = Exchange("benchmark", contacts)
        transport.fetch(0, self.messages, self.copies)
        transport.deliver(1, self.messages, self.copies)


def _settle(index: int) -> Any:
    from distributed import get_worker

    import qdflow

    is_first_release = Path(qdflow.__file__).with_name("graph").joinpath("exchange.py").exists()
    worker = get_worker()
    worker.end = (ReleasedEnd if is_first_release else LinesEnd)(worker, index)
    return worker.end.contact


def _exchange(contacts: list[Any]) -> None:
    from distributed import get_worker

    end = get_worker().end
    for _ in range(PASSES_IN_A_ROUND):
        end.exchange(contacts)
        end.passes += 1


def _clocks(dask_worker: Any) -> list[float]:
    return [time.process_time(), *map(float, dask_worker.end.gil_samples())]


def _finish(dask_worker: Any) -> bool:
    signal.setitimer(signal.ITIMER_PROF, 0)
    return dask_worker.end.is_right()


def _make_rounds(tls: bool) -> None:
    """With the settings of the checkout's own clusters, make one round for each line of the input."""
    import dask
    from distributed import Client, LocalCluster, Security

    from qdflow.cluster.local import dask_settings

    options = {"protocol": "tls://", "security": Security.temporary()} if tls else {"protocol": "tcp://"}
    options |= {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        dask.config.set(dask_settings({})),
        LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=logging.CRITICAL, **options) as cluster,
        Client(cluster) as client,
    ):

        def on_both(task: Callable[[Any], Any], arguments: list[Any]) -> list[Any]:
            places = zip(arguments, sorted(client.nthreads()), strict=True)
            return client.gather([client.submit(task, each, workers=[worker], pure=False) for each, worker in places])

        contacts, gb = on_both(_settle, [0, 1]), 2 * PASSES_IN_A_ROUND * 8 * ROW * ROWS / 1e9
        for _ in sys.stdin:
            before, started = np.sum(list(client.run(_clocks).values()), axis=0), time.perf_counter()
            on_both(_exchange, [contacts, contacts])
            seconds = time.perf_counter() - started
            spent, free, held = np.sum(list(client.run(_clocks).values()), axis=0) - before
            print(json.dumps(Cost(spent / gb, spent / gb * held / max(free + held, 1), gb / seconds)), flush=True)
        if not all(client.run(_finish).values()):
            raise SystemExit("the rows have not arrived as they were sent")


@contextmanager
def _rounds_of(checkout: Path, tls: bool) -> Iterator[Callable[[], Cost]]:
    words = [sys.executable, str(HERE / "benchmarks" / "transfer.py"), "--rounds", "tls" if tls else "plain"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(words, env=os.environ | {"PYTHONPATH": str(checkout)}, **pipes) as process:

        def one_round() -> Cost:
            print(file=process.stdin, flush=True)
            return Cost(*json.loads(process.stdout.readline()))

        one_round()  # it connects, and loads the kernels
        yield one_round
    if process.returncode:
        raise SystemExit(process.returncode)


def _take_turns(checkouts: list[Path], tls: bool) -> list[tuple[Cost, ...]]:
    """Each checkout's rounds."""
    with ExitStack() as stack:
        makers = [stack.enter_context(_rounds_of(checkout, tls)) for checkout in checkouts]
        return list(zip(*[[one_round() for one_round in makers] for _ in range(ROUNDS)], strict=True))


def _typical(rounds: tuple[Cost, ...]) -> Cost:
    cores, gil, rates = zip(*rounds, strict=True)
    return Cost(median(cores), mean(gil), median(rates))  # a round has few samples of the GIL


def transfer_cost(tls: bool) -> Cost:
    """Of this checkout, measured now."""
    return _typical(_take_turns([HERE], tls)[0])


def main(released: list[Path]) -> None:
    print(f"{hardware()}\n                 core s/GB  GIL s/GB   GB/s")
    for kind in ("plain", "TLS"):
        rounds = _take_turns([HERE, *released], kind == "TLS")
        for name, cost in zip(("lines", "released"), map(_typical, rounds), strict=False):
            print(f"{kind:6}{name:9}{cost[0]:11.3f}{cost[1]:10.3f}{cost[2]:7.2f}")
        if released:
            ratios = [ours[0] / theirs[0] for ours, theirs in zip(*rounds, strict=True)]
            spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
            print(f"{kind}: {median(ratios):.2f} of the release's core seconds ({spread})", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--rounds"]:
        _make_rounds(sys.argv[2] == "tls")
    else:
        main([Path(word).absolute() for word in sys.argv[1:2]])
