"""Vectors in this process's memory: a range of their rows, or all of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qdflow.fci import vector_kernels
from qdflow.fci.basis import Basis
from qdflow.fci.operator import Operator, hamiltonian, spin_squared
from qdflow.fci.pair_density import PairDensity
from qdflow.fci.sigma import Sigma
from qdflow.fci.space import Term
from qdflow.integrals.blocks import Integrals
from qdflow.model.arrays import Floats, Ints
from qdflow.native.lanes import LANE_BYTES, LANES
from qdflow.native.threads import on_threads

_ELEMENTS_PER_THREAD = 100_000  # below this, waking a thread costs more than it saves
_FAINTEST_START = 1e-100


@dataclass(frozen=True, eq=False)
class Problem:
    """One Hamiltonian in one sector. Its interaction is `scale` times `integrals`, of overall strength `coupling`."""

    basis: Basis
    integrals: Integrals
    scale: float
    coupling: float


class Slab:
    """The rows from `first_row` up to `last_row` of every vector. With all rows, it is a `Space`."""

    def __init__(self, problem: Problem, threads: int = 1, first_row: int = 0, last_row: int | None = None) -> None:
        self.problem, self.threads = problem, threads
        self.first_row, self.last_row = first_row, problem.basis.rows if last_row is None else last_row
        self.start, self.stop = (int(problem.basis.layout.row_start[row]) for row in (self.first_row, self.last_row))
        self._padded: dict[int, Floats] = {}
        self._operators: dict[Term, Operator] = {}
        lanes = -(-(self.stop - self.start) // LANES)
        parts = max(1, min(threads, (self.stop - self.start) // _ELEMENTS_PER_THREAD))
        self._edges = [lanes * part // parts * LANE_BYTES for part in range(parts + 1)]

    @cached_property
    def sigma(self) -> Sigma:
        return Sigma(self.problem.basis, self.threads)

    def vector(self, slot: int) -> Floats:
        """The elements held here. A slot takes memory from its first use on."""
        if slot not in self._padded:
            # Atomically: another worker's rows may arrive for this slot at the same moment.
            self._padded.setdefault(slot, np.zeros(self._edges[-1] // 8))
        return self._padded[slot][: self.stop - self.start]

    def keep_only(self, slots: Sequence[int]) -> None:
        self._padded = {slot: self._padded[slot] for slot in slots}

    def operator(self, term: Term) -> Operator:
        if term not in self._operators:
            problem, sector = self.problem, self.problem.basis.sector
            self._operators[term] = (
                spin_squared(sector)
                if term.spin_squared
                else hamiltonian(problem.integrals, problem.scale, sector, term.spin_penalty)
            )
        return self._operators[term]

    def randomise(self, slot: int, seed: int) -> None:
        """Random elements damped by exp(-excitation / T), where T grows as the interaction mixes in more shells."""
        layout = self.problem.basis.layout
        rows = np.minimum.reduceat(layout.row_energy, layout.first_row[:-1])
        lowest = (rows + np.minimum.reduceat(layout.column_energy, layout.first_column[:-1])).min()
        excitation = np.maximum(np.arange(layout.row_energy.max() + layout.column_energy.max() + 1) - lowest, 0)
        temperature = 1 + abs(self.problem.coupling) / 2 + seed / 4
        weights = np.maximum(np.exp(-excitation / temperature), _FAINTEST_START)
        vector_kernels.fill_random(self.vector(slot), layout, self.first_row, self.last_row, weights, seed)

    def apply(self, term: Term, source: int, target: int) -> None:
        self.sigma.add(self.operator(term), self.vector(source), self.vector(target))

    def each_slab(self, name: str, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        return [function(self, *arguments)]

    def clear_pairs(self) -> None:
        self.pair_density = PairDensity(self.sigma)

    def count_pairs(self, slot: int) -> None:
        self.clear_pairs()
        self.pair_density.add(self.sigma.rows_of(self.vector(slot), self.vector(slot)), self.sigma.work)

    def dots(self, slot: int, others: Sequence[int]) -> Floats:
        vector, addresses, edges = self._addresses([slot])[0], self._addresses(others), self._edges
        sums = np.zeros((len(edges) - 1, len(others), LANES))
        on_threads(len(sums), lambda n: vector_kernels.dots(vector, addresses, edges[n], edges[n + 1], sums[n]))
        return sums.sum(axis=(0, 2))

    def combine(self, targets: Sequence[int], sources: Sequence[int], matrix: Floats) -> float:
        operands = (self._addresses(targets), self._addresses(sources), np.array(matrix, dtype=float, order="C"))
        edges = self._edges
        return sum(on_threads(len(edges) - 1, lambda n: vector_kernels.combine(*operands, edges[n], edges[n + 1])))

    def _addresses(self, slots: Sequence[int]) -> Ints:
        return np.array([self.vector(slot).ctypes.data for slot in slots], dtype=np.int64)
