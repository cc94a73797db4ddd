"""SLURM's reasons and refusals, from its source. Most need an accounting database, which the test site lacks."""

import os
from pathlib import Path

import pytest

from qdflow.base.errors import ClusterError
from qdflow.cluster.slurm.commands import OverLimitError, QueuedJob, TooManyJobsError, cluster_of, queued, submit

FOR_EVER = "QOSMinCpuNotSatisfied MaxMemPerLimit QOSNotAllowed AccountNotAllowed PartitionTimeLimit BadConstraints"
FOR_EVER += " QOSMaxWallDurationPerJobLimit AssocMaxCpuPerJobLimit QOSMaxMemoryPerNode DependencyNeverSatisfied"
FOR_NOW = "None Priority Resources Dependency PartitionDown PartitionNodeLimit ReqNodeNotAvail BeginTime JobHeldAdmin"
FOR_NOW += " QOSMaxCpuPerUserLimit QOSMaxJobsPerUserLimit AssocGrpCpuLimit AssocMaxJobsLimit QOSGrpNodeLimit"


@pytest.mark.parametrize("reason", [*FOR_EVER.split(), *FOR_NOW.split()])
def test_only_a_reason_that_lies_in_the_request_is_hopeless(reason):
    assert QueuedJob("1", "name", "PENDING", reason, 1, 0, 0, 60).hopeless == (reason in FOR_EVER.split())


@pytest.mark.parametrize(
    ("state", "reason", "is_replaced"),
    [
        ("PENDING", "launch failed requeued held", True),
        ("PENDING", "user env retrieval failed requeued held", True),
        ("REQUEUE_HOLD", "launch failure limit exceeded requeued held", True),
        ("REQUEUE_HOLD", "job requeued in held state", False),
        ("SPECIAL_EXIT", "job requeued in special exit state", False),
        ("RESV_DEL_HOLD", "Reservation course was deleted", False),
        ("PENDING", "uid 1000 not in group permitted to use this partition (long). groups allowed: staff", False),
    ],
)
def test_a_reason_in_words_can_be_hopeless_too(state, reason, is_replaced):
    job = QueuedJob("1", "name", state, reason, 1, 0, 0, 60)
    assert (job.waiting, job.hopeless, job.failed_to_launch) == (True, True, is_replaced)


@pytest.fixture
def stand_in(monkeypatch):
    def stand_in(program, code):
        Path(program).write_text(f"#!/bin/sh\n{code}\n")
        Path(program).chmod(0o755)

    monkeypatch.setenv("PATH", os.getcwd(), prepend=os.pathsep)
    return stand_in


NEVER_TAKEN = "QOSMaxCpuPerUserLimit QOSMaxMemoryPerUser MaxCpuPerAccount QOSGrpCpuLimit QOSMaxNodePerUserLimit"
NEVER_TAKEN += (
    " AssocGrpCPUMinutesLimit QOSGrpMemLimit MaxBillingRunMinsPerUser QOSMaxWallDurationPerJobLimit QOSMinGRES"
)
TAKEN_LATER = "QOSMaxSubmitJobPerUserLimit AssocMaxSubmitJobLimit QOSGrpSubmitJobsLimit MaxSubmitJobsPerAccount"


@pytest.mark.parametrize("limit", [*NEVER_TAKEN.split(), *TAKEN_LATER.split(), ""])
def test_only_a_limit_on_submissions_is_worth_another_try(stand_in, limit):
    policy = "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"
    stand_in(
        "sbatch", f'echo "sbatch: error: {limit}\nsbatch: error: Batch job submission failed: {policy}" >&2; exit 1'
    )
    with pytest.raises(OverLimitError if limit in NEVER_TAKEN.split() else TooManyJobsError):
        submit("#!/bin/sh\n")


def test_a_federated_job_is_listed_once_as_the_cluster_that_started_it_knows_it(stand_in):
    records = ["7|REVOKED", "7|RUNNING", "8|PENDING", "8|PENDING", "9|RUNNING", "9|PENDING", "10|REVOKED"]
    stand_in("squeue", "\n".join(f"echo '{each.replace('|', '|own|')}|1|0|0:00|1:00|None'" for each in records))
    listed = [f"{job.id}|{job.state}" for job in queued(["own"], None)]
    assert listed == ["7|RUNNING", "8|PENDING", "9|RUNNING", "10|REVOKED"]


@pytest.mark.parametrize("clusters", ["a,b", "all"])
def test_a_choice_of_clusters_is_refused(clusters):
    with pytest.raises(ClusterError, match="Name only one"):
        cluster_of(f"#!/bin/bash\n#SBATCH --clusters={clusters}\n")
