"""Vectors in this process's memory: a range of their rows, or all of them."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np

from qdflow.base.arrays import Floats, Ints, Numbers
from qdflow.fci.coarse.choice import coarse_sector, coarse_threads
from qdflow.fci.coarse.corners import corners
from qdflow.fci.coarse.correction import CoarseCorrection
from qdflow.fci.kinds import kernels_of
from qdflow.fci.sigma.diagonal_kernels import new_room, scale_by_diagonal
from qdflow.fci.sigma.operator import single_rounding
from qdflow.fci.sigma.product import Product
from qdflow.fci.space import OperatorName
from qdflow.fci.tuning import ELEMENTS_PER_THREAD
from qdflow.fci.vectors import vector_kernels
from qdflow.fci.vectors.memory import SlotMemory
from qdflow.fci.vectors.problem import Problem, Terms
from qdflow.fci.vectors.rotation import Rotation
from qdflow.fci.vectors.vector_kernels import TILE_ELEMENTS
from qdflow.model.sectors.sector import Sector
from qdflow.native.lanes import LANES
from qdflow.native.threads import on_threads

T = TypeVar("T")


class Slab:
    """The rows of every vector that the problem's tables are for. With all rows, it is an `FciSpace`."""

    def __init__(self, problem: Problem, threads: int = 1) -> None:
        self.problem, self.threads, rows = problem, threads, problem.tables.held_rows
        self.first_row, self.last_row = rows.start, rows.stop
        self.start, self.stop = (int(problem.tables.layout.row_start[row]) for row in (self.first_row, self.last_row))
        self.memory, self.terms = SlotMemory(self.stop - self.start), Terms(problem)
        tiles = self.memory.padded_length // TILE_ELEMENTS
        parts = max(1, min(threads, (self.stop - self.start) // ELEMENTS_PER_THREAD))
        self._edges = [tiles * part // parts * TILE_ELEMENTS for part in range(parts + 1)]
        self._coarse: dict[tuple[Terms, OperatorName], CoarseCorrection] = {}  # only the latest

    @cached_property
    def sigma(self) -> Product:
        return kernels_of(self.problem.tables.sector).product(self.problem.tables, self.threads)

    def vector(self, slot: int) -> Floats:
        """The elements held here."""
        return self.memory.vector(slot)

    def keep_only(self, slots: Sequence[int]) -> None:
        self.memory.keep_only(slots)

    def mean_field_orbitals(self) -> Floats:
        return self.problem.mean_field_orbitals()

    def use_orbitals(self, orbitals: Floats | None) -> None:
        self.terms, self._coarse = Terms(self.problem, orbitals), {}

    def rotate(self, slot: int, orbitals: Floats) -> None:
        rotation = Rotation(self.problem.tables.sector, orbitals, self.threads)
        for block, rows in self.blocks(slot).items():
            rotation.spin_up(block, rows)
            rotation.spin_down(block, rows)

    def blocks(self, slot: int) -> dict[int, Floats]:
        """The rows held here of each block that has any, as a matrix."""
        layout, vector = self.problem.tables.layout, self.vector(slot)
        edges = layout.row_start[np.clip(layout.first_row, self.first_row, self.last_row)] - self.start
        held = np.flatnonzero(np.diff(edges)).tolist()
        return {block: vector[edges[block] : edges[block + 1]].reshape(-1, layout.widths[block]) for block in held}

    def randomise(self, slot: int, seed: int, lowest: float | None = None) -> None:
        """Random elements damped by exp(-excitation / T), where T grows as the interaction mixes in more orbitals.

        `lowest` is the least `lowest_energy` of all slabs, if there are others.
        """
        layout, (rows, columns) = self.problem.tables.layout, self._one_body_energies()
        spacing = self.problem.tables.sector.orbitals.start_temperature
        temperature = spacing * (1 + abs(self.problem.coupling) / 2 + seed / 4)
        row_weights = np.exp(-(rows - (rows.min() if lowest is None else lowest)) / temperature)
        column_weights = np.exp(-columns / temperature)
        vector_kernels.fill_random(self.vector(slot), layout, self.first_row, row_weights, column_weights, seed)

    def lowest_energy(self) -> float:
        """The lowest energy of the determinants held here, without the interaction."""
        return float(self._one_body_energies()[0].min(initial=np.inf))

    def _one_body_energies(self) -> tuple[Floats, Floats]:
        """Of its rows and of all columns. A block's lowest column counts with its rows, so no weight can overflow."""
        layout = self.problem.tables.layout
        lowest_columns = np.minimum.reduceat(layout.column_energy, layout.first_column[:-1])
        held: Ints = np.clip(layout.first_row, self.first_row, self.last_row)
        heights = held[1:] - held[:-1]
        rows = layout.row_energy[self.first_row : self.last_row] + np.repeat(lowest_columns, heights)
        return rows, layout.column_energy - np.repeat(lowest_columns, layout.widths)

    def apply(self, term: OperatorName, source: int, target: int) -> None:
        self.sigma.add(self.terms.operator(term, single=source < 0), self.vector(source), self.vector(target))

    def each_slab(self, name: str, function: Callable[..., T], *arguments: object) -> list[T]:
        return [function(self, *arguments)]

    def sum_over_work(
        self, name: str, slots: Sequence[int], function: Callable[..., Numbers], *arguments: object
    ) -> Numbers:
        rows = [self.sigma.rows_of(vector, vector).source for vector in map(self.vector, slots)]
        return function(self.problem.tables, *rows, self.sigma.work, self.threads, *arguments)

    @property
    def _margin(self) -> float:
        """Of a shift. It shrinks with the coupling, as do the gaps between the states of an open shell."""
        return float(np.clip(0.2 * abs(self.problem.coupling), 1e-4, 0.2))

    def highest_shift(self, term: OperatorName) -> float:
        return self._on_diagonal(term, np.empty(0), shift=0.0, power=0) - self._margin

    def single_rounding(self, term: OperatorName) -> float:
        return single_rounding(self.terms.operator(term), self.problem.tables.sector)

    def scale_by_diagonal(self, term: OperatorName, slot: int, shift: float, power: int) -> None:
        self._on_diagonal(term, self.vector(slot), shift, power)

    def precondition(self, term: OperatorName, slot: int, shift: float) -> None:
        if coarse := coarse_sector(self.problem.tables.sector, 1, self.threads):
            self.precondition_with(term, slot, shift, coarse, self.coarse_part(slot, coarse))
        else:
            self.scale_by_diagonal(term, slot, shift, power=-1)

    def coarse_part(self, slot: int, coarse: Sector) -> Floats:
        """The elements held here that belong to the coarse sector, in its order."""
        return np.concatenate([self.vector(slot)[:0], *(held.ravel() for _, held in self._corners(slot, coarse))])

    def precondition_with(self, term: OperatorName, slot: int, shift: float, coarse: Sector, part: Floats) -> None:
        """`part` is the `coarse_part` of all slabs together."""
        if (self.terms, term) not in self._coarse:
            slab = Slab(self.terms.within(coarse, self.problem.coupling), coarse_threads(coarse, self.threads))
            self._coarse = {(self.terms, term): CoarseCorrection(slab, term, self._margin)}
        correction = self._coarse[self.terms, term].of(part, shift)
        self.scale_by_diagonal(term, slot, shift, power=-1)
        for place, held in self._corners(slot, coarse):
            held[:] = correction[place].reshape(held.shape)

    def _corners(self, slot: int, coarse: Sector) -> Iterator[tuple[slice, Floats]]:
        return corners(self.problem.tables.sector, coarse, range(self.first_row, self.last_row), self.vector(slot))

    def _on_diagonal(self, term: OperatorName, vector: Floats, shift: float, power: int) -> float:
        diagonal, layout = self.terms.diagonal(term), self.problem.tables.layout
        starts = layout.row_start[self.first_row : self.last_row]
        rows = self.first_row + np.searchsorted(starts, self.start + np.array(self._edges))

        def take_part(n: int) -> float:
            part = vector.ctypes.data + vector.itemsize * int(layout.row_start[rows[n]] - self.start), vector.itemsize
            return scale_by_diagonal(diagonal, layout, *rows[n : n + 2], part, shift, power, new_room(diagonal, layout))

        return min(on_threads(len(rows) - 1, take_part))

    def dots(self, slots: Sequence[int], others: Sequence[int]) -> Floats:
        operands, edges = (self._addresses(slots), self._addresses(others)), self._edges
        sums = np.zeros((len(edges) - 1, len(slots), len(others), LANES))
        on_threads(len(sums), lambda n: vector_kernels.dots(*operands, edges[n], edges[n + 1], sums[n]))
        return sums.sum(axis=(0, 3))

    def combine(self, targets: Sequence[int], sources: Sequence[int], matrix: Numbers) -> None:
        self.combine_and_square(targets, sources, matrix)

    def combine_and_square(self, targets: Sequence[int], sources: Sequence[int], matrix: Numbers) -> float:
        operands = (self._addresses(targets), self._addresses(sources), np.array(matrix, dtype=float, order="C"))

        def take_part(n: int) -> float:
            return vector_kernels.combine(*operands, *self._edges[n : n + 2], np.empty((len(targets), TILE_ELEMENTS)))

        return sum(on_threads(len(self._edges) - 1, take_part))

    def _addresses(self, slots: Sequence[int]) -> Ints:
        """The address of each slot, and its bytes per element."""
        vectors = map(self.memory.with_padding, slots)
        return np.array([(vector.ctypes.data, vector.itemsize) for vector in vectors], dtype=np.int64).reshape(-1, 2)
