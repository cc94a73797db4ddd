"""Runs that are killed, interrupted or out of disk, as real processes."""

import itertools
import os
import random
import re
import resource
import signal
import subprocess
import time

import pytest

import qdflow
from tests.processes import Command, checkpointed_iterations, wait_for, wait_until_ended
from tests.reference import read_table

DOT = ["--electrons", 6, "--shells", 6, "--interaction", "effective", "--store", "s", "--json"]
POINT = [*DOT, "--omega", 0.01]  # takes over seventy iterations
ENERGIES = {
    row["omega"]: row["energy"] for row in read_table("fci.csv") if (row["table"], row["shells"]) == ("8.11", 6)
}
ENERGY = ENERGIES[0.01]


@pytest.mark.long
@pytest.mark.parametrize("placement", [["--workers", 1], ["--workers", 2, "--chunks", 4]], ids=["whole", "chunked"])
def test_a_killed_worker_costs_only_the_work_since_the_checkpoint(tmp_path, gate, placement):
    gate.hold(after=10)
    with Command(tmp_path, "run", *DOT, *placement, "--checkpoint-every", 0) as run:
        reached = wait_for(lambda: (count := checkpointed_iterations(tmp_path / "s")) > 3 and count)
        run.kill_a_worker()
        gate.open()
        (row,) = run.finish().rows()
    assert row["energy"] == pytest.approx(ENERGIES[1], abs=1e-8)
    assert int(re.search(r"checkpoint at iteration (\d+)", run.err.read_text())[1]) >= reached


@pytest.mark.long
@pytest.mark.parametrize(
    ("placement", "kills"), [([], 9), (["--workers", 2, "--chunks", 3], 3)], ids=["whole", "chunked"]
)
def test_a_run_killed_again_and_again_resumes_to_the_same_energy(tmp_path, run, gate, placement, kills):
    """Every other kill comes at any moment, and the rest in the middle of a checkpoint."""
    straight = run(electrons=6, shells=6, omega=0.01, interaction="effective")[0]
    moments, store, half_written = random.Random(kills), tmp_path / "s", 0
    words = ["run", *POINT, *placement, "--checkpoint-every", 0]
    unwritten_files = itertools.cycle(["vectors/c.1.0", "zarr.json", "vectors/zarr.json"])

    def uncommitted():
        return [folder for folder in store.glob("checkpoints/*-*") if not (folder / "zarr.json").exists()]

    for kill in range(kills):
        before = checkpointed_iterations(store)
        gate.hold(after=4 * (kill + 1), file=next(unwritten_files) if kill % 2 else "zarr.json")
        with Command(tmp_path, *words) as victim:
            wait_for(lambda before=before: checkpointed_iterations(store) > before)
            if before:
                assert wait_for(lambda: re.search(r"at iteration (\d+)\n", victim.err.read_text()))[1] == str(before)
            if kill % 2:
                gate.wait()
            else:
                time.sleep(moments.uniform(0, 0.2))
        half_written += bool(uncommitted())
        assert qdflow.open(store)[0]["status"] == "pending"
        assert qdflow.open(store)[0]["iterations"] in (None, *range(checkpointed_iterations(store) + 2))
        words = ["resume", "s", "--json"]
    gate.open()
    with Command(tmp_path, *words, "--checkpoint-every", 60, "--cluster", "local") as last:
        (row,) = last.finish().rows()
    assert half_written >= kills // 2
    assert row["energy"] == pytest.approx(ENERGY, abs=1e-8)
    assert abs(row["iterations"] - straight["iterations"]) <= 1
    assert not list(store.glob("checkpoints/*-*"))


@pytest.mark.long
@pytest.mark.parametrize("placement", [[], ["--workers", 2]], ids=["threads", "processes"])
def test_ctrl_c_exits_says_how_to_resume_and_leaves_nothing_running(tmp_path, placement):
    with Command(tmp_path, "run", "--electrons", 6, "--shells", "3,10", "--store", "my store", *placement) as run:
        wait_for(lambda: (tmp_path / "my store/progress").exists())
        wait_for(lambda: [row["status"] for row in qdflow.open(tmp_path / "my store")] == ["converged", "running"])
        wait_for(lambda: qdflow.open(tmp_path / "my store")[1]["iterations"], pause=0.2)
        children = run.children()
        run.signal(signal.SIGINT)  # a terminal sends it to the whole group
        run.finish(status=130, seconds=30)
        wait_until_ended(children, seconds=30)
    assert "qdflow resume 'my store'" in run.err.read_text()
    assert [row["status"] for row in qdflow.open(tmp_path / "my store")] == ["converged", "pending"]
    assert qdflow.open(tmp_path / "my store")[1]["last_energy"] > 20


@pytest.fixture(params=["file size limit", "small file system"])
def cramped(request, tmp_path):
    """Options for a command that cannot write the vectors of POINT to `s`, and a function that makes room."""
    if request.param == "file size limit":
        yield {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000))}, lambda: None
        return
    disk = tmp_path / "disk"
    disk.mkdir()
    if os.geteuid() or subprocess.run(["mount", "-t", "tmpfs", "-o", "size=4400k", "tmpfs", disk]).returncode:
        pytest.skip("mounting a small file system needs root")
    (disk / "s").mkdir()
    (tmp_path / "s").symlink_to(disk / "s")
    yield {}, lambda: subprocess.run(["mount", "-o", "remount,size=100m", disk], check=True)
    subprocess.run(["umount", disk], check=True)


@pytest.mark.long
def test_a_full_disk_keeps_the_last_checkpoint_and_the_finished_results(tmp_path, run, cramped):
    (options, make_room), store = cramped, tmp_path / "s"
    finished = run(electrons=2, shells=3, store=store).rows
    run(electrons=6, shells=6, omega=0.01, interaction="effective", max_iterations=4, store=store)
    with Command(tmp_path, "run", *POINT, "--checkpoint-every", 0, **options) as full:
        (row,) = full.finish(status=1).rows()
    assert (row["status"], "energy" in row) == ("failed", False)
    assert "Free some disk space" in row["message"]
    assert "the last one is kept" in full.err.read_text()
    assert checkpointed_iterations(store) == 4
    make_room()
    with Command(tmp_path, "resume", "s", "--checkpoint-every", 60, "--json") as again:
        rows = again.finish().rows()
    assert rows[:1] == finished
    assert rows[1]["energy"] == pytest.approx(ENERGY, abs=1e-8)
