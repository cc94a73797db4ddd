"""A controller that does not answer, limits and banners, and settings that would hide a run's jobs."""

import re
import signal

import pytest

from tests.processes import wait_for
from tests.slurm.steps import (
    QUICK_DRIVERS,
    SMALL,
    SMALL_ENERGY,
    TINY,
    TINY_ENERGY,
    energy_at_the_end,
    finish,
    running,
    succeed,
    waiting,
)

pytestmark = pytest.mark.long

TESTS_PASS = '[[ "$*" == *--test-only* ]] && { real "$@"; exit; }'
TIMED_OUT = "echo 'error: Socket timed out on send/recv operation' >&2; exit 1"
BY_POLICY = (
    "sbatch: error: Batch job submission failed: Job violates accounting/QOS policy (job submit limit, user's size "
    "and/or time limits)"
)
AT_MOST_TWO_JOBS = f"""
{TESTS_PASS}
if [ "$(squeue -h | wc -l)" -ge 2 ]; then
    echo >> refusals
    echo 'sbatch: error: QOSMaxSubmitJobPerUserLimit' >&2
    echo "{BY_POLICY}" >&2
    exit 1
fi
real "$@"
"""


def test_lost_answers_neither_end_a_run_nor_submit_a_job_twice(command, profile, wrap, tmp_path):
    """In turn, sbatch loses the request, loses the answer, and works; and every third squeue fails."""
    wrap("squeue", f'echo >> looks; (( $(wc -l < looks) % 3 )) || {{ {TIMED_OUT}; }}; real "$@"')
    wrap(
        "sbatch",
        f"""{TESTS_PASS}
        echo >> calls
        case $(wc -l < calls) in
            1|3) {TIMED_OUT};;
            2|4) real "$@" >> submitted; {TIMED_OUT};;
            *) real "$@" | tee -a submitted;;
        esac""",
    )
    succeed(command, f"submit {SMALL} --chunks 2 --name flaky --cluster", profile())
    assert energy_at_the_end(command, "flaky") == SMALL_ENERGY
    assert len((tmp_path / "wrappers/submitted").read_text().split()) == 3  # the driver and two workers


@pytest.mark.parametrize(
    "answer",
    [
        'echo "You have 8000 core hours left"; real "$@"; echo "| Maintenance | 2027 | 01 | 15 | a | b | c |"',
        'echo 2026; echo "Your job $(real "$@") of project 42 is queued"',
    ],
    ids=["banners", "garbled"],
)
def test_a_wrappers_words_are_not_taken_for_job_ids(command, profile, wrap, tmp_path, answer):
    wrap("sbatch", answer)
    wrap("squeue", 'echo "1|2|3|4|5|6|7|8"; real "$@"')
    _, _, err = command(f"submit {TINY} --name noisy --cluster", profile())
    assert energy_at_the_end(command, "noisy") == TINY_ENERGY
    (log,) = tmp_path.glob("runs/noisy/logs/driver-*")  # which SLURM names
    assert f"as job {log.stem.removeprefix('driver-')}," in err
    assert len(list(tmp_path.glob("runs/noisy/logs/worker-*"))) == 1


def test_a_run_carries_on_with_the_jobs_that_a_limit_grants(command, profile, wrap, tmp_path):
    wrap("sbatch", AT_MOST_TWO_JOBS)
    succeed(command, f"submit {SMALL} --chunks 2 --name limited --cluster", profile())
    assert energy_at_the_end(command, "limited") == SMALL_ENERGY
    assert len(list(tmp_path.glob("runs/limited/logs/worker-*"))) == 1
    assert 2 <= len((tmp_path / "wrappers/refusals").read_text()) <= 12  # in a minute of polls every half second


def test_under_a_limit_a_worker_gives_way_to_the_next_driver(command, profile, wrap, site):
    wrap("sbatch", AT_MOST_TWO_JOBS)
    succeed(command, f"submit {TINY} --name full --cluster", profile({"queue": "halted"}, driver=QUICK_DRIVERS))
    first = wait_for(lambda: running(site, "driver"), pause=0.2)
    wait_for(lambda: running(site, "driver") not in (first, []), pause=0.2)
    site.update("PartitionName=halted", "State=UP")
    assert energy_at_the_end(command, "full") == TINY_ENERGY


