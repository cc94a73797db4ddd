"""The cache of compiled kernels, from processes of their own as on a cluster's nodes."""

import os
import resource
import subprocess
import sys

import pytest

from tests.damage import flip_a_bit

NODE = """
import socket, sys
socket.gethostname = lambda: sys.argv[1]
from qdflow.native.jit import kernel

@kernel
def halve(number):
    return number / 2

results = [halve(number) for number in map(eval, sys.argv[2:])]
print(sum(halve.stats.cache_misses.values()), *results)
"""


@pytest.fixture
def start(tmp_path):
    """A node that halves numbers. What it returns waits for the count of compilations, and the halves."""
    environment = {**os.environ, "XDG_CACHE_HOME": str(tmp_path / "home"), "NUMBA_CACHE_DIR": ""}

    def start(host, *numbers, variables=(), **options):
        (tmp_path / host).mkdir(exist_ok=True)
        own = {**environment, "TMPDIR": str(tmp_path / host), **dict(variables)}
        words = [sys.executable, "-c", NODE, host, *numbers]
        node = subprocess.Popen(words, env=own, stdout=subprocess.PIPE, text=True, **options)
        return lambda: node.communicate()[0].split()

    return start


def files_in(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


def test_nodes_that_race_leave_one_copy_which_the_next_loads(start, tmp_path):
    racing = [start("n1", "3", "3j"), start("n2", "3j", "3")]
    assert [sorted(wait()[1:]) for wait in racing] == [["1.5", "1.5j"]] * 2
    assert start("n3", "3", "3j")() == ["0", "1.5", "1.5j"]
    assert len(files_in(tmp_path)) == 2


def test_a_node_with_other_instructions_gets_code_of_its_own(start):
    assert start("n1", "3")() == ["1", "1.5"]
    assert start("n2", "3", variables={"NUMBA_CPU_NAME": "generic"})() == ["1", "1.5"]


def test_damaged_code_is_compiled_again(start, tmp_path):
    start("n1", "3")()
    flip_a_bit(*files_in(tmp_path))
    assert [start("n1", "3")() for _ in range(2)] == [["1", "1.5"], ["0", "1.5"]]


def test_a_full_quota_costs_only_the_compilation(start, tmp_path):
    def fill_quota():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))

    assert start("n1", "3", preexec_fn=fill_quota)() == ["1", "1.5"]
    assert files_in(tmp_path) == []


def test_without_a_home_the_nodes_own_disk_is_used(start, tmp_path):
    (tmp_path / "home").write_text("not a folder")
    assert [start("n1", "3")() for _ in range(2)] == [["1", "1.5"], ["0", "1.5"]]
