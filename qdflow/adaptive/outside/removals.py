"""Taking one or two electrons out of a state, by tables of strings."""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from math import comb

import numpy as np

from qdflow.adaptive.space.functions import classes_of
from qdflow.base.arrays import Ints, Numbers, offsets
from qdflow.fci.listed import strings_by_block
from qdflow.model.orbitals.orbital_set import OrbitalSet
from qdflow.model.sectors.sector import Sector

_FEW = 1000  # strings or determinants. Listing so few takes longer than working on them, and every state needs the same


class Strings:
    """All strings of so many electrons, numbered by sum_k binomial(orbital k, k + 1)."""

    def __init__(self, orbitals: OrbitalSet, electrons: int) -> None:
        self._orbitals, self._electrons, size = orbitals, electrons, len(orbitals)
        self._binomials = np.array([[comb(p, k + 1) for k in range(electrons + 1)] for p in range(size)])
        self.occupied = np.zeros((1, 0), dtype=np.int16)
        for k in range(electrons):
            highest = np.arange(size, dtype=np.int16).repeat([comb(p, k) for p in range(size)])
            below = np.arange(len(highest)) - self._binomials[highest, k]
            self.occupied = np.column_stack([self.occupied[below], highest])
        self.labels = np.zeros(len(self.occupied), dtype=np.int64)
        for column in self.occupied.T:
            self.labels = orbitals.rule.add(self.labels, orbitals.labels[column])
        self.members = dict(classes_of(self.labels))

    def numbers_of(self, occupied: Ints) -> Ints:
        return np.asarray(self._binomials[occupied, np.arange(occupied.shape[1])].sum(axis=1))

    @cached_property
    def added(self) -> tuple[Ints, Ints]:
        """[string, p]: the number of a+_p |string>, and its sign, which is zero if p is taken."""
        numbers, signs = (np.zeros((len(self.labels), len(self._orbitals)), dtype=own) for own in (np.int32, np.int8))
        for p in range(len(self._orbitals)):
            is_free, is_above = (self.occupied != p).all(axis=1), self.occupied > p
            place = self._electrons - is_above.sum(axis=1)
            others = self._binomials[self.occupied, np.arange(self._electrons) + is_above].sum(axis=1)
            numbers[:, p], signs[:, p] = (others + self._binomials[p, place]) * is_free, (1 - place % 2 * 2) * is_free
        return numbers, signs


strings_of = lru_cache(maxsize=8)(Strings)


class Determinants:
    """Those of one label, with strings of two spins. One stands at rows[first string] + columns[second string]."""

    def __init__(self, orbitals: OrbitalSet, first: int, second: int, label: int) -> None:
        strings = strings_of(orbitals, first), strings_of(orbitals, second)
        partners = {own: orbitals.rule.subtract(label, own) for own in strings[0].members}
        self._blocks = [
            (strings[0].members[own], strings[1].members[partner])
            for own, partner in partners.items()
            if partner in strings[1].members
        ]
        starts = offsets([len(rows) * len(columns) for rows, columns in self._blocks])
        self.count = int(starts[-1])
        self.rows, self.columns = (np.zeros(len(own.labels), dtype=np.int64) for own in strings)
        for start, (rows, columns) in zip(starts, self._blocks, strict=False):
            self.rows[rows], self.columns[columns] = start + len(columns) * np.arange(len(rows)), range(len(columns))

    def pieces(self, most: int) -> Iterator[tuple[Ints, Ints]]:
        """The two strings of each, in order, about so many at a time."""
        return iter(self._in_one_piece) if self.count < min(most / 2, _FEW) else self._listed(most)

    @cached_property
    def _in_one_piece(self) -> list[tuple[Ints, Ints]]:
        return list(self._listed(2 * _FEW))

    def _listed(self, most: int) -> Iterator[tuple[Ints, Ints]]:
        held: list[Ints] = []
        for rows, columns in self._blocks:
            for some in np.array_split(rows, min(1 + len(rows) * len(columns) // most, len(rows))):
                held.append(np.array([some.repeat(len(columns)), np.tile(columns, len(some))]))
                if sum(own.shape[1] for own in held) >= most / 2:
                    yield tuple(np.hstack(held))
                    held = []
        if held:
            yield tuple(np.hstack(held))


_kept_determinants = lru_cache(maxsize=512)(Determinants)


class OfOneSpin:
    """A state as the electrons of one spin see it. Theirs is the first string, and that of the others the second."""

    def __init__(self, sector: Sector, vector: Numbers, is_down: bool) -> None:
        self.orbitals, self.label, self._vector = sector.orbitals, sector.label, vector
        strings = strings_of(sector.orbitals, sector.up), strings_of(sector.orbitals, sector.down)
        places, start = [np.zeros(len(own.labels), dtype=np.int64) for own in strings], 0
        for ups, downs in strings_by_block(sector):
            places[0][strings[0].numbers_of(ups)] = start + len(downs) * np.arange(len(ups))
            places[1][strings[1].numbers_of(downs)] = np.arange(len(downs))
            start += len(ups) * len(downs)
        self._rows, self._columns = places[::-1] if is_down else places
        self.own, self.others = (sector.down, sector.up) if is_down else (sector.up, sector.down)

    def left_after(self, own: int, others: int, label: int) -> Determinants:
        """The determinants that remain when so many of each spin have gone, with this label between them."""
        rest = self.orbitals.rule.subtract(self.label, label)
        kind = _kept_determinants if max(len(self._rows), len(self._columns)) < _FEW else Determinants
        return kind(self.orbitals, self.own - own, self.others - others, rest)

    def adding(self, own: int = 0, others: int = 0) -> tuple[Ints, Ints]:
        """`Strings.added` for the first or the second strings, when so many of their electrons have gone."""
        return strings_of(self.orbitals, self.own - own if own else self.others - others).added

    def _at(self, places: Ints, signs: Ints) -> Numbers:
        return np.asarray(self._vector.take(places, mode="clip") * signs)

    def without_one(self, first: Ints, second: Ints, r: Ints) -> Numbers:
        """[L, r] = <L|a_r|state>."""
        strings, signs = (own[first][:, r] for own in self.adding(own=1))
        return self._at(self._rows[strings] + self._columns[second, None], signs)

    def without_opposite(self, first: Ints, second: Ints, r: Ints, s: Ints) -> Numbers:
        """[K, pair] = <K|a_s a_r|state>, where s has the other spin."""
        (rows, row_signs), (columns, signs) = self.adding(own=1), self.adding(others=1)
        places = self._rows[rows[first]].take(r, axis=1) + self._columns[columns[second]].take(s, axis=1)
        return self._at(places, row_signs[first].take(r, axis=1) * signs[second].take(s, axis=1))

    def without_alike(self, first: Ints, second: Ints, r: Ints, s: Ints) -> Numbers:
        """The same, where both have this spin."""
        different, which = np.unique(first, return_inverse=True)
        halfway, first_signs = (own[different][:, s] for own in self.adding(own=2))
        strings, signs = (own[halfway, r] for own in self.adding(own=1))
        return self._at(self._rows[strings][which] + self._columns[second, None], (first_signs * signs)[which])