def test_a_job_that_is_alone_over_a_limit_is_refused_at_once(command, profile, wrap, tmp_path):
    wrap("sbatch", f"""echo 'sbatch: error: QOSMaxCpuPerUserLimit' >&2; echo "{BY_POLICY}" >&2; exit 1""")
    status, _, err = command(f"submit {TINY} --cluster", profile())
    assert (status, "outside the site's limit QOSMaxCpuPerUserLimit" in err) == (1, True)
    assert not list(tmp_path.glob("runs/*"))


def test_a_limit_that_only_the_workers_meet_ends_the_run(command, profile, wrap):
    refusal = f"""echo 'sbatch: error: MaxCpuPerAccount' >&2; echo "{BY_POLICY}" >&2; exit 1"""
    wrap("sbatch", f"""[[ "$*" == *qdflow-worker* ]] && {{ {refusal}; }}; real "$@" """)
    succeed(command, f"submit {TINY} --name greedy --cluster", profile())
    assert re.search("failed.*limit MaxCpuPerAccount, so waiting would not help", finish(command, "greedy")[1], re.S)


# Several real clusters need an accounting database. Here the workers play that they run on a sibling of the driver's.
ON_A_SIBLING = """
[[ $OWN_JOB == *worker* ]] || { real "$@"; exit; }
echo >> looks
[[ "$*" == *--sibling* && $answers ]] || { real "$@" | grep -v qdflow-driver; exit 0; }
real "$@" | sed -E 'p; s/RUNNING/REVOKED/'
"""


@pytest.mark.parametrize("answers", ["yes", ""], ids=["answering", "silent"])
def test_a_worker_on_a_sibling_cluster_joins_its_run(command, profile, wrap, tmp_path, answers):
    """A sibling that does not answer is left out of the listing, and squeue does not fail."""
    wrap("squeue", f"answers={answers}{ON_A_SIBLING}")
    succeed(command, f"submit {TINY} --name federated --cluster", profile({}, ["export OWN_JOB=$SLURM_JOB_NAME"]))
    assert energy_at_the_end(command, "federated") == TINY_ENERGY
    assert (tmp_path / "wrappers/looks").exists()
    assert len(list(tmp_path.glob("runs/federated/logs/worker-*"))) == 1


def test_compute_nodes_that_cannot_submit_end_the_run_with_the_remedy(command, profile, wrap):
    wrap("sbatch", '[ -z "$SLURMD_NODENAME" ] || { echo "Access/permission denied" >&2; exit 1; }; real "$@"')
    succeed(command, f"submit {TINY} --name denied --cluster", profile())
    assert re.search("failed.*use an `allocation`.*permission denied", finish(command, "denied")[1], re.S)


def test_a_users_variables_neither_hide_nor_change_jobs(command, profile, site):
    variables = [
        "export SQUEUE_PARTITION=halted SQUEUE_STATES=CD SQUEUE_USERS=nobody SLURM_TIME_FORMAT=relative",
        "export SBATCH_JOB_NAME=mine SBATCH_PARTITION=halted SBATCH_WAIT=1 SBATCH_ARRAY_INX=1-3 SBATCH_MEM_PER_NODE=10",
        "export SBATCH_OUTPUT=/dev/null SBATCH_TIMELIMIT=999 SBATCH_ACCOUNT=physics",
    ]
    _, _, err = command(f"submit {TINY} --name own --cluster", profile({"queue": "debug"}, variables))
    assert energy_at_the_end(command, "own") == TINY_ENERGY
    driver = int(re.search(r"as job (\d+)", err)[1])
    for job in (driver, driver + 1):  # the account is one that the profile leaves open
        assert "Account=physics" in site.call("scontrol", "show", "job", str(job))


def test_the_controller_is_not_asked_for_every_users_jobs(command, profile, wrap, site, tmp_path):
    """squeue takes root's number, 0, for no user at all. So the run's calls are repeated with another number."""

    def requests_for_all_jobs():
        return re.findall(r"REQUEST_JOB_INFO .*count:(\d+)", site.call("sdiag"))

    wrap("squeue", 'echo "$*" >> calls; real "$@"')
    succeed(command, f"submit {TINY} --name modest --cluster", profile())
    assert energy_at_the_end(command, "modest") == TINY_ENERGY
    site.wait_until_gone()  # its last calls, being root's, would count
    before = requests_for_all_jobs()
    for call in set((tmp_path / "wrappers/calls").read_text().splitlines()):
        site.call("squeue", *call.replace("--user=0", "--user=65534").split())
    assert requests_for_all_jobs() == before
    site.call("squeue", "--name=modest")
    assert requests_for_all_jobs() != before


