import subprocess
from pathlib import Path

import pytest

from qdflow import InputError
from qdflow.cluster.profile import load_profile, parse_profile
from qdflow.cluster.scripts import driver_script, worker_script
from qdflow.cluster.workspace import Workspace

SLURM = "jobqueue:\n  slurm:\n    cores: 8\n    memory: 16GB\n    walltime: 12:00:00\n    account: 0123\n"
SHIPPED = sorted(path.stem for path in (Path(__file__).parents[2] / "cluster_configs").iterdir())


@pytest.mark.parametrize("name", SHIPPED)
def test_shipped_profiles_are_found_by_name_and_make_valid_scripts(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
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
