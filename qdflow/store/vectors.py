"""Long vectors as the rows of one Zarr array, written and read a piece at a time by whoever holds them.

Zarr reads a missing chunk as the fill value without complaint, so each piece's digest is kept in the commit record.
The files are written and read here, with the same bytes as Zarr's. Zarr takes longer to import than a small run
computes, and longer for each array than a point of a family takes.
"""

import json
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, reduce
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np
from numpy.typing import NDArray

from qdflow.base.arrays import Floats, Ints
from qdflow.base.errors import DamagedDataError
from qdflow.store.files import METADATA, sync, writing
from qdflow.store.layout import dimension_names

_LONGEST_PIECE = 2**22  # 32 MB: few files, yet small beside the vectors in memory
_RUN = 2**16  # elements that are converted and summed at a time, while they are in the cache
_DIGEST_MODULUS = 2**52 + 21  # JSON readers in any language keep smaller numbers exact


@dataclass(frozen=True)
class StoredVectors:
    path: Path
    count: int
    length: int
    piece_length: int
    digests: list[list[int]] = field(default_factory=list)  # [vector][piece]; filled in once all are written

    @classmethod
    def create(cls, path: Path, count: int, length: int, pieces: int = 1) -> "StoredVectors":
        """An empty array whose vectors have about `pieces` pieces, or more if they are long."""
        pieces = max(pieces, -(-length // _LONGEST_PIECE))
        piece_length = max(1, -(-length // pieces))
        with writing(path):
            _write_metadata(path, count, length, piece_length)
        return cls(path, count, length, piece_length)

    @classmethod
    def write(cls, path: Path, vectors: Sequence[Floats]) -> "StoredVectors":
        stored = cls.create(path, len(vectors), len(vectors[0]))
        for row, vector in enumerate(vectors):
            stored.digests.append([stored.write_piece(row, n, vector[stored.span(n)]) for n in stored.pieces()])
        stored.finish()
        return stored

    @classmethod
    def from_json(cls, root: Path, data: dict[str, Any]) -> "StoredVectors":
        return cls(root / data["path"], data["count"], data["length"], data["piece_length"], data["digests"])

    def as_json(self, root: Path) -> dict[str, Any]:
        sizes = {"count": self.count, "length": self.length, "piece_length": self.piece_length}
        return {"path": self.path.relative_to(root).as_posix(), **sizes, "digests": self.digests}

    def __reduce__(self) -> tuple[object, ...]:
        return StoredVectors, (self.path, self.count, self.length, self.piece_length, self.digests)

    def pieces(self, start: int = 0, stop: int | None = None) -> range:
        """The pieces that hold any of these elements."""
        stop = self.length if stop is None else stop
        return range(start // self.piece_length, -(-stop // self.piece_length)) if start < stop else range(0)

    def span(self, piece: int) -> slice:
        return slice(piece * self.piece_length, min((piece + 1) * self.piece_length, self.length))

    def write_piece(self, row: int, piece: int, values: Floats) -> int:
        """Durably, and filled up to its whole length. Singles are stored as doubles. Returns the piece's digest."""
        file = self.path / f"c.{row}.{piece}"
        with writing(self.path):
            try:
                return _write_runs(file, values, self.piece_length)
            except OSError:
                file.unlink(missing_ok=True)  # on a full disk, the log needs that room to tell of the failure
                raise

    def finish(self) -> None:
        with writing(self.path):
            sync(self.path)
            sync(self.path.parent)

    def read_into(self, row: int, start: int, values: Floats) -> None:
        """Fill `values` with one vector's elements from `start` on."""
        stop = start + len(values)
        for piece in self.pieces(start, stop):
            span, name = self.span(piece), self.path / f"c.{row}.{piece}"
            try:
                stored = self._read_piece(name, row, span)
            except (OSError, ValueError, KeyError, TypeError, IndexError) as error:
                fault = "is cut short, corrupt or unreadable" if name.exists() else "is missing"
                raise DamagedDataError(f"{name} {fault}") from error
            if _bit_sum(stored) % _DIGEST_MODULUS != self.digests[row][piece]:
                raise DamagedDataError(f"{name} is missing or holds other numbers than were written")
            low, high = max(start, span.start), min(stop, span.stop)
            values[low - start : high - start] = stored[low - span.start : high - span.start]

    def read(self, row: int, start: int = 0, stop: int | None = None) -> Floats:
        values = np.empty((self.length if stop is None else stop) - start)
        self.read_into(row, start, values)
        return values

    def take(self, row: int, indices: Ints) -> Floats:
        """Some elements of one vector, which may be too long for this machine's memory."""
        values, pieces = np.empty(len(indices)), indices // self.piece_length
        for piece in np.unique(pieces).tolist():
            span, chosen = self.span(piece), pieces == piece
            values[chosen] = self.read(row, span.start, span.stop)[indices[chosen] - span.start]
        return values

    def _read_piece(self, file: Path, row: int, span: slice) -> Floats:
        """Zarr is left to judge whatever is not just as it was written here."""
        with suppress(OSError):
            if self._has_own_metadata and len(content := np.fromfile(file, np.uint8)) == 8 * self.piece_length + 4:
                values, checksum = content[:-4], int.from_bytes(content[-4:].tobytes(), "little")
                if _crc32c(values) == checksum:
                    return values.view("<f8")[: span.stop - span.start].astype(float, copy=False)
        return np.asarray(self._array[row, span])

    @cached_property
    def _has_own_metadata(self) -> bool:
        with suppress(OSError, ValueError, KeyError, TypeError):
            written = json.loads((self.path / METADATA).read_bytes())
            return bool(written == _metadata(self.count, self.length, self.piece_length, written["dimension_names"]))
        return False

    @cached_property
    def _array(self) -> Any:
        import zarr  # slow to import, and a small run needs none

        if not (self.path / METADATA).exists():
            raise FileNotFoundError(2, "the array is gone", str(self.path))
        return zarr.open_array(self.path, mode="r", zarr_format=3)


def _bit_sum(values: Floats) -> int:
    """The sum of the elements' bit patterns, as doubles."""
    return int(values.view(np.uint64).sum(dtype=np.uint64))


def _crc32c(content: NDArray[np.uint8]) -> int:
    """The library takes only bytes, and a copy of one run at a time stays in the cache."""
    runs = (content[start : start + 8 * _RUN].tobytes() for start in range(0, len(content), 8 * _RUN))
    return reduce(google_crc32c.extend, runs, 0)


def _metadata(count: int, length: int, piece_length: int, names: object) -> dict[str, object]:
    return {
        "shape": [count, length],
        "data_type": "float64",
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": [1, piece_length]}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "fill_value": "NaN",
        # Compression would save 4% at a quarter of the speed.
        "codecs": [{"name": "bytes", "configuration": {"endian": "little"}}, {"name": "crc32c"}],
        "attributes": {},
        "dimension_names": names,
        "zarr_format": 3,
        "node_type": "array",
        "storage_transformers": [],
    }


def _write_metadata(path: Path, count: int, length: int, piece_length: int) -> None:
    metadata = _metadata(count, length, piece_length, dimension_names(path))
    path.mkdir(parents=True)
    (path / METADATA).write_text(json.dumps(metadata, indent=2))
    sync(path / METADATA)


def _write_runs(path: Path, values: Floats, piece_length: int) -> int:
    checksum, bit_sum = 0, 0
    with path.open("wb") as file:
        for start in range(0, piece_length, _RUN):
            run = values[start : start + _RUN].astype("<f8", copy=False)
            data = run.tobytes() + np.full(min(_RUN, piece_length - start) - len(run), np.nan, "<f8").tobytes()
            checksum, bit_sum = google_crc32c.extend(checksum, data), bit_sum + _bit_sum(run)
            file.write(data)
        file.write(checksum.to_bytes(4, "little"))
        file.flush()
        os.fsync(file.fileno())
        if hasattr(os, "posix_fadvise"):  # the next piece can then reuse these pages, and displaces nothing else
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    return bit_sum % 2**64 % _DIGEST_MODULUS
