"""A point's checkpoints: vectors, and a record written last that commits them."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from qdflow.base.errors import DamagedDataError, StoreError
from qdflow.base.stages import OF_START
from qdflow.store.files import METADATA, commit, make_folder, read_commit, remove, unique
from qdflow.store.layout import CHECKPOINTS
from qdflow.store.vectors import StoredVectors

T = TypeVar("T")
_OF_FAMILY = "-family"


def family_key(key: str) -> str:
    """The key of a family's shared checkpoints, which are deleted once the point of this key has a result."""
    return key + _OF_FAMILY


def parity_key(key: str, parity: int) -> str:
    """Each parity of a point has checkpoints of its own."""
    return f"{key}-parity{parity}" if parity else key


def checkpointed_keys(root: Path) -> set[str]:
    """The keys of the points and the families that have a checkpoint."""
    return {folder.name.rsplit("-", 2)[0] for folder in (root / CHECKPOINTS).glob("*-*")}


@dataclass(frozen=True)
class Checkpoints:
    """At most two exist, so that one is whole while the next is written and one remains if the newest is damaged."""

    root: Path
    key: str

    def save(self, state: dict[str, Any], write_vectors: Callable[[Path], StoredVectors]) -> None:
        folders = self._folders()
        newest = next((folder for folder in folders if (folder / METADATA).exists()), None)
        for folder in folders:
            if folder != newest:
                remove(folder)
        serial = int(folders[0].name.split("-")[-2]) + 1 if folders else 0
        folder = self.root / CHECKPOINTS / unique(f"{self.key}-{serial:08d}")
        try:
            make_folder(folder)
            commit(folder, {"state": state, "vectors": write_vectors(folder / "vectors").as_json(self.root)})
        except BaseException:
            remove(folder)
            raise

    def restore(self, load: Callable[[dict[str, Any], StoredVectors], T], warn: Callable[[str], None]) -> T | None:
        """`load` of the newest checkpoint that is sound, or None."""
        for folder in self._folders():
            try:
                if (record := read_commit(folder)) is not None:
                    return load(record["state"], StoredVectors.from_json(self.root, record["vectors"]))
            except DamagedDataError as error:
                warn(f"a checkpoint is damaged: {error}. Going back to the one before it, or else to the start.")
                remove(folder)
        return None

    def _folders(self) -> list[Path]:
        return sorted((self.root / CHECKPOINTS).glob(f"{self.key}-[0-9]*"), reverse=True)


def checkpointed_iterations(root: Path) -> dict[str, int]:
    """The iteration of each point's newest checkpoint, by key."""
    reached = {}
    for folder in sorted((root / CHECKPOINTS).glob("*-*"), key=lambda folder: (OF_START not in folder.name, folder)):
        with suppress(StoreError):
            if _OF_FAMILY not in folder.name and (record := read_commit(folder)):
                reached[folder.name.split("-")[0]] = len(record["state"]["solver"]["history"])
    return reached
