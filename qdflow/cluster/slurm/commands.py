"""SLURM's commands, one call each. sacct is not used, since some sites have none."""

import os
import re
import shlex
import subprocess
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass

from qdflow.base.errors import ClusterError

LONGEST_CALL = 300.0  # sbatch itself tries for two minutes when the controller's queue is full

# Reasons for waiting that lie in the request, and that no amount of waiting will cure. PartitionNodeLimit,
# PartitionConfig and InvalidAccount are not among them: drained nodes and a slow accounting database cause those too.
_HOPELESS = re.compile(
    r"PartitionTimeLimit|BadConstraints|InvalidQOS|NeverSatisfied|MaxMemPerLimit|(QOS|Account)NotAllowed|QOSMin"
    r"|(QOS|Assoc)Max\w+Per(Job|Node)|Reservation(Deleted|Invalid| \S+ was deleted| \S+ is invalid)"
    r"|permitted to use this partition"
)
# SLURM has put the job back and holds it, until a person releases it. The first kind is after a node's prolog failed.
_FAILED_LAUNCH = re.compile(r"requeued held|JobHoldMaxRequeue")
_HELD_ON_REQUEUE = re.compile(r"requeued in (held|special exit) state")
# squeue shows some flags of a job in the place of its state.
_WAITING = ("PENDING", "REQUEUED", "REQUEUE_FED", "REQUEUE_HOLD", "SPECIAL_EXIT", "RESV_DEL_HOLD", "EXPEDITING")
_RUNNING = ("RUNNING", "SIGNALING", "RESIZING")
_ELSEWHERE = "REVOKED"  # what its own cluster keeps of a job that another of the federation has started
_NO_ANSWER = re.compile(
    r"timed out|Unable to contact|Zero Bytes|Connection re|connection failure|Transport endpoint|standby mode"
    r"|Unexpected message|(send|receive) failure|rate limit|authentication error",
    re.IGNORECASE,
)
# Every refusal by a policy says "job submit limit", after a line that names the real one. When a job is submitted, only
# the limits on submissions count the other jobs. All others are compared with its own request, and so never pass.
_LIMIT = re.compile(r"\b(?:(?:QOS|Assoc)(?:Max|Min|Grp)\w+|Max\w+Per(?:Account|User))")
_TOO_MANY_JOBS = re.compile(r"(Max|Grp)Submit|job submit limit|temporarily|queue full|MaxJobCount", re.IGNORECASE)

# Sites have their users set these, so they fill in what a script leaves open. Other SBATCH_ variables are dropped.
_SITE_DEFAULTS = {
    "SBATCH_ACCOUNT": ("--account", "-A"),
    "SBATCH_CLUSTERS": ("--clusters", "-M", "--cluster"),
    "SBATCH_CONSTRAINT": ("--constraint", "-C"),
    "SBATCH_EXPORT": ("--export",),
    "SBATCH_PARTITION": ("--partition", "-p"),
    "SBATCH_QOS": ("--qos", "-q"),
    "SBATCH_RESERVATION": ("--reservation",),
    "SBATCH_WCKEY": ("--wckey",),
}
_WAYS_TO_THE_CONTROLLER = ("SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_JWT")


class NoAnswerError(ClusterError):
    """The controller did not answer. It may have done what it was asked all the same."""


class TooManyJobsError(ClusterError):
    """A job was refused for now, because of the number of those that are queued."""


class OverLimitError(ClusterError):
    """A job was refused for good, since it alone asks for more than a policy allows, or for less than it demands."""


@dataclass(frozen=True)
class QueuedJob:
    id: str
    name: str
    state: str
    reason: str
    cores: int
    submitted: float  # a Unix time
    seconds_used: float
    seconds_left: float

    @property
    def running(self) -> bool:
        return self.state in _RUNNING

    @property
    def waiting(self) -> bool:
        return self.state in _WAITING

    @property
    def ending(self) -> bool:
        return self.state == "COMPLETING"

    @property
    def hopeless(self) -> bool:
        """Whether it will never start if it is left alone."""
        return self.held or (self.waiting and bool(_HOPELESS.search(self.reason)))

    @property
    def held(self) -> bool:
        """On being requeued. A hold that a person has put on a waiting job is theirs to lift, and does not count."""
        return self.failed_to_launch or (self.waiting and bool(_HELD_ON_REQUEUE.search(self.reason)))

    @property
    def failed_to_launch(self) -> bool:
        return self.waiting and bool(_FAILED_LAUNCH.search(self.reason))


def directive(lines: Iterable[str], *spellings: str) -> str | None:
    """The last value that lines of sbatch's options give to one of them."""
    words: list[str] = []
    for line in lines:
        with suppress(ValueError):  # sbatch will have its own words for a stray quote
            words += shlex.split(line, comments=True)
    value = None
    for word, following in zip(words, [*words[1:], None], strict=False):
        for flag in spellings:
            joined = f"{flag}=" if flag.startswith("--") else flag
            if word == flag or word.startswith(joined):
                value = following if word == flag else word.removeprefix(joined)
    return value


def cluster_of(script: str) -> str | None:
    """The cluster that a job script goes to, if not the default one."""
    named = directive(_directives_of(script), *_SITE_DEFAULTS["SBATCH_CLUSTERS"])
    environment = _environment()
    cluster = named or environment.get("SBATCH_CLUSTERS") or environment.get("SLURM_CLUSTERS")
    if cluster and ("," in cluster or cluster == "all"):
        raise ClusterError(f"a run's jobs must all go to one cluster, and --clusters is '{cluster}'. Name only one.")
    return cluster


