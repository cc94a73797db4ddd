"""Points spread over separate hosts, with TLS."""

import numpy as np
import pytest

from tests.real_hosts import Hosts
from tests.reference import parameters, read_table

pytestmark = pytest.mark.long

SIX = {"electrons": 6, "shells": 6, "omega": 1, "strength": 1, "interaction": "effective", "M": 0, "sz": 0}
POLARISED = SIX | {"electrons": 5, "shells": 9, "strength": 2, "sz": 2.5}


@pytest.fixture(scope="module")
def hosts(namespaces, kernels, tmp_path_factory):
    with Hosts(tmp_path_factory.mktemp("hosts"), 3) as hosts:
        yield hosts


def reference(point):
    return pytest.approx(next(row["energy"] for row in read_table("fci.csv") if parameters(row) == point), abs=1e-8)


def solve(hosts, **arguments):
    """The row, the seconds, the bytes between the workers, and those of each link in each direction."""
    between, links = hosts.bytes_between_workers(), hosts.traffic()
    (row,), seconds = hosts.client.run(**arguments)
    return row, seconds, hosts.bytes_between_workers() - between, np.subtract(hosts.traffic(), links)


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize(
    ("point", "solver"),
    [(SIX, "davidson"), (SIX | {"shells": 5}, "lanczos"), (POLARISED, "davidson")],
    ids=["single precision", "lanczos", "polarised"],
)
def test_the_energy_is_that_in_memory_and_rows_cross_the_links(hosts, run, tmp_path, point, solver, count):
    """Tables and integrals cross too, but just as much in a run that stops early."""
    (in_memory,), spread = run(**point, solver=solver), point | {"solver": solver, "chunks": count}
    early, _, at_first, _ = solve(hosts, **spread, max_iterations=2, store=tmp_path / "early")
    row, _, in_all, links = solve(hosts, **spread, store=tmp_path / "whole")
    assert row["energy"] == pytest.approx(in_memory["energy"], abs=1e-10)
    assert row["energy"] == reference(point)
    assert hosts.client.warnings == []
    vector_of_singles = 4 * row["dimension"]
    assert (in_all - at_first) / (row["iterations"] - early["iterations"]) > vector_of_singles / 4
    assert np.sum(links.min(axis=1) > in_all / 20) == count


def test_a_slow_link_changes_only_the_time(hosts, tmp_path):
    rate = 2e6
    hosts.shape(rate)
    try:
        row, seconds, _, links = solve(hosts, **SIX, chunks=2, store=tmp_path / "s")
    finally:
        hosts.shape(None)
    assert row["energy"] == reference(SIX)
    assert rate < links.max() < 1.1 * rate * seconds


def test_a_store_that_only_the_client_sees_is_refused(hosts):
    with pytest.raises(RuntimeError, match=r"ClusterError: the worker at tls://.* does not see /dev/shm/s"):
        hosts.client.run(**SIX, store="/dev/shm/s")
