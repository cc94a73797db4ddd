"""States with one or two electrons removed, through which all matrix elements between FCI vectors are taken:

    <i| a+_p a_q |j> = sum_K conj <K| a_p |i>  <K| a_q |j>

K runs over the determinants that are left, the remainders. They are told apart by their orbitals alone, so the two
sides may be of any two sectors, with or without an energy cut, and one basis may be the beginning of the other.
The work is about the number of determinants times the ways to remove the electrons, and goes in batches of remainders.
Those of one label can come only from orbitals of one label, so a batch falls into small dense matrices.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Ints, Numbers, offsets
from qdflow.fci.listed import block_table, strings_by_block
from qdflow.model.sectors.sector import Sector

UP, DOWN, NONE = (1, 0), (0, 1), (0, 0)  # how many electrons of each spin are removed
_AMPLITUDES_AT_ONCE = 2**19


@dataclass(frozen=True, eq=False)
class SectorStates:
    """Some states of one sector. A determinant has its spin-up creators first, and each spin's in ascending order."""

    sector: Sector
    vectors: Numbers  # [state, determinant]

    @cached_property
    def strings(self) -> tuple[Ints, Ints]:
        """Of the rows and of the columns of all blocks, one after another."""
        ups, downs = zip(*strings_by_block(self.sector), strict=True)
        return np.concatenate(ups), np.concatenate(downs)


class Removal(NamedTuple):
    """Every way to take so many electrons out of each of some strings. Arrays are [string, way]."""

    remainders: Ints  # the number of the string that is left
    orbitals: Ints  # [string, way, electron]: those that were emptied, ascending
    signs: Ints  # [way]
    left: Ints  # [remainder, electron]: the strings that those numbers stand for


class Amplitudes(NamedTuple):
    orbitals: Ints  # [column, electron]: those that were emptied, with spin up first
    values: Numbers  # [state, remainder, column]


def removals(string_lists: Sequence[Ints], counts: Sequence[int]) -> list[Removal]:
    """Of so many electrons from each list of strings. All must leave as many, and remainders share one numbering."""
    lefts, parts = [], []
    for strings, count in zip(string_lists, counts, strict=True):
        places = range(strings.shape[1])
        ways = np.array(list(combinations(places, count)), dtype=np.int64)
        kept = np.array([[place for place in places if place not in way] for way in ways], dtype=np.int64)
        lefts.append(strings[:, kept].reshape(len(strings) * len(ways), kept.shape[1]))
        parts.append((strings[:, ways], 1 - 2 * (ways.sum(axis=1) % 2)))
    every = np.concatenate(lefts)
    firsts, numbers = _numbered(every)
    shares, left = np.split(numbers, offsets([len(own) for own in lefts])[1:-1]), every[firsts]
    return [
        Removal(own.reshape(orbitals.shape[:2]), orbitals, signs, left)
        for own, (orbitals, signs) in zip(shares, parts, strict=True)
    ]


def _numbered(strings: Ints) -> tuple[Ints, Ints]:
    """Where each distinct row is first, and the number of each row among those. It is far quicker than sorting rows."""
    codes, base = np.zeros(len(strings), dtype=np.int64), int(strings.max(initial=0)) + 1
    for orbitals in strings.T:
        if int(codes.max()) >= 2**62 // base:
            codes = np.unique(codes, return_inverse=True)[1]
        codes = codes * base + orbitals
    return np.unique(codes, return_index=True, return_inverse=True)[1:]


class _Entries(NamedTuple):
    """One for each determinant and way to remove its electrons."""

    remainders: Ints
    columns: Ints
    elements: Ints  # of a vector
    signs: Ints


