"""Jobs that SLURM itself holds, preempts or requeues."""

import re

import pytest

from tests.processes import wait_for
from tests.slurm.steps import (
    SLOW,
    SLOW_ENERGY,
    TINY,
    TINY_ENERGY,
    energy_at_the_end,
    finish,
    running,
    succeed,
    waiting,
)

pytestmark = pytest.mark.long


@pytest.fixture
def broken_prolog(site):
    """Makes the prolog fail for the jobs of a partition, as often as asked. Each failure drains a node."""

    def break_prolog(partition, once=False):
        first = f"&& /bin/mkdir {site.folder}/failed" if once else ""
        site.set_prolog(f'if [ "$SLURM_JOB_PARTITION" = {partition} ] {first}; then exit 1; fi')

    yield break_prolog
    site.set_prolog("true")
    resume_nodes(site)


def resume_nodes(site):
    for node in ("n1", "n2"):
        site.call("scontrol", "update", f"NodeName={node}", "State=RESUME")


def test_a_worker_that_is_held_after_a_failed_prolog_is_replaced(command, profile, site, broken_prolog):
    broken_prolog("second", once=True)
    succeed(command, f"submit {TINY} --name unlucky --cluster", profile({"queue": "second"}, driver={"queue": "debug"}))
    assert energy_at_the_end(command, "unlucky") == TINY_ENERGY
    assert "Prolog error" in site.call("sinfo", "-R")


def test_workers_whose_prolog_always_fails_end_the_run(command, profile, site, broken_prolog):
    broken_prolog("second")
    succeed(command, f"submit {TINY} --name doomed --cluster", profile({"queue": "second"}, driver={"queue": "debug"}))
    wait_for(lambda: resume_nodes(site) or not site.jobs(), pause=0.5)
    assert re.search("failed.*worker job .* is held.*launch failed requeued held", finish(command, "doomed")[1], re.S)
    assert site.call("squeue", "--states=all", "-o", "%j").count("qdflow-worker-doomed") == 3


def test_a_driver_that_is_held_after_a_failed_prolog_says_so_and_can_be_resumed(command, profile, broken_prolog):
    broken_prolog("narrow")
    succeed(command, f"submit {TINY} --name held --cluster", profile(driver={"queue": "narrow"}))
    status, out, _ = command("status held --watch")
    assert (status, "is held; SLURM's reason is launch failed requeued held" in out) == (1, True)
    succeed(command, "resume held --cluster", profile())
    assert energy_at_the_end(command, "held") == TINY_ENERGY


@pytest.mark.parametrize("way", ["scontrol requeue", "REQUEUE", "CANCEL"])
def test_a_run_outlives_a_driver_that_is_requeued_or_preempted(command, profile, site, gate, tmp_path, way):
    apart = {"max-jobs": 1, "poll": 2, "driver": {"queue": "narrow", "directives": []}}
    gate.hold(after=2)
    succeed(command, f"submit {SLOW} --name evicted --cluster", profile({"job-extra-directives": ["-x n2"]}, **apart))
    gate.wait()
    (driver,), workers = running(site, "driver"), running(site, "worker")
    if way == "scontrol requeue":
        site.call("scontrol", "requeue", driver)
    else:
        site.update("PartitionName=narrow", f"PreemptMode={way}")
        site.call("sbatch", "--partition=urgent", "--exclusive", "--output=/dev/null", "--wrap=true")
    log = tmp_path / f"runs/evicted/logs/driver-{driver}.log"
    wait_for(lambda: re.search(r"Run \w+", log.read_text()), pause=0.2)
    assert "Run handed over. SLURM ended the driver job" in log.read_text()
    gate.open()
    if way != "CANCEL":  # SLURM would let it wait for two minutes
        wait_for(lambda: driver in waiting(site, "driver"), pause=0.2)
        site.call("scontrol", "update", f"JobId={driver}", "StartTime=now")
    assert energy_at_the_end(command, "evicted") == SLOW_ENERGY
    assert "continuing from the checkpoint" in succeed(command, "logs evicted")
    assert [log.stem for log in tmp_path.glob("runs/evicted/logs/worker-*")] == [f"worker-{job}" for job in workers]
