"""Every way to take one or two electrons out of a sector's determinants."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Ints, offsets
from qdflow.model.sectors.sector import Sector


class Removals(NamedTuple):
    """Entries a_s a_r |determinant> = sign |K>, or the same with a_r alone. Those of one K stand together."""

    determinants: Ints
    rests: Ints  # the number of K
    signs: Floats
    orbitals: Ints  # [r or s, entry]
    spins: Ints  # likewise: 0 for up and 1 for down. Up comes first.

    def pairs_with_one_rest(self) -> tuple[Ints, Ints]:
        """The two entries of every term <K|...|left> <K|...|right>."""
        counts = np.bincount(self.rests)
        partners = counts[self.rests]
        left = np.repeat(np.arange(len(partners)), partners)
        return left, offsets(counts)[self.rests[left]] + np.arange(len(left)) - offsets(partners)[left]


def removals(sector: Sector, determinants: Ints, count: int) -> Removals:
    size, electrons = len(sector.orbitals), sector.up + sector.down
    occupied = determinants + size * (np.arange(electrons) >= sector.up)
    places = np.array(list(combinations(range(electrons), count)), dtype=np.int64).reshape(-1, count)
    numbers: dict[bytes, int] = {}
    left_behind = (rest.tobytes() for place in places for rest in np.delete(occupied, place, axis=1))
    rests = np.array([numbers.setdefault(rest, len(numbers)) for rest in left_behind], dtype=np.int64)
    order = np.argsort(rests, kind="stable")
    place, determinant = np.divmod(order, len(determinants))
    spins, orbitals = np.divmod(occupied[determinant, places[place].T], size)
    signs = (-1.0) ** (places[place].sum(axis=1) - (count - 1))  # the second operator has one fewer to pass
    return Removals(determinant, rests[order], signs, orbitals, spins)
