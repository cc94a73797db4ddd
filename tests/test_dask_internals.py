"""Each private part of Dask that qdflow uses, tried on a real cluster. A test's name says which has changed."""

import ast
import asyncio
import logging
import operator
import os
import re
import socket
import ssl
import threading
import time
import tomllib
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from queue import SimpleQueue
from types import SimpleNamespace

import dask
import distributed
import pytest
from distributed import Client, LocalCluster, Security, WorkerPlugin, get_worker
from distributed.comm import connect

from qdflow import dask_internals as internals
from qdflow.cluster.local import event_loop
from tests.processes import wait_for

ROOT = Path(__file__).parents[1]
PATIENCE = 60
GATE = SimpleNamespace(open=threading.Event(), seen=SimpleQueue())


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Two workers in this process, with TLS."""
    settings = {f"distributed.worker.memory.{key}": share for key, share in (("target", 0.5), ("spill", 0.6))}
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    options |= {"protocol": "tls://", "security": Security.temporary(), "silence_logs": logging.CRITICAL}
    options |= {"threads_per_worker": 3, "memory_limit": 2**32, "local_directory": tmp_path_factory.mktemp("dask")}
    with (
        dask.config.set(settings | {"distributed.worker.memory.pause": False}),
        event_loop() as loop,
        LocalCluster(loop=loop, n_workers=2, processes=False, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        worker, other = cluster.workers.values()
        yield SimpleNamespace(client=client, scheduler=cluster.scheduler, worker=worker, other=other, loop=loop)


def on_loop(site, coroutine):
    return asyncio.run_coroutine_threadsafe(coroutine, site.loop.asyncio_loop).result(PATIENCE)


def fetch(server, page):
    address = f"http://127.0.0.1:{server.http_server.port}/{page}"
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address, timeout=PATIENCE) as response:
        return response.read().decode()


def test_loop_asyncio_loop(site):
    async def running():
        return asyncio.get_running_loop()

    loops = {internals.loop_of(server) for server in (site.client, site.scheduler, site.worker)}
    assert loops == {on_loop(site, running())}


def test_utils_offload_executor(monkeypatch):
    assert isinstance(distributed.utils._offload_executor, ThreadPoolExecutor)
    with ThreadPoolExecutor(1) as ended:  # whose thread is then as dead as after a fork
        ended.submit(int).result()
    monkeypatch.setattr(distributed.utils, "_offload_executor", ended)
    internals.revive_threads()
    assert asyncio.run(asyncio.wait_for(distributed.utils.offload(abs, -2), PATIENCE)) == 2


def test_materialized_layer_annotations(site):
    places = {f"placed-{index}": [(site.worker, site.other)[index % 2].address] for index in range(6)}
    graph = {key: (lambda: get_worker().address,) for key in places}
    futures = internals.submit_graph(site.client, "placed", graph, places)
    assert {future.key: [future.result(PATIENCE)] for future in futures} == places


def test_scheduler_identity_last_seen(site):
    first = internals.last_heartbeats(site.client)
    assert set(first) == {site.worker.address, site.other.address}
    wait_for(lambda: internals.last_heartbeats(site.client)[site.worker.address] > first[site.worker.address])


def test_cluster_scheduler_and_its_workers_names(site):
    assert isinstance(internals.own_scheduler(site.client), distributed.Scheduler)
    assert internals.worker_names(site.client) == {site.worker.address: "0", site.other.address: "1"}
    assert internals.address_for_workers(site.client) == site.client.scheduler_info()["address"]


def test_worker_state_status_and_executing_on_the_scheduler(site, monkeypatch):
    assert site.client.run_on_scheduler(internals.paused_for_good) == []
    monkeypatch.setattr(site.scheduler.workers[site.other.address], "status", distributed.Status.paused)
    assert site.client.run_on_scheduler(internals.paused_for_good) == [site.other.address]


def test_cluster_workers_close_executor_wait_and_worker_status_and_extensions():
    options = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, processes=False, scheduler_kwargs={"dashboard": False}, **options) as cluster:
        (worker,), closed = cluster.workers.values(), threading.Event()
        extension = internals.extension_of(worker, "ours", lambda _: SimpleNamespace(close=closed.set))
        assert internals.extension_of(worker, "ours", None) is extension
        assert not internals.is_closing(worker)
        internals.close_workers_now(cluster)
        assert internals.is_closing(worker) and closed.is_set()


def test_nanny_instantiate_process_and_worker_address(site, tmp_path):
    async def start():
        options = {"host": "127.0.0.1", "security": site.worker.security, "local_directory": tmp_path}
        async with asyncio.timeout(PATIENCE):
            await internals.nanny_class()(site.scheduler.address, preload="import os\nos._exit(1)", **options)

    with pytest.raises(RuntimeError, match="Nanny failed to start"):
        on_loop(site, start())


def _wait_at_the_gate():
    GATE.seen.put((internals.running_key(), internals.is_cancelled(get_worker())))
    GATE.open.wait(PATIENCE)
    GATE.seen.put(internals.is_cancelled(get_worker()))


def test_thread_state_key_and_worker_state_tasks_and_executing(site):
    future = site.client.submit(_wait_at_the_gate, key="held", workers=[site.worker.address])
    try:
        assert GATE.seen.get(timeout=PATIENCE) == ("held", False)
        future.cancel()
        wait_for(lambda: site.worker.state.tasks["held"].state != "executing")
        assert internals.executing_keys(site.worker) == {"held"}
    finally:
        GATE.open.set()
    assert GATE.seen.get(timeout=PATIENCE) is True


def test_worker_state_in_flight_workers(site, monkeypatch):
    async def stalled(**_):
        await asyncio.to_thread(done.wait, PATIENCE)
        return {"status": "busy"}

    done, remote = threading.Event(), site.client.submit(os.urandom, 8, workers=[site.other.address])
    with monkeypatch.context() as patch:
        patch.setitem(site.other.handlers, "get_data", stalled)
        length = site.client.submit(len, remote, workers=[site.worker.address])
        assert wait_for(lambda: list(internals.input_sources(site.worker))) == [site.other.address]
    done.set()
    assert length.result(PATIENCE) == 8


def test_worker_state_nthreads_and_contact_address(site):
    assert internals.threads_of(site.worker) == site.client.nthreads()[internals.contact_address(site.worker)] == 3


def test_worker_memory_manager(site):
    assert internals.memory_limit_of(site.worker) == min(2**32, distributed.system.MEMORY_LIMIT)
    assert internals.memory_thresholds(site.worker) == (0.5, 0.6, False)


def test_worker_plugins_plugin_add_and_plugin_remove(site):
    class Plugin(WorkerPlugin):
        name, calls = "ours", ()

        def setup(self, worker):
            self.calls += ("setup",)

        def teardown(self, worker):
            self.calls += ("teardown",)

    plugin = Plugin()
    on_loop(site, internals.add_plugins([plugin, plugin], site.worker))
    assert internals.plugins_of(site.worker)["ours"] is plugin and "ours" not in internals.plugins_of(site.other)
    on_loop(site, internals.remove_plugins(["ours", "ours"], site.worker))
    assert plugin.calls == ("setup", "teardown")


def test_the_log_line_of_client_run(site, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("distributed.worker"), "handlers", [caplog.handler])
    with caplog.at_level(logging.INFO, "distributed.worker"):
        site.client.run(time.time)
    assert any(internals.is_log_of_call(record, time.time) for record in caplog.records)
    assert not any(internals.is_log_of_call(record, time.sleep) for record in caplog.records)


def test_worker_handlers_connection_args_dont_reply_and_serialized(site):
    async def echo(comm):
        internals.keep_messages_raw(comm)
        await comm.write("ready")
        header, frames = internals.raw_parts(await comm.read())
        await comm.write([header["a"], *map(bytes, frames)])
        return True

    async def talk():
        comm = await connect(site.other.address, **internals.connection_args(site.worker))
        await comm.write({"op": "echo"})
        await comm.read()
        await comm.write(internals.raw_message({"a": "b"}, [bytearray(b"one"), bytearray(b"two")]))
        echoed = list(await comm.read())
        await comm.write({"op": "identity"})
        following = await comm.read()
        comm.abort()
        return echoed, following

    internals.accept_comms(site.other, "echo", echo)
    echoed, following = on_loop(site, talk())
    assert echoed == ["b", b"one", b"two"]
    assert following["type"] == "Worker"  # and not a reply to the first request


def test_comm_stream_its_socket_and_write_buffer(site):
    async def take():
        comm = await connect(site.other.address, **internals.connection_args(site.worker))
        assert internals.has_socket(comm)
        connected, blocking = internals.socket_of(comm), internals.BlockingComm(comm, wire)
        internals.abort_but_keep_socket(comm)
        return connected, blocking

    def receive(buffer):
        while buffer:
            buffer = buffer[connected.recv_into(buffer) or pytest.fail("the socket was closed") :]

    wire = SimpleNamespace(send=lambda pieces: connected.sendall(b"".join(pieces)), receive=receive)
    connected, blocking = on_loop(site, take())
    with connected:
        assert isinstance(connected, socket.socket)
        connected.settimeout(PATIENCE)
        blocking.write({"op": "identity"})
        assert blocking.read(None)[0]["type"] == "Worker"


def test_comm_read_takes_a_second_frame_by_itself(site):
    async def take():
        comm = await connect(site.other.address, **internals.connection_args(site.worker))
        internals.keep_messages_raw(comm)
        blocking = internals.BlockingComm(comm, wire)
        comm.abort()
        return blocking

    def receive(buffer):
        buffer[:], held[:] = held[: len(buffer)], held[len(buffer) :]

    held, sent = bytearray(), bytearray(os.urandom(2**18))
    wire = SimpleNamespace(send=lambda pieces: held.extend(b"".join(pieces)), receive=receive)
    blocking = on_loop(site, take())
    blocking.write(internals.raw_message({}, [bytearray(b"note"), memoryview(sent)]))
    assert blocking.read(lambda count: memoryview(bytearray(count)))[1] == sent


def test_task_stream_plugin(site):
    internals.record_tasks(site.scheduler, 10)
    site.client.submit(operator.neg, 1, key="recorded").result(PATIENCE)
    assert "recorded" in [task["key"] for task in site.client.get_task_stream()]


def test_http_application_find_handler_and_dashboard_worker_connect(site):
    loads = []
    internals.before_first_request(site.worker, lambda: loads.append(internals.load_pages(site.worker)))
    assert not loads
    assert all("Bokeh" in fetch(site.worker, "status") for _ in range(2))
    assert len(loads) == 1


def test_dashboard_scheduler_applications_env_and_template_variables(site):
    documents = []

    def load():
        with internals.extra_page("ours", documents.append):
            internals.load_pages(site.scheduler)

    internals.before_first_request(site.scheduler, load)
    page = fetch(site.scheduler, "ours")
    assert "bokeh.min.js" in page and 'href="ours"' in page and len(documents) == 1
    assert "/ours" not in distributed.dashboard.scheduler.applications


def test_slurm_job_header_and_script():
    header, script = internals.slurm_job("tls://there:1", cores=3, memory="1GiB", processes=1, queue="long")
    assert "#SBATCH -p long" in header and "--cpus-per-task=3" in header and "there" not in header
    assert header in script and re.search(r"worker tls://there:1 .*--nthreads 3", script)


def test_security_temporary_holds_pem_text(tmp_path):
    files = [tmp_path / "certificate", tmp_path / "key"]
    for file, text in zip(files, internals.new_certificate(), strict=True):
        file.write_text(text)
    ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(*files)  # which raises unless they are a pair
    assert "PRIVATE" not in files[0].read_text()


# What Dask's manual describes, of all that qdflow uses.
DOCUMENTED_IMPORTS = {
    "dask": "config",
    "dask.utils": "parse_timedelta",
    "distributed": "Client Future KilledWorker LocalCluster Scheduler Security SpecCluster Worker WorkerPlugin "
    "get_worker",
    "distributed.comm": "Comm connect",
}
DOCUMENTED_ATTRIBUTES = {
    "client": "cancel close dashboard_link gather nthreads restart_workers run run_on_scheduler scheduler_info submit "
    "subscribe_topic sync unsubscribe_topic wait_for_workers",
    "worker": "address log_event",
    "scheduler": "",
    "comm": "abort closed read write",
    "future": "cancel cancelled done exception add_done_callback key result status",
    "dask": "config",
}


def private_uses(source, samples):
    """An object of Dask's is known by the last word of its name, and its attributes from a live one in `samples`."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names if re.match(r"dask\w*\.|distributed", each.name))
        elif isinstance(node, ast.ImportFrom) and re.match(r"dask|distributed", node.module):
            known = DOCUMENTED_IMPORTS.get(node.module, "").split()
            yield from (f"{node.module}.{each.name}" for each in node.names if each.name not in known)
        elif isinstance(node, ast.Attribute):
            owner = node.value.func if isinstance(node.value, ast.Call) else node.value
            kind = (getattr(owner, "attr", "") or getattr(owner, "id", "")).rpartition("_")[2]
            is_dasks = kind in samples and hasattr(samples[kind], node.attr)
            if is_dasks and node.attr not in DOCUMENTED_ATTRIBUTES[kind].split():
                yield f"{kind}.{node.attr}"


