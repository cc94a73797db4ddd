"""What the tasks of a point need of a store, in two forms: a folder on disk, and the memory of one process."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from pathlib import Path
from typing import Protocol

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.model.orbitals.listed import ListedHamiltonian
from qdflow.model.sources import Sources, SourcesInMemory
from qdflow.store.checkpoints import Checkpoints, checkpointed_keys
from qdflow.store.files import unique
from qdflow.store.inputs import read_hamiltonian, read_input, read_table
from qdflow.store.layout import ARRAYS
from qdflow.store.vectors import StoredVectors
from qdflow.wells.table import Table


class Storage(Sources, Protocol):
    @property
    def largest_packed(self) -> float:
        """The most elements of vectors that travel with a point's outcome. Its tasks write larger ones themselves."""

    def keep(self, key: str, name: str, rows: Sequence[Floats]) -> Mapping[str, object]:
        """Save an array of the result of the point with this key. Returns its entry in that result."""

    def checkpoints(self, key: str) -> Checkpoints | None:
        """None if nothing outlives the process."""

    def checkpointed_keys(self) -> set[str]: ...


@dataclass(frozen=True)
class StoreFolder:
    root: Path
    largest_packed = 2**15

    def table(self, digest: str) -> Table:
        return read_table(self.root, digest)

    def elements(self, digest: str) -> ListedHamiltonian:
        return read_hamiltonian(self.root, digest)

    def shell_elements(self, digest: str) -> tuple[int, Floats]:
        return read_input(self.root, digest)

    def new_array_path(self, key: str, name: str) -> Path:
        return self.root / ARRAYS / unique(f"{key}-{name}")

    def keep(self, key: str, name: str, rows: Sequence[Floats]) -> Mapping[str, object]:
        return StoredVectors.write(self.new_array_path(key, name), rows).as_json(self.root)

    def checkpoints(self, key: str) -> Checkpoints:
        return Checkpoints(self.root, key)

    def checkpointed_keys(self) -> set[str]:
        return checkpointed_keys(self.root)


@dataclass(frozen=True)
class Memory(SourcesInMemory):
    """For one point. No outcome travels anywhere, so it can hold vectors of any length."""

    kept: dict[str, Floats] = field(default_factory=dict)  # by name
    largest_packed = inf

    def keep(self, key: str, name: str, rows: Sequence[Floats]) -> Mapping[str, object]:
        self.kept[name] = np.array(rows)
        return {}

    def checkpoints(self, key: str) -> None:
        return None

    def checkpointed_keys(self) -> set[str]:
        return set()
