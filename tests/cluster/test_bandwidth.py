"""What the planner is told of the network: the bandwidth between hosts, and the workers that share one."""

from concurrent.futures import Future
from types import SimpleNamespace

import pytest

from qdflow import InputError
from qdflow.base.resources import UNMEASURED_BANDWIDTH
from qdflow.cluster import bandwidths
from qdflow.cluster.local import BorrowedSite, LocalSite
from qdflow.cluster.profile import load_profile, parse_profile
from qdflow.graph.transport import bandwidth

SITE = "jobqueue:\n  slurm:\n    cores: 8\n    memory: 16GB\n    queue: a\n    interface: ib0\nqdflow:\n  host: login\n"
PLAN = "plan --electrons 6 --shells 7 --chunks 2"


@pytest.fixture
def saved(tmp_path, monkeypatch):
    """Gives the path of a profile with this text, on a machine that has measured 3 GB/s for `SITE`."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    bandwidths.remember(parse_profile(SITE, "p").network, 3e9)

    def saved(text):
        (tmp_path / "site.yaml").write_text(text)
        return str(tmp_path / "site.yaml")

    return saved


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("1.2GB/s", 1.2e9),
        ("500 MB", 5e8),
        ("1 GiB/s", 2**30),
        ("100 Gbit/s", 12.5e9),
        ("10Gbps", 1.25e9),
        ("10GBIT/S", 1.25e9),
        ("2e9", 2e9),
        ("250000000", 2.5e8),
    ],
)
def test_a_profiles_own_bandwidth_overrides_the_measured_one(saved, written, meant):
    assert load_profile(saved(f"{SITE}  bandwidth: {written}")).resources.bandwidth == meant


@pytest.mark.parametrize("written", ["fast", "10Gb/s", "10G", "1,2GB/s", "-1GB/s", "0", "100", ".inf", "true", "[1]"])
def test_an_unclear_bandwidth_is_refused_with_its_line(written):
    with pytest.raises(InputError, match=r"line 9: qdflow: bandwidth: .*1\.2GB/s.*10Gbit/s"):
        parse_profile(f"{SITE}  bandwidth: {written}", "p")


@pytest.mark.parametrize("text", [SITE, SITE.strip(), SITE.replace("16GB", "60GB"), f"{SITE}  max-jobs: 9\n"])
def test_a_measured_bandwidth_goes_where_the_text_of_the_profile_goes(saved, text, monkeypatch, tmp_path):
    on_laptop = load_profile(saved(text))
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "cluster"))
    assert on_laptop.resources.bandwidth == parse_profile(on_laptop.text, "p").resources.bandwidth == 3e9


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("host: login", "host: other"),
        ("ib0", "eth0"),
        ("queue: a", "queue: b"),
        ("queue: a", "queue: a\n    job-extra-directives: [--constraint=old]"),
        ("host: login", "host: login\n  tls: false"),
        ("host: login", "host: login\n  allocation: {nodes: 2}\n  driver: {queue: b}"),
    ],
)
def test_another_network_gets_no_stale_bandwidth(saved, old, new):
    for text in (SITE, load_profile(saved(SITE)).text):  # the second is the copy in a run's folder
        assert load_profile(saved(text.replace(old, new))).resources.bandwidth == UNMEASURED_BANDWIDTH


@pytest.mark.parametrize("content", ["", "[]", '{"bandwidth": "x"}', '{"bandwidth": NaN}'])
def test_a_damaged_memory_counts_as_none(saved, tmp_path, content):
    (file,) = tmp_path.glob("state/qdflow/bandwidths/*")
    file.write_text(content)
    assert load_profile(saved(SITE)).resources.bandwidth == UNMEASURED_BANDWIDTH


def test_a_plan_names_its_bandwidth_only_where_it_spreads_a_point_over_hosts(saved, command):
    def last_line(text):
        return command(f"{PLAN} --cluster", saved(text))[1].splitlines()[-1]

    assert last_line(SITE) == "The plan assumes 3 GB/s between nodes, as `qdflow check` measured."
    assert "500 MB/s between nodes, a guess that was not measured" in last_line(SITE.replace("ib0", "ib1"))
    assert "1.25 GB/s between nodes, as the profile's `bandwidth` says" in last_line(f"{SITE}  bandwidth: 10Gbit/s")
    assert "between nodes" not in last_line(SITE.replace("cores: 8", "cores: 8\n    processes: 2"))
    assert "between nodes" not in last_line("qdflow: {workers: 2}")


def test_every_site_counts_the_workers_that_share_a_host(process_client):
    assert LocalSite(workers=5).resources.per_host == 5
    assert parse_profile(SITE.replace("cores: 8", "cores: 8\n    processes: 4"), "p").resources.per_host == 4
    assert BorrowedSite(process_client).resources.per_host == 3


@pytest.mark.parametrize("speed", [1e6, 1e8, 2e10])
def test_a_link_of_known_speed_is_measured_within_the_bounds(monkeypatch, speed):
    """The link and the clock are imitated: each byte that a worker fetches or delivers moves the clock on."""
    link = SimpleNamespace(now=0.0, moved=0, address=None, serve=lambda name, handler: None)

    def request(peer, name, header, values=None, into=None):
        size = (into if values is None else values).nbytes
        link.now, link.moved = link.now + size / speed, link.moved + size
        return done(None)

    link.request = request
    monkeypatch.setattr(bandwidth, "get_worker", lambda: None)
    monkeypatch.setattr(bandwidth, "lines_of", lambda _: link)
    monkeypatch.setattr(bandwidth, "time", SimpleNamespace(monotonic=lambda: link.now))
    client = SimpleNamespace(submit=lambda function, *arguments, **_: done(function(*arguments)))
    assert bandwidth.measure_bandwidth(client, [("one", "other")]) == pytest.approx(speed)
    assert link.now / 2 < 2
    assert link.moved / 2 < 2.5e9


def done(result):
    future = Future()
    future.set_result(result)
    return future
