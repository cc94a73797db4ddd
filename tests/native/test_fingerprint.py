"""An edit recompiles the kernels that it touches, and no others."""

import importlib
import json
import os
import re
import subprocess
import sys
from collections import namedtuple
from pathlib import Path

import numba
import numpy as np
import pytest

import qdflow
from qdflow.native import lanes
from qdflow.native.fingerprint import UnknownValueError, fingerprint
from qdflow.native.jit import inlined, kernel, kernel_in_place, subroutine

SOURCES = {
    "sizes.py": "OFFSET = 10\nUNUSED = 0\n",
    "helpers.py": '''
from numba import types
from qdflow.native.jit import inlined
from qdflow.native.lanes import instruction

@inlined
def _inner(number):
    """Twice."""
    return 2 * number

@inlined
def outer(number):
    return _inner(number)

@instruction(lambda number: types.int64(types.int64))
def with_itself(builder, number):
    return builder.add(number, number)
''',
    "main.py": """
import json
from helpers import outer, with_itself
from qdflow.native.jit import kernel
from sizes import OFFSET

@kernel
def of_callee(number):
    return outer(number)

@kernel
def of_constant(number):
    return number + OFFSET

@kernel
def of_intrinsic(number):
    return with_itself(number)

kernels = (of_callee, of_constant, of_intrinsic)
print(json.dumps([[each(5) for each in kernels], [each.__name__ for each in kernels if each.stats.cache_misses]]))
""",
}


@pytest.mark.long
def test_each_edit_recompiles_just_the_kernels_that_hold_it(tmp_path):
    def run_after(*edits):
        for name, source in SOURCES.items():
            source = (tmp_path / name).read_text() if edits else source
            for old, new in edits:
                source = source.replace(old, new)
            (tmp_path / name).write_text(source)
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path), "TMPDIR": str(tmp_path)}
        return json.loads(subprocess.check_output([sys.executable, "-B", tmp_path / "main.py"], env=environment))

    assert run_after() == [[10, 15, 10], ["of_callee", "of_constant", "of_intrinsic"]]
    assert run_after(("2 * number", "3 * number")) == [[15, 15, 10], ["of_callee"]]
    assert run_after(("OFFSET = 10", "OFFSET = 20")) == [[15, 25, 10], ["of_constant"]]
    assert run_after(("builder.add", "builder.mul")) == [[15, 25, 25], ["of_intrinsic"]]
    unrelated = ("UNUSED = 0", "UNUSED = 1"), ("Twice.", "Thrice."), ("(number):", "(number: int):")
    assert run_after(*unrelated, ("from qdflow", "import math  # moves every line\nfrom qdflow")) == [[15, 25, 25], []]


def digest(body, make=kernel, **values):
    namespace = {"__name__": "example", **values}
    exec(f"def example(x):\n    {body}", namespace)
    return fingerprint(make(namespace["example"]), {})


def module_with(**values):
    module = type(sys)("settings")
    vars(module).update(values)
    return module


def adding(number):
    return inlined(lambda x: x + number)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (lambda: 1, lambda: 1.0),
        (lambda: 0.0, lambda: -0.0),
        (lambda: np.float32(1), lambda: np.float64(1)),
        (lambda: ((1, 2), 3), lambda: (1, (2, 3))),
        (lambda: np.eye(50), lambda: np.diag([1.0] * 25 + [2.0] * 1 + [1.0] * 24)),  # whose `repr` is the same
        (lambda: np.sin, lambda: np.cos),
        (lambda: namedtuple("Pair", "a b"), lambda: namedtuple("Pair", "b a")),
        (lambda: module_with(size=1), lambda: module_with(size=2)),
        (lambda: adding(1), lambda: adding(2)),
        (lambda: inlined(lambda x=1: x), lambda: inlined(lambda x=2: x)),
        (lambda: inlined(lambda x: x), lambda: subroutine(lambda x: x)),
    ],
)
def test_a_global_counts_by_its_value(one, other):
    first, again, second = (digest("return it, it.size", it=make()) for make in (one, one, other))
    assert first == again != second


def test_options_count_and_so_does_a_docstring_that_is_also_a_value():
    assert digest("return x") != digest("return x", kernel_in_place)
    assert digest('"a"; return "a"') != digest('"b"; return "b"')


def test_the_fields_of_an_argument_count():
    one, other = (numba.typeof(namedtuple("Pair", fields)(1, 2)) for fields in ("a b", "b a"))
    assert str(one) == str(other)
    assert fingerprint(one, {}) != fingerprint(other, {})


def test_the_overloads_of_lanes_count_though_no_kernel_names_them(monkeypatch):
    before = digest("return splat(x) * 2.0", splat=lanes.splat)
    monkeypatch.setattr(lanes, "like", inlined(lambda values, number: values))
    assert digest("return splat(x) * 2.0", splat=lanes.splat) != before


@pytest.mark.parametrize("body", ["return it", "import math"])
def test_what_cannot_be_followed_is_refused(body):
    with pytest.raises(UnknownValueError):
        digest(body, it=object())


def test_every_kernel_of_the_package_has_a_digest_of_its_own():
    root, kernels = Path(qdflow.__file__).parent, []
    for path in root.rglob("*.py"):
        for name in re.findall(r"^@kernel\w*\ndef (\w+)", path.read_text(), re.M):
            module = importlib.import_module(".".join(path.relative_to(root.parent).with_suffix("").parts))
            kernels.append(getattr(module, name))
    known = {}
    assert len({fingerprint(each, known) for each in kernels}) == len(kernels) > 20
