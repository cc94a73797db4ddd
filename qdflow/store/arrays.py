"""Reading a result's arrays. Small ones are packed together in their commit; large ones stand alone."""

import shlex
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from qdflow.base.arrays import Floats, Numbers
from qdflow.base.errors import DamagedDataError, QdflowWarning, StoreError
from qdflow.store.catalogue import Catalogue
from qdflow.store.places import PackedPlaces, Place
from qdflow.store.record import Record, Result
from qdflow.store.vectors import StoredVectors

CONTINUED = "rounds"  # an array from which a run with a tighter tolerance goes on
RINGS = "ring_densities"  # of Monte Carlo: the radii, the density and the spin density
SPIN_COUPLINGS = "spin_couplings"  # of an array of dots that was solved by patches
OF_EVOLUTION = "evolution_"  # before the name of each array of a driven point's curves


def vectors_name(parity: int, of_lowest_state: int) -> str:
    """The states of each parity have an array of their own, since their vectors differ in length."""
    return "vectors" if parity == of_lowest_state else f"vectors_of_parity_{parity}"


def continued_array(root: Path, record: Record) -> dict[str, Any] | None:
    """Its place, if the point's result has one that is in this copy of the store."""
    place: dict[str, Any] | None = record.result["arrays"].get(CONTINUED) if record.result else None
    return place if place and not record.damage and (root / place["path"]).exists() else None


def read_packed(root: Path, result: Mapping[str, Any], name: str) -> Numbers:
    """One of a result's small arrays. A complex element is packed as its real and its imaginary part."""
    place = result["arrays"][name]
    start, size = place["offset"], prod(place["shape"]) * _parts(place)
    values = StoredVectors.from_json(root, result["packed"]).read(0, start, start + size) if size else np.empty(0)
    return (values.view(complex) if place.get("complex") else values).reshape(place["shape"])


def read_array(catalogue: Catalogue, record: Record, name: str, row: int | None = None) -> Numbers:
    """A whole array, or one row of it."""
    result = _holder(catalogue, record, name)
    place = result["arrays"][name]
    with _with_remedy(catalogue, record, name):
        if "offset" in place:
            return read_packed(catalogue.root, result, name)[... if row is None else row]
        stored = StoredVectors.from_json(catalogue.root, place)
        if row is not None:
            return _row(stored.read, place, row)
        return np.stack([_row(stored.read, place, n) for n in range(stored.count // _parts(place))])


def read_elements(catalogue: Catalogue, record: Record, name: str, row: int, indices: Sequence[int]) -> Numbers:
    """Some elements of one row, which may be too long for this machine's memory."""
    place, wanted = _holder(catalogue, record, name)["arrays"][name], np.array(indices, dtype=np.int64)
    if "offset" in place:
        return read_array(catalogue, record, name, row)[wanted]
    with _with_remedy(catalogue, record, name):
        return _row(partial(StoredVectors.from_json(catalogue.root, place).take, indices=wanted), place, row)


def _parts(place: Mapping[str, object]) -> int:
    return 2 if place.get("complex") else 1


def _row(read: Callable[[int], Floats], place: Mapping[str, object], row: int) -> Numbers:
    """A large array holds a complex row as two, its real and then its imaginary part."""
    return np.asarray(read(2 * row) + 1j * read(2 * row + 1)) if place.get("complex") else read(row)


def _holder(catalogue: Catalogue, record: Record, name: str) -> Result:
    """The result itself, or a looser one if only that one's array is in this copy of the store."""
    result, fallback = record.result, record.fallback
    assert result is not None
    path = result["arrays"][name].get("path")
    if not (path and catalogue.left_on_cluster(record, path)):
        return result
    remedy = f"{catalogue.root / path} is not in this copy of the store. `qdflow fetch RUN --vectors` brings it."
    if fallback is None:
        raise StoreError(remedy)
    source = f"a result at a tolerance of {fallback['tolerance']:g}, of energy {fallback['states'][0]['energy']:.9f}"
    warnings.warn(f"these {name} of {record.point.caption()} are from {source}. {remedy}", QdflowWarning, stacklevel=2)
    return fallback


@contextmanager
def _with_remedy(catalogue: Catalogue, record: Record, name: str) -> Iterator[None]:
    try:
        yield
    except DamagedDataError as error:
        raise DamagedDataError(
            f"cannot read the {name} of {record.point.caption()}: {error}. Running its sweep again mends it, and so "
            f"does: qdflow resume {shlex.quote(str(catalogue.root))}"
        ) from error


class Inspection:
    """Finds damage by reading each array through, a piece at a time, and only once if several results share it."""

    def __init__(self, catalogue: Catalogue, records: Iterable[Record]) -> None:
        """Of the results of these records."""
        self._root = catalogue.root
        holders = {place["path"]: (record, place) for record in records for place in _places_of(record)}
        self._places = [
            place for path, (record, place) in holders.items() if not catalogue.left_on_cluster(record, path)
        ]

    @property
    def size(self) -> int:
        """In bytes."""
        return sum(8 * place["count"] * place["length"] for place in self._places)

    @cached_property
    def _damage(self) -> dict[str, str]:
        return {place["path"]: damage for place in self._places if (damage := damage_of_array(self._root, place))}

    def damage_of(self, record: Record) -> str | None:
        paths = (place["path"] for place in _places_of(record)) if self._damage else ()
        return next(filter(None, map(self._damage.get, paths)), None)


def _places_of(record: Record) -> Iterable[Place]:
    """Of the Zarr arrays that hold its result's arrays."""
    assert record.result is not None
    arrays, packed = record.result["arrays"], record.result["packed"]
    places = [packed] if type(arrays) is PackedPlaces else [it if "path" in it else packed for it in arrays.values()]
    return filter(None, places)  # a commit whose small arrays are all empty packs none


def damage_of_array(root: Path, place: dict[str, Any]) -> str | None:
    stored = StoredVectors.from_json(root, place)
    try:
        for row in range(stored.count):
            for span in map(stored.span, stored.pieces()):
                stored.read(row, span.start, span.stop)
    except DamagedDataError as error:
        return str(error)
    return None
