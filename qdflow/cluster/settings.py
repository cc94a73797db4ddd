"""The `qdflow:` section of a profile. docs/clusters.md explains each setting."""

import re
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from qdflow.base.resources import parse_bytes

_BANDWIDTHS = (1e5, 1e13)  # bytes a second; a bare number below these was meant in some other unit


def _matching(pattern: str, rule: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(f"{text!r} must be {rule}")
        return text

    return AfterValidator(check)


def _parse_bandwidth(given: object) -> float:
    """In bytes a second. A lone b is refused, since people write it for bits and for bytes."""
    unit = r"(?P<bits>(?i:bits?)|bps)|(?i:bytes?)|Bps|B"
    match = re.fullmatch(
        rf"(?P<number>\d+\.?\d*([eE]\+?\d\d?)?)(((?P<prefix>[kmgtKMGT])(?P<binary>[iI])?)?({unit})(/(?i:s|sec))?)?",
        "".join(str(given).split()),
    )
    if not match:
        raise ValueError(f"{given!r} is not a clear bandwidth. Write bytes like 1.2GB/s, or bits like 10Gbit/s")
    scale = (1024 if match["binary"] else 1000) ** " kmgt".index((match["prefix"] or " ").lower())
    bandwidth = float(match["number"]) * scale / (8 if match["bits"] else 1)
    if not _BANDWIDTHS[0] <= bandwidth <= _BANDWIDTHS[1]:
        raise ValueError(f"{given!r} is not from 100kB/s to 10TB/s. Give it with its unit, like 1.2GB/s or 10Gbit/s")
    return float(bandwidth)


PLAIN_PATH = r"[\w.,:@+=/~-]+"
_PATH_WITH_VARIABLES = r"([\w.,:@+=/~-]|\$\w|\$\{\w+\})+"
Word = Annotated[str, _matching(r"\w[\w.,:@+/%-]*", "one word, without spaces, quotes or shell characters")]
Walltime = Annotated[str, _matching(r"(\d+-)?\d+(:\d+){0,2}", "a SLURM time, such as 12:00:00")]
Line = Annotated[str, _matching(r"[^\n\r]*", "a single line")]
Lines = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
Bytes = Annotated[int, BeforeValidator(parse_bytes)]
Count = Annotated[int, Field(ge=1, le=10_000)]
Seconds = Annotated[float, Field(gt=0, allow_inf_nan=False)]


class _Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, coerce_numbers_to_str=True, alias_generator=lambda name: name.replace("_", "-")
    )

    @model_validator(mode="before")
    @classmethod
    def _null_means_default(cls, given: object) -> object:
        return {key: value for key, value in given.items() if value is not None} if isinstance(given, dict) else given


class Driver(_Section):
    """The job that owns the scheduler. What is not set here is as for the worker jobs."""

    walltime: Walltime | None = None
    queue: Word | None = None
    cores: Count = 1
    memory: Bytes = 4 * 10**9
    directives: Annotated[list[Line], Lines] | None = None
    handover: Seconds | None = None  # before its limit; by default a tenth of its walltime


class Allocation(_Section):
    nodes: Count
    repeats: Annotated[int, Field(ge=1, le=100)] = 3


class Timeouts(_Section):
    queue: Seconds = 3 * 86_400
    connect: Seconds = 300
    progress: Seconds = 7200


class Settings(_Section):
    host: Word | None = None
    ssh_options: Annotated[list[Line], Lines] = []
    # SLURM's directives and dask-jobqueue's command lines have no quoting to rely on.
    folder: Annotated[str, _matching(_PATH_WITH_VARIABLES, "a path without spaces, quotes or shell code")] = (
        "~/qdflow-runs"
    )
    setup: Annotated[list[str], Lines] = []
    python: Line | None = None
    max_jobs: Count = 4
    tls: bool = True
    bandwidth: Annotated[float, BeforeValidator(_parse_bandwidth)] | None = None  # in place of the measured one
    poll: Seconds = 10
    driver: Driver = Driver()
    allocation: Allocation | None = None
    timeouts: Timeouts = Timeouts()
    workers: Count | None = None  # these two are for local profiles
    memory: Bytes | None = None


def all_names() -> list[str]:
    return [
        name.replace("_", "-") for section in (Settings, Driver, Allocation, Timeouts) for name in section.model_fields
    ]


# dask-jobqueue's own, to catch the misspellings that it would ignore. Importing it would take a second.
SLURM_NAMES = (
    "name", "cores", "memory", "processes", "python", "interface", "death-timeout", "local-directory",
    "shared-temp-directory", "extra", "worker-command", "worker-extra-args", "shebang", "queue", "account",
    "project", "walltime", "env-extra", "job-script-prologue", "job-cpu", "job-mem", "job-extra",
    "job-extra-directives", "job-directives-skip", "header-skip", "log-directory", "scheduler-options",
)  # fmt: skip
