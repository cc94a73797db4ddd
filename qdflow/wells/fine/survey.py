"""A well's potential as an exact quadrature sees it, in a table's own cells or in those of a formula's bounds."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.wells.basin import walled
from qdflow.wells.enclosure import HUGE, Enclosure
from qdflow.wells.fine.cells import Cells, subdivide
from qdflow.wells.fine.quadrature import NODES, WIDEST, CellRule, gathering, gauss_rule
from qdflow.wells.potential import Frame
from qdflow.wells.solvers.outline import Box
from qdflow.wells.solvers.request import Request

_MOST_CELLS, _MOST_RINGS = 50_000, 3_000
_OPAQUE = 30  # a barrier's height times its width, over the orbitals' wavenumber
_LEAST_WEIGHT = 1e-4
_PARALLEL = 0.99
_NODES_AT_ONCE = 2**20


class Gathered(NamedTuple):
    """Functions gathered on a grid, so that a plain sum with a product of orbitals is their integral."""

    heights: Floats  # above the bottom
    squares: Floats  # of the heights
    doubts: Floats  # how far off the heights may be, where their cells are still rough


class _Heights:
    def __init__(self, request: Request, frame: Frame) -> None:
        self._request, self._frame = request, frame

    def _ceilings(self, widths: Floats) -> Floats:
        """A thin barrier is no wall just because it is high."""
        request = self._request
        return np.maximum(request.ceiling, _OPAQUE * np.sqrt(2 * request.outline.depth) / widths)

    def _at(self, u: Floats, v: Floats, ceilings: Floats) -> Floats:
        heights = walled(self._request.basin.at(*self._frame.to_plane(u, v))) - self._request.outline.bottom
        return np.clip(heights, -np.sqrt(HUGE), ceilings)


class _FormulaCells(_Heights):
    def __init__(self, request: Request, frame: Frame, first: Cells, most: int) -> None:
        super().__init__(request, frame)
        # The orbitals hardly reach where the potential lies far above them.
        above = np.nan_to_num(self._enclosure(first).low - request.outline.level, nan=HUGE)
        weights = np.exp(-3 * np.maximum(above, 0) / (request.outline.depth + abs(request.omega_c)))
        self.cells, self._roughness = subdivide(first, self._roughness_of, most, np.maximum(weights, _LEAST_WEIGHT))

    def _ceilings_of(self, cells: Cells) -> Floats:
        return self._ceilings(np.where(cells.widths, cells.widths, np.inf).min(axis=0))

    def _enclosure(self, cells: Cells) -> Enclosure:
        return self._request.basin.potential.enclosure(*self._frame.to_plane(*cells.coordinates))

    def _roughness_of(self, cells: Cells) -> Floats:
        enclosure = self._enclosure(cells)
        return np.minimum(enclosure.roughness, self._request.outline.bottom + self._ceilings_of(cells) - enclosure.low)

    def _sampled(self, u: Floats, v: Floats, whole_cells: Ints) -> tuple[Floats, Floats]:
        """The heights and their doubts, [cell, u, v]. A step such as abs(x) / x has no bounds, so samples must do."""
        ceilings, roughness = self._ceilings_of(self.cells)[whole_cells], self._roughness[whole_cells]
        heights = self._at(u, v, ceilings[:, None, None])
        roughness = np.where(roughness > ceilings / 2, np.ptp(heights, axis=(1, 2)), roughness)
        return heights, np.broadcast_to(roughness[:, None, None] / NODES, heights.shape)


class FormulaSurvey(_FormulaCells):
    def __init__(self, request: Request, box: Box) -> None:
        super().__init__(request, box.frame, Cells.of_box(box.half_widths), _MOST_CELLS)
        self.box = box

    @property
    def narrowest(self) -> Floats:
        """[side]: the width of its narrowest cell, or infinite if none had to be halved."""
        widths, first = (cells.widths.min(axis=1) for cells in (self.cells, Cells.of_box(self.box.half_widths)))
        return np.where(widths < 0.75 * first, widths, np.inf)

    def is_seen_by(self, points: Ints) -> bool:
        """Whether the formula is proven to be smooth at the spacing of such a grid."""
        return bool((self.narrowest * points >= WIDEST * np.array(self.box.half_widths)).all())

    def on_grid(self, points: Ints) -> Gathered:
        rule = CellRule(self.cells, self.box.half_widths, points)
        heights, doubts = self._sampled(rule.u, rule.v, rule.whole_cells)
        gathered = [rule.on_grid(own) if own.any() else np.zeros(points) for own in (heights, heights**2, doubts)]
        return Gathered(*gathered)

    def heights_on(self, points: Ints) -> Floats:
        rule = CellRule(self.cells, self.box.half_widths, points)
        return rule.on_grid(self._sampled(rule.u, rule.v, rule.whole_cells)[0])

    def turn_to_lines(self) -> float:
        """The least turn of the box that lays a side along the fine structure, if all of that runs one way.

        The matrix of second derivatives then has the same main axis in all of the smallest cells.
        """
        areas = self.cells.areas
        cells = self.cells.chosen(np.argsort(areas, kind="stable")[: max(int((areas < 20 * areas.min()).sum()), 16)])
        steps, places = 1e-3 * cells.widths.min(axis=0), (cells.middles[0] + 1j * cells.middles[1])[:, None]
        around = np.exp(2j * np.pi * np.arange(12) / 12)
        ring = places + steps[:, None] * around
        values = self._request.basin.potential.function(*self._frame.to_plane(ring.real, ring.imag))
        # Each is its curvature times exp(2 i angle). Their squares add up, whatever the signs of the curvatures.
        squares = np.nan_to_num(values @ around**2 / steps**2) ** 2
        is_parallel = abs(squares.sum()) > _PARALLEL * np.abs(squares).sum()
        return float(np.angle(squares.sum())) / 4 if is_parallel else 0.0


class RadialSurvey(_FormulaCells):
    """The survey of a circular formula. Its cells are rings."""

    def __init__(self, request: Request, radius: float) -> None:
        super().__init__(request, Frame(), Cells.along_radius(radius), _MOST_RINGS)
        self.edges = np.append(np.sort(self.cells.low[0]), radius)

    def rule(self, breaks: Floats, count: int) -> tuple[Floats, Floats, Floats, Floats]:
        """With these further edges: r, the weights for r dr, the heights and their doubts, each [ring, node]."""
        edges = np.union1d(self.edges, breaks)
        r, weights = gauss_rule(edges[:-1], edges[1:], count)
        whole_cells = np.argsort(self.cells.low[0])[np.searchsorted(self.edges, edges[:-1], side="right") - 1]
        heights, doubts = self._sampled(r[:, :, None], np.zeros(1), whole_cells)
        return r, r * weights, heights[:, :, 0], doubts[:, :, 0]


class TableSurvey(_Heights):
    """A table is a cubic between its nodes, and its box is never turned."""

    def __init__(self, request: Request, box: Box) -> None:
        super().__init__(request, box.frame)
        self.box, axes = box, request.basin.potential.table_axes
        assert axes
        sides = zip(axes, box.frame[:2], box.half_widths, strict=True)
        self._inner_edges = [(axis - middle)[np.abs(axis - middle) < half] for axis, middle, half in sides]
        self.narrowest = np.array([np.diff(edges).min(initial=np.inf) for edges in self._inner_edges])

    def is_seen_by(self, points: Ints) -> bool:
        """Its nodes may hold anything, so only their integral can tell."""
        return False

    def on_grid(self, points: Ints) -> Gathered:
        heights, squares = self._gathered(points, (1, 2))
        return Gathered(heights, squares, np.zeros(points))

    def heights_on(self, points: Ints) -> Floats:
        return self._gathered(points, (1,))[0]

    def _gathered(self, points: Ints, powers: tuple[int, ...]) -> tuple[Floats, ...]:
        (u, ceilings_u, to_u), (v, ceilings_v, to_v) = self._sides(points)
        halfway: list[list[Floats]] = [[] for _ in powers]
        for rows in np.array_split(np.arange(len(u)), 1 + len(u) * len(v) // _NODES_AT_ONCE):
            heights = self._at(u[rows, None], v[None], np.maximum.outer(ceilings_u[rows], ceilings_v))
            for own, power in zip(halfway, powers, strict=True):
                own.append(heights**power @ to_v)
        return tuple(to_u.T @ np.concatenate(own) for own in halfway)

    def _sides(self, points: Ints) -> Iterator[tuple[Floats, Floats, Floats]]:
        """The nodes, their ceilings and their gathering.

        Four nodes integrate the square of a cubic, and two are enough where all cells are far finer than the grid.
        """
        for inner_edges, half, count in zip(self._inner_edges, self.box.half_widths, points, strict=True):
            edges = np.union1d(inner_edges, [-half, half])
            parts = np.ceil(np.diff(edges) * count / (WIDEST * half)).astype(int)
            cells = Cells.of_grid(edges, np.zeros(2)).divided(np.array([parts, 1 + 0 * parts]))[0]
            order = 4 if cells.widths[0].max() > half / count else 2
            nodes, weights = (own.ravel() for own in gauss_rule(cells.low[0], cells.high[0], order))
            yield nodes, self._ceilings(np.repeat(cells.widths[0], order)), gathering(nodes, weights, half, count)


Survey = FormulaSurvey | TableSurvey


def survey_of(request: Request, box: Box) -> Survey:
    return (TableSurvey if request.basin.potential.table_axes else FormulaSurvey)(request, box)
