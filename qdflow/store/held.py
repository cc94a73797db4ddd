"""A result that stays in memory, and is read like one from a store."""

from collections.abc import Mapping, Sequence

import numpy as np

from qdflow.base.arrays import Numbers
from qdflow.model.point import Point
from qdflow.store.record import AS_COMPUTED_NOW, Record, Result
from qdflow.store.storage import Memory
from qdflow.store.writer import provenance_of_run


class HeldResult:
    """`result` is as in a store's log. Readers get copies of the arrays, as they do from a disk."""

    def __init__(
        self, point: Point, result: Result, arrays: Mapping[str, Numbers], inputs: Memory, options: dict[str, object]
    ) -> None:
        self.inputs, self._arrays, self._provenance = inputs, {**inputs.kept, **arrays}, provenance_of_run(options)
        listed = {**result, "arrays": {name: {} for name in self._arrays}, "run": "", **AS_COMPUTED_NOW}
        self.record = Record({})
        self.record.apply({"point": point.as_json(), "result": listed}, "", {})
        (self.record.result,) = self.record.results

    def array(self, name: str, row: int | None = None) -> Numbers:
        part = self._arrays[name][... if row is None else row]
        return np.array(part, dtype=np.result_type(part, float))

    def elements(self, name: str, row: int, indices: Sequence[int]) -> Numbers:
        return np.take(self._arrays[name][row], np.array(indices, dtype=np.int64))

    def provenance(self) -> dict[str, object]:
        return self._provenance
