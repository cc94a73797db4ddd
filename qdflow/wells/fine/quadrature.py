"""Integrating a function over cells, and handing the result to an even grid.

A grid's own samples stand for a function only if it is smooth at that spacing. But the orbitals are smooth at it, so
their product can be interpolated from the grid to any node of a finer rule. The transpose of that interpolation
gathers the rule's weighted values on the grid. A plain sum over the grid is then the integral, whatever the function.
"""

from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.wells.fine.cells import Cells

if TYPE_CHECKING:
    from scipy.sparse import csr_array

NODES = 8  # of Gauss, along a cell's side
WIDEST = 6  # grid spacings, for a cell whose nodes are to follow the orbitals
_STENCIL = np.arange(-7, 9)
_DIFFERENCES = np.subtract.outer(_STENCIL, _STENCIL) + np.eye(len(_STENCIL))


@cache
def _gauss(count: int) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def gauss_rule(low: Floats, high: Floats, count: int = NODES) -> tuple[Floats, Floats]:
    """The nodes and the weights, [interval, node]."""
    (nodes, weights), widths = _gauss(count), (high - low)[:, None]
    return low[:, None] + widths * nodes, widths * weights


def gathering(nodes: Floats, weights: Floats, half_width: float, points: int) -> "csr_array":
    """A sparse matrix [node, point]: Lagrange's interpolation, times a node's weight over the grid's spacing.

    A product of two sines of the box is even about each wall, so the grid is reflected there.
    """
    from scipy.sparse import csr_array  # slow to import

    spacing = 2 * half_width / points
    below, beyond = np.divmod((nodes + half_width) / spacing - 0.5, 1)
    distances = np.clip(beyond, 1e-15, 1 - 1e-15)[:, None] - _STENCIL
    shares = (distances.prod(axis=1) * weights / spacing)[:, None] / (distances * _DIFFERENCES.prod(axis=1))
    columns = (below.astype(int)[:, None] + _STENCIL) % (2 * points)
    columns = np.minimum(columns, 2 * points - 1 - columns)
    return csr_array((shares.ravel(), columns.ravel(), len(_STENCIL) * np.arange(len(nodes) + 1)), (len(nodes), points))


class _Side(NamedTuple):
    nodes: Floats  # [cell, node]
    weights: Floats
    intervals: Ints  # of each cell, among the different ones
    gathering: "csr_array"  # from the nodes of those


class CellRule:
    """Gauss's rule in cells that tile a box, for a grid with so many `points`. Values are [cell, u, v]."""

    def __init__(self, cells: Cells, half_widths: tuple[float, float], points: Ints) -> None:
        spacings = 2 * np.array(half_widths) / points
        parts, self.whole_cells = cells.divided(np.ceil(cells.widths / (WIDEST * spacings[:, None])).astype(int))
        sides = []
        for low, high, half_width, count in zip(*parts, half_widths, points, strict=True):
            different, intervals = np.unique(low + 1j * high, return_inverse=True)
            nodes, weights = gauss_rule(different.real, different.imag)
            to_grid = gathering(nodes.ravel(), weights.ravel(), half_width, count)
            sides.append(_Side(nodes[intervals], weights[intervals], intervals, to_grid))
        self._u, self._v = sides
        self.u, self.v = self._u.nodes[:, :, None], self._v.nodes[:, None]

    @property
    def areas(self) -> Floats:
        return self._u.weights[:, :, None] * self._v.weights[:, None]

    def on_grid(self, values: Floats) -> Floats:
        from scipy.sparse import bsr_array  # slow to import

        u, v = self._u, self._v
        order, starts = np.argsort(u.intervals, kind="stable"), np.append(0, np.cumsum(np.bincount(u.intervals)))
        shape = u.gathering.shape[0], v.gathering.shape[0]
        blocks = bsr_array((np.asarray(values[order], dtype=float), v.intervals[order], starts), shape).tocsr()
        return np.asarray((u.gathering.T @ (blocks @ v.gathering)).toarray())