@pytest.fixture(scope="module")
def samples(site):
    async def closed_comm():
        (comm := await connect(site.other.address, **site.worker.connection_args)).abort()
        return comm

    others = {"comm": on_loop(site, closed_comm()), "future": site.client.submit(int), "dask": dask}
    return {"client": site.client, "worker": site.worker, "scheduler": site.scheduler, **others}


def test_no_other_module_uses_anything_private(samples):
    files = set(ROOT.glob("qdflow/**/*.py")) - {Path(internals.__file__)}
    sources = {file: text for file in files if re.search("dask|distributed|client", text := file.read_text())}
    found = [f"{file.relative_to(ROOT)}: {use}" for file in sources for use in private_uses(sources[file], samples)]
    assert not found, "\n".join(["Move these to dask_internals.py, or list them here if Dask documents them:", *found])


@pytest.mark.parametrize(
    "line",
    [
        "from distributed.worker import thread_state",
        "from distributed import utils",
        "import dask_jobqueue.slurm",
        "get_worker().memory_manager.memory_limit",
        "dask_worker.state.executing",
        "self._client.loop.asyncio_loop",
        "dask_scheduler.workers",
        "comm.stream = None",
        "future._state",
        "dask.highlevelgraph",
    ],
)
def test_that_search_finds(line, samples):
    assert len(list(private_uses(line, samples))) == 1


def test_the_libraries_whose_internals_are_used_have_upper_bounds():
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    bounded = {line.split(">=")[0] for line in needed if ",<" in line}
    assert bounded >= {"dask", "distributed", "dask-jobqueue", "numba", "llvmlite"}
