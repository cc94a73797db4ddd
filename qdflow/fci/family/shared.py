"""The subspace that a family's states span, and the guesses that it gives at another coupling.

With the bare interaction, H = D + coupling V. Both terms are projected on the subspace, which gives the best start
exactly. An effective interaction is not linear in the coupling, so there the nearest states are interpolated.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import asinh, prod

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.eigen.space import assign, remove_overlaps
from qdflow.fci.sigma.operator import Operator
from qdflow.fci.space import HAMILTONIAN, SPIN_SQUARED, OperatorName
from qdflow.fci.vectors.problem import Problem, Terms
from qdflow.fci.vectors.slab import Slab

FIRST_SLOT = 1000  # beyond those of any search
_NEGLIGIBLE = 0.01  # a state adds no vector if less than this share of the tolerance lies outside the subspace
_FAR_OUTSIDE = 30  # tolerances; after a state that lay farther outside, the next guess will not be converged
_SAME_BRANCH = 0.7  # the least overlap of neighbours that are interpolated as one state
_MOST_NODES = 12


@dataclass
class Projections:
    """All that is known of the subspace besides its orthonormal vectors."""

    operators: Floats = field(default_factory=lambda: np.zeros((3, 0, 0)))  # H at no coupling and at 1, and S^2
    couplings: list[float] = field(default_factory=list)  # at which states were added
    states: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # [each coupling's states in turn, vector]

    @property
    def size(self) -> int:
        return self.operators.shape[1]


class SharedSubspace:
    """Up to `capacity` vectors in a slab, whose first `states` slots take the guesses and give the results.

    `ends` are the terms at the couplings 0 and 1, if the interaction is proportional to the coupling.
    """

    def __init__(
        self, slab: Slab, states: int, capacity: int, ends: tuple[Terms, Terms] | None, one_spin: bool
    ) -> None:
        self._slab, self._states, self.capacity, self._ends, self._one_spin = slab, states, capacity, ends, one_spin
        self.known = Projections()
        self.is_rough = False  # whether its next guesses are sure to need iterations

    @property
    def slots(self) -> range:
        return range(FIRST_SLOT, FIRST_SLOT + self.known.size)

    def guess(self, coupling: float, spin_penalty: float) -> bool:
        """Fill the states' slots with orthonormal guesses, if there are any yet."""
        if self.known.size < self._states:
            return False
        if self._ends:
            free, coupled, spin = self.known.operators
            columns = np.linalg.eigh(free + coupling * (coupled - free) + spin_penalty * spin)[1][:, : self._states]
        else:
            columns = np.linalg.qr(np.column_stack([self._interpolated(coupling, n) for n in range(self._states)]))[0]
        self._slab.combine(range(self._states), self.slots, columns.T)
        return True

    def learn(self, coupling: float, tolerance: float) -> None:
        """Take in the states of this coupling. The slot after them is overwritten."""
        slab, known = self._slab, self.known
        if known.size + self._states > self.capacity:
            self._compress(self.capacity - self._states)
        self.is_rough = False
        for state in range(self._states):
            new = self.slots.stop
            assign(slab, new, {state: 1.0})
            (first, _), (second, norm) = (remove_overlaps(slab, new, self.slots) for _ in range(2))
            known.states = np.vstack([known.states, first + second])
            self.is_rough |= norm > _FAR_OUTSIDE * tolerance
            if norm > _NEGLIGIBLE * tolerance:
                assign(slab, new, {new: 1 / norm})
                known.states = np.pad(known.states, ((0, 0), (0, 1)))
                known.states[-1, -1] = norm
                known.operators = np.pad(known.operators, ((0, 0), (0, 1), (0, 1)))
                if self._ends:
                    known.operators[:, -1] = known.operators[:, :, -1] = self._project(new, *self._ends)
        known.couplings.append(coupling)

    def _project(self, slot: int, free: Terms, coupled: Terms) -> Floats:
        """The operators' elements between this vector and all."""
        slab, scratch, own = self._slab, self._states, self._slab.terms
        elements = np.zeros((3, self.known.size))
        slab.terms = free
        assign(slab, scratch, {slot: 1.0})
        slab.scale_by_diagonal(HAMILTONIAN, scratch, 0.0, power=1)
        elements[0] = slab.dots([scratch], self.slots)[0]
        slab.terms = coupled
        for index, term in enumerate([HAMILTONIAN, SPIN_SQUARED][: 1 + self._one_spin], start=1):
            assign(slab, scratch, {})
            slab.apply(term, slot, scratch)
            elements[index] = slab.dots([scratch], self.slots)[0]
        slab.terms = own
        return elements

    def _compress(self, size: int) -> None:
        """Shrink the subspace to the directions in which the states have most weight."""
        known = self.known
        kept = np.linalg.svd(known.states, full_matrices=False)[2][:size]
        self._slab.combine(self.slots[:size], self.slots, kept)
        known.operators, known.states = kept @ known.operators @ kept.T, known.states @ kept.T

    def _interpolated(self, coupling: float, state: int) -> Floats:
        """Lagrange's polynomial in asinh(coupling), through the nearest states that continue each other."""
        known, here = self.known, asinh(coupling)
        places, states = np.arcsinh(known.couplings), known.states.reshape(-1, self._states, known.size)
        nearest, *others = np.argsort(np.abs(places - here), kind="stable")[:_MOST_NODES].tolist()
        branch = {float(places[nearest]): states[nearest, state]}
        for node in others:
            neighbour = branch[min(branch, key=lambda place: abs(place - places[node]))]
            overlaps = states[node] @ neighbour
            best = np.abs(overlaps).argmax()
            if abs(overlaps[best]) > _SAME_BRANCH:
                branch[float(places[node])] = np.sign(overlaps[best]) * states[node, best]
        return _lagrange_weights(list(branch), here) @ np.array(list(branch.values()))


def _lagrange_weights(nodes: Sequence[float], x: float) -> Floats:
    return np.array([prod((x - other) / (node - other) for other in nodes if other != node) for node in nodes])


class MemberTerms(Terms):
    """S^2 is that of `first`. With `is_multiple`, so is the interaction, which `first` then has at a scale of 1."""

    def __init__(self, problem: Problem, first: Terms, is_multiple: bool) -> None:
        super().__init__(problem)
        self._first = first
        if is_multiple:
            unit, scale = first.operator(HAMILTONIAN), problem.scale
            scaled = unit._replace(constant=scale * unit.constant, mixed=scale * unit.mixed, same=scale * unit.same)
            self._operators[HAMILTONIAN] = scaled

    def operator(self, term: OperatorName, single: bool = False) -> Operator:
        return self._first.operator(term, single) if term.spin_squared else super().operator(term, single)
