"""What a cluster offers, what a point needs of it, and both as text."""

import re
from dataclasses import dataclass

from qdflow.base.errors import InputError

IDLE_BYTES = 240_000_000  # a worker process with its libraries and kernels loaded
UNMEASURED_BANDWIDTH = 500e6
_DISK_BYTES_PER_SECOND = 200e6
# A shorter point spends its time in Python, which runs on one of a worker's threads at a time.
BRIEF_SECONDS = 0.1


@dataclass(frozen=True)
class Charges:
    """The cores that SLURM charges for. Its methods give core hours."""

    worker_cores: float  # of one worker
    standing_cores: int  # held from start to end: the driver's, or a whole allocation's
    all_standing: bool = False  # whether those include the workers'

    def of_work(self, worker_seconds: float) -> float:
        return self.worker_cores * worker_seconds / 3600

    def of_sweep(self, worker_seconds: float, seconds: float) -> float:
        return self.standing_cores * seconds / 3600 + (0.0 if self.all_standing else self.of_work(worker_seconds))


@dataclass(frozen=True)
class Resources:
    workers: int
    threads: int  # of each worker
    memory: int  # bytes, of each worker
    charges: Charges | None = None
    bandwidth: float = UNMEASURED_BANDWIDTH  # bytes a second that a worker sends to other hosts, while it gets as many
    per_host: int = 1  # workers that can share their memory


@dataclass(frozen=True)
class Estimate:
    """How a point would run, and what that would cost."""

    seconds: float  # wall time
    memory: int  # bytes at the peak on each of its workers, above their idle size
    disk: int  # bytes of its result
    checkpoint: int = 0  # bytes of one checkpoint
    dimension: int | None = None
    threads: int = 1  # on each of its workers
    workers: int = 1
    fewest_workers: int = 1  # with which it still fits
    chunks: int = 0  # pieces that each iteration is cut into; 0 when whole iterations run inside one task
    growth: float = 1.0  # `memory` lets a fast worker hold this many times an equal share of the vectors
    slots: int = 0  # working vectors of FCI
    solver: str = "lanczos"  # of FCI
    shared: int = 0  # vectors of the subspace that a family shares
    ample_memory: int = 0  # like `memory`, for a clearly faster solver that does not fit; 0 if there is none

    @property
    def checkpoint_seconds(self) -> float:
        return self.checkpoint / _DISK_BYTES_PER_SECOND / self.workers


def format_bytes(count: float) -> str:
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} PB"


def format_seconds(seconds: float) -> str:
    for unit, length in (("years", 31_557_600), ("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds:.2f} s" if seconds < 10 else f"{seconds:.0f} s"


def format_roughly(seconds: float) -> str:
    """A duration for a forecast, whose further digits would mean nothing."""
    for unit, length in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def format_core_hours(hours: float) -> str:
    return f"{hours:,.{0 if hours >= 10 else 2}f} core hours"


def parse_bytes(size: str | int) -> int:
    """`8GB`, `500 MiB`, or a number of bytes."""
    match = re.fullmatch(r"(\d{1,15}(?:\.\d+)?(?:e\+?\d\d?)?)\s*([kmgt]?)(i?)b?", str(size).strip().lower())
    if not match or not float(match[1]):
        raise InputError(f"{size!r} is not an amount of memory. Write it like 8GB or 500MB.")
    return int(float(match[1]) * (1024 if match[3] else 1000) ** " kmgt".index(match[2] or " "))
