"""Any number of electrons in time, on the real vectors of the kernels, in memory or in chunks.

The kernels know only a two-body interaction, so the drive is folded into it. That is done once for each exponential.
A product costs two real ones, or four if H is complex.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from qdflow.base.arrays import Numbers
from qdflow.eigen.space import assign
from qdflow.fci.complex_space import ComplexSpace, parts_of
from qdflow.fci.density.matrices import one_body
from qdflow.fci.evolution.propagator import Driven
from qdflow.fci.observables import Measurable
from qdflow.fci.sigma.operator import Operator, hamiltonian
from qdflow.fci.space import FciSpace
from qdflow.fci.vectors.problem import Problem, Terms
from qdflow.fci.vectors.slab import Slab
from qdflow.integrals.transforms import with_one_body
from qdflow.model.sectors.sector import Sector


class Part(NamedTuple):
    """The real or the imaginary part of a `Driven` term, as a term of real vectors."""

    term: Driven
    imaginary: bool
    interacting: bool = True  # otherwise it is the potential alone
    spin_squared: bool = False


class _Real(FciSpace, Measurable, Protocol):
    def apply(self, term: Any, source: int, target: int) -> None: ...


class _DrivenTerms(Terms):
    """Only the last operator of each part is kept."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._problem, self._last = problem, dict[bool, tuple[int, Operator]]()

    def operator(self, term: Any, single: bool = False) -> Operator:
        if term.imaginary not in self._last or self._last[term.imaginary][0] != term.term.serial:
            self._last.pop(term.imaginary, None)
            self._last[term.imaginary] = term.term.serial, self._folded(term)
        return self._last[term.imaginary][1]

    def _folded(self, part: Part) -> Operator:
        sector, integrals, potential = self._problem.tables.sector, self._problem.integrals, part.term.potential
        electrons = sector.up + sector.down
        if not part.imaginary:
            return hamiltonian(with_one_body(integrals.real_part(), potential.real, electrons), 1.0, sector)
        integrals = integrals.imaginary_part() if part.interacting else integrals.real_part().imaginary_part()
        # Holes feel the transposed interaction, which for this part is the negative.
        folded, sign = with_one_body(integrals, potential.imag, electrons), -1.0 if sector.by_holes else 1.0
        return hamiltonian(folded, sign, sector)._replace(one_body=0.0)


def _take_driven_terms(slab: Slab) -> None:
    slab.terms = _DrivenTerms(slab.problem)


class Many(ComplexSpace):
    """A `DrivenSpace`. The problem behind the `real` vectors has a scale of 1, and perhaps complex integrals."""

    real: _Real

    def __init__(self, real: _Real, sector: Sector, has_complex_integrals: bool) -> None:
        super().__init__(real)
        self._sector, self._has_complex_integrals = sector, has_complex_integrals
        real.each_slab("start", _take_driven_terms)

    def apply(self, term: Any, source: int, target: int) -> None:
        is_complex = self._has_complex_integrals or np.iscomplexobj(term.potential)
        self.apply_parts(Part(term, False), Part(term, True) if is_complex else None, source, target)

    def means(self, slot: int, matrices: Sequence[Numbers], scratch: int) -> list[float]:
        """For the vector x + i y and the matrix R + i A, the mean is <x|R|x> + <y|R|y> - 2 <x|A|y>."""
        real, (x, y, product, _) = self.real, parts_of([slot, scratch])
        density = sum(real.sum_over_work("density", [part], one_body) for part in (x, y)).sum(axis=0)  # type: ignore[union-attr]
        if self._sector.by_holes:
            density = 2 * self.dots([slot], [slot])[0, 0].real * np.eye(len(density)) - density
        means = [float(np.sum(matrix.real * density)) for matrix in matrices]
        for index, matrix in enumerate(matrices):
            if np.iscomplexobj(matrix):
                assign(real, product, {})
                real.apply(Part(Driven(matrix), imaginary=True, interacting=False), y, product)
                means[index] -= 2 * real.dots([x], [product])[0, 0]
        return means
