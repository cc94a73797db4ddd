"""Adding to a run, finding it, fetching it into a store of one's own, and installing qdflow."""

import json
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

import qdflow
from qdflow.remote.registry import link_to
from tests.processes import QDFLOW, checkpointed_iterations, wait_for
from tests.slurm.steps import SLOW, SLOW_ENERGY, TINY, TINY_ENERGY, energy_at_the_end, finish, succeed, waiting

pytestmark = pytest.mark.long


def test_a_larger_sweep_computes_only_what_is_missing_and_a_finished_run_queues_nothing(command, profile, site):
    halted = profile({"queue": "halted"}, driver={"queue": "debug"})
    succeed(command, f"submit {TINY} --name growing --cluster", halted)
    wait_for(lambda: waiting(site, "worker"), pause=0.2)
    assert "under way" in command(f"submit {TINY} --shells 4 --name growing --cluster", halted)[2]
    assert "Points: 2 pending" in succeed(command, "status growing")
    site.update("PartitionName=halted", "State=UP")
    before = finish(command, "growing")[0]
    assert [row["energy"] for row in before] == [TINY_ENERGY] * 2

    succeed(command, f"submit {TINY} --shells 4,5 --name growing --cluster", profile())
    after = finish(command, "growing")[0]
    assert (after[:2], after[2]["energy"]) == (before, TINY_ENERGY)
    assert "1 of 3 points to compute" in succeed(command, "logs growing")

    site.wait_until_gone()
    assert "nothing left to compute" in command("resume growing")[2]
    assert not site.jobs()
    assert command("status growing --watch")[0] == 0
    assert command(f"submit {TINY} --name growing --cluster", profile(folder="/elsewhere"))[0] == 2


def test_a_brief_point_that_is_added_goes_before_a_long_one_which_loses_nothing(command, profile, gate, tmp_path):
    """The only worker has one thread. Each checkpoint that the long point is let through is a chance to give way."""

    def statuses():
        return [row["status"] for row in json.loads(succeed(command, "status busy --json"))]

    single, log = profile(**{"max-jobs": 1}), lambda: succeed(command, "logs busy")
    gate.hold(after=2)
    succeed(command, f"submit {SLOW} --name busy --cluster", single)
    gate.wait()
    succeed(command, "submit --method hf --electrons 6 --shells 3 --name busy --cluster", single)
    assert statuses() == ["running", "pending"]
    wait_for(lambda: len(qdflow.open("runs/busy/store.zarr")) == 2, pause=0.5)
    gate.let_one_be_reported()
    wait_for(lambda: "pausing at its checkpoint" in log(), pause=0.5)
    gate.hold(after=6)
    wait_for(lambda: statuses() == ["running", "converged"], pause=0.5)
    gate.open()
    long, brief = finish(command, "busy")[0]
    assert (long["energy"], brief["energy"]) == (SLOW_ENERGY, pytest.approx(21.593198, abs=1e-6))
    assert "continuing from the checkpoint" in log()
    assert "warning" not in log()


def test_an_added_point_gets_a_worker_of_its_own_while_the_long_one_reaches_no_checkpoint(command, profile, gate):
    gate.hold(after=0)
    succeed(command, f"submit {SLOW} --name stuck --cluster", profile())
    gate.wait()
    succeed(command, "submit --electrons 2 --shells 3 --interaction effective-cut --name stuck --cluster", profile())
    wait_for(lambda: "1 converged" in succeed(command, "status stuck"), pause=0.5)
    gate.open()
    assert [row["energy"] for row in finish(command, "stuck")[0]] == [SLOW_ENERGY, TINY_ENERGY]


def test_points_that_no_driver_has_seen_are_listed_also_after_cancel(command, profile, tmp_path):
    halted = profile({"queue": "halted"})
    for shells in ("3", "3,4,5"):
        succeed(command, f"submit {TINY} --shells {shells} --name unseen --cluster", halted)
    succeed(command, "cancel unseen")
    assert re.search("cancelled.*Points: 3 pending", succeed(command, "status unseen"), re.S)
    assert not (tmp_path / "runs/unseen/store.zarr").exists()


