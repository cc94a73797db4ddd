"""Compiling on several cores, with a record of toy kernels. Two open files contend for a claim as two processes do."""

import importlib
import json
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numba
import numpy as np
import psutil
import pytest

from qdflow import QdflowWarning
from qdflow.fci.sigma.work import WorkUnits
from qdflow.native import compiling
from qdflow.native.ahead import companions, helpers, sharing
from qdflow.native.ahead.helpers import compiling_on
from qdflow.native.cache import CacheEntry
from tests.processes import wait_until_ended

ROOT, AMPLE, OF_AN_INTEGER = Path(__file__).parents[2], 10**11, (numba.int64,)
TOYS = "from qdflow.native.jit import kernel\n" + "".join(
    f"@kernel\ndef {name}(number):\n    return {factor} * number\n"
    for factor, name in enumerate(["large", "rare", "common", "first"], start=1)
)
RECORD = [
    ("toys:large", ["a"], 500, ["int64"]),
    ("toys:rare", ["b"], 40, ["int64"]),
    ("toys:renamed", ["a", "b"], 30, ["int64"]),
    ("toys:common", ["a", "b"], 20, ["int64", "int64"]),  # it has lost an argument since
    ("toys:common", ["a", "b"], 20, ["int64"]),
    ("toys:first", ["a", "b"], 10, ["int64"]),
]


@pytest.fixture
def toys(tmp_path, monkeypatch):
    """Their module, which has the record to itself, here and in helpers. The cache is empty."""
    record = tmp_path / "record"
    record.write_text("\n".join(json.dumps(companions.Call(*call)._asdict()) for call in RECORD))
    (tmp_path / "toys.py").write_text(TOYS)
    (tmp_path / "sitecustomize.py").write_text(
        f"from qdflow.native.ahead import companions as c; c.RECORD = c.Path({str(record)!r})"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "cache"))
    monkeypatch.setattr(companions, "RECORD", record)
    companions.recorded_calls.cache_clear()
    yield importlib.import_module("toys")
    del sys.modules["toys"]
    companions.recorded_calls.cache_clear()


@pytest.fixture
def started(monkeypatch):
    """The helpers that are started. Each only waits for the end of its input."""
    processes = []

    def start():
        processes.append(subprocess.Popen(["cat"], bufsize=0, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL))
        return processes[-1]

    monkeypatch.setattr(helpers, "_start", start)
    return processes


def files():
    return sorted(path.name.rpartition("-")[0] for path in Path("cache").glob("*/*/*"))


def test_a_signature_comes_back_from_the_record_as_numba_made_it():
    frozen = np.zeros((2, 2), np.float32).T
    frozen.flags.writeable = False
    units = WorkUnits(*[np.zeros((1, 1), np.int16)] * len(WorkUnits._fields))
    signature = tuple(map(numba.typeof, (units, frozen, np.zeros(4, bool)[::2], None, True, 1j, (1, 2.0))))
    _, arguments = json.loads(json.dumps(companions.as_recorded(numba.njit(files), signature)))
    assert companions.Call("os:getpid", [], 0, arguments).resolved()[1] == signature


def test_while_a_suspended_process_has_the_claim_the_sure_companions_are_compiled_and_then_the_kernel(
    toys, monkeypatch
):
    turns = iter(range(100))
    monkeypatch.setattr(sharing, "time", type("Clock", (), {"monotonic": turns.__next__, "sleep": lambda _: None}))
    with CacheEntry(toys.first, OF_AN_INTEGER).claim():
        assert toys.first(3) == 12
    assert files() == ["common", "first"]


def test_a_kernel_that_another_process_delivers_is_not_compiled_again(toys, monkeypatch):
    toys.rare(3)
    (file,) = Path("cache").glob("*/*/rare-*")
    file.rename("aside")
    importlib.reload(toys)
    with ExitStack() as other:
        other.enter_context(CacheEntry(toys.rare, OF_AN_INTEGER).claim())
        monkeypatch.setattr(sharing.Backlog, "compile_one", lambda _: (Path("aside").rename(file), other.close()))
        assert toys.rare(3) == 6
    assert not toys.rare.stats.cache_misses


def test_a_kernel_that_fails_gives_up_its_claim(toys):
    with pytest.raises(numba.TypingError):
        toys.first(None)
    assert files() == []


@pytest.mark.parametrize(("cores", "memory", "count"), [(1, AMPLE, 0), (2, AMPLE, 1), (64, AMPLE, 3), (8, 10**8, 0)])
def test_helpers_fit_the_cores_and_the_memory_and_end_with_ctrl_c(started, cores, memory, count):
    with pytest.raises(KeyboardInterrupt), compiling_on(cores, memory) as at_hand:
        at_hand.compile_companions(0, wanted=20)
        at_hand.compile_companions(1, wanted=20)
        raise KeyboardInterrupt
    assert [process.returncode for process in started] == [-signal.SIGKILL] * count


def test_without_a_cache_that_can_be_written_no_helper_starts(toys, started, monkeypatch):
    monkeypatch.setattr(compiling, "_WARNED_OF", set())
    monkeypatch.setattr(compiling, "WARNING_LISTENERS", [])
    Path("cache").write_text("not a folder")
    with compiling_on(4, AMPLE), pytest.warns(QdflowWarning, match="compiled in every run"):
        assert toys.first(3) == 12
    assert started == []


@pytest.mark.long
def test_a_helper_compiles_the_companions(toys, monkeypatch):
    compile_one = sharing.Backlog.compile_one

    def leave_it_to_the_helper(backlog):
        return {"common", "first"} <= set(files()) and compile_one(backlog)

    monkeypatch.setattr(sharing.Backlog, "compile_one", leave_it_to_the_helper)
    with compiling_on(2, AMPLE):
        assert toys.large(3) == 3
    assert (toys.first(3), toys.common(3)) == (12, 9)
    assert toys.first.stats.cache_hits and toys.common.stats.cache_hits
    assert files() == ["common", "first", "large"]


@pytest.mark.long
def test_a_busy_helper_ends_when_its_run_is_killed(tmp_path):
    (tmp_path / "numba.py").write_text("import time; time.sleep(600)")
    run = "from qdflow.native.ahead.helpers import *; (h := Helpers(2, 10**9)).compile_companions(0); input(1)"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-uc", run], **pipes) as process:
        process.stdout.read(1)
        (helper,) = psutil.Process(process.pid).children()
        process.kill()
    wait_until_ended([helper])


@pytest.mark.long
def test_the_record_is_up_to_date(tmp_path):
    def calls_in(path):
        return sorted(json.dumps(json.loads(line) | {"kilobytes": 0}) for line in path.read_text().splitlines())

    subprocess.run([sys.executable, "-m", "tests.native.typical", tmp_path / "new"], cwd=ROOT, check=True)
    assert calls_in(companions.RECORD) == calls_in(tmp_path / "new"), "renew it: python -m tests.native.typical"
