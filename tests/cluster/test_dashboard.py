import importlib
import re
import sys
import time
import urllib.request
from contextlib import nullcontext
from types import SimpleNamespace

import pytest

import qdflow
from qdflow.cluster.local import LocalSite
from qdflow.sweep.execute import execute
from qdflow.sweep.observer import Observer
from qdflow.sweep.options import Options
from qdflow.sweep.reading.request import read_request
from tests.browser import CURVES, VISIBLE_TEXT, browser
from tests.processes import Command, wait_for

HOSTILE = "<img src=x onerror=document.title='run'> $$x$$ [bold]"

TASK_NAMES = """
const models = [...(window.Bokeh?.documents[0]?._all_models.values() ?? [])];
return models.filter(model => model.data?.worker_thread).flatMap(model => [...model.data.name]);
"""


def fetch(address):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address, timeout=60) as response:
        return response.read().decode()


@pytest.mark.long
def test_the_page_shows_progress_and_live_curves_and_names_stay_text(tmp_path, gate):
    sweep = ["--electrons", 6, "--shells", "3,8", "--omega", "0.01,0.02,0.03", "--store", HOSTILE]
    gate.hold(after=0)
    with browser() as window, Command(tmp_path, "run", *sweep, "--checkpoint-every", 0) as run:
        printed = wait_for(lambda: re.search(r"(http://127.0.0.1:\d+)\S+\s", run.err.read_text()))
        window.get(printed[0].strip())
        address = printed[1]

        def longest_curve():
            return max(map(len, window.execute_script(CURVES)), default=0)

        gate.let_one_be_reported()
        seen = wait_for(longest_curve, pause=0.3)
        for _ in range(9):
            gate.let_one_be_reported()
        wait_for(lambda: longest_curve() > seen + 8, pause=0.3)
        text = window.execute_script(VISIBLE_TEXT)
        window.save_screenshot(tmp_path / "qdflow.png")
        assert re.search(r"6 points to compute: \d converged, 1 running", text)
        assert "fci N=6 shells=8 omega=0.03" in text
        assert HOSTILE in text
        assert re.search(r"tolerance .* running +1e-06", text, re.S)
        # At least half of the points are done, but the first of the three large ones is not.
        assert int(re.search(r"(\d+)% of the work done, about \d+ \w+ left", text)[1]) < 34
        assert "chunked points" not in text
        assert window.title == "Dask: qdflow"
        assert HOSTILE in run.err.read_text()

        window.get(f"{address}/status")
        assert window.find_element("link text", "Qdflow").get_attribute("href") == f"{address}/qdflow"
        wait_for(lambda: window.execute_script("return window.Bokeh?.documents.length"), pause=0.3)
        window.save_screenshot(tmp_path / "status.png")


@pytest.mark.long
def test_the_page_shows_where_the_time_of_a_chunked_point_went(tmp_path):
    with browser() as window, LocalSite().start() as cluster:
        site = SimpleNamespace(resources=LocalSite().resources, start=lambda: nullcontext(cluster))
        sweep = read_request(None, {"electrons": 2, "shells": 2})
        execute(sweep, tmp_path / "s", Options(chunks=2), site, Observer())
        window.get(cluster.dashboard)
        bars = r"arithmetic.*checkpoints.*N=2 shells=2 omega=1: .* s, 0 B over the network\s+worker 0"
        wait_for(lambda: re.search(bars, window.execute_script(VISIBLE_TEXT), re.S), pause=0.3)


@pytest.mark.long
def test_the_first_visitor_sees_the_tasks_that_ran_before():
    with browser() as window, LocalSite().start() as cluster:
        cluster.client.submit(time.sleep, 0.1, key="early-1").result()
        window.get(cluster.client.dashboard_link)
        assert wait_for(lambda: window.execute_script(TASK_NAMES), pause=0.3) == ["early"]


@pytest.mark.long
@pytest.mark.parametrize("workers", [None, 1])
def test_a_worker_serves_its_own_pages(workers):
    with LocalSite(workers).start() as cluster:
        (worker,) = cluster.client.scheduler_info()["workers"].values()
        assert "Bokeh" in fetch(f"http://127.0.0.1:{worker['services']['dashboard']}/status")


@pytest.mark.parametrize(
    "change",
    ["distributed.dashboard.components.scheduler.env", "bokeh.layouts.column"],
)
def test_a_run_goes_on_without_the_page_if_a_library_has_changed(tmp_path, monkeypatch, change):
    importlib.import_module("distributed.dashboard.scheduler")
    monkeypatch.delitem(sys.modules, "qdflow.cluster.dashboard.page", raising=False)
    monkeypatch.delattr(change)
    with LocalSite().start() as cluster:
        with pytest.warns(qdflow.QdflowWarning, match="no qdflow page"):
            pages = fetch(cluster.dashboard.replace("qdflow", "individual-plots.json"))
        assert "/individual-task-stream" in pages
        point = {"electrons": 2, "shells": 3, "interaction": "effective-cut"}
        (row,) = qdflow.run(**point, client=cluster.client, store=tmp_path / "s")
    assert row["energy"] == pytest.approx(3)
