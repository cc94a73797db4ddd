"""SLURM's commands. Only sbatch, squeue and scancel are used, since some sites have no sacct."""

import os
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

from qdflow.model.errors import ClusterError

# Reasons for waiting that no amount of it will cure.
_HOPELESS = re.compile(
    r"PartitionTimeLimit|PartitionNodeLimit|PartitionConfig|BadConstraints|Invalid|NeverSatisfied|PerJob"
)
_QUOTED_LINES = 15


@dataclass(frozen=True)
class QueuedJob:
    id: str
    name: str
    state: str
    reason: str
    seconds_left: float

    @property
    def running(self) -> bool:
        return self.state == "RUNNING"

    @property
    def ending(self) -> bool:
        return self.state == "COMPLETING"

    @property
    def hopeless(self) -> bool:
        return self.state == "PENDING" and bool(_HOPELESS.search(self.reason))


def forget_own_job() -> None:
    """A job's SLURM_MEM_PER_CPU and the like would otherwise override the directives of the jobs that it submits."""
    if "SLURM_JOB_ID" in os.environ:
        for name in list(os.environ):
            if name.startswith(("SLURM_", "SRUN_")) and name not in ("SLURM_CONF", "SLURM_CONF_SERVER"):
                del os.environ[name]


def _call(*command: str, text: str = "") -> str:
    try:
        done = subprocess.run(command, input=text, capture_output=True, text=True, timeout=300, check=False)
    except FileNotFoundError:
        raise ClusterError(
            f"{command[0]} is not on the PATH here. Run this on a login node, load SLURM in the profile's `setup`, "
            "or set its `host` and use `qdflow submit`."
        ) from None
    except subprocess.TimeoutExpired:
        raise ClusterError(f"{command[0]} gave no answer in 5 minutes. Is SLURM's controller up?") from None
    if done.returncode:
        raise ClusterError(f"{command[0]} failed: {done.stderr.strip()}")
    return done.stdout


def submit(script: str, *flags: str) -> str:
    """Returns the job's id."""
    try:
        return _call("sbatch", "--parsable", *flags, text=script).strip().split(";")[0]
    except ClusterError as error:
        if not str(error).startswith("sbatch failed"):
            raise
        raise ClusterError(f"{error}\nCheck the profile's queue, account, walltime, cores and memory.") from None


def queued(*names: str) -> list[QueuedJob]:
    listing = _call("squeue", "--noheader", "--all", f"--name={','.join(names)}", "--format=%i|%j|%T|%L|%r")
    fields = (line.split("|", 4) for line in listing.splitlines() if line.count("|") >= 4)
    return [QueuedJob(job, name, state, reason, _seconds(left)) for job, name, state, left, reason in fields]


def cancel(*names: str, but: str | None = None) -> None:
    """Every job of these names, waiting ones first so that none starts in the place of a running one."""
    jobs = sorted((job for job in queued(*names) if job.id != but and not job.ending), key=lambda job: job.running)
    if jobs:
        _call("scancel", "--quiet", *(job.id for job in jobs))


def _seconds(left: str) -> float:
    """squeue's [days-][hours:]minutes:seconds, or a word such as UNLIMITED."""
    if not re.fullmatch(r"(\d+-)?\d+(:\d+)+", left):
        return float("inf")
    return sum(
        int(part) * unit for part, unit in zip(reversed(re.split("[-:]", left)), (1, 60, 3600, 86_400), strict=False)
    )


def quote_logs(*logs: Path) -> str:
    """The end of each log that has any, for an error message."""
    quotes = []
    for log in logs:
        if log.is_file() and (lines := log.read_text(errors="replace").strip().splitlines()[-_QUOTED_LINES:]):
            quotes.append("\n".join([f"{log} ends:", *(f"  | {line}" for line in lines)]))
    return "\n".join(quotes) or "It left no log: check that the compute nodes can write to the profile's `folder`."
