"""How a point ended, as it travels from a task to the store."""

from dataclasses import dataclass, field, replace
from math import isfinite
from traceback import format_exception
from typing import Any

from qdflow.base.arrays import Numbers
from qdflow.base.errors import NotConvergedError, QdflowError
from qdflow.base.time_spent import TIME_ARRAY, TimeSpent
from qdflow.fci.solution import Level


@dataclass(frozen=True)
class Outcome:
    """Energies are eigenvalues of the full H. Only a converged outcome has `states`."""

    status: str  # converged, unconverged, failed, skipped; or paused, for a task whose time is up
    iterations: int = 0
    seconds: float = 0.0
    dimension: int | None = None
    states: list[dict[str, Any]] = field(default_factory=list)  # energy, residual and total_spin of each
    last: tuple[float, float] | None = None  # energy and residual where an iteration stopped
    message: str | None = None
    traceback: str | None = None  # of an unexpected exception
    details: dict[str, Any] = field(default_factory=dict)  # further numbers for the point's rows
    small_arrays: dict[str, Numbers] = field(default_factory=dict)
    stored_arrays: dict[str, Any] = field(default_factory=dict)  # those already written, as `StoredVectors.as_json`
    spent: TimeSpent | None = None  # of a point that was chunked in any of its runs
    next_levels: list[Level] = field(default_factory=list)  # of FCI: those above the states. They are never stored.

    def __post_init__(self) -> None:
        if not all(isfinite(state.get("energy", 0.0)) for state in self.states):
            raise NotConvergedError("the energy came out infinite or undefined; try another method")

    @property
    def arrays_to_pack(self) -> dict[str, Numbers]:
        return self.small_arrays | ({TIME_ARRAY: self.spent.seconds} if self.spent else {})

    def as_json(self) -> dict[str, Any]:
        common: dict[str, object] = {
            "iterations": self.iterations,
            "seconds": self.seconds,
            "dimension": self.dimension,
        }
        if self.status == "paused":
            return replace(self, status="pending", message=None).as_json()
        if self.message:
            common["message"] = self.message
        if self.traceback:
            common["traceback"] = self.traceback
        spent = self.spent.row_fields() if self.spent else {}
        if self.status == "converged":
            return {**common, "states": self.states, "details": self.details | spent, "arrays": self.stored_arrays}
        last = {"last_energy": self.last[0], "residual": self.last[1]} if self.last else {}
        finite = {name: value for name, value in last.items() if abs(value) < float("inf")}
        return {"status": self.status, **common, **finite, **spent}


Ended = list[tuple[str, Outcome]]  # by the keys of their points


def outcome_of(error: Exception) -> Outcome:
    if isinstance(error, QdflowError):
        return Outcome("unconverged" if isinstance(error, NotConvergedError) else "failed", message=str(error))
    message = f"unexpected {error!r}; `qdflow status --traceback` shows where it happened"
    if isinstance(error, MemoryError):
        message = "a worker ran out of memory; lower --memory so that less is planned"
    return Outcome("failed", message=message, traceback="".join(format_exception(error)))


def state_row(energy: float, residual: float = 0.0, total_spin: float = 0.0) -> dict[str, Any]:
    return {"energy": float(energy), "residual": float(residual), "total_spin": float(total_spin)}


def fewer_states(existing: int, wanted: int) -> str | None:
    return f"only {existing} of the {wanted} states asked for exist" if existing < wanted else None
