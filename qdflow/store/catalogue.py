"""What a store knows about its points: its log of commits, replayed."""

import sys
import warnings
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from qdflow.base.errors import DamagedDataError, QdflowWarning, StoreError
from qdflow.base.slow_work import slow_work
from qdflow.model.diagnostics.basis_measures import MEASURED_FROM, with_basis_measures
from qdflow.store.files import read_commit
from qdflow.store.layout import LOG, check_store
from qdflow.store.places import Layouts
from qdflow.store.record import NOTHING, Record, Result
from qdflow.store.vectors import StoredVectors


@dataclass
class Catalogue:
    root: Path
    records: dict[str, Record] = field(default_factory=dict)  # by key, in the order first asked for
    runs: dict[str, dict[str, Any]] = field(default_factory=dict)  # provenance, by the name of the run's first commit
    commits: list[str] = field(default_factory=list)  # the names of those that could be read
    damage: list[str] = field(default_factory=list)

    @classmethod
    def read(cls, root: Path) -> "Catalogue":
        check_store(root)
        catalogue = cls.of_commits(root, (root / LOG).glob("[0-9]*"))
        catalogue._add_basis_measures()
        return catalogue

    @classmethod
    def of_commits(cls, root: Path, folders: Iterable[Path]) -> "Catalogue":
        catalogue = cls(root)
        for folder in sorted(folders, key=lambda folder: folder.name):
            try:
                if (commit := read_commit(folder)) is not None:
                    catalogue._apply(folder.name, commit)
            except DamagedDataError as error:
                catalogue.damage.append(f"{error}. Its points are left out; running their sweep again restores them.")
        with slow_work("Reading the store"):  # the results of earlier versions are held against their wells
            for record in catalogue.records.values():
                record.choose_result(root)
        return catalogue

    def _add_basis_measures(self) -> None:
        """To the results of qdflow 0.1.0, in memory alone. The packed arrays of each commit are read once."""
        by_commit = defaultdict(list)
        for record in self.records.values():
            if record.result and record.of_first_release:
                by_commit[record.result["commit"]].append((record.point, record.result))
        for results in by_commit.values():
            with suppress(StoreError):  # the next run finds the damage, and computes these points anew
                stored = results[0][1]["packed"]
                packed = StoredVectors.from_json(self.root, stored).read(0) if stored else np.empty(0)
                for point, result in results:
                    arrays = {
                        name: packed[place["offset"] :][: prod(place["shape"])].reshape(place["shape"])
                        for name, place in result["arrays"].items()
                        if name in MEASURED_FROM
                    }
                    result["states"] = with_basis_measures(point, result["states"], arrays)

    def warn_of_damage(self) -> None:
        for damage in self.damage:
            warnings.warn(damage, QdflowWarning, stacklevel=3)

    def array_paths(self) -> set[str]:
        return {path for record in self.records.values() for path in record.array_paths()}

    def replay(self, name: str, commit: dict[str, Any]) -> None:
        self._apply(name, commit)
        for entry in commit["entries"]:
            self.records[entry["key"]].choose_result(self.root)

    def _apply(self, name: str, commit: dict[str, Any]) -> None:
        self.commits.append(name)
        if "run" in commit:
            self.runs[name] = commit["run"]
        layouts = Layouts()
        for entry in commit["entries"]:
            if (record := self.records.get(entry["key"])) is None:
                record = self.records[entry["key"]] = Record({})
            if result := entry.get("result"):
                _share_parts(entry["point"], result, layouts)
            record.apply(entry, name, commit)

    def submitted_as(self, run: str) -> Path | None:
        """The folder on the cluster, if the run of this commit was a submitted one."""
        command = self.runs.get(run, {}).get("command", [])
        return Path(command[-1]) if command[1:2] == ["drive"] else None

    def left_on_cluster(self, record: Record, path: str) -> bool:
        """Whether one of the record's arrays is absent because this is a fetched copy of a submitted run's store."""
        folder = self.submitted_as((record.result or {}).get("run", ""))
        return folder is not None and not (self.root / path).exists() and folder.resolve() != self.root.resolve().parent


def _share_parts(parameters: dict[str, Any], result: Result, layouts: Layouts) -> None:
    """JSON gives every result its own copy of what most have in common, which would double a large store's memory."""
    parameters["method"], result["run"] = sys.intern(parameters["method"]), result["run"] and sys.intern(result["run"])
    result["details"], result["arrays"] = result["details"] or NOTHING, layouts.compact(result["arrays"])
