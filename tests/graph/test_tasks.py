"""What reaches the scheduler."""

import urllib.request

import cloudpickle
import dask
import psutil
import pytest

import qdflow
from qdflow.cluster.local import LocalSite
from tests.processes import listening_addresses
from tests.tasks import count_tasks


def test_tasks_have_readable_names_and_shared_inputs_are_computed_once(run):
    """On a cluster of its own, since the shared one may still hold the same inputs from an earlier test."""
    sweep = {"method": ["hf", "ccd", "fci"], "electrons": 6, "shells": 4, "omega": [0.5, 1, 2]}
    with LocalSite().start() as cluster:
        names = count_tasks(cluster.client, lambda: run(**sweep, client=cluster.client))
    assert (names["integrals"], names["strings"], names["hf"], names["ccd"], names["lanczos"]) == (1, 1, 3, 3, 3)


def test_a_second_run_computes_only_what_is_new(run, client, tmp_path):
    first = run(electrons=4, shells=5, omega=[0.5, 1], store=tmp_path / "s")
    names = count_tasks(client, lambda: run(electrons=4, shells=5, omega=[0.5, 1, 2], store=tmp_path / "s"))
    assert names["lanczos"] == 1
    assert qdflow.open(tmp_path / "s").rows[:2] == first.rows


@pytest.mark.long
def test_chunked_iterations_are_graphs_that_grow_linearly(process_client, tmp_path, monkeypatch):
    monkeypatch.setattr(
        "qdflow.graph.fci.chunks.vectors.ChunkedVectors._balance", lambda _: None
    )  # it goes by the clock

    def per_iteration(chunks):
        def work():
            qdflow.run(
                electrons=6,
                shells=4,
                max_iterations=8,
                chunks=chunks,
                checkpoint_every=3600,
                client=process_client,
                store=tmp_path / str(chunks),
            )

        return count_tasks(process_client, work)

    few, many = per_iteration(6), per_iteration(24)
    assert (few["sigma"], many["sigma"]) == (8 * 6, 8 * 24)
    assert many.total() - few.total() <= 8 * 18 + 2


def test_large_orbitals_do_not_travel_with_each_task_and_dask_gives_no_advice(run, client, monkeypatch, recwarn):
    """Without an interaction, two electrons have twice the lowest level, which is (1 + 2) / 2."""
    sizes, submit = {}, client.submit

    def measure(*call, key, **options):
        sizes[key.split("-")[0]] = len(cloudpickle.dumps(call))
        return submit(*call, key=key, **options)

    monkeypatch.setattr(client, "submit", measure)
    point = {"electrons": 2, "well": "x^2/2 + 2*y^2", "basis_size": 20, "strength": 0, "method": ["fci", "ccsd"]}
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1kB"}):
        run(**point)
        attached = dict(sizes)
        monkeypatch.setattr("qdflow.graph.tasks.cluster_job._LARGE_ORBITAL_BYTES", 0)
        assert [row["energy"] for row in run(**point)] == pytest.approx([3, 3], abs=1e-6)
    assert 4 * max(sizes.values()) < min(attached["integrals"], attached["ccsd"])
    assert not [warning for warning in recwarn if "large graph" in str(warning.message)]


@pytest.mark.parametrize("page", ["status", "graph"])
def test_the_dashboard_serves_its_pages(client, page):
    address = client.dashboard_link.replace("status", page)
    assert address.startswith("http://127.0.0.1:")
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address, timeout=60) as response:
        assert "Bokeh" in response.read().decode()


def test_every_socket_listens_on_loopback(client, process_client):
    listening = [address.ip for address in listening_addresses([psutil.Process()])]
    assert len(listening) > 6
    assert set(listening) == {"127.0.0.1"}
