"""Users' scripts that start processes of their own, and machines on which qdflow can start none."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.requirements import require

PRELUDE = """
import multiprocessing
import dask
import qdflow
from qdflow.cluster.local import LocalSite
from qdflow.native.threads import on_threads

def energy(store, **options):
    assert on_threads(3, abs) == [0, 1, 2]
    try:
        point = {"electrons": 2, "shells": 3, "interaction": "effective-cut"}  # Taut's exact energy is 3
        return round(qdflow.run(**point, store=store, **options)[0]["energy"], 8)
    except qdflow.QdflowError as error:
        return f"{type(error).__name__}: {error}"

def in_a_pool(function, *arguments, **options):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply_async(function, arguments, options).get(100)

def with_the_parents_client():
    dask.config.set({"distributed.comm.timeouts.tcp": "1s"})
    return energy("child", client=cluster.client)
"""


def output_of(code, *prefix, guarded=True):
    Path("script.py").write_text(PRELUDE + (f"if __name__ == '__main__':\n    {code}" if guarded else code))
    done = subprocess.run([*prefix, sys.executable, "script.py"], capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


def test_a_forked_pool_runs_points_after_its_parent_has():
    code = "print(energy('parent'), in_a_pool(energy, 'child'), in_a_pool(energy, 'other', workers=1), sep='\\n')"
    parent, child, with_workers = output_of(code)
    assert (parent, child) == ("3.0", "3.0")
    assert with_workers.startswith("ClusterError: a process of a `multiprocessing.Pool` may not start")


@pytest.mark.long
def test_a_client_from_before_the_fork_is_refused():
    (said,) = output_of("with LocalSite().start() as cluster: print(in_a_pool(with_the_parents_client))")
    assert said.startswith("InputError: the client does not answer. One from before a fork")


@pytest.mark.long
def test_a_script_without_a_guard_is_told_of_it():
    said = output_of("print(result := energy('s', workers=1)); assert __name__ == '__main__'", guarded=False)[-1]
    assert said.startswith("ClusterError: the local workers did not start")
    assert "if __name__" in said


@pytest.mark.long
def test_a_full_dev_shm_is_named_and_threads_do_without_it():
    unshare, _ = require("a /dev/shm of the test's own", "unshare", "mount", root=True)
    fill = 'mount -t tmpfs -o size=4k none /dev/shm && head -c 4096 /dev/zero > /dev/shm/full && exec "$@"'
    code = "print(energy('a', workers=1)); print(energy('b'))"
    with_workers, without = output_of(code, unshare, "--mount", "--propagation=private", "sh", "-c", fill, "sh")
    assert "/dev/shm, which is full" in with_workers
    assert float(without) == pytest.approx(3)
