"""A Hamiltonian in a sector, and its terms in the form that the kernels take."""

from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.fci.determinants.tables import SectorTables
from qdflow.fci.kinds import kernels_of, tables_of
from qdflow.fci.sigma.diagonal_kernels import Diagonal
from qdflow.fci.sigma.operator import Operator, in_single_precision, with_added
from qdflow.fci.sigma.preconditioner import among_lowest, diagonal_of, guide_orbitals
from qdflow.fci.space import IMAGINARY_PART, REAL, OperatorName
from qdflow.integrals.blocks import Integrals
from qdflow.integrals.transforms import in_orbitals, with_one_body
from qdflow.model.sectors.sector import Sector


@dataclass(frozen=True, eq=False)
class Problem:
    """One Hamiltonian in one sector. Its interaction is `scale` times `integrals`, of overall strength `coupling`."""

    tables: SectorTables
    integrals: Integrals
    scale: float
    coupling: float

    def mean_field_orbitals(self) -> Floats:
        return guide_orbitals(self.integrals, self.scale, self.tables.sector)


class Terms:
    """A problem's operators in some orbitals, each made when it is first needed.

    The kernels know only the one-body energies of the orbital set, so any change to them joins the interaction.
    """

    def __init__(self, problem: Problem, orbitals: Floats | None = None) -> None:
        self._sector, self._given, self._orbitals = problem.tables.sector, (problem.integrals, problem.scale), orbitals
        self._integrals, self._scale = problem.integrals.real_part(), problem.scale
        if orbitals is not None and (electrons := self._sector.up + self._sector.down) > 1:
            energies = np.diag(self._sector.orbitals.energies)
            turned = in_orbitals(self._integrals, orbitals, problem.scale)
            self._integrals = with_one_body(turned, orbitals.T @ energies @ orbitals - energies, electrons)
            self._scale = 1.0
        self._rows = problem.tables.held_rows
        self._operators: dict[OperatorName, Operator] = {}
        self._in_singles: dict[OperatorName, Operator] = {}
        self._diagonals: dict[OperatorName, Diagonal] = {}

    def operator(self, term: OperatorName, single: bool = False) -> Operator:
        if single:
            if term not in self._in_singles:
                # The three terms of a complex H take turns.
                kept = {other: own for other, own in self._in_singles.items() if other.parts != term.parts}
                self._in_singles = kept | {term: in_single_precision(self.operator(term))}
            return self._in_singles[term]
        if term not in self._operators:
            self._operators[term] = self._packed(term)
        return self._operators[term]

    def _packed(self, term: OperatorName) -> Operator:
        sector, kernels = self._sector, kernels_of(self._sector)
        if term.spin_squared:
            return kernels.spin_squared(sector)
        if term.parts.real:
            real = kernels.hamiltonian(self._integrals, self._scale, sector, term.spin_penalty)
            return real if term.parts == REAL else with_added(real, self.operator(IMAGINARY_PART), term.parts.imaginary)
        integrals, scale = self._given[0].imaginary_part(), self._given[1]
        if self._orbitals is not None:
            integrals = in_orbitals(integrals, self._orbitals, 1.0)
        # Holes feel the transposed interaction, which for this part is the negative.
        return kernels.hamiltonian(integrals, -scale if sector.by_holes else scale, sector, 0.0)._replace(one_body=0.0)

    def diagonal(self, term: OperatorName) -> Diagonal:
        if term not in self._diagonals:
            diagonal = diagonal_of(self._integrals, self._scale, self._sector, term.spin_penalty, self._rows)
            self._diagonals = {term: diagonal}
        return self._diagonals[term]

    def within(self, coarse: Sector, coupling: float) -> Problem:
        """The same H, in these orbitals, among the determinants of the lowest."""
        return Problem(tables_of(coarse), among_lowest(self._integrals, len(coarse.orbitals)), self._scale, coupling)

    def for_rows(self, rows: range) -> Self:
        """The same operators, for a slab that holds other rows."""
        moved = copy(self)
        moved._rows, moved._diagonals = rows, {}
        return moved