def test_a_run_is_found_from_a_second_laptop_and_on_the_login_node(command, profile, site, tmp_path, monkeypatch):
    succeed(command, f"submit {TINY} --name shared --cluster", profile())
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "second laptop"))
    status, _, err = command("status shared")
    assert (status, "runs --cluster" in err) == (2, True)
    (listed,) = json.loads(succeed(command, "runs --json --cluster", profile()))
    assert (listed["name"], listed["host"], listed["points"]) == ("shared", "login", 1)
    assert energy_at_the_end(command, "shared") == TINY_ENERGY

    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "third laptop"))
    assert "1 converged" in succeed(command, "fetch shared --cluster", profile())

    login = {**site.environment, "HOME": str(site.folder / "home"), "XDG_STATE_HOME": ""}
    site.ssh_config.rename(tmp_path / "away")  # there, no ssh is needed
    try:
        for words, expected in (("runs", r"shared .* finished"), ("status shared", "Run shared: finished")):
            assert re.search(expected, subprocess.check_output([*QDFLOW, *words.split()], env=login, text=True))
    finally:
        (tmp_path / "away").rename(site.ssh_config)


def test_status_shows_the_time_left_the_core_hours_and_a_waiting_checkpoint(command, profile, site, gate, tmp_path):
    gate.hold(after=4)
    succeed(command, f"submit {SLOW} --shells 3 --chunks 2 --name seen --cluster", profile(**{"max-jobs": 1}))
    gate.wait()
    out = succeed(command, "status seen")
    assert re.match(r"Run seen: running, \d+% of the work done, about .* left\nPoints: ", out)

    succeed(command, "fetch seen")
    advice = succeed(command, "status seen.zarr")
    assert ("qdflow status seen" in advice, "resume" in advice) == (True, False)

    jobs = [job[0] for job in site.jobs()]
    succeed(command, "cancel seen")
    reached = checkpointed_iterations(tmp_path / "runs/seen/store.zarr")
    assert reached in [row.get("checkpoint") for row in finish(command, "seen")[0]]

    def core_seconds(job):
        shown = site.call("scontrol", "show", "job", job)
        minutes, seconds = re.search(r"RunTime=00:(\d+):(\d+)", shown).groups()
        return int(re.search(r"NumCPUs=(\d+)", shown)[1]) * (60 * int(minutes) + int(seconds))

    assert 3600 * link_to("seen").ask("status")["core_hours"] == pytest.approx(sum(map(core_seconds, jobs)), abs=6)


def test_fetching_into_a_store_of_ones_own_loses_neither_the_better_result_nor_a_vector(command, profile, run):
    point = {"electrons": 6, "shells": 6, "omega": 0.1, "interaction": "effective"}
    succeed(command, f"submit {SLOW} --tolerance 1e-10 --name tight --cluster", profile())
    run(electrons=2, shells="2..9", store="own.zarr")
    local = run(**point, tolerance=0.1, store="own.zarr").point().vector()
    assert energy_at_the_end(command, "tight") == SLOW_ENERGY

    succeed(command, "fetch tight --store own.zarr")
    run(electrons=2, shells=10, store="own.zarr")  # a run deletes the arrays that it finds no use for
    fetched = qdflow.open("own.zarr").point(**point)
    assert fetched.energy == SLOW_ENERGY
    with pytest.warns(qdflow.QdflowWarning, match=r"tolerance of 0\.1.*--vectors"):
        assert (fetched.vector() == local).all()

    succeed(command, "fetch tight --vectors --store own.zarr")
    assert abs(qdflow.open("own.zarr").point(**point).vector() @ local) < 0.9999
    assert len(list(Path("own.zarr").glob("arrays/*-*"))) == 1


def test_a_first_sweep_takes_install_submit_and_fetch(command, profile, tmp_path):
    """pip is kept off the network: it finds the libraries, and no qdflow, on the PYTHONPATH."""
    python = Path(sys.base_prefix, "bin/python3")
    libraries = tmp_path / "libraries"
    libraries.mkdir()
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if "qdflow" not in entry.name:
            (libraries / entry.name).symlink_to(entry)

    status, _, err = command("install", profile(setup=["export PIP_NO_INDEX=1 PIP_FIND_LINKS="], python=str(python)))
    assert (status, "No matching distribution" in err, "PIP_INDEX_URL" in err) == (1, True, True)
    fresh = profile(setup=[f"export PIP_NO_INDEX=1 PYTHONPATH={libraries}"], python=str(python))
    status, _, err = command(f"submit {TINY} --name first --cluster", fresh)
    assert (status, "qdflow install" in err) == (1, True)

    installed = succeed(command, "install", fresh)
    succeed(command, f"submit {TINY} --name first --cluster", fresh)
    assert energy_at_the_end(command, "first") == TINY_ENERGY
    assert "1 converged" in succeed(command, "fetch first")
    assert succeed(command, "install", fresh) == installed

    (package,) = tmp_path.glob("runs/.environment/lib/*/site-packages/qdflow")
    for name in ("fci/sigma/product.py", "report/derived/thesis.csv", "cli/example.toml", "cluster_configs/slurm.yaml"):
        assert (package / name).read_bytes() == (Path(qdflow.__file__).parent / name).read_bytes()
