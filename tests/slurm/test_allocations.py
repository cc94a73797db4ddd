"""No place in the queue is given up, and no allocation is held in vain."""

import os
import re
import signal

import psutil
import pytest

from qdflow.base.resources import IDLE_BYTES
from tests.processes import wait_for
from tests.slurm.steps import (
    QUICK_DRIVERS,
    SLOW,
    SLOW_ENERGY,
    TINY,
    TINY_ENERGY,
    energy_at_the_end,
    finish,
    heartbeat,
    running,
    succeed,
    waiting,
)

pytestmark = pytest.mark.long

LARGE = "--electrons 6 --shells 8 --interaction effective --omega 0.28"  # twelve vectors take 140 MB
LARGE_ENERGY = pytest.approx(7.599568675, abs=1e-8)  # the independent code of data/fci.csv


def logs_of(tmp_path, role):
    return sorted(tmp_path.glob(f"runs/*/logs/{role}-*"))


def test_a_waiting_worker_keeps_its_place_through_many_handovers(command, profile, site, tmp_path):
    succeed(command, f"submit {TINY} --name patient --cluster", profile({"queue": "halted"}, driver=QUICK_DRIVERS))
    (worker,) = wait_for(lambda: waiting(site, "worker"), pause=0.2)
    wait_for(lambda: len(logs_of(tmp_path, "driver")) >= 5, 200, pause=0.5)  # waiting is not a lack of progress
    assert waiting(site, "worker") == [worker]
    site.update("PartitionName=halted", "State=UP")
    assert energy_at_the_end(command, "patient") == TINY_ENERGY
    assert [log.name for log in logs_of(tmp_path, "worker")] == [f"worker-{worker}.log"]


def test_a_running_worker_goes_on_to_the_next_driver(command, profile, site, gate, tmp_path):
    brief = profile(**{"max-jobs": 1, "driver": QUICK_DRIVERS | {"handover": 90}, "poll": 2})
    gate.hold(after=1)
    succeed(command, f"submit {SLOW} --chunks 2 --name loyal --cluster", brief)
    gate.wait()
    wait_for(lambda: waiting(site, "driver"), pause=0.2)  # the successor, which is queued at the deadline
    gate.open()
    assert energy_at_the_end(command, "loyal") == SLOW_ENERGY
    (log,) = logs_of(tmp_path, "worker")
    assert len(set(re.findall(r"Registered to: +(\S+)", log.read_text()))) == len(logs_of(tmp_path, "driver")) > 1


def test_a_worker_that_starts_between_two_drivers_stands_in(command, profile, site, tmp_path):
    busy = profile({"queue": "halted"}, driver=QUICK_DRIVERS | {"queue": "second"})
    succeed(command, f"submit {SLOW} --name alone --cluster", busy)
    (worker,) = wait_for(lambda: waiting(site, "worker"), pause=0.2)
    site.update("PartitionName=second", "State=DOWN")
    wait_for(lambda: waiting(site, "driver") and not running(site, "driver"), pause=0.2)
    assert "queued" in succeed(command, "status alone")
    site.update("PartitionName=halted", "State=UP")
    assert energy_at_the_end(command, "alone") == SLOW_ENERGY
    site.wait_until_gone(worker)
    assert "Run finished" in (tmp_path / f"runs/alone/logs/driver-{worker}.log").read_text()


def test_the_queued_driver_takes_over_from_a_stand_in_that_is_lost(command, profile, site, gate):
    drivers = {"walltime": "00:02:00", "handover": 100, "queue": "second"}
    busy = profile({"queue": "halted"}, driver=drivers, **{"max-jobs": 1})
    gate.hold(after=1)
    succeed(command, f"submit {SLOW} --chunks 2 --name relay --cluster", busy)
    (worker,) = wait_for(lambda: waiting(site, "worker"), pause=0.2)
    site.update("PartitionName=second", "State=DOWN")
    (successor,) = wait_for(lambda: not running(site, "driver") and waiting(site, "driver"), pause=0.2)
    site.update("PartitionName=halted", "State=UP")
    gate.wait()
    site.update("PartitionName=second", "State=UP")
    wait_for(lambda: f"job {successor}: pending (Dependency)" in succeed(command, "status relay"), pause=0.5)
    assert "Run relay: running" in succeed(command, "status relay")
    site.call("scancel", worker)
    site.wait_until_gone(worker)
    gate.open()
    assert energy_at_the_end(command, "relay") == SLOW_ENERGY


def test_a_worker_whose_run_has_lost_its_driver_ends_at_once(command, profile, site, tmp_path):
    halted = profile({"queue": "halted"}, driver={"queue": "debug"})
    succeed(command, f"submit {TINY} --chunks 2 --name orphans --cluster", halted)
    wait_for(lambda: len(waiting(site, "worker")) == 2, pause=0.2)
    driver = psutil.Process(heartbeat(tmp_path / "runs/orphans")["pid"])
    script = driver.parent()
    script.suspend()  # as when its node dies, so that its trap does not run
    driver.kill()
    script.kill()
    wait_for(lambda: "Jobs are left" in succeed(command, "status orphans"), pause=0.5)
    assert len(waiting(site, "worker")) == 2
    site.update("PartitionName=halted", "State=UP")
    site.wait_until_gone()  # they would otherwise wait five minutes for a scheduler


