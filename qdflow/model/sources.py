"""The numbers that came from a user's files or arrays. A point has only their digests."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from qdflow.base.arrays import Floats
from qdflow.model.orbitals.listed import ListedHamiltonian
from qdflow.wells.table import Table


class Sources(Protocol):
    def table(self, digest: str) -> Table: ...

    def elements(self, digest: str) -> ListedHamiltonian: ...

    def shell_elements(self, digest: str) -> tuple[int, Floats]:
        """The number of shells in a file of integrals, and its blocks, flattened."""


@dataclass(frozen=True)
class SourcesInMemory:
    tables: Mapping[str, Table] = field(default_factory=dict)
    hamiltonians: Mapping[str, ListedHamiltonian] = field(default_factory=dict)
    shells: Mapping[str, tuple[int, Floats]] = field(default_factory=dict)

    def table(self, digest: str) -> Table:
        return self.tables[digest]

    def elements(self, digest: str) -> ListedHamiltonian:
        return self.hamiltonians[digest]

    def shell_elements(self, digest: str) -> tuple[int, Floats]:
        return self.shells[digest]


NO_SOURCES = SourcesInMemory()
