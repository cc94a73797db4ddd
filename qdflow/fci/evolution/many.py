"""Any number of electrons in time, on the real vectors of the kernels, in memory or in chunks.

The kernels know only a two-body interaction, so the drive is folded into it. That is done once for each exponential.
A product costs two real ones, or three if H is complex.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations, product
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_array

from qdflow.base.arrays import Floats, Ints, Numbers
from qdflow.eigen.space import assign
from qdflow.fci.complex_space import ComplexSpace, parts_of
from qdflow.fci.density.matrices import one_body
from qdflow.fci.evolution.propagator import Driven
from qdflow.fci.listed import block_table, ranked, strings_at, strings_of
from qdflow.fci.observables import Measurable
from qdflow.fci.sigma.operator import Operator, hamiltonian, with_added
from qdflow.fci.space import IMAGINARY, REAL, FciSpace, Parts
from qdflow.fci.vectors.problem import Problem, Terms
from qdflow.fci.vectors.slab import Slab
from qdflow.integrals.transforms import with_one_body
from qdflow.model.orbitals.orbital_set import OrbitalSet
from qdflow.model.sectors.sector import Sector, ranking_of, string_counts

_ELEMENTS_AT_ONCE, _STRINGS_AT_ONCE = 2**22, 2**16


class Part(NamedTuple):
    """Some `parts` of a `Driven` term, as a term of real vectors."""

    term: Driven
    parts: Parts
    interacting: bool = True  # otherwise it is the potential alone
    spin_squared: bool = False


class _Real(FciSpace, Measurable, Protocol):
    def apply(self, term: Any, source: int, target: int) -> None: ...


class _DrivenTerms(Terms):
    """Only the last operator of each part is kept."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._problem, self._last = problem, dict[Parts, tuple[int, Operator]]()

    def operator(self, term: Any, single: bool = False) -> Operator:
        if term.parts not in self._last or self._last[term.parts][0] != term.term.serial:
            self._last.pop(term.parts, None)
            self._last[term.parts] = term.term.serial, self._folded(term)
        return self._last[term.parts][1]

    def _folded(self, part: Part) -> Operator:
        sector, integrals, potential = self._problem.tables.sector, self._problem.integrals, part.term.potential
        electrons = sector.up + sector.down
        if part.parts not in (REAL, IMAGINARY):
            real, imaginary = (self.operator(part._replace(parts=own)) for own in (REAL, IMAGINARY))
            return with_added(real, imaginary, part.parts.imaginary)
        if part.parts == REAL:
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
        if self._has_complex_integrals or np.iscomplexobj(term.potential):
            self.apply_complex(partial(Part, term), source, target)
        else:
            self.apply_real(Part(term, REAL), source, target)

    def density(self, slot: int) -> Numbers:
        density = np.sum([self.real.sum_over_work("density", [part], one_body) for part in parts_of([slot])], (0, 1))
        if self._sector.by_holes:
            density = 2 * self.dots([slot], [slot])[0, 0].real * np.eye(len(density)) - density
        return np.asarray(density)

    def means(self, slot: int, matrices: Sequence[Numbers], scratch: int) -> list[float]:
        """For the vector x + i y and the matrix R + i A, the mean is <x|R|x> + <y|R|y> - 2 <x|A|y>."""
        real, (x, y, product, _) = self.real, parts_of([slot, scratch])
        density = self.density(slot)
        means = [float(np.sum(matrix.real * density)) for matrix in matrices]
        for index, matrix in enumerate(matrices):
            if np.iscomplexobj(matrix):
                assign(real, product, {})
                real.apply(Part(Driven(matrix), IMAGINARY, interacting=False), y, product)
                means[index] -= 2 * real.dots([x], [product])[0, 0]
        return means


def embed(slab: Slab, slot: int, source: Sector, read: Callable[[int, int], Floats], rotation: Floats) -> None:
    """Add to the slab's rows their part of a real vector of `source`, whose elements `read(start, stop)` gives.

    An old orbital is a sum of at most two new ones, so an old string is a sum of a few new strings. With those sums as
    the sparse matrices A for spin up and B for spin down, each block C of the old vector adds A C B^T to the new one.
    """
    sector, held = slab.problem.tables.sector, slab.blocks(slot)
    if source == sector:
        slab.vector(slot)[:] += read(slab.start, slab.stop)
        return
    old, new = block_table(source), block_table(sector)
    for index, (up_label, height, width) in enumerate(source.blocks):
        downs = expanded(strings_of(source.orbitals, source.down, old.down_labels[index]), sector.orbitals, rotation)
        step = int(np.clip(_ELEMENTS_AT_ONCE // new.widths.max(), 1, _STRINGS_AT_ONCE))
        for first in range(0, height, step):
            ranks = np.arange(first, min(first + step, height))
            strings = strings_at(source.orbitals, source.up, np.full(len(ranks), up_label), ranks)
            ups, start = expanded(strings, sector.orbitals, rotation), int(old.starts[index]) + first * width
            elements = read(start, start + len(ranks) * width).reshape(-1, width)
            for block, rows in held.items():
                if new.up_labels[block] in ups and new.down_labels[block] in downs:
                    skipped = max(slab.first_row - new.first_row[block], 0)
                    left = ups[new.up_labels[block]][skipped : skipped + len(rows)]
                    reached = np.flatnonzero(np.diff(left.indptr))
                    rows[reached] += left[reached] @ (downs[new.down_labels[block]] @ elements.T).T


def expanded(strings: Ints, orbitals: OrbitalSet, rotation: Floats) -> dict[int, csr_array]:
    """By the label of the new strings, the sparse matrix [new string, one of these]."""
    electrons, terms = strings.shape[1], int(np.count_nonzero(rotation, axis=1).max())
    images = np.argsort(rotation == 0, axis=1, kind="stable")[:, :terms]
    entries = []
    for choice in product(range(terms), repeat=electrons):
        new = images[strings, np.array(choice, dtype=np.int64)]
        weights = rotation[strings, new].prod(axis=1)
        for first, second in combinations(range(electrons), 2):
            weights *= np.sign(new[:, second] - new[:, first])
        old = np.flatnonzero(weights)
        entries.append((*ranked(ranking_of(orbitals, electrons), np.sort(new[old], axis=1)), old, weights[old]))
    labels, ranks, olds, weights = map(np.concatenate, zip(*entries, strict=True))
    counts = string_counts(orbitals, electrons)
    return {
        label: csr_array((weights[own], (ranks[own], olds[own])), shape=(counts[label], len(strings)))
        for label in np.unique(labels).tolist()
        for own in [labels == label]
    }
