"""Appending to a store's log. Points that finish together share one commit, so many small ones make few files."""

import os
import platform
import socket
import sys
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from types import TracebackType

import numpy as np

from qdflow.base.arrays import Floats, Numbers
from qdflow.base.errors import StoreError
from qdflow.base.version import VERSION
from qdflow.model.confinement.choice import kind_of
from qdflow.model.point import Point
from qdflow.store.catalogue import Catalogue
from qdflow.store.files import commit, make_folder, remove, unique
from qdflow.store.layout import ARRAYS, CHECKPOINTS, LOG, complete_store, prepare_folder
from qdflow.store.lock import WriterLock
from qdflow.store.record import AS_COMPUTED_NOW, EDITION, EDITION_KEY, Record, Result
from qdflow.store.vectors import StoredVectors

_LIBRARIES = ("numpy", "scipy", "numba", "zarr", "dask", "distributed")
_version = cache(version)  # a look-up takes milliseconds


def provenance_of_run(options: Mapping[str, object]) -> dict[str, object]:
    return {
        "qdflow": VERSION,
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "host": socket.gethostname(),
        "command": [Path(sys.argv[0]).name, *sys.argv[1:]],
        "python": platform.python_version(),
        "libraries": {name: _version(name) for name in _LIBRARIES},
        "options": options,
    }


class StoreWriter:
    """Holds the store's lock from construction until it is closed."""

    def __init__(self, root: Path) -> None:
        self.root = root
        prepare_folder(root)
        self.lock = WriterLock(root)
        try:
            complete_store(root)
            self.lock.start_heartbeat()
            self.refresh()
            self.discard_leftovers()
        except BaseException:
            self.lock.release()
            raise
        self._run: str | None = None
        self._entries: list[dict[str, object]] = []
        self._packed: list[Floats] = []
        self._packed_length = 0

    def refresh(self) -> None:
        """Read the log, at the start or after another store's commits have been added to it."""
        self.catalogue = Catalogue.read(self.root)
        self._serial = max((int(folder.name.split("-")[0]) for folder in (self.root / LOG).glob("[0-9]*")), default=0)

    def __enter__(self) -> "StoreWriter":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        try:
            self.flush()
        except StoreError:
            if error is None:
                raise
        finally:
            self.lock.release()

    def begin_run(self, options: Mapping[str, object]) -> None:
        """Commit the points added so far, with who runs them and how."""
        self._run = self._commit({"run": provenance_of_run(options)})

    def add(self, point: Point, attempt: Mapping[str, object] | None = None) -> None:
        """Note that a point is wanted, or how a try at it ended without a result."""
        self._entries.append({"key": point.key, "point": point.as_json(), **({"attempt": attempt} if attempt else {})})

    def note_damage(self, point: Point, damage: str | None) -> None:
        """Record that the arrays of a point's result cannot be read, or with None that they can again."""
        record = self.catalogue.records[point.key]
        assert record.result is not None
        self.restate(record, {record.result["commit"]: {"damage": damage}})

    def note_if_cleared(self, record: Record) -> None:
        """Record that no correction applies to an earlier version's result, where that takes a survey to find out."""
        result, given = record.result, record.parameters
        if not result or result.get(EDITION_KEY, 0) >= EDITION or result["fault"]:
            return
        if "drive" in given or not kind_of(given).is_built_in:
            self.restate(record, {result["commit"]: {EDITION_KEY: EDITION}})

    def restate(self, record: Record, amendments: Mapping[str, Mapping[str, object]]) -> None:
        """Make this record's request and attempt the last word on its point, and amend results by their commits."""
        self.add(record.point, record.attempt)
        self._entries[-1] |= {"said_in": record.said_in, "amend": amendments}

    def add_result(self, point: Point, result: Result, small_arrays: Mapping[str, Numbers]) -> None:
        arrays = dict(result["arrays"])
        for name, array in small_arrays.items():
            arrays[name] = {"offset": self._packed_length, "shape": list(array.shape)}
            if np.iscomplexobj(array):
                arrays[name]["complex"] = True
            self._packed.append(np.ravel(array).view(float) if np.iscomplexobj(array) else array.real.ravel())
            self._packed_length += self._packed[-1].size
        self.add(point)
        self._entries[-1]["result"] = {**result, "arrays": arrays, "run": self._run, **AS_COMPUTED_NOW}

    def flush(self) -> None:
        if self._entries:
            self._commit({})

    def _commit(self, record: dict[str, object]) -> str:
        self.lock.check_held()
        self._serial += 1
        folder = self.root / LOG / unique(f"{self._serial:08d}")
        record = {**record, "entries": self._entries}
        try:
            make_folder(folder)
            if self._packed_length:
                packed = np.concatenate(self._packed, dtype=float)
                record["packed"] = StoredVectors.write(folder / "packed", [packed]).as_json(self.root)
            commit(folder, record)
        except StoreError:
            remove(folder)
            raise
        finished = {str(entry["key"]) for entry in self._entries if "result" in entry}
        self._entries, self._packed, self._packed_length = [], [], 0
        kept_so_far = self._array_paths(finished)
        self.catalogue.replay(folder.name, record)
        for path in kept_so_far - self._array_paths(finished):
            remove(self.root / path)
        for name in os.listdir(self.root / CHECKPOINTS) if finished else []:
            if name.split("-")[0] in finished:
                remove(self.root / CHECKPOINTS / name)
        return folder.name

    def _array_paths(self, keys: set[str]) -> set[str]:
        return {path for key in keys for path in self.catalogue.records[key].array_paths()}

    def discard_leftovers(self) -> None:
        """Delete what a killed run wrote but never committed, and what a better result has replaced."""
        if self.catalogue.damage:  # an unreadable commit may own some of it
            return
        arrays = list((self.root / ARRAYS).glob("*-*"))
        owned = self.catalogue.array_paths() if arrays else set()
        for folder in arrays:
            if f"{ARRAYS}/{folder.name}" not in owned:
                remove(folder)
        for folder in (self.root / CHECKPOINTS).glob("*-*"):
            record = self.catalogue.records.get(folder.name.split("-")[0])
            if record and record.finished_at(record.tightest_tolerance):
                remove(folder)
        for folder in filter(Path.is_dir, self.root.glob(".pending*")):  # from a fetch or merge that was killed
            remove(folder)
