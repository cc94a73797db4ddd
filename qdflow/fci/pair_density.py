"""The spin-summed two-body density matrix <a+_p a+_q a_s a_r>, or the share of it that some work units hold."""

from collections.abc import Iterator

import numpy as np

from qdflow.fci.density_kernels import BATCH, PairSums, mixed_spin_products, same_spin_products
from qdflow.fci.operator import pair_table
from qdflow.fci.panel_kernels import Rows
from qdflow.fci.sigma import Sigma
from qdflow.fci.work import Work
from qdflow.integrals.blocks import PairBlock, in_both_orders
from qdflow.model.arrays import Floats, Ints, offsets
from qdflow.model.orbitals import orbital_count
from qdflow.native.threads import on_threads

_MOST_BYTES = 400e6  # for all threads' own sums; fewer threads work where those are large


class PairDensity:
    def __init__(self, sigma: Sigma) -> None:
        self._sigma, self._shells = sigma, sigma.basis.sector.shells
        self._pairs = pair_table(self._shells)
        starts, largest = offsets(self._pairs.counts**2), self._pairs.counts.max()
        threads = int(np.clip(_MOST_BYTES // (16 * starts[-1]), 1, len(sigma.scratch)))
        self._sums = [
            PairSums(
                np.zeros((2, starts[-1])), starts, np.zeros((2, largest + 3, BATCH)), np.arange(largest, dtype=np.int16)
            )
            for _ in range(threads)
        ]

    def add(self, rows: Rows, work: Work) -> None:
        sigma, basis, layout = self._sigma, self._sigma.basis, self._sigma.basis.layout

        def with_every_string(units: Ints, block_starts: Ints) -> Ints:
            return np.column_stack([units, block_starts[units[:, 0]], np.diff(block_starts)[units[:, 0]]])

        blocks = work.narrow[:, 0]
        narrow = np.column_stack([blocks, 0 * blocks, layout.widths[blocks], work.narrow[:, 1:]])
        up = np.concatenate([with_every_string(work.up, basis.up_two.block_starts), narrow])
        down = with_every_string(work.down, basis.down_two.block_starts)
        tickets = np.zeros((3, 8), dtype=np.int64)

        def take_part(thread: int) -> None:
            sums, tables = self._sums[thread], (basis.up_one, basis.down_one, sigma.blocks_reached, self._pairs)
            mixed_spin_products(
                work.mixed, tickets[0], rows, sigma.scratch[thread], sums, layout, *tables, basis.sector.M
            )
            same_spin_products(up, tickets[1], rows, sums, layout, basis.up_two, self._pairs.counts, True)
            same_spin_products(down, tickets[2], rows, sums, layout, basis.down_two, self._pairs.counts, False)

        on_threads(len(self._sums), take_part)

    def contract(self, one_body: Floats) -> Floats:
        """[q, s] = sum_pr one_body[p, r] <a+_p a+_q a_s a_r>."""
        size = orbital_count(self._shells)
        result = np.zeros(size * size)
        for (p, q), block in self._blocks():
            result += np.bincount(
                np.add.outer(q * size, q).ravel(), (one_body[np.ix_(p, p)] * block).ravel(), size * size
            )
        return result.reshape(size, size)

    def _blocks(self) -> Iterator[tuple[Ints, Floats]]:
        starts, top = self._sums[0].starts, len(self._pairs.counts) // 2
        for index, size in enumerate(self._pairs.counts):
            lower = sum(sums.matrices[:, starts[index] : starts[index + 1]] for sums in self._sums)
            halves = (half + np.tril(half, -1).T for half in np.reshape(lower, (2, size, size)))
            yield in_both_orders(self._shells, index - top, PairBlock(*halves))