def test_jobs_on_another_cluster_are_seen_and_cancelled(command, profile, wrap, site):
    """Several real clusters need an accounting database, so here the wrappers play the default one, which is empty."""
    only_there = '[[ "$*" == *--clusters=far* ]] || exit 0; real $(sed s/--clusters=far// <<< "$*")'
    wrap("squeue", f"echo 'CLUSTER: far'; {only_there}")
    wrap("scancel", only_there)
    wrap("sbatch", """grep -v '^#SBATCH -M far' | real "$@" | sed 's/$/;far/'""")
    far = profile({"job-extra-directives": ["-M far"], "queue": "halted"}, driver={"queue": "debug"})
    succeed(command, f"submit {TINY} --name far --cluster", far)
    wait_for(lambda: "PartitionDown" in succeed(command, "status far"), pause=0.5)
    assert len(waiting(site, "worker")) == 1
    assert "Cancelled" in succeed(command, "cancel far")


def test_an_allocation_that_exports_nothing_still_starts_its_workers(command, profile):
    bare = profile({"job-extra-directives": ["--export=NONE"]}, allocation={"nodes": 1, "repeats": 1})
    succeed(command, f"submit {TINY} --name bare --cluster", bare)
    assert energy_at_the_end(command, "bare") == TINY_ENERGY


def test_a_run_waits_for_drained_nodes_and_for_a_limit_on_nodes_to_be_lifted(command, profile, site):
    def wait_to_see(reason):
        wait_for(lambda: re.search(f"queued.*({reason})", succeed(command, "status drained"), re.S), pause=0.5)

    site.update("NodeName=n2", "State=DRAIN", "Reason=test")
    try:
        succeed(command, f"submit {TINY} --name drained --cluster", profile(allocation={"nodes": 2, "repeats": 1}))
        wait_to_see("ReqNodeNotAvail|DRAINED")
        assert len(site.jobs()) == 1
        site.update("PartitionName=debug", "MaxNodes=1")
        site.update("NodeName=n2", "State=RESUME")
        wait_to_see("PartitionNodeLimit")
    finally:
        site.call("scontrol", "update", "NodeName=n2", "State=RESUME")
        site.update("PartitionName=debug", "MaxNodes=UNLIMITED")
    assert energy_at_the_end(command, "drained") == TINY_ENERGY


def test_looking_at_a_driver_that_can_never_start_says_so_and_cancels_nothing(command, profile, site):
    site.update("PartitionName=second", "State=DOWN")
    succeed(command, f"submit {TINY} --name stuck --cluster", profile(driver={"queue": "second"}))
    site.update("PartitionName=second", "State=UP", "MaxMemPerNode=100")
    status, out, _ = command("status stuck --watch")
    assert (status, "can never start; SLURM's reason is MaxMemPerLimit" in out) == (1, True)
    assert waiting(site, "driver")
    succeed(command, "resume stuck --cluster", profile())
    assert energy_at_the_end(command, "stuck") == TINY_ENERGY


def test_workers_that_can_never_start_end_the_run(command, profile, site):
    site.update("PartitionName=second", "State=DOWN")
    succeed(command, f"submit {TINY} --name never --cluster", profile({"queue": "second"}, driver={"queue": "debug"}))
    wait_for(lambda: waiting(site, "worker"), pause=0.2)
    site.update("PartitionName=second", "State=UP", "MaxMemPerNode=100")
    assert re.search("failed.*worker job .* can never start.*MaxMemPerLimit", finish(command, "never")[1], re.S)


def test_status_works_while_the_controller_is_frozen_and_the_run_goes_on(command, profile, site):
    succeed(command, f"submit {TINY} --name deaf --cluster", profile({"queue": "halted"}, driver={"queue": "debug"}))
    wait_for(lambda: waiting(site, "worker"), pause=0.2)
    site.controller.send_signal(signal.SIGSTOP)
    try:
        out = succeed(command, "status deaf")
    finally:
        site.controller.send_signal(signal.SIGCONT)
    assert re.search("running.*1 pending.*queue cannot be seen", out, re.S)
    site.update("PartitionName=halted", "State=UP")
    assert energy_at_the_end(command, "deaf") == TINY_ENERGY
