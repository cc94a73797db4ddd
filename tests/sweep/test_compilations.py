"""Compiling is told apart from the points' seconds. It is feigned here, by moving the clock on by an hour."""

import pkgutil
import threading
import time
from types import SimpleNamespace

import pytest

import qdflow
from qdflow.base import work_clock
from qdflow.graph.tasks.worker_setup import compile_for_another
from qdflow.native.compiling import ANNOUNCEMENT, compilation
from qdflow.sweep.running import compilations
from qdflow.sweep.running.compilations import Compilations

HOUR = 3600
TOOK_AN_HOUR = "Compiling took 60 min, which is not part of any point's seconds."


@pytest.fixture
def clock(monkeypatch):
    monotonic, clock = time.monotonic, SimpleNamespace(skipped=0, monotonic=lambda: monotonic() + clock.skipped)
    monkeypatch.setattr(work_clock, "time", clock)
    monkeypatch.setattr(work_clock.PROCESS_CLOCK, "_stops", (0.0, None))
    return clock


@pytest.fixture
def compile_in(clock, monkeypatch):
    """Lets the first call of a function compile for an hour, once `is_heard` is set."""

    def compile_in(name, is_heard=None):
        function, once = pkgutil.resolve_name(name), threading.Lock()

        def compile_first(*arguments, **options):
            if once.acquire(blocking=False):
                with compilation(None):
                    assert not is_heard or is_heard.wait(60)
                    clock.skipped += HOUR
            return function(*arguments, **options)

        monkeypatch.setattr(name, compile_first)

    return compile_in


@pytest.mark.parametrize(
    ("parameters", "function"),
    [
        ({"electrons": 5, "shells": 5, "solver": "davidson"}, "qdflow.fci.sigma.product.Sigma.add"),
        ({"electrons": 2, "shells": 3}, "numpy.linalg.eigh"),
        ({"electrons": 6, "shells": 3, "method": "hf"}, "qdflow.graph.closed_shell.hartree_fock.describe"),
        ({"electrons": 6, "shells": 4, "method": "mp2"}, "qdflow.graph.closed_shell.low_order.reference"),
        ({"electrons": 6, "shells": 4, "method": "ccsd"}, "qdflow.graph.tasks.iteration.TaskChannel.check"),
    ],
)
def test_solve_leaves_compiling_out_and_tells_a_terminal(compile_in, clock, monkeypatch, capsys, parameters, function):
    qdflow.solve(**parameters)  # for any real compiling
    compile_in(function)
    monkeypatch.setattr(time, "monotonic", clock.monotonic)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    (row,) = qdflow.solve(**parameters).rows
    assert 0 < row["seconds"] < HOUR
    assert capsys.readouterr().err.splitlines() == [ANNOUNCEMENT, TOOK_AN_HOUR]


def test_a_point_that_the_client_times_leaves_out_its_workers_compiling(run, compile_in, monkeypatch, capsys):
    point = {"electrons": 4, "shells": 4, "chunks": 2}
    run(**point)
    is_heard, hear = threading.Event(), Compilations.hear
    monkeypatch.setattr(Compilations, "hear", lambda *arguments: (hear(*arguments), is_heard.set()))
    compile_in("qdflow.fci.sigma.product.Sigma.run", is_heard)
    (row,) = run(**point, progress=True)
    assert 0 < row["seconds"] < HOUR
    assert [line for line in capsys.readouterr().err.splitlines() if "Compiling" in line] == [
        ANNOUNCEMENT,
        TOOK_AN_HOUR,
    ]


def test_idle_workers_help_and_only_the_compiling_workers_points_wait_even_if_it_is_lost(clock, monkeypatch):
    asked = []
    monkeypatch.setattr(compilations, "in_background", lambda _run, *call, workers: asked.append((*call, workers)))
    own, other = (SimpleNamespace(clock=work_clock.WorkClock(), job=SimpleNamespace(workers=[n])) for n in "ab")
    heard = Compilations(SimpleNamespace(run=None), [own, other], SimpleNamespace(note=print))
    heard.hear({"compiling": True, "address": "a", "kernel": 7}, idle=["c"])
    clock.skipped = HOUR
    heard.tick(present=["b", "c"])
    assert asked == [(compile_for_another, 7, ["c"])]
    assert own.clock.seconds_stopped >= HOUR and other.clock.seconds_stopped == 0
