"""A search that may start from guesses, and still ends at the lowest states.

Guesses lie in the symmetry classes of the states that they were made from, and cannot see another class come down. So
the k states that they lead to count only once the next level is known to lie above them. Either a floor under the sum
of the lowest k + 1 levels shows that, or a probe does: a search for the next level from a random vector. If neither
does, or the tolerance cannot tell two levels apart, the search begins anew as if there had been no guess.
"""

from bisect import bisect, insort
from dataclasses import replace
from enum import StrEnum
from itertools import product
from math import comb, inf
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from qdflow.eigen.space import Step
from qdflow.fci.search import Eigensolver, Eigenstate, Search, Target
from qdflow.fci.space import FciSpace
from qdflow.fci.tuning import uses_singles
from qdflow.integrals.blocks import Integrals

_RESOLVED = 10  # levels must be this many tolerances apart
# A guess that needs work is taken this far below the tolerance, so that those made from it need none.
_SHARPER, _SHARPEST = 0.6, 1e-10
# A probe ends at this residual, as a share of its height above the states, or else at the other.
_PROBE_SHARE, _PROBE_TOLERANCE = 1e-4, 1e-6
_PROBE_DOUBT = 100  # the next level is taken to lie up to this many residuals under the probe's energy
# The nearest anchor may have a poor floor, so chords are drawn to this many on each side.
_NEIGHBOURS = 3
_coupling = attrgetter("coupling")


class Phase(StrEnum):
    """A checkpoint holds it, so a point that goes on without its family still has to prove its states."""

    FRESH = "fresh"  # from random vectors, which needs no proof
    WARM = "warm"
    PROBE = "probe"


def target_at(phase: Phase, target: Target) -> Target:
    """What the `Eigensolver` of a phase looks for."""
    if phase == Phase.WARM:
        return replace(target, tolerance=min(target.tolerance, max(_SHARPER * target.tolerance, _SHARPEST)))
    if phase == Phase.PROBE:
        return replace(target, states=target.states + 1, tolerance=min(target.tolerance, _PROBE_TOLERANCE))
    return target


class GuardedSolver:
    """`floor` is a lower bound on the sum of the lowest k + 1 levels. A probe takes one slot more than `slots`.

    Guesses that `are_rough` go straight to the iterations, without the product that might have confirmed them.
    """

    def __init__(
        self,
        space: FciSpace,
        target: Target,
        slots: int,
        search: Search,
        phase: Phase,
        floor: float = -inf,
        are_rough: bool = False,
    ) -> None:
        self._space, self._target, self._slots, self._floor = space, target, slots, floor
        self._are_rough = are_rough
        self.iterated = False  # whether it took more than a look at the guesses
        self.proven_floor: float | None = None  # like `floor`, if a probe or a new start has given one
        self._enter(phase, search)
        self.finished = phase == Phase.FRESH and self.solver.finished

    def _enter(self, phase: Phase, search: Search) -> None:
        self.phase, self.search = phase, search
        self.solver = Eigensolver(self._space, target_at(phase, self._target), self._slots, search)

    @property
    def live_slots(self) -> list[int]:
        return self.search.live_slots(self.solver.target.states)

    def step(self) -> None:
        if self.phase == Phase.PROBE:
            found = list(self.search.found)
            self._follow_probe(self.solver.step(), found)
            return
        if self.phase == Phase.WARM and self.search.guesses and not (self.search.history or self._are_rough):
            self._accept_guesses()
        else:
            self.iterated = True
            self.solver.step()
        if self.solver.finished and self.phase == Phase.FRESH:
            self._conclude(next_level=self._highest)
        elif self.solver.finished:
            self._judge()

    def _accept_guesses(self) -> None:
        """Take the guesses for the states, if all of them are converged as they are."""
        target, found = self._target, []
        judge = Eigensolver(self._space, target, self._slots, Search())  # at the point's own tolerance
        singles = uses_singles(target.sector, target.solver)
        for slot in range(target.states):
            energy, residual = self._measure(slot)
            spin = judge.spin_of(slot, target.states, singles) if residual <= target.tolerance else None
            if spin is None or (target.one_spin and spin != target.sector.sz):
                return
            found.append(Eigenstate(energy, residual, spin))
        self.search.found, self.search.settled_at = found, target.tolerance

    def _measure(self, slot: int) -> tuple[float, float]:
        self.search.history.append(self.solver.measure(slot))
        return self.search.history[-1]

    @property
    def _highest(self) -> float:
        return max(state.energy for state in self.search.found)

    def _judge(self) -> None:
        """Had a level under e_k been missed, the lowest k + 1 would add up to less than e_1 + ... + e_k + e_k."""
        energies, apart = sorted(state.energy for state in self.search.found), _RESOLVED * self._target.tolerance
        if (np.diff(energies) < apart).any():
            self._begin_anew()
        elif sum(energies) + energies[-1] + apart < self._floor:
            self.finished = True
        else:
            self._begin_probe()

    def _begin_probe(self) -> None:
        warm, states = self.search, self._target.states
        probe = Search(list(warm.found), guesses=states, spin_penalty=warm.spin_penalty, history=warm.history)
        self._enter(Phase.PROBE, replace(probe, settled_at=warm.settled_at))
        if self._target.solver == "davidson":
            self.solver.enter_mean_field()

    def _follow_probe(self, step: Step, found: list[Eigenstate]) -> None:
        height = step.energy - max(state.energy for state in found)
        if height < _RESOLVED * self._target.tolerance:
            self._begin_anew()
        elif step.converged or step.residual <= _PROBE_SHARE * height:
            orbitals = self.search.orbitals
            self._space.use_orbitals(None)
            for slot, state in enumerate(found):
                if orbitals:
                    self._space.rotate(slot, np.array(orbitals))
                found[slot] = Eigenstate(*self._measure(slot), state.total_spin)
            self.search.found = found
            if all(state.residual <= self._target.tolerance for state in found):
                self._conclude(next_level=max(step.energy - _PROBE_DOUBT * step.residual, self._highest))
            else:
                self._begin_anew()

    def _begin_anew(self) -> None:
        self._space.use_orbitals(None)
        self._enter(Phase.FRESH, Search(history=self.search.history))
        self.step()  # a search that has not begun has no vector to checkpoint

    def _conclude(self, next_level: float) -> None:
        found = self.search.found
        doubt = 2 * sum(state.residual for state in found)
        self.finished, self.proven_floor = True, sum(state.energy for state in found) + next_level - doubt


