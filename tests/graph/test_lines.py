"""Requests between real workers. Most live in this process, so that a test can hold their handlers."""

import asyncio
import logging
import pickle
import ssl
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager

import dask
import numpy as np
import psutil
import pytest
from distributed import Scheduler, Security, Worker

from qdflow.cluster.local import event_loop
from qdflow.graph.transport import line_connection
from qdflow.graph.transport.lines import lines_of

PATIENCE = 120
LARGE = 2**22  # doubles: more than the buffers of two sockets hold
# A worker in a process of its own, which prints its address. With a header, its handler stops the process.
PEER = """
import asyncio, pickle, signal, sys
from distributed import Worker
from qdflow.graph.transport.lines import lines_of

def double(stops, values):
    if stops:
        signal.raise_signal(signal.SIGSTOP)
    return 2 * values

async def main(scheduler, options):
    async with Worker(scheduler, **options) as worker:
        lines_of(worker).serve("double", double)
        print(lines_of(worker).address, flush=True)
        await asyncio.to_thread(sys.stdin.read)

asyncio.run(main(*pickle.load(sys.stdin.buffer)))
"""


class Site:
    def __init__(self, loop, protocol, folder):
        self.loop, self.protocol, self.servers = loop.asyncio_loop, protocol, []
        self.options = {"protocol": protocol, "dashboard": False, "dashboard_address": "127.0.0.1:0"}
        self.options |= {"local_directory": str(folder)} | ({} if protocol == "inproc" else {"host": "127.0.0.1"})
        self.options |= {"security": Security.temporary()} if protocol == "tls" else {}
        self.scheduler = self.start(Scheduler, port=0)

    def run(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self.loop).result(PATIENCE)

    def start(self, kind, *arguments, **options):
        async def start():
            return await kind(*arguments, **self.options, **options)

        self.servers.append(self.run(start()))
        return self.servers[-1]

    def worker(self, threads=1, **options):
        worker = self.start(Worker, self.scheduler.address, nthreads=threads, memory_limit=0, **options)
        lines_of(worker).serve("double", lambda header, values: 2 * values)
        return worker

    def pair(self, threads=1):
        return lines_of(self.worker(threads)), lines_of(self.worker(threads))

    @contextmanager
    def process(self):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with psutil.Popen([sys.executable, "-c", PEER], **pipes) as process:
            try:
                pickle.dump((self.scheduler.address, self.options), process.stdin)
                process.stdin.flush()
                yield process, process.stdout.readline().decode().strip()
            finally:
                if process.poll() is None:
                    process.kill()


@pytest.fixture(params=["tcp", "tls", "inproc"])
def site(request, tmp_path, caplog):
    caplog.set_level(logging.ERROR, "distributed")
    with dask.config.set({"distributed.worker.profile.enabled": False}), event_loop() as loop:
        site = Site(loop, request.param, tmp_path)
        yield site
        for server in reversed(site.servers):
            site.run(server.close())


def on(*kinds):
    return pytest.mark.parametrize("site", kinds, indirect=True)


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def doubles(lines, peer, size=5, dtype=float):
    values, into = np.random.default_rng(size).random(size, dtype), np.zeros(size, dtype)
    values.flags.writeable = size % 2 == 0
    lines.request(peer, "double", None, values, into).result(PATIENCE)
    return np.array_equal(into, 2 * values)


class Gate:
    """A handler that notes its headers, and waits until it is opened."""

    def __init__(self):
        self.headers, self.open = [], threading.Event()

    def __call__(self, header, values):
        self.headers.append(header)
        assert self.open.wait(PATIENCE)


