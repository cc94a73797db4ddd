"""Reading a result's arrays. Small ones are packed together in their commit; large ones stand alone."""

from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from qdflow.model.arrays import Floats
from qdflow.model.errors import StoreError
from qdflow.store.vectors import StoredVectors

LARGEST_PACKED = 2**15  # elements of a result's vectors


def read_array(root: Path, result: dict[str, Any], name: str, row: int | None = None) -> Floats:
    """A whole array, or one row of it."""
    place = result["arrays"][name]
    if "offset" in place:
        start, size = place["offset"], prod(place["shape"])
        values = StoredVectors.from_json(root, result["packed"]).read(0, start, start + size) if size else np.empty(0)
        return values.reshape(place["shape"])[... if row is None else row]
    stored = StoredVectors.from_json(root, place)
    if not stored.path.exists():
        raise StoreError(f"{stored.path} is not in this copy of the store. `qdflow fetch RUN --vectors` brings it.")
    return np.stack([stored.read(n) for n in range(stored.count)]) if row is None else stored.read(row)
