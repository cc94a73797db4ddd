"""The rows of a block. At Sz = 0 they hold half of a vector, since a state of total spin S has

    c[down string, up string] = (-1)^S c[up string, down string].

An operator that keeps the spin then takes an even and an odd state at once: their sum parts again by this sign.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from qdflow.base.arrays import Ints, Numbers, Scalar, places_in
from qdflow.fci.listed import block_table
from qdflow.model.sectors.sector import Sector
from qdflow.native.threads import on_threads

T = TypeVar("T")
_ELEMENTS_PER_THREAD = 50_000


def blocks_of(sector: Sector, vector: NDArray[Scalar]) -> list[NDArray[Scalar]]:
    """As matrices that share the vector's memory."""
    starts, _, widths, _, _ = block_table(sector)
    return [vector[start:end].reshape(-1, width) for start, end, width in zip(starts, starts[1:], widths, strict=False)]


def can_fold(sector: Sector) -> bool:
    """Two electrons have no need, and would have to import numba."""
    return sector.up == sector.down > 1


def _narrow(places: Ints, dimension: int) -> Ints:
    """Half the memory, and the kernels need not look for negative ones."""
    return places.astype(np.uint32 if dimension < 2**32 else np.int64)


@dataclass(frozen=True, eq=False)
class Folding:
    """Where the elements of a row stand in a vector of this `dimension`. Rows keep the overlaps of their vectors."""

    dimension: int
    places: Ints
    flipped: Ints | None = None  # if a row is a half
    threads: int = 1

    @classmethod
    def of(cls, sector: Sector, threads: int) -> Self:
        places = _narrow(np.arange(sector.dimension), sector.dimension)
        if not can_fold(sector):
            return cls(len(places), places)
        table, blocks = block_table(sector), blocks_of(sector, places)
        partners = places_in(table.up_labels, table.down_labels)
        flipped = np.concatenate([blocks[partner].T.ravel() for partner in partners])
        kept = places <= flipped
        return cls(len(places), places[kept], flipped[kept], threads)

    def within(self, dimension: int, places: Ints) -> Self:
        """For a longer vector, which has this one's elements at `places`."""
        places = _narrow(places, dimension)
        flipped = None if self.flipped is None else places[self.flipped]
        return replace(self, dimension=dimension, places=places[self.places], flipped=flipped)

    def together(self, tasks: Sequence[T], spin_of: Callable[[T], float]) -> list[list[T]]:
        """In groups that can share a vector."""
        if self.flipped is None:
            return [[task] for task in tasks]
        even, odd = ([task for task in tasks if spin_of(task) % 2 == rest] for rest in (0, 1))
        return [[task for task in pair if task is not None] for pair in zip_longest(even, odd)]

    def unfolded(self, rows: Sequence[tuple[float, Numbers]]) -> Numbers:
        """The vector for a group of total spins and their rows."""
        vector = np.zeros(self.dimension, rows[0][1].dtype)
        for spin, row in rows:
            if self.flipped is None:
                vector[self.places] = row
            else:
                self._run("add_unfolded", vector, spin, row)
        return vector

    def folded(self, vector: Numbers, spin: float, row: Numbers | None = None) -> Numbers:
        """The row of this total spin's part. A real `row` that is given gets the real part."""
        row = np.empty(len(self.places), vector.dtype) if row is None else row
        vector = np.ascontiguousarray(vector if np.iscomplexobj(row) else vector.real, row.dtype)
        if self.flipped is None:
            np.take(vector, self.places, out=row, mode="clip")  # with any other mode it takes a copy
        else:
            self._run("fold", vector, spin, row)
        return row

    def folded_states(self, places: Ints, states: Numbers) -> tuple[Ints, Numbers]:
        """For states[place, state] that are zero elsewhere: their places in a row, and their elements there."""
        found = np.minimum(np.searchsorted(self.places, _narrow(places, self.dimension)), len(self.places) - 1)
        kept = self.places[found] == places
        has_partner = np.zeros_like(kept) if self.flipped is None else self.flipped[found] != places
        return found[kept], (np.where(has_partner, 2**0.5, 1.0)[:, None] * states)[kept]

    def _run(self, name: str, vector: Numbers, spin: float, row: Numbers) -> None:
        from qdflow.fci.block import folding_kernels  # numba is slow to import, and two electrons need none

        kernel, flipped = getattr(folding_kernels, name), self.flipped
        assert flipped is not None
        parts = max(1, min(self.threads, len(row) // _ELEMENTS_PER_THREAD))
        spans = [slice(len(row) * n // parts, len(row) * (n + 1) // parts) for n in range(parts)]
        sign = (-1.0) ** round(spin)
        on_threads(parts, lambda n: kernel(vector, self.places[spans[n]], flipped[spans[n]], sign, row[spans[n]]))