def submit(script: str, *flags: str) -> list[str]:
    """The numbers in the answer, which a site's wrapper may have garbled. The likeliest to be the job's id is last."""
    overrides = [  # a variable beats a script's directive, and only the command line beats a variable
        f"{spellings[0]}={value}"
        for variable, spellings in _SITE_DEFAULTS.items()
        if variable in os.environ and (value := directive(_directives_of(script), *spellings))
    ]
    answer = _call("sbatch", "--parsable", *overrides, *flags, text=script)
    alone_on_a_line = re.findall(r"^\s*(?:Submitted batch job )?(\d+)(?:;\S+| on cluster \S+)?\s*$", answer, re.M)
    return [*re.findall(r"\d+", answer), *alone_on_a_line]


def queued(names: list[str], cluster: str | None, seconds: float = LONGEST_CALL) -> list[QueuedJob]:
    """The controller itself filters by user. It cannot by name, and without a user would send everyone's jobs.

    In a federation a job can start on any cluster. With `--all`, squeue would then show only the record that is left
    where the job was submitted. So it is asked for the records of all siblings, and the most telling one is kept.
    """
    places = _on(cluster) or ["--federation", "--sibling"]
    filters = [f"--user={os.getuid()}", f"--name={','.join(names)}", *places]
    listing = _call("squeue", "--noheader", "--all", *filters, "--format=%i|%j|%T|%C|%V|%M|%L|%r", seconds=seconds)
    jobs = []
    for fields in (line.strip().split("|", 7) for line in listing.splitlines()):
        if len(fields) == 8 and fields[1] in names:
            job, name, state, cores, submitted, used, left, reason = fields
            since = float(submitted) if submitted.isdigit() else time.time()
            times = _seconds(used), _seconds(left)
            jobs.append(QueuedJob(job, name, state, reason, int(cores) if cores.isdigit() else 0, since, *times))
    by_id = {job.id: job for job in sorted(jobs, key=lambda job: (job.state != _ELSEWHERE, not job.waiting))}
    return sorted(by_id.values(), key=lambda job: (len(job.id), job.id))


def cancel(ids: list[str], cluster: str | None) -> None:
    _call("scancel", "--quiet", *_on(cluster), *ids)


def postpone(job: str, until_after: str, cluster: str | None) -> None:
    """Fails if the job has started. It still waits for others of its name, so that no two drivers start together."""
    _call("scontrol", *_on(cluster), "update", f"JobId={job}", f"Dependency=afterany:{until_after},singleton")


def header_of(script: str) -> str:
    """A script that asks for the same, and does nothing."""
    return "".join(["#!/bin/sh\n", *(f"#SBATCH {line}\n" for line in _directives_of(script))])


def _on(cluster: str | None) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def _directives_of(script: str) -> list[str]:
    return re.findall(r"^#SBATCH\s+(.*)$", script, re.M)


def _environment() -> Mapping[str, str]:
    """Without the variables that would hide our jobs or change them, such as a job's own SLURM_MEM_PER_CPU."""
    dropped = ("SQUEUE_", "SCANCEL_", "SBATCH_", *(("SLURM_", "SRUN_") if "SLURM_JOB_ID" in os.environ else ()))
    kept = (*_SITE_DEFAULTS, *_WAYS_TO_THE_CONTROLLER)
    environment = {name: value for name, value in os.environ.items() if name in kept or not name.startswith(dropped)}
    return environment | {"SLURM_TIME_FORMAT": "%s"}


def _call(program: str, *arguments: str, text: str = "", seconds: float = LONGEST_CALL) -> str:
    try:
        done = subprocess.run(
            [program, *arguments],
            input=text,
            env=_environment(),
            capture_output=True,
            errors="replace",
            timeout=seconds,
            check=False,
        )
    except FileNotFoundError:
        raise ClusterError(
            f"{program} is not on the PATH here. Run this on a login node, load SLURM in the profile's `setup`, "
            "or set its `host` and use `qdflow submit`."
        ) from None
    except subprocess.TimeoutExpired:
        raise NoAnswerError(f"{program} gave no answer in {seconds:.0f} s. Is SLURM's controller up?") from None
    if done.returncode:
        raise _failure(program, done.stderr.strip())
    return done.stdout


def _failure(program: str, said: str) -> ClusterError:
    message = f"{program} failed: {said}"
    if _NO_ANSWER.search(said):
        return NoAnswerError(f"{message}\nSLURM's controller is busy or down.")
    if program != "sbatch":
        return ClusterError(message)
    if limit := next((name for name in _LIMIT.findall(said) if "Submit" not in name), None):
        return OverLimitError(
            f"{message}\nOne such job is already outside the site's limit {limit}, so waiting would not help. Change "
            "the profile's cores, memory or walltime, or its queue, QOS or account."
        )
    if _TOO_MANY_JOBS.search(said) and not _HOPELESS.search(said):
        return TooManyJobsError(f"{message}\nThe site takes no more jobs until some have ended.")
    return ClusterError(f"{message}\nCheck the profile's queue, account, walltime, cores and memory.")


def _seconds(duration: str) -> float:
    """squeue's [days-][hours:]minutes:seconds. A negative time, as for a job past its limit, is INVALID."""
    if not re.fullmatch(r"(\d+-)?\d+(:\d+)+", duration):
        return float("inf") if duration in ("UNLIMITED", "NOT_SET") else 0.0
    parts = reversed(re.split("[-:]", duration))
    return sum(int(part) * unit for part, unit in zip(parts, (1, 60, 3600, 86_400), strict=False))