class Anchor(NamedTuple):
    coupling: float
    floor: float
    integrals: Integrals | None  # None if they are proportional to the coupling


class Floors:
    """Lower bounds on the sum S of a sector's lowest levels, between the couplings of anchors, at which it is known.

    S is a concave function of the Hamiltonian (Ky Fan, PNAS 35, 652), so it lies above its chords. If
    H = (1 - w) H_a + w H_b + R, with a two-body remainder R whose lowest eigenvalue for one pair is r, then

        S(H) >= (1 - w) S(H_a) + w S(H_b) + levels * pairs of electrons * r.

    An interaction that is proportional to the coupling has no remainder. Of any other, no more than `most_integrals`
    anchors are kept.
    """

    def __init__(self, levels: int, electrons: int, most_integrals: int) -> None:
        self._weight, self._most_integrals = levels * comb(electrons, 2), most_integrals
        self.anchors: list[Anchor] = []

    def add(self, anchor: Anchor) -> None:
        if anchor.integrals is None or len(self.anchors) < self._most_integrals:
            insort(self.anchors, anchor, key=_coupling)

    def at(self, coupling: float, integrals: Integrals | None) -> float:
        place, chords = bisect(self.anchors, coupling, key=_coupling), []
        for below, above in product(self.anchors[:place][-_NEIGHBOURS:], self.anchors[place:][:_NEIGHBOURS]):
            share = (coupling - below.coupling) / (above.coupling - below.coupling)
            chords.append(((1 - share) * below.floor + share * above.floor, share, below, above))
        if not chords:
            return -inf
        chord, share, below, above = max(chords, key=lambda each: each[0])
        if integrals is None:
            return chord
        assert below.integrals and above.integrals
        terms = [(1.0, integrals), (share - 1, below.integrals), (-share, above.integrals)]
        return chord + self._weight * _lowest_for_a_pair(terms)


def _lowest_for_a_pair(terms: list[tuple[float, Integrals]]) -> float:
    """The lowest eigenvalue of a sum of interactions. Blocks count a doubly occupied orbital's pair twice."""
    lowest, pairs = inf, terms[0][1].pairs
    for label in pairs.block_labels:
        norms = np.sqrt(1.0 + np.equal(*pairs.unordered(label)))
        halves = sum(factor * np.array(integrals.blocks[label]) for factor, integrals in terms)
        lowest = min(lowest, float(np.linalg.eigvalsh(halves / np.outer(norms, norms)).min()))
    return lowest
