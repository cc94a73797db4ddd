"""Reading a result's arrays. Small ones are packed together in their commit; large ones stand alone."""

import shlex
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.base.errors import DamagedDataError, QdflowWarning, StoreError
from qdflow.store.catalogue import Catalogue
from qdflow.store.record import Record, Result
from qdflow.store.vectors import StoredVectors

CONTINUED = "rounds"  # an array from which a run with a tighter tolerance goes on
RINGS = "ring_densities"  # of Monte Carlo: the radii, the density and the spin density
OF_EVOLUTION = "evolution_"  # before the name of each array of a driven point's curves


def vectors_name(parity: int, of_lowest_state: int) -> str:
    """The states of each parity have an array of their own, since their vectors differ in length."""
    return "vectors" if parity == of_lowest_state else f"vectors_of_parity_{parity}"


def continued_array(root: Path, record: Record) -> dict[str, Any] | None:
    """Its place, if the point's result has one that is in this copy of the store."""
    place: dict[str, Any] | None = record.result["arrays"].get(CONTINUED) if record.result else None
    return place if place and not record.damage and (root / place["path"]).exists() else None


def packed_length(place: dict[str, Any]) -> int:
    """A complex element is packed as its real and its imaginary part."""
    return int(prod(place["shape"])) * (2 if place.get("complex") else 1)


def read_packed(root: Path, result: Mapping[str, Any], name: str) -> Floats:
    """One of a result's small arrays."""
    place = result["arrays"][name]
    start, size = place["offset"], packed_length(place)
    values = StoredVectors.from_json(root, result["packed"]).read(0, start, start + size) if size else np.empty(0)
    return (values.view(complex) if place.get("complex") else values).reshape(place["shape"])


def read_array(catalogue: Catalogue, record: Record, name: str, row: int | None = None) -> Floats:
    """A whole array, or one row of it."""
    result = _holder(catalogue, record, name)
    place = result["arrays"][name]
    with _with_remedy(catalogue, record, name):
        if "offset" in place:
            return read_packed(catalogue.root, result, name)[... if row is None else row]
        stored = StoredVectors.from_json(catalogue.root, place)
        if row is not None:
            return _read_row(stored, place, row)
        return np.stack(
            [_read_row(stored, place, n) for n in range(stored.count // (2 if place.get("complex") else 1))]
        )


def _read_row(stored: StoredVectors, place: dict[str, Any], row: int, *span: int) -> Floats:
    """A large array holds a complex row as two, its real and then its imaginary part."""
    if place.get("complex"):
        return np.asarray(stored.read(2 * row, *span) + 1j * stored.read(2 * row + 1, *span))
    return stored.read(row, *span)


def read_elements(catalogue: Catalogue, record: Record, name: str, row: int, indices: Sequence[int]) -> Floats:
    """Some elements of one row, which may be too long for this machine's memory."""
    place, wanted = _holder(catalogue, record, name)["arrays"][name], np.array(indices, dtype=np.int64)
    if "offset" in place:
        return read_array(catalogue, record, name, row)[wanted]
    stored = StoredVectors.from_json(catalogue.root, place)
    with _with_remedy(catalogue, record, name):
        if place.get("complex"):
            return np.asarray(stored.take(2 * row, wanted) + 1j * stored.take(2 * row + 1, wanted))
        return stored.take(row, wanted)


def _holder(catalogue: Catalogue, record: Record, name: str) -> Result:
    """The result itself, or a looser one if only that one's array is in this copy of the store."""
    result, understudy = record.result, record.understudy
    assert result is not None
    path = result["arrays"][name].get("path")
    if not (path and catalogue.left_on_cluster(record, path)):
        return result
    remedy = f"{catalogue.root / path} is not in this copy of the store. `qdflow fetch RUN --vectors` brings it."
    if understudy is None:
        raise StoreError(remedy)
    source = (
        f"a result at a tolerance of {understudy['tolerance']:g}, of energy {understudy['states'][0]['energy']:.9f}"
    )
    warnings.warn(f"these {name} of {record.point.label()} are from {source}. {remedy}", QdflowWarning, stacklevel=2)
    return understudy


@contextmanager
def _with_remedy(catalogue: Catalogue, record: Record, name: str) -> Iterator[None]:
    try:
        yield
    except DamagedDataError as error:
        raise DamagedDataError(
            f"cannot read the {name} of {record.point.label()}: {error}. Running its sweep again mends it, and so "
            f"does: qdflow resume {shlex.quote(str(catalogue.root))}"
        ) from error