class _Side:
    """The removals from one side's determinants, listed by their spin-up remainder."""

    def __init__(self, states: SectorStates, up: Removal, down: Removal) -> None:
        self.vectors, self._up, self._down = states.vectors, up, down
        table, orbitals = block_table(states.sector), states.sector.orbitals
        blocks = np.repeat(np.arange(len(table.widths)), np.diff(table.first_row))
        self._widths, self._first_columns = table.widths[blocks], offsets(table.widths)[blocks]
        self._row_starts = offsets(self._widths)
        self._order = np.argsort(up.remainders, axis=None, kind="stable")
        self._firsts = offsets(np.bincount(up.remainders.ravel(), minlength=len(up.left)))
        sizes = np.repeat(self._widths * len(down.signs), len(up.signs))
        self.sizes = np.bincount(up.remainders.ravel(), sizes, len(up.left))  # the entries of each spin-up remainder

        self._count, shape = len(orbitals), (len(orbitals),) * (up.orbitals.shape[2] + down.orbitals.shape[2])
        self._down_columns = self._as_columns(down.orbitals)
        self._up_columns = self._as_columns(up.orbitals) * self._count ** down.orbitals.shape[2]
        self.orbitals = np.indices(shape).reshape(len(shape), self._count ** len(shape)).T  # of each column
        self.labels = np.zeros(len(self.orbitals), dtype=np.int64)
        for emptied in self.orbitals.T:
            self.labels = orbitals.rule.add(self.labels, orbitals.labels[emptied])

    def _as_columns(self, orbitals: Ints) -> Ints:
        return np.ravel(orbitals @ self._count ** np.arange(orbitals.shape[2])[::-1])

    def entries(self, first: int, stop: int) -> _Entries:
        """Of the spin-up remainders in this range."""
        up, down, ups = self._up, self._down, self._order[self._firsts[first] : self._firsts[stop]]
        rows, ways = np.divmod(ups, len(up.signs))
        counts = self._widths[rows] * len(down.signs)

        def spread(values: Ints) -> Ints:
            return np.repeat(values, counts)

        within = np.arange(counts.sum()) - spread(offsets(counts)[:-1])
        downs = spread(self._first_columns[rows] * len(down.signs)) + within
        places, down_ways = np.divmod(within, len(down.signs))
        return _Entries(
            spread(up.remainders.ravel()[ups] * len(down.left)) + down.remainders.ravel()[downs],
            spread(self._up_columns[ups]) + self._down_columns[downs],
            spread(self._row_starts[rows]) + places,
            spread(up.signs[ways]) * down.signs[down_ways],
        )

    def amplitudes(self, entries: _Entries, chosen: Ints, row_of: Ints, rows: int) -> Amplitudes:
        """Of some entries, with only the columns that occur. `row_of` has the row of each remainder."""
        columns = entries.columns[chosen]
        occurs = np.bincount(columns, minlength=len(self.orbitals)) > 0
        width = int(occurs.sum())
        values = np.zeros((len(self.vectors), rows * width), dtype=self.vectors.dtype)
        places = row_of[entries.remainders[chosen]] * width + (np.cumsum(occurs) - 1)[columns]
        values[:, places] = self.vectors[:, entries.elements[chosen]] * entries.signs[chosen]
        return Amplitudes(self.orbitals[occurs], values.reshape(len(values), rows, width))


def shared_remainders(
    bra: SectorStates, from_bra: tuple[int, int], ket: SectorStates, from_ket: tuple[int, int]
) -> Iterator[tuple[Amplitudes, Amplitudes]]:
    """<K| a ... |state> of both sides, a part of the K at a time, with so many electrons of each spin removed.

    The signs are right but for one that depends only on the numbers of electrons.
    """
    if bra.sector.up < from_bra[0] or bra.sector.down < from_bra[1]:
        return
    wanted = [(bra, from_bra)] if (bra, from_bra) == (ket, from_ket) else [(bra, from_bra), (ket, from_ket)]
    ups, downs = (
        removals([states.strings[spin] for states, _ in wanted], [counts[spin] for _, counts in wanted])
        for spin in (0, 1)
    )
    sides = [_Side(states, up, down) for (states, _), up, down in zip(wanted, ups, downs, strict=True)]
    batches = np.cumsum(sum(side.sizes * (1 + len(side.vectors) // 4) for side in sides)) // _AMPLITUDES_AT_ONCE
    edges = [0, *(np.flatnonzero(np.diff(batches)) + 1).tolist(), len(batches)]
    for first, stop in pairwise(edges):
        yield from _by_label(sides, [side.entries(first, stop) for side in sides])


def _by_label(sides: list[_Side], entries: list[_Entries]) -> Iterator[tuple[Amplitudes, Amplitudes]]:
    """The bra's labels sort the remainders. One that either side lacks adds nothing, and is left out."""
    distinct, numbers = np.unique(np.concatenate([own.remainders for own in entries]), return_inverse=True)
    shares = np.split(numbers, [len(entries[0].remainders)])
    entries = [own._replace(remainders=share) for own, share in zip(entries, shares, strict=False)]
    labels, is_shared = np.zeros(len(distinct), dtype=np.int64), np.ones(len(distinct), dtype=bool)
    labels[entries[0].remainders] = sides[0].labels[entries[0].columns]
    for own in entries:
        is_shared &= np.bincount(own.remainders, minlength=len(distinct)) > 0
    for label in np.unique(labels[is_shared]):
        is_chosen = is_shared & (labels == label)
        row_of = np.cumsum(is_chosen) - 1
        found = [
            side.amplitudes(own, np.flatnonzero(is_chosen[own.remainders]), row_of, int(row_of[-1]) + 1)
            for side, own in zip(sides, entries, strict=True)
        ]
        yield found[0], found[-1]
