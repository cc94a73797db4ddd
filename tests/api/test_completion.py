"""Editors and IPython complete the parameters' names."""

import inspect
from pathlib import Path

import jedi
import pytest

import qdflow
from qdflow.api.stub import STUB, stub_text

ROOT = Path(qdflow.__file__).parents[1]


def test_the_stub_is_up_to_date():
    assert STUB.read_text() == stub_text(), "run `python -m qdflow.api.stub`"


@pytest.mark.parametrize("name", ["run", "solve", "plan", "submit", "basis"])
def test_names_are_completed(name, monkeypatch, tmp_path):
    monkeypatch.setattr(jedi.settings, "cache_directory", str(tmp_path))
    project = jedi.Project(tmp_path, sys_path=[str(ROOT)])
    code = f"import qdflow\nqdflow.{name}(confinement_m"
    script = jedi.Script(code, project=project, environment=jedi.InterpreterEnvironment())
    assert [each.name for each in script.complete()] == ["confinement_mev="]
    assert "Example:" in script.get_signatures()[0].docstring()
    assert inspect.signature(getattr(qdflow, name)).parameters["confinement_mev"].default is None
