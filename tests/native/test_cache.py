"""The cache of compiled kernels, from processes of their own as on a cluster's nodes."""

import os
import resource
import subprocess
import sys

import numpy as np
import pytest

from qdflow import QdflowWarning
from qdflow.native import cache, compiling, numba_internals
from qdflow.native.jit import inlined, kernel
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


@pytest.mark.long
def test_nodes_that_race_leave_one_copy_which_the_next_loads(start, tmp_path):
    racing = [start("n1", "3", "3j"), start("n2", "3j", "3")]
    assert [sorted(wait()[1:]) for wait in racing] == [["1.5", "1.5j"]] * 2
    assert start("n3", "3", "3j")() == ["0", "1.5", "1.5j"]
    assert len(files_in(tmp_path)) == 2


@pytest.mark.long
def test_a_node_with_other_instructions_gets_code_of_its_own(start):
    assert start("n1", "3")() == ["1", "1.5"]
    assert start("n2", "3", variables={"NUMBA_CPU_NAME": "generic"})() == ["1", "1.5"]


def test_a_full_quota_costs_only_the_compilation_and_is_told_once(start, tmp_path):
    def fill_quota():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))

    said = " ".join(start("n1", "3", "3j", preexec_fn=fill_quota, stderr=subprocess.STDOUT)())
    assert said.count("QdflowWarning: Compiled kernels cannot be saved in") == 1
    assert "(File too large), so they are compiled in every run. Set NUMBA_CACHE_DIR" in said
    assert said.endswith("2 1.5 1.5j")
    assert files_in(tmp_path) == []


def halve(number):
    return number / 2


@pytest.fixture
def is_compiled(tmp_path, monkeypatch):
    """Whether a new dispatcher has to compile, in a process that has said nothing yet and has no cache."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "home"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr(compiling, "_WARNED_OF", set())
    monkeypatch.setattr(compiling, "WARNING_LISTENERS", [])
    monkeypatch.setattr(cache.KernelCache, "_have_constants_changed", False)

    def is_compiled(number=3, function=halve):
        dispatcher = kernel(function)
        assert dispatcher(number) == number / 2
        return bool(dispatcher.stats.cache_misses)

    return is_compiled


@pytest.mark.long
def test_damaged_code_is_compiled_again(is_compiled, tmp_path):
    is_compiled()
    flip_a_bit(*files_in(tmp_path))
    with pytest.warns(QdflowWarning, match="is damaged, so it is compiled again. If this happens again, set NUMBA"):
        assert [is_compiled(), is_compiled()] == [True, False]


def test_without_a_home_the_nodes_own_disk_is_used_and_a_listener_hears_of_it(is_compiled, tmp_path):
    (tmp_path / "home").write_text("not a folder")
    compiling.WARNING_LISTENERS.append((heard := []).append)
    assert [is_compiled(), is_compiled(), is_compiled(3j)] == [True, False, True]
    (text,) = heard
    assert (
        f"cannot be saved in {tmp_path}/home/qdflow (Not a directory), so they are kept in {tmp_path}/qdflow-" in text
    )


@pytest.mark.parametrize("name", ["from_bytes", "to_bytes", "replace_cache"])
def test_a_numba_that_has_changed_costs_only_the_compilation_and_is_told_once(is_compiled, monkeypatch, name):
    def moved(*_):
        raise AttributeError("it has moved")

    monkeypatch.setattr(numba_internals, name, moved)
    with pytest.warns(QdflowWarning, match=r"does not work with numba .*it has moved.*Reinstall") as caught:
        assert is_compiled() and is_compiled()
    assert len(caught) == 1


def test_a_kernel_that_holds_an_address_is_not_saved(is_compiled, tmp_path):
    halves = np.arange(200_000) / 2
    with pytest.warns(QdflowWarning, match="holds the address of a global"):
        is_compiled(function=lambda number: halves[number])
    assert files_in(tmp_path) == []


def test_nothing_is_saved_once_a_helper_may_hold_an_old_constant(is_compiled, tmp_path):
    divisor = 2
    helper = inlined(lambda number: number / divisor)
    is_compiled(function=lambda number: helper(number))
    divisor = 4
    with pytest.warns(QdflowWarning, match="has changed a constant"):
        is_compiled(function=lambda other: helper(other))
    assert len(files_in(tmp_path)) == 1


def test_a_full_folder_loses_what_was_used_longest_ago(is_compiled, tmp_path, monkeypatch):
    is_compiled(3)
    (used,) = files_in(tmp_path)
    (unused := used.with_name("unused")).write_bytes(bytes(10**6))
    os.utime(used, (1, 1))
    os.utime(unused, (2, 2))
    monkeypatch.setattr(cache, "MOST_BYTES", 10**6 + used.stat().st_size)
    assert [is_compiled(3), is_compiled(3j)] == [False, True]
    assert used.exists() and not unused.exists()
