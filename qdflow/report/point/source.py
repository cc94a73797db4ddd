"""Where a point's result is read from. `qdflow.solve` has a source of its own, in memory."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from qdflow.base.arrays import Numbers
from qdflow.model.sources import Sources
from qdflow.store.arrays import read_array, read_elements
from qdflow.store.catalogue import Catalogue
from qdflow.store.record import Record
from qdflow.store.storage import StoreFolder


class ResultSource(Protocol):
    @property
    def inputs(self) -> Sources: ...

    def array(self, name: str, row: int | None = None) -> Numbers:
        """A whole array, or one row of it."""

    def elements(self, name: str, row: int, indices: Sequence[int]) -> Numbers:
        """Some elements of a row that may be too long for the memory."""

    def provenance(self) -> dict[str, Any]: ...


class StoreSource(NamedTuple):
    catalogue: Catalogue
    record: Record

    @property
    def inputs(self) -> Sources:
        return StoreFolder(self.catalogue.root)

    def array(self, name: str, row: int | None = None) -> Numbers:
        return read_array(*self, name, row)

    def elements(self, name: str, row: int, indices: Sequence[int]) -> Numbers:
        return read_elements(*self, name, row, indices)

    def provenance(self) -> dict[str, Any]:
        return self.catalogue.runs.get(self.record.result["run"], {}) if self.record.result else {}
