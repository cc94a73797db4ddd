"""What a store knows about its points: its log of commits, replayed."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qdflow.model.errors import DamagedDataError
from qdflow.model.point import Point
from qdflow.store.files import read_commit
from qdflow.store.layout import LOG, check_store


@dataclass
class Record:
    parameters: dict[str, Any]  # as `Point.as_json`, with the budgets last asked for
    result: dict[str, Any] | None = None  # the last converged one, which only a better one replaces
    attempt: dict[str, Any] | None = None  # how the last try ended, if not with a result

    @property
    def point(self) -> Point:
        return Point(**self.parameters)

    @property
    def status(self) -> str:
        tolerance = self.parameters.get("tolerance", Point.tolerance)
        if self.result and all(state["residual"] <= tolerance for state in self.result["states"]):
            return "converged"
        return self.attempt["status"] if self.attempt else "pending"

    def array_paths(self) -> list[str]:
        """Of the arrays that stand alone, relative to the store."""
        return [array["path"] for array in (self.result["arrays"] if self.result else {}).values() if "path" in array]


@dataclass
class Catalogue:
    root: Path
    records: dict[str, Record] = field(default_factory=dict)  # by key, in the order first asked for
    runs: dict[str, dict[str, Any]] = field(default_factory=dict)  # provenance, by the name of the run's first commit
    damage: list[str] = field(default_factory=list)

    @classmethod
    def read(cls, root: Path) -> "Catalogue":
        check_store(root)
        catalogue = cls(root)
        for folder in sorted((root / LOG).glob("[0-9]*")):
            try:
                if (commit := read_commit(folder)) is not None:
                    catalogue.replay(folder.name, commit)
            except DamagedDataError as error:
                catalogue.damage.append(f"{error}. Its points are left out; running their sweep again restores them.")
        return catalogue

    def array_paths(self) -> set[str]:
        return {path for record in self.records.values() for path in record.array_paths()}

    def replay(self, name: str, commit: dict[str, Any]) -> None:
        if "run" in commit:
            self.runs[name] = commit["run"]
        for entry in commit["entries"]:
            record = self.records.setdefault(entry["key"], Record({}))
            record.parameters, record.attempt = entry["point"], entry.get("attempt")
            if "result" in entry:
                record.result = {**entry["result"], "packed": commit.get("packed")}
