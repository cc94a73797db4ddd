"""Every public name has a docstring with its arguments, what it returns, and an example that runs."""

import doctest
import inspect
import re
from functools import cached_property

import pytest

import qdflow
from qdflow.model.orbitals.well_basis import WellBasis

BASIS = type(qdflow.basis(shells=1))
HEADINGS = ("Args", "Other Parameters")


def _public():
    found = {name: getattr(qdflow, name) for name in qdflow.__all__ if name != "__version__"}
    found |= {kind.__name__: kind for kind in (BASIS, WellBasis)}
    for kind in (qdflow.Results, qdflow.PointResult, BASIS, WellBasis):
        for name, member in inspect.getmembers(kind):
            function = member.func if isinstance(member, cached_property) else getattr(member, "fget", member)
            if inspect.isroutine(function) and name[0] != "_" and "Not public" not in (function.__doc__ or ""):
                found[f"{kind.__name__}.{name}"] = function
    return found


PUBLIC = _public()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Empty at first. The examples share it, so a point that several of them use is computed once."""
    return tmp_path_factory.mktemp("examples")


def section(docstring, heading):
    """The indented text under a heading, which is empty if there is no such heading."""
    match = re.search(rf"^{heading}:\n((?:    .*\n|\n)*)", docstring + "\n", re.M)
    return match[1].rstrip() if match else ""


def test_methods_and_both_kinds_of_property_are_found():
    assert {"Results.select", "Results.rows", "PointResult.energy", "SingleParticleBasis.states"} <= PUBLIC.keys()


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_is_complete_and_its_example_runs(name, folder, monkeypatch):
    # A class must not pass with the docstring that it inherits.
    docstring = inspect.cleandoc(PUBLIC[name].__doc__ or "")
    if not inspect.isclass(PUBLIC[name]):  # users get instances from qdflow, and never call a class
        arguments = [each for each in inspect.signature(PUBLIC[name]).parameters if each != "self"]
        own, declared = (re.findall(r"^    \**(\w+):", section(docstring, part), re.M) for part in HEADINGS)
        assert [*own[:-1], *declared, *own[-1:]] == arguments  # the last of its own is then **parameters
        assert section(docstring, "Returns")
    assert ">>>" in section(docstring, "Example")

    monkeypatch.chdir(folder)
    example, report = doctest.DocTestParser().get_doctest(docstring, {}, name, None, 0), []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(example, out=report.append).failed, "".join(report)