def test_drivers_do_not_chain_for_ever_on_a_step_that_outlasts_them(command, profile, site, gate, tmp_path):
    """SLURM ends a job that is out of time with these two signals, but looks at limits only twice a minute."""
    brief = profile(**{"max-jobs": 1, "driver": QUICK_DRIVERS | {"handover": 95}, "poll": 2})
    gate.hold(after=0)
    succeed(command, f"submit {SLOW} --chunks 2 --name endless --cluster", brief)
    ended = []

    def past_its_deadline():
        """In this order, since a job that was seen waiting may itself be the one that runs a moment later."""
        drivers = set(running(site, "driver")) - set(ended)
        return drivers and waiting(site, "driver") and drivers

    for number in (signal.SIGTERM, signal.SIGKILL, signal.SIGTERM):
        (driver,) = wait_for(past_its_deadline, pause=0.2)
        progress = heartbeat(tmp_path / "runs/endless")
        assert progress["running"]
        os.kill(progress["pid"], number)
        ended.append(driver)
    assert re.search("failed.*3 driver jobs in a row.*walltime", finish(command, "endless")[1], re.S)


def test_a_point_that_needs_more_workers_than_run_at_once_says_so_and_fails_after_one_walltime(
    command, profile, tmp_path
):
    """Only one such job fits in the partition. The drivers change meanwhile, and must remember."""
    one_at_a_time = {"queue": "narrow", "job-cpu": 5, "memory": "550MB", "walltime": "00:01:00"}
    drivers = {"walltime": "00:02:00", "handover": 85, "queue": "debug"}
    narrow = profile(one_at_a_time, driver=drivers, **{"max-jobs": 4, "poll": 1})
    succeed(command, "submit --electrons 6 --shells 3,9 --name wide --cluster", narrow)
    out = wait_for(lambda: "at once" in (out := succeed(command, "status wide")) and out, pause=0.5)
    assert re.search(r"1 converged.*Waiting: fci N=6 shells=9 \S+ needs \d workers at once, and has 1", out, re.S)
    assert command("status wide --watch")[0] == 1
    small, large = finish(command, "wide")[0]
    assert (small["status"], large["status"]) == ("converged", "failed")
    assert re.search(r"needs \d workers at once, and 1 waited .*SLURM's reason is", large["message"])
    assert len(logs_of(tmp_path, "worker")) <= 2


def test_a_worker_that_slurm_grants_less_memory_than_the_profile_says_is_planned_for(command, profile, wrap):
    wrap("sbatch", 'if [[ "$*" == *qdflow-worker* ]]; then real "$@" --mem=415M; else real "$@"; fi')
    succeed(command, f"submit {LARGE} --name less --cluster", profile(**{"max-jobs": 1}))
    assert energy_at_the_end(command, "less") == LARGE_ENERGY
    assert re.search(r"can use only 392 MB.*slowed by lack of memory", succeed(command, "logs less"), re.S)


HOG = """
import glob, os, sys, time
os.mkdir(sys.argv[1] + "/hog")  # only the first job has one
while not glob.glob(sys.argv[1] + "/runs/*/store.zarr/checkpoints/*-*/zarr.json"):
    time.sleep(0.1)
ballast = b"x" * 2**30
time.sleep(600)
"""


def test_a_point_whose_worker_is_killed_for_memory_is_planned_smaller(command, profile, gate, tmp_path):
    (tmp_path / "hog.py").write_text(HOG)
    prologue = f"[[ $SLURM_JOB_NAME == *worker* ]] && python {tmp_path}/hog.py {tmp_path} 2> /dev/null &"
    watched = {"memory": "1GiB", "job-script-prologue": [prologue], "job-extra-directives": ["--acctg-freq=task=1"]}
    gate.hold(after=3)
    succeed(
        command, f"submit {LARGE} --checkpoint-every 0 --name hungry --cluster", profile(watched, **{"max-jobs": 1})
    )
    wait_for(lambda: any("killed for lack" in log.read_text() for log in logs_of(tmp_path, "driver")), pause=0.2)
    gate.open()
    assert energy_at_the_end(command, "hungry") == LARGE_ENERGY
    log = succeed(command, "logs hungry")
    planned, again = re.search(r"lack of memory, where (\d+) MB.*within (\d+) MB.*says: .*memory limit", log).groups()
    idle = IDLE_BYTES / 1e6
    assert int(again) - idle < 0.6 * (int(planned) - idle)
    assert "continuing from the checkpoint" in log
