"""`plan`, `status`, `merge` and `submit` from Python give what their commands give."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import qdflow
from qdflow.api.request import sweep_of
from qdflow.base.version import VERSION
from qdflow.cluster.profile import load_profile
from qdflow.remote import client, control
from qdflow.remote.run_folder import RunFolder
from qdflow.sweep.options import Options


def test_a_plan(command):
    line = "plan --electrons 2,30 --shells 2,3 --memory 4GB --workers 2"
    plan = qdflow.plan(electrons=[2, 30], shells=[2, 3], memory="4GB", workers=2)
    assert json.loads(json.dumps(plan)) == json.loads(command(line + " --json")[1])
    assert f"{plan}\n" == command(line)[1]
    assert plan.seconds > max(row["seconds"] or 0 for row in plan)
    assert not list(Path().iterdir())


def test_a_merged_store_and_its_status(command, run):
    run(electrons=2, shells=2, strength=0, store="a")
    run(electrons=6, shells=4, method="hf", max_iterations=1, store="b")
    assert sorted(row["status"] for row in qdflow.merge(["a", Path("b")], "c")) == ["converged", "unconverged"]
    assert [row["energy"] for row in qdflow.merge("a", "d")] == [2]
    now = qdflow.status("c", wait=True)
    assert (now.state, now) == ("finished", json.loads(command("status c --json")[1]))
    assert repr(now).split() == command("status c")[1].split()
    with pytest.raises(qdflow.InputError, match="no store or submitted run"):
        qdflow.status("missing")


def test_the_cluster_finds_the_very_points_that_python_gave(command, tmp_path):
    run = RunFolder.of(str(tmp_path / "runs"), "far")
    run.create()

    def ask(operation, **arguments):
        if operation != "hello":
            sent = json.loads(json.dumps(arguments))
            earlier = run.requests() if run.read("request") else []
            control._add_request(run, earlier, sent["files"], sent["request"])
        return {"version": VERSION}

    command("integrals --shells 2 --format fcidump --output FCIDUMP")
    command("integrals --shells 2 --output coulomb.dat")
    listed = [
        {"well": lambda x, y: x**2 + y**4, "basis_size": np.int64(3), "tags": {"kind": "function"}},
        {"well": "c * x^2 + y^2", "constants": {"c": np.array([1.5, 2])}, "basis_size": 3, "tags": {"kind": "old"}},
        {"integrals": Path("FCIDUMP")},
        {"integrals": "coulomb.dat", "shells": 2, "tolerance": 1e-6},
        {"material": "GaAs", "confinement_mev": 3, "field_tesla": 1, "shells": range(2, 4), "method": "hf"},
    ]
    first = sweep_of(None, {"electrons": 2}, listed)
    second = sweep_of(None, {"electrons": 2}, [listed[1] | {"tags": {"kind": "new"}}])
    link = SimpleNamespace(profile=load_profile(str(Path(__file__).parents[2] / "cluster_configs/slurm.yaml")), ask=ask)
    for sweep in (first, second):
        client.submit(link, sweep, None, Options())
    Path("FCIDUMP").unlink()
    Path("coulomb.dat").unlink()
    there = run.sweep(run.requests())
    assert there.points == first.points
    assert (there.tables.keys(), len(there.integrals.hamiltonians), len(there.integrals.elements)) == (
        first.tables.keys(),
        1,
        1,
    )
    kinds = [entry.tags.get("kind") for entry in run.entries([point.key for point in there.points])]
    assert kinds == ["function", None, None, None, None, "new", "new"]
