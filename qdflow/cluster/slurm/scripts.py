"""The scripts of worker and driver jobs. dask-jobqueue writes both from the profile's `slurm:` section."""

import shlex
import sys
from contextlib import AbstractContextManager
from math import ceil
from typing import Any

import dask
from dask.utils import parse_timedelta

from qdflow import dask_internals
from qdflow.cluster.local import LOOPBACK, dask_settings
from qdflow.cluster.profile import Profile
from qdflow.cluster.slurm.queue import DRIVER, WORKER
from qdflow.cluster.slurm.workspace import Workspace

# Its defaults and those of distributed must be loaded before a profile's replace them.
dask_internals.load_jobqueue()

_JOB_NAME_FLAGS = ("-J", "--job-name")
_BASH = "#!/usr/bin/env bash"

# `qdflow join` waits for a scheduler that this job has not served yet, and prints a token and its address. Or it prints
# "drive", if the job is to stand in for a driver that is still in the queue. It fails when the job should end.
_FOR_EACH_DRIVER = """\
trap 'wait; exit 143' TERM
scheduler=
while next=$({qdflow} join {folder} "$scheduler"); do
next=${{next##*$'\\n'}}
if [ "$next" = drive ]; then
    {qdflow} drive {folder} >> {log} 2>&1 &
    continue
fi
scheduler=$next"""


def dask_configuration(profile: Profile) -> AbstractContextManager[object]:
    """A context in which Dask sees the profile. Workers inherit the same settings through their environment."""
    assert profile.slurm is not None
    own = {f"jobqueue.slurm.{key}": value for key, value in profile.slurm.items()}
    return dask.config.set({**dask_settings(profile.dask), **own})


def worker_script(profile: Profile, workspace: Workspace, scheduler: str | None = None) -> str:
    """Without a `scheduler` the job serves each of a submitted run's drivers in turn, and so outlives them."""
    with dask_configuration(profile):
        settings = dask.config.serialize(_nested(dask_settings(profile.dask)))
        prologue = [*_prologue(profile), f"export DASK_INTERNAL_INHERIT_CONFIG={settings}"]
        if scheduler is None:
            places = {"folder": workspace.folder, "log": workspace.log_of(DRIVER, "$SLURM_JOB_ID")}
            prologue.append(_FOR_EACH_DRIVER.format(qdflow=f"{_python()} -m qdflow", **places))
        # A worker must not give up before the run has had the time to say why it cannot connect.
        patience = profile.settings.timeouts.connect + 3 * profile.settings.poll
        _, script = dask_internals.slurm_job(
            scheduler or '"${scheduler#* }"',
            name="node$SLURM_NODEID" if profile.settings.allocation else "job$SLURM_JOB_ID",
            job_name=workspace.job_name(WORKER),
            shebang=_shebang(),
            processes=profile.processes,
            python=_python(),
            death_timeout=ceil(max(patience, parse_timedelta(_setting("death-timeout") or 0))),
            job_directives_skip=_skipped_directives(),
            job_extra_directives=[*_directives(), *_log_directives(workspace, WORKER)],
            job_script_prologue=prologue,
            worker_extra_args=[
                *(_setting("worker-extra-args") or _setting("extra") or []),
                *("--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"),
            ],
            **({"protocol": "tls://", "security": workspace.security()} if profile.settings.tls else {}),
        )
    return script + ("" if scheduler else "done\nwait\n")


def driver_script(profile: Profile, workspace: Workspace) -> str:
    """Its trap cleans up even when the driver itself is killed outright."""
    driver, allocation = profile.settings.driver, profile.settings.allocation
    with dask_configuration(profile):
        # Should a second copy ever be submitted, it waits for the first, and serves as its successor.
        directives = ["--dependency=singleton", *(_directives() if driver.directives is None else driver.directives)]
        size = {"cores": driver.cores, "job_cpu": driver.cores, "job_mem": f"{ceil(driver.memory / 2**20)}M"}
        if allocation:
            directives += [f"--nodes={allocation.nodes}", f"--ntasks={allocation.nodes}", "--ntasks-per-node=1"]
        header, _ = dask_internals.slurm_job(
            scheduler=None,
            job_name=workspace.job_name(DRIVER),
            queue=driver.queue,
            walltime=driver.walltime,
            processes=1,
            job_extra_directives=[*directives, *_log_directives(workspace, DRIVER)],
            job_directives_skip=[*_skipped_directives(), *(["#SBATCH -n "] if allocation else [])],
            **({} if allocation else size),
        )
        lines = [
            _shebang(),
            header,
            *_prologue(profile),
            f"trap {shlex.quote(f'{_python()} -m qdflow tidy {workspace.folder}')} EXIT",
            "trap : TERM",
            f"{_python()} -m qdflow drive {workspace.folder}",
        ]
    return "\n".join(lines) + "\n"


def _setting(name: str) -> Any:
    return dask.config.get(f"jobqueue.slurm.{name}", None)


def _python() -> str:
    return _setting("python") or shlex.quote(sys.executable)


def _shebang() -> str:
    return str(_setting("shebang")) if "bash" in (_setting("shebang") or "") else _BASH


def _prologue(profile: Profile) -> list[str]:
    return [*profile.settings.setup, *(_setting("job-script-prologue") or _setting("env-extra") or [])]


def _directives() -> list[str]:
    """Jobs are found and cancelled by their names, so a site's own name cannot stay."""
    directives = _setting("job-extra-directives") or _setting("job-extra") or []
    return [line for line in directives if not line.strip().startswith(_JOB_NAME_FLAGS)]


def _skipped_directives() -> list[str]:
    return [*(_setting("job-directives-skip") or _setting("header-skip") or []), "#SBATCH -e ", "#SBATCH -o "]


def _log_directives(workspace: Workspace, role: str) -> list[str]:
    """They come last and so overrule a site's, since the run reads these logs."""
    log = workspace.log_of(role, "%j")
    return [f"--output={log}", f"--error={log}", "--open-mode=append"]


def _nested(settings: dict[str, object]) -> dict[str, object]:
    tree: dict[str, object] = {}
    dask.config.set(settings, config=tree)
    return tree
