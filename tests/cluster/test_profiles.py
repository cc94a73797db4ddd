import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from qdflow import InputError
from qdflow.cluster.profile import load_profile, parse_profile
from qdflow.cluster.slurm.scripts import driver_script, worker_script
from qdflow.cluster.slurm.workspace import Workspace

SLURM = "jobqueue:\n  slurm:\n    cores: 8\n    memory: 16GB\n    walltime: 12:00:00\n    account: 0123\n"
SHIPPED = sorted(path.stem for path in (Path(__file__).parents[2] / "cluster_configs").iterdir())


@pytest.mark.parametrize("name", SHIPPED)
def test_shipped_profiles_are_found_by_name_and_make_valid_scripts(name, tmp_path):
    profile, workspace = load_profile(name), Workspace(tmp_path / "run")
    assert (profile.slurm is None) == (name == "local")
    for script in (driver_script, worker_script) if profile.slurm else ():
        assert subprocess.run(["bash", "-n"], input=script(profile, workspace), text=True).returncode == 0


def test_times_and_accounts_stay_as_they_are_written(tmp_path):
    script = worker_script(parse_profile(SLURM, "p"), Workspace(tmp_path))
    assert "#SBATCH -t 12:00:00\n" in script
    assert "#SBATCH -A 0123\n" in script
    assert "--nthreads 8" in script


@pytest.mark.parametrize(
    "content",
    [
        SLURM.encode("utf-16"),
        SLURM.replace("\n", "\r\n").encode("utf-8-sig"),
        f"# på Saga\n{SLURM}".encode("latin-1"),
        SLURM.title().replace("Gb", "GB").encode(),
        SLURM.replace("8", '"8.0"').encode(),
    ],
)
def test_a_profile_means_the_same_however_it_is_saved(tmp_path, content):
    (tmp_path / "p.yaml").write_bytes(content)
    assert load_profile(str(tmp_path / "p.yaml")).slurm == parse_profile(SLURM, "p").slurm


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("    waltime: 1\n", "line 7.*Did you mean 'walltime'"),
        ("    cores: 4\n", "line 7.*set twice"),
        ("    queue: a; rm -rf x\n", "one word"),
        ('    job-extra-directives: ["--a\\nrm x"]\n', "line break"),
        ("qdflow:\n  max_job: 3\n", "line 8.*Did you mean 'max-jobs'"),
        ("qdflow:\n  driver:\n    walltime: soon\n", "line 9.*SLURM time"),
        ("qdflow:\n  host: -oProxyCommand=x\n", "one word"),
        ("qdflow:\n  folder: /scratch/my runs\n", "without spaces"),
        ("qdflow:\n  folder: /scratch/$(x)\n", "without spaces"),
        ("qdflow:\n  poll: .nan\n", "line 8"),
        ("qdflwo:\n  host: a\n", "Did you mean 'qdflow'"),
        ("\tqueue: a\n", "indented with spaces"),
    ],
)
def test_a_mistake_is_named_with_its_line(more, words):
    with pytest.raises(InputError, match=words):
        parse_profile(SLURM + more, "p")


def test_a_folders_variables_are_expanded_and_must_then_be_plain(monkeypatch):
    folder = parse_profile(SLURM + "qdflow:\n  folder: ${SCRATCH}/runs", "p").settings.folder
    monkeypatch.setenv("SCRATCH", "/scratch/me")
    assert Workspace.of(folder, "a").folder == Path("/scratch/me/runs/a")
    monkeypatch.setenv("SCRATCH", "/scratch/my space")
    with pytest.raises(InputError, match="plain path"):
        Workspace.of(folder, "a")


@pytest.mark.parametrize("name", ["a b", "$(x)", "a\nb", "../up", "-x", "it's", ""])
def test_a_runs_name_must_be_plain(command, name):
    status, _, err = command("submit --electrons 2 --shells 2 --cluster slurm --name", name)
    assert (status, "cannot name a run" in err) == (2, True)


def test_the_local_profile_checks_out_and_cannot_submit(command):
    assert command("check local")[:2] == (0, "ok      a local worker computes\nThe profile works.\n")
    assert "local profile" in command("submit --electrons 2 --shells 2 --cluster local")[2]


@pytest.mark.parametrize("setting", ["job-directives-skip", "header-skip"])
@pytest.mark.parametrize("script", [driver_script, worker_script])
def test_a_skipped_directive_is_in_neither_script(tmp_path, script, setting):
    assert "#SBATCH --mem" in script(parse_profile(SLURM, "p"), Workspace(tmp_path))
    assert "#SBATCH --mem" not in script(parse_profile(f"{SLURM}    {setting}: [--mem]", "p"), Workspace(tmp_path))


def test_a_worker_does_not_give_up_before_the_run_does(tmp_path):
    profile = parse_profile(SLURM + "    death-timeout: 60\nqdflow:\n  timeouts: {connect: 900}", "p")
    assert int(re.search(r"--death-timeout (\d+)", worker_script(profile, Workspace(tmp_path)))[1]) > 900


@pytest.mark.parametrize(
    ("more", "granted"),
    [
        ("", 16e9),
        ("job-mem: 4G", 4 * 2**30),
        ("job-mem: 0", 16e9),
        ("job-mem: 64G", 16e9),
        ("job-extra-directives: [--mem=2000]", 2000 * 2**20),
        ("job-extra-directives: [--mem-per-cpu 1G]", 8 * 2**30),
    ],
)
def test_memory_is_planned_within_what_slurm_is_asked_for(more, granted):
    assert parse_profile(f"{SLURM}    {more}", "p").resources.memory == int(0.9 * granted)


@pytest.mark.parametrize(("profile", "cores"), [("slurm-nodes", 16 * 64 + 2), ("slurm-allocation", 4 * 32)])
def test_the_plan_counts_the_core_hours_of_workers_and_driver(command, profile, cores):
    words = f"plan --electrons 12 --shells 6 --chunks 16 --cluster {profile}"
    (row,) = json.loads(command(f"{words} --json")[1])
    hours = float(re.search(r"([\d.]+) core hours", command(words)[1])[1])
    assert hours == pytest.approx(cores * row["seconds"] / 3600, rel=0.03)
    assert "core hours" not in command("plan --electrons 12 --shells 4")[1]


def test_both_scripts_are_written_in_a_process_that_has_not_loaded_dask(tmp_path):
    code = f"""
from pathlib import Path
from qdflow.cluster.profile import parse_profile
from qdflow.cluster.slurm.scripts import driver_script, worker_script
from qdflow.cluster.slurm.workspace import Workspace
for script in (driver_script, worker_script):
    print(script(parse_profile({SLURM!r}, "p"), Workspace(Path({str(tmp_path)!r}))))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).count("#SBATCH -A 0123") == 2
