"""What a program written against a release relies on is still there."""

import inspect
import json

import click
import pytest
import yaml

import qdflow
from qdflow.cli.main import qdflow as commands
from qdflow.model.orbitals.well_basis import WellBasis
from qdflow.report.point.result import PointResult
from tests.reference import DATA

RELEASES = [json.loads((DATA / f"{each}-release-surface.json").read_text()) for each in ("first", "second")]
KINDS = {"results": qdflow.Results, "point": PointResult, "basis": WellBasis}


def assert_takes(function, released):
    """The released arguments keep their order, and any new one is optional."""
    arguments = {name: each for name, each in inspect.signature(function).parameters.items() if name != "self"}
    assert [name for name in arguments if name in released] == released
    added = [each for name, each in arguments.items() if name not in released]
    assert all(each.default is not each.empty or each.kind is each.VAR_KEYWORD for each in added)


@pytest.mark.parametrize("release", RELEASES)
def test_functions_and_classes(release):
    assert set(release["names"]) <= set(qdflow.__all__)
    for name, arguments in release["functions"].items():
        assert_takes(getattr(qdflow, name), arguments)
    for key, kind in KINDS.items():
        for name, arguments in release.get(key, {}).items():
            assert hasattr(kind, name)
            if arguments is not None:
                assert_takes(getattr(kind, name), arguments)


@pytest.mark.parametrize("release", RELEASES)
def test_flags(release):
    for name, flags in release["flags"].items():
        _, command, _ = commands.resolve_command(click.Context(commands), [name])
        assert set(flags) <= {flag for each in command.params for flag in each.opts}


def test_a_name_becomes_public_only_on_purpose():
    """Once released, it can never go."""
    added = {"Hamiltonian", "solve", "plan", "submit", "status", "fetch", "merge"}
    assert set(qdflow.__all__) == added.union(*(release["names"] for release in RELEASES))


def test_rows_are_written_as_yaml(run):
    rows = run(electrons=2, shells=2).rows
    assert yaml.safe_load(yaml.safe_dump(rows)) == yaml.safe_load(yaml.dump(rows)) == rows


def test_json_fields(run, command):
    methods = ["hf", "ccsd(t)", "fci"]
    run(method=methods, electrons=[1, 2, 3], shells=[2, 3, 4, 5], material="GaAs", confinement_mev=3, store="s")
    for view, fields in (each for release in RELEASES for each in release["fields"].items()):
        assert set(fields) <= {name for row in json.loads(command(f"results s --json {view}")[1]) for name in row}
