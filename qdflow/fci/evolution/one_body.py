"""One-body operators that change M, on complex vectors that are given block by block."""

from collections.abc import Iterator, Mapping

import numpy as np

from qdflow.base.arrays import Bools, Complexes, Floats, Ints, offsets, places_in
from qdflow.fci.determinants.strings import StringSpace
from qdflow.fci.evolution.one_body_kernels import Moves, Panels, Spin, add_densities, add_moves
from qdflow.fci.evolution.tiling import Parts, Tiling
from qdflow.fci.sigma.product import aligned_zeros
from qdflow.model.orbitals.orbital_set import OrbitalSet
from qdflow.native.lanes import LANES
from qdflow.native.threads import on_threads


class OneBody:
    """Vectors go by M, and one that is missing is zero. No two threads add to the same element."""

    def __init__(self, tiling: Tiling, threads: int) -> None:
        start, self._tiling = tiling.start, tiling
        self._spins = [_spin(start.orbitals, start.up, True, tiling.up_labels, tiling.heights, tiling.widths)]
        if start.down:
            self._spins += [_spin(start.orbitals, start.down, False, tiling.down_labels, tiling.widths, tiling.heights)]
        strings = max(spin.starts[-1] for spin in self._spins)
        sizes = strings, strings, len(start.orbitals)
        self._panels = [Panels(*(aligned_zeros(2 * LANES * size) for size in sizes)) for _ in range(threads)]

    def add(self, matrix: Floats, source: Mapping[int, Parts], target: Mapping[int, Parts]) -> None:
        """target += sum_pq matrix[p, q] a+_p a_q source, in the blocks that the target has."""
        rows, columns = np.nonzero(matrix)
        moves = Moves(np.searchsorted(rows, np.arange(len(matrix) + 1)), columns.copy(), matrix[rows, columns])
        for (spin, sources, shares), (_, targets, _) in zip(self._passes(source), self._passes(target), strict=True):
            self._add_moves(shares, spin, moves, sources, targets)

    def _add_moves(self, shares: list[Ints], *operands: object) -> None:
        on_threads(len(shares), lambda n: add_moves(shares[n], *operands, self._panels[n]))

    def density(self, vector: Mapping[int, Parts], wanted: Bools) -> Complexes:
        """[p, q] = <a+_p a_q>, summed over the spins, where that or its transpose is `wanted`. The rest is zero."""
        pairs, upper = np.argwhere(np.triu(wanted | wanted.T)).copy(), np.zeros(wanted.shape, dtype=complex)
        for spin, sources, shares in self._passes(vector):
            upper[*pairs.T] += self._densities(shares, spin, pairs, sources)
        return upper + np.triu(upper, 1).conj().T

    def _densities(self, shares: list[Ints], spin: Spin, pairs: Ints, sources: Ints) -> Complexes:
        def of_share(n: int) -> Floats:
            sums = aligned_zeros(2 * LANES * len(pairs))[: 2 * LANES * len(pairs)]
            add_densities(shares[n], spin, pairs, sources, self._panels[n], sums)
            return sums.reshape(-1, 2, LANES)

        return np.asarray(np.sum(on_threads(len(shares), of_share), axis=(0, 3)) @ [1, 1j])

    def _passes(self, vector: Mapping[int, Parts]) -> Iterator[tuple[Spin, Ints, list[Ints]]]:
        """For each spin: its strings, the tiles as its kernels take them, and each thread's units."""
        addresses, threads = self._tiling.addresses(vector), len(self._panels)
        for spin in self._spins:
            tiles = addresses.transpose(1, 0, 2).copy() if spin.is_up else addresses
            counts = -(-spin.others // LANES) * tiles.any(axis=(1, 2))
            others = np.repeat(np.arange(len(counts)), counts)
            units = np.column_stack([others, LANES * (np.arange(len(others)) - offsets(counts)[others])])
            yield spin, tiles, np.array_split(units, threads)


def _spin(orbitals: OrbitalSet, electrons: int, is_up: bool, labels: Ints, counts: Ints, others: Ints) -> Spin:
    removed, starts = StringSpace(orbitals, electrons, labels).one_removed(), offsets(counts)
    reached = places_in(labels, removed.labels[:, None] + orbitals.labels)
    for own, links in zip(reached, np.split(removed.links, removed.starts[1:-1]), strict=True):
        links += 4 * starts[own] * (links != 0)
    return Spin(is_up, starts, others, removed.starts, reached, removed.links)