def test_arrays_travel_unchanged(site):
    ours, theirs = site.pair()

    def spoil(header, values):
        function, numbers = header
        assert values.flags.aligned and values.dtype == np.float32
        values[:] = function(numbers)
        return values

    for size in (0, 1, 1023, 4097, 100_001, LARGE // 4):
        assert doubles(ours, theirs.address, size) and doubles(theirs, ours.address, size, np.float32)
    assert doubles(ours, ours.address)
    theirs.serve("spoil", spoil)
    values, around = np.zeros(3, np.float32), np.zeros(5, np.float32)
    ours.request(theirs.address, "spoil", (np.square, np.arange(1, 4)), values, around[1:4]).result(PATIENCE)
    assert (values.tolist(), around.tolist()) == ([0, 0, 0], [0, 1, 4, 9, 0])


@on("tcp", "tls")
def test_each_of_many_requests_is_handled_once_while_the_event_loop_stands_still(site):
    ours, theirs = site.pair()
    total, lock, both, resume = np.zeros(20_000), threading.Lock(), threading.Barrier(2), threading.Event()

    def add(header, values):
        with lock:
            total[:] += values

    def meet(header, values):
        both.wait(PATIENCE)

    def submit(number):
        return ours.request(theirs.address, "add", None, np.full(len(total), float(number)))

    theirs.serve("add", add)
    theirs.serve("meet", meet)
    for future in [ours.request(theirs.address, "meet", None, total) for _ in range(2)]:  # one for each line
        future.result(PATIENCE)
    site.loop.call_soon_threadsafe(resume.wait, 2 * PATIENCE)
    try:
        with ThreadPoolExecutor(4) as threads:
            assert not wait(list(threads.map(submit, range(200))), PATIENCE).not_done
    finally:
        resume.set()
    assert set(total) == {199 * 200 / 2}


@on("tcp")
@pytest.mark.parametrize(("threads", "width"), [(1, 2), (64, 16)])
def test_the_oldest_requests_of_each_direction_are_in_flight(site, threads, width):
    ours, theirs = site.pair(threads)
    theirs.serve("gate", gate := Gate())
    ours.serve("gate", gate)
    peers = [ours.address, theirs.address, theirs.address]
    futures = [ours.request(peers[n % 3], "gate", n, np.ones(1) if n >= 50 else None) for n in range(100)]
    until(lambda: len(gate.headers) >= 2 * width)
    assert sorted(gate.headers) == [*range(width), *range(50, 50 + width)]
    gate.open.set()
    assert [future.result(PATIENCE) for future in futures] == [None] * 100
    assert sorted(gate.headers) == list(range(100))


@on("tcp")
def test_among_many_peers_a_slow_one_takes_only_its_share_of_the_lines(site, monkeypatch):
    monkeypatch.setattr("qdflow.graph.transport.lines._CONNECTIONS", 6)
    ours, slow = site.pair(threads=64)
    slow.serve("gate", gate := Gate())
    assert doubles(ours, ours.address) and doubles(ours, slow.address)
    futures = [ours.request(slow.address, "gate", n, np.ones(1)) for n in range(40)]
    until(lambda: len(gate.headers) >= 3)
    assert doubles(ours, ours.address) and sorted(gate.headers) == [0, 1, 2]
    gate.open.set()
    assert [future.result(PATIENCE) for future in futures] == [None] * 40


@on("tcp", "inproc")
def test_errors_reach_the_future_and_spare_other_requests(site):
    ours, theirs = site.pair()

    def fail(kind, values):
        raise kind("of the handler") if kind else KeyError(threading.Lock())

    theirs.serve("fail", fail)
    untouched = np.zeros(4, np.float32)
    cases = [
        (("fail", ZeroDivisionError), ZeroDivisionError, "of the handler"),
        (("fail", FileNotFoundError), FileNotFoundError, "of the handler"),
        (("fail", None), RuntimeError, "KeyError"),
        (("unknown", None), LookupError, "does not serve 'unknown'"),
        (("double", None, np.ones(2), untouched), ValueError, "room for"),
        (("double", None, np.ones(2), np.ones(3)), ValueError, "room for"),
        (("double", None, np.ones(2)), ValueError, "room for None"),
    ]
    futures = [ours.request(theirs.address, *arguments) for arguments, *_ in cases]
    for future, (_, kind, words) in zip(futures, cases, strict=True):
        with pytest.raises(kind, match=words):
            future.result(PATIENCE)
    assert not untouched.any() and doubles(ours, theirs.address)
    for wrong in (np.ones(4)[::2], np.ones((2, 2)), np.ones(2, object), np.frombuffer(bytes(8))):
        with pytest.raises(ValueError):
            ours.request(theirs.address, "double", None, into=wrong)


def test_cancelled_requests_free_their_lines_and_are_not_repeated(site):
    ours, theirs = site.pair()
    theirs.serve("gate", gate := Gate())
    futures = [ours.request(theirs.address, "gate", n, np.ones(1)) for n in range(10)]
    until(lambda: len(gate.headers) == 2)
    assert all(future.cancel() for future in reversed(futures))
    assert not wait(futures, PATIENCE).not_done
    assert doubles(ours, theirs.address)
    gate.open.set()
    assert doubles(ours, theirs.address) and sorted(gate.headers) == [0, 1]


@pytest.mark.long
@on("tcp", "tls")
def test_a_frozen_peer_and_then_a_killed_one(site):
    ours, healthy = site.pair()
    with site.process() as (process, peer):
        into = np.zeros(5)
        assert doubles(ours, peer)
        futures = [ours.request(peer, "double", True, np.ones(5), into)]
        until(lambda: process.status() == psutil.STATUS_STOPPED)
        futures += [ours.request(peer, "double", None, np.ones(5), into) for _ in range(5)]  # one is left connecting
        assert all(future.cancel() for future in futures) and not wait(futures, PATIENCE).not_done
        assert doubles(ours, healthy.address)
        with dask.config.set({"distributed.comm.timeouts.connect": "100ms"}), pytest.raises(OSError):
            doubles(ours, peer)

        process.resume()
        assert doubles(ours, peer) and not into.any()
        process.suspend()
        until(lambda: process.status() == psutil.STATUS_STOPPED)
        sending = ours.request(peer, "double", None, np.ones(LARGE), np.empty(LARGE))
        until(lambda: any(request.interrupt for request in ours._started.copy()))
        assert sending.cancel() and not wait([sending], PATIENCE).not_done

        process.resume()
        futures = [ours.request(peer, "double", True, np.ones(5), into) for _ in range(50)]
        until(lambda: process.status() == psutil.STATUS_STOPPED)
        with dask.config.set({"distributed.comm.timeouts.connect": "100ms"}):
            process.kill()
            assert all(isinstance(future.exception(PATIENCE), OSError) for future in futures)
        assert doubles(ours, healthy.address)


@on("tcp", "tls")
def test_a_connection_that_ended_while_idle_is_made_anew(site):
    ours, theirs = site.pair()
    assert doubles(ours, theirs.address)
    for connection in theirs._server._connections.copy():
        connection.interrupt()
    until(lambda: not any(connection.is_alive() for connection in ours._idle[theirs.address]))
    assert doubles(ours, theirs.address)


def test_lines_close_with_their_worker(site):
    before, worker, theirs = set(threading.enumerate()), site.worker(), lines_of(site.worker())
    ours = lines_of(worker)
    theirs.serve("gate", gate := Gate())
    assert doubles(ours, theirs.address)
    futures = [ours.request(theirs.address, "gate", n) for n in range(5)]
    until(lambda: len(gate.headers) == 2)
    site.run(worker.close())
    futures.append(lines_of(worker).request(theirs.address, "gate", 5))
    assert all(isinstance(future.exception(PATIENCE), OSError) for future in futures)
    gate.open.set()
    until(lambda: not any(thread.name.startswith("qdflow-line") for thread in set(threading.enumerate()) - before))


@on("tls")
def test_only_the_holders_of_the_key_get_a_line(site):
    ours, theirs = site.pair()
    keyless = ssl.create_default_context(cadata=site.options["security"].tls_ca_file)
    keyless.check_hostname, keyless.verify_flags = False, keyless.verify_flags & ~ssl.VERIFY_X509_STRICT
    with pytest.raises(OSError):
        site.run(line_connection.dial(theirs.address, {"ssl_context": keyless}))
    assert not theirs._server._connections
    with pytest.raises(RuntimeError, match="encryption required"):
        doubles(ours, theirs.address.replace("tls", "tcp"))
    assert doubles(ours, theirs.address)


@on("tcp")
def test_a_worker_without_lines_refuses(site):
    ours, other = lines_of(site.worker()), site.start(Worker, site.scheduler.address, nthreads=1)
    with pytest.raises(OSError, match="takes no lines"):
        doubles(ours, other.address)
