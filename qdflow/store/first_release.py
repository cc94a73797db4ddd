"""Results of qdflow 0.1.0, completed in memory as they are read. The store itself is not changed."""

from collections import defaultdict
from contextlib import suppress
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from qdflow.base.errors import StoreError
from qdflow.model.diagnostics.basis_measures import MEASURED_FROM, with_basis_measures
from qdflow.model.point import Point
from qdflow.store.record import Record
from qdflow.store.vectors import StoredVectors


def add_basis_measures(root: Path, records: list[Record]) -> None:
    by_commit: dict[str | None, list[tuple[Point, dict[str, Any]]]] = defaultdict(list)
    for record in records:
        if result := record.result:
            by_commit[result["packed"] and result["packed"]["path"]].append((record.point, result))
    for results in by_commit.values():
        with suppress(StoreError):  # the next run finds the damage, and computes these points anew
            _measure_commit(root, results)


def _measure_commit(root: Path, results: list[tuple[Point, dict[str, Any]]]) -> None:
    """Its packed arrays are read once, for all of its results."""
    stored = results[0][1]["packed"]
    packed = StoredVectors.from_json(root, stored).read(0) if stored else np.empty(0)
    for point, result in results:
        arrays = {
            name: packed[place["offset"] :][: prod(place["shape"])].reshape(place["shape"])
            for name, place in result["arrays"].items()
            if name in MEASURED_FROM
        }
        result["states"] = with_basis_measures(point, result["states"], arrays)
