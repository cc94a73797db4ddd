"""From the interactions of pair densities to blocks: <pq|v|rs> = (conj(phi_p) phi_r | conj(phi_q) phi_s)."""

from collections.abc import Callable, Iterable

import numpy as np

from qdflow.base.arrays import Floats, Ints, Numbers, offsets
from qdflow.integrals.blocks import Integrals, PairBlock
from qdflow.integrals.pairs import pairs_of
from qdflow.model.orbitals.orbital_set import OrbitalSet

_ELEMENTS_AT_ONCE = 2**16

Elements = Callable[[Ints, Ints, Ints, Ints], Numbers]  # <pq|v|rs>, for a column of p and q and a row of r and s


class Interactions:
    """(f|g) between real functions, of which only those of one symmetry class interact."""

    def __init__(self, classes: Ints, matrix_of: Callable[[Ints], Floats]) -> None:
        """`matrix_of` takes the numbers of the functions of one class."""
        members = [np.flatnonzero(classes == own) for own in np.unique(classes)]
        starts = offsets([len(own) ** 2 for own in members])
        self._flat, (self._rows, self._columns) = np.empty(starts[-1]), np.empty((2, len(classes)), dtype=np.int64)
        for start, own in zip(starts, members, strict=False):
            self._columns[own] = np.arange(len(own))
            self._rows[own] = start + len(own) * np.arange(len(own))
            self._flat[start : start + len(own) ** 2] = matrix_of(own).ravel()

    def between(self, left: Ints, right: Ints) -> Callable[[Ints, Ints, Ints, Ints], Floats]:
        """For two tables [p, r] of the numbers of functions: (left[p, r] | right[q, s])."""
        rows, columns = self._rows[left], self._columns[right]
        return lambda p, q, r, s: self._flat[rows[p, r] + columns[q, s]]


def pair_numbers(size: int) -> Ints:
    """[p, r]: the place of the pair among `np.triu_indices`, in either order."""
    numbers = np.zeros((size, size), dtype=np.int64)
    p, r = np.triu_indices(size)
    numbers[p, r] = numbers[r, p] = np.arange(len(p))
    return numbers


def assemble(orbitals: OrbitalSet, labels: Iterable[int], elements: Elements) -> Integrals:
    blocks = {}
    for label in map(int, labels):
        r, s = pairs_of(orbitals).unordered(label)
        halves = np.empty((2, len(r), len(r)), dtype=complex if orbitals.is_complex else float)
        for start in range(0, len(r), step := 1 + _ELEMENTS_AT_ONCE // len(r)):
            rows = slice(start, start + step)
            direct, exchange = (elements(r[rows, None], s[rows, None], *pair) for pair in ((r, s), (s, r)))
            halves[:, rows] = direct + exchange, direct - exchange
        blocks[label] = PairBlock(*halves)
    return Integrals(orbitals, blocks)
