"""The workers' plugins, in a process of their own, where SciPy is not yet loaded and no kernel is cached."""

import json
import os
import subprocess
import sys

import pytest

PRELUDE = """
import json, sys
from qdflow.cluster.local import LocalSite
from qdflow.graph.tasks.worker_setup import ForwardSlowWork, OneBlasThread
"""

BLAS = """
import os
from threadpoolctl import threadpool_info

def threads():
    return [library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"]

with LocalSite().start() as cluster:
    usual = threads()
    cluster.client.register_plugin(OneBlasThread())
    assert "scipy" not in sys.modules
    import scipy.linalg
    limited = threads()
    cluster.client.unregister_worker_plugin(OneBlasThread.name)
    print(json.dumps([usual, limited, threads(), os.environ.get("OPENBLAS_NUM_THREADS")]))
"""

COMPILING = """
def halve(number):
    return number / 2

def compute():
    from qdflow.native.jit import kernel
    return [kernel(halve)(number) for number in (3, 3j)]

with LocalSite().start() as cluster:
    cluster.client.register_plugin(ForwardSlowWork("topic"))
    assert "numba" not in sys.modules
    assert cluster.client.submit(compute).result() == [1.5, 1.5j]
    print(json.dumps([[event for _, event in cluster.client.get_events("topic")], "scipy.linalg" in sys.modules]))
"""


@pytest.fixture
def answer(tmp_path):
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    environment["NUMBA_CACHE_DIR"] = environment["TMPDIR"] = str(tmp_path)
    return lambda code: json.loads(subprocess.check_output([sys.executable, "-c", PRELUDE + code], env=environment))


def test_a_blas_that_is_loaded_later_is_limited_too_and_then_set_free(answer):
    usual, limited, afterwards, setting = answer(BLAS)
    assert set(limited) == {1}
    assert afterwards == [max(usual)] * len(limited)
    assert setting is None


@pytest.mark.long
def test_each_compilation_is_announced_and_loading_from_the_cache_is_not(answer):
    events, _ = answer(COMPILING)
    assert [event["compiling"] for event in events] == [True, False] * 2
    events, has_loaded_scipy = answer(COMPILING)
    assert events == []
    assert not has_loaded_scipy


def test_a_kernel_cache_that_fails_on_a_worker_is_a_warning(answer, tmp_path):
    (file := tmp_path / "no folder").touch()
    events, _ = answer(f"import os; os.environ['NUMBA_CACHE_DIR'] = {str(file)!r}\n{COMPILING}")
    (warning,) = [event["warning"] for event in events if "warning" in event]
    assert warning.startswith("Compiled kernels cannot be saved in")
