"""Sectors under an energy cut: only the determinants with sum_i (2 n_i + |m_i|) <= cut. Nothing here lists one.

An orbital of the parabola has quanta in two circular modes, plus = n + max(m, 0) and minus = n + max(-m, 0). Their sums
(a, b) over a string are its class. A determinant has plus - minus = M and plus + minus <= cut, so its class is

    (A - j, B - j) for some j >= 0,    where A = floor((cut + M) / 2) and B = A - M.

Every part of it therefore lies in the rectangle from (0, 0) to (A, B), and arrays by class have that shape.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from qdflow.base.arrays import Ints, offsets
from qdflow.model.orbitals.orbital_set import OrbitalSet
from qdflow.model.sectors.sector import Ranking, Sector, StringRuns


def mode_quanta(orbitals: OrbitalSet) -> Ints:
    """[orbital, plus or minus]."""
    shell = np.rint(orbitals.energies - orbitals.energies[0]).astype(np.int64)
    return np.column_stack([shell + orbitals.labels, shell - orbitals.labels]) // 2


def ways_by_class(quanta: Ints, electrons: int, shape: tuple[int, int]) -> Iterator[Ints]:
    """For p = 0, 1, ... up to all orbitals: [k, a, b], the strings of k orbitals below p that have the class (a, b)."""
    ways = np.zeros((electrons + 1, *shape), dtype=np.int64)
    ways[0, 0, 0] = 1
    yield ways
    for plus, minus in quanta.tolist():
        if plus < shape[0] and minus < shape[1]:
            without, ways = ways, ways.copy()
            ways[1:, plus:, minus:] += without[:-1, : shape[0] - plus, : shape[1] - minus]
        yield ways


def with_lower_levels(counts: Ints) -> Ints:
    """[a, b] = sum_j counts[a - j, b - j]: all of the same m that have no more quanta."""
    sums = counts.copy()
    for a in range(1, len(sums)):
        sums[a, 1:] += sums[a - 1, :-1]
    return sums


def classes_by_energy(counts: Ints) -> Ints:
    """[class, a or b] of those that are not empty, by ascending quanta and then by m."""
    classes = np.argwhere(counts)
    return classes[np.argsort(classes.sum(axis=1), kind="stable")]


@dataclass(frozen=True)
class CutSector(Sector):
    """A block has the spin-up strings of one class for its rows.

    Its columns are the spin-down strings of the remaining m, by ascending quanta, as far as the cut allows.
    """

    cut: int

    may_change_orbitals = False  # other orbitals would move the cut

    @property
    def shape(self) -> tuple[int, int]:
        """(A + 1, B + 1). It has no area if |M| is above the cut."""
        return max((self.cut + self.label) // 2 + 1, 0), max((self.cut - self.label) // 2 + 1, 0)

    def counts(self, electrons: int) -> Ints:
        """How many strings of this many electrons each class has."""
        if electrons < 0 or not all(self.shape):
            return np.zeros(self.shape, dtype=np.int64)
        return _counts(self.orbitals, electrons, self.cut)[: self.shape[0], : self.shape[1]]

    @property
    def widths(self) -> Ints:
        """The columns that a spin-up string of each class has."""
        return with_lower_levels(self.counts(self.down))[::-1, ::-1]

    @property
    def block_classes(self) -> Ints:
        return classes_by_energy(self.counts(self.up) * (self.widths > 0))

    @property
    def blocks(self) -> list[tuple[int, int, int]]:
        return list(_blocks(self))

    def string_runs(self) -> tuple[StringRuns, StringRuns]:
        ranking, rows, as_label = ranking_by_class(self), self.block_classes, (self.shape[1], 1)
        highest = np.array(self.shape) - 1 - rows
        columns = (highest[:, None] - np.arange(min(self.shape))[::-1, None]).reshape(-1, 2)
        columns = columns[columns.min(axis=1) >= 0] @ as_label
        return (
            StringRuns(ranking, self.up, rows @ as_label, offsets(self.counts(self.up)[*rows.T])),
            StringRuns(ranking, self.down, columns, offsets(self.counts(self.down).ravel()[columns])),
        )

    @property
    def sort_weights(self) -> Ints:
        return np.asarray(mode_quanta(self.orbitals).sum(axis=1))

    @property
    def has_short_rows(self) -> bool:
        return True

    @property
    def columns_at_cut(self) -> Ints:
        return self.counts(self.down)[::-1, ::-1][*self.block_classes.T]

    @property
    def by_holes(self) -> bool:
        return False

    @property
    def countable(self) -> bool:
        """The highest cut leaves fewer strings than 64 bits can number."""
        return True

    @property
    def largest_m(self) -> int:
        return next((m for m in range(self.cut, 0, -1) if replace(self, label=m).dimension), 0)

    @property
    def lowest_m(self) -> int:
        return -self.largest_m

    @property
    def highest_energy(self) -> float:
        return self.cut + (self.up + self.down) * float(self.orbitals.energies[0])


@lru_cache(maxsize=512)
def _counts(orbitals: OrbitalSet, electrons: int, cut: int) -> Ints:
    """`CutSector.counts` for all M at once."""
    (ways,) = deque(ways_by_class(mode_quanta(orbitals), electrons, (cut + 1, cut + 1)), maxlen=1)
    return np.array(ways[electrons])


@lru_cache(maxsize=256)
def _blocks(sector: CutSector) -> tuple[tuple[int, int, int], ...]:
    a, b = sector.block_classes.T
    return tuple(
        zip((a - b).tolist(), sector.counts(sector.up)[a, b].tolist(), sector.widths[a, b].tolist(), strict=True)
    )


@lru_cache(maxsize=4)
def ranking_by_class(sector: CutSector, backward: bool = False) -> Ranking:
    """The class (a, b) takes the place of the label, as a (B + 1) + b. It is only for strings inside the rectangle.

    `backward` numbers the orbitals from the highest down.
    """
    quanta = mode_quanta(sector.orbitals)[:: -1 if backward else 1]
    ways = np.stack(list(ways_by_class(quanta, sector.up, sector.shape)))
    return Ranking(ways.reshape(*ways.shape[:2], -1), 0, quanta @ (sector.shape[1], 1), 0)
