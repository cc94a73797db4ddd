"""A laptop and a cluster are not upgraded at the same moment."""

import subprocess
from pathlib import Path

import pytest

from tests.slurm.steps import SLOW, SLOW_ENERGY, TINY, TINY_ENERGY, energy_at_the_end, finish, succeed

pytestmark = pytest.mark.long

RELEASE = "22f2457"


@pytest.fixture
def first_release(tmp_path):
    """The line of `setup` that makes it the cluster's qdflow."""
    words = ["git", "-C", Path(__file__).parent.parent.parent, "archive", RELEASE, "qdflow", "cluster_configs"]
    archive = subprocess.run(words, capture_output=True, check=False)
    if archive.returncode:
        pytest.skip(f"this checkout does not have the commit {RELEASE}")
    (tmp_path / "released").mkdir()
    subprocess.run(["tar", "-x", "-C", tmp_path / "released"], input=archive.stdout, check=True)
    return f"export PYTHONPATH={tmp_path}/released"


def test_a_run_of_the_first_release_is_followed_from_here_and_goes_on_after_an_upgrade(
    command, profile, first_release, gate
):
    old = profile(more_setup=[first_release], **{"max-jobs": 1})
    gate.hold(after=2)
    status, _, err = command(f"submit {SLOW} --chunks 2 --name old --cluster", old)
    assert (status, "the cluster has qdflow 0.1.0" in err) == (0, True), err
    gate.wait(seconds=200)  # it compiles its own kernels
    assert "Run old: running" in succeed(command, "status old")
    assert "Cancelled" in succeed(command, "cancel old")
    assert "1 pending" in succeed(command, "fetch old")

    gate.open()
    succeed(command, "resume old --chunks 1 --cluster", profile())
    assert energy_at_the_end(command, "old") == SLOW_ENERGY
    assert "continuing from the checkpoint" in succeed(command, "logs old")
    succeed(command, f"submit {TINY} --name old --cluster", profile())
    assert [row["energy"] for row in finish(command, "old")[0]] == [SLOW_ENERGY, TINY_ENERGY]
    assert "2 converged" in succeed(command, "fetch old")
