"""What a run makes of lost workers and of too little memory, and what it tells a caller in Python."""

import os
import threading

import psutil
import pytest

import qdflow
from qdflow.base.resources import Resources
from qdflow.cluster.local import LocalSite
from qdflow.cluster.slurm.logs import watch_logs
from qdflow.model.point import Point
from qdflow.sweep.planning.plan import plan
from qdflow.sweep.running.retries import Retries
from tests.processes import wait_until_ended

WORKERS = Resources(workers=1, threads=1, memory=10**9)
# As slurmstepd writes them, with its own accounting and with cgroups.
KILLS = [
    "slurmstepd: error: StepId=7.batch exceeded memory limit (1159168000 > 1073741824), being killed",
    "slurmstepd: error: Detected 1 oom-kill event(s) in StepId=7.batch.",
    "slurmstepd: error: Detected 1 oom_kill event in StepId=7.batch. Some of the step tasks have been OOM Killed.",
]


def loss_after(line, log):
    log.write_text(f"{KILLS[0]}\n")  # of an earlier point
    explain = watch_logs([log])
    log.write_text(f"{KILLS[0]}\nRegistered to a scheduler\n{line}\n")
    return explain()


@pytest.mark.parametrize("line", KILLS)
def test_a_point_is_shrunk_while_that_helps_and_then_fails_with_the_log(tmp_path, line):
    loss, retries = loss_after(line, tmp_path / "worker.log"), Retries(WORKERS, None, {})
    tries = plan([Point.of("fci", 6, 8)], WORKERS)
    while tries[-1].status == "pending":
        tries.append(retries.after(tries[-1], loss)[0])
        assert len(tries) <= 5
    assert tries[0].cost.slots > tries[1].cost.slots >= tries[-1].cost.slots == 3
    assert "killed for lack of memory" in tries[-1].message
    assert line in tries[-1].message


def test_the_end_of_a_walltime_is_not_taken_for_a_lack_of_memory(tmp_path):
    lines = "*** JOB 7 ON n1 CANCELLED AT 2026-01-05T10:00:00 DUE TO TIME LIMIT ***\nWorker was killed by signal 9"
    (entry,) = plan([Point.of("fci", 6, 8)], WORKERS)
    assert Retries(WORKERS, None, {}).after(entry, loss_after(lines, tmp_path / "worker.log"))[0] == entry


@pytest.mark.long
def test_a_caller_hears_of_a_lost_worker(tmp_path, gate):
    gate.hold(after=3)
    with LocalSite(workers=1).start() as cluster:
        (worker,) = map(psutil.Process, cluster.client.run(os.getpid).values())
        assert worker.pid != os.getpid()

        def kill_after_a_checkpoint():
            gate.wait()
            worker.kill()
            wait_until_ended([worker])
            gate.open()

        threading.Thread(target=kill_after_a_checkpoint, daemon=True).start()
        point = {"electrons": 6, "shells": 6, "omega": 0.1, "interaction": "effective"}
        with pytest.warns(qdflow.QdflowWarning, match="shells=6.*a worker was lost"):
            (row,) = qdflow.run(**point, checkpoint_every=0, client=cluster.client, store=tmp_path / "s")
    assert row["energy"] == pytest.approx(3.560676076, abs=1e-8)  # fci.csv


def test_a_caller_and_the_plan_tell_of_a_solver_that_lacks_memory(command):
    assert "slowed by lack of memory" in command("plan --electrons 6 --shells 8 --memory 390MB")[1]
    assert "slowed" not in command("plan --electrons 6 --shells 8 --memory 1GB")[1]
    with pytest.warns(qdflow.QdflowWarning, match=r"slowed by lack of memory.*faster with \d+ MB"):
        qdflow.run(electrons=6, shells=8, max_iterations=1, memory="390MB")
