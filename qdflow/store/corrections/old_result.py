"""What a correction is shown of a result."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, cast

from qdflow.base.arrays import Floats
from qdflow.model.point import Point
from qdflow.store.arrays import read_packed
from qdflow.store.record import Result


@dataclass(frozen=True, eq=False)
class OldResult:
    root: Path  # of its store
    parameters: Mapping[str, Any]  # as `Point.as_json`
    result: Result

    @cached_property
    def point(self) -> Point:
        return Point.of(**self.parameters)

    def has(self, array: str) -> bool:
        return array in self.result["arrays"]

    def array(self, name: str) -> Floats:
        return cast(Floats, read_packed(self.root, self.result, name))
