"""What the accuracy asks of a round's states, and how far they are from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.model.diagnostics.outside import FINEST_SPLITTING, doubt_between

_DOUBTS_TO_A_RIVAL = 2.5
_OF_LAST_CHANGE = 0.03
_OF_NEXT_LEVEL = 3e-3
_MOST_FOR_THE_EXCHANGE = 30  # orbitals: a larger basis does not grow for an exchange that nobody has asked for


class Aim(NamedTuple):
    """The states that are wanted, and how well."""

    m: int
    sz: float
    one_spin: bool  # whether only those of total spin sz count
    states: int
    accuracy: float
    most_determinants: float
    tolerance: float


class Demand(NamedTuple):
    """On the difference of two states, or on the energy of the upper one if the lower is None."""

    upper: int
    lower: int | None
    uncertainty: float
    allowed: float
    is_wanted: bool = True  # otherwise it is worth orbitals, but no warning

    @property
    def excess(self) -> float:
        return self.uncertainty / self.allowed


@dataclass(frozen=True)
class Spectrum:
    """The wanted states and those next above them, by their energies with the estimate of what lies outside."""

    aim: Aim
    electrons: int
    size: int  # of the basis
    unit: float
    energies: Floats
    spins: Floats
    parts: Floats  # [state, part]
    errors: Floats  # of the solver
    interaction_energy: float  # of the lowest
    earlier: Sequence[float] = ()  # the wanted states' energies in the round before

    @property
    def wanted(self) -> int:
        return min(self.aim.states, len(self.energies))

    def doubt(self, upper: int, lower: int | None = None) -> float:
        if lower is None:
            return doubt_between(self.parts[upper], 0 * self.parts[upper]) + float(self.errors[upper])
        doubt = doubt_between(self.parts[upper], self.parts[lower]) + float(self.errors[[upper, lower]].sum())
        if max(upper, lower) < len(self.earlier):  # the parts can be small by chance while a splitting still moves
            before, now = self.earlier[upper] - self.earlier[lower], self.energies[upper] - self.energies[lower]
            doubt += _OF_LAST_CHANGE * abs(float(now) - before)
        return doubt

    @property
    def lowest_of_each_spin(self) -> Sequence[int] | None:
        """The singlet and the triplet, whose difference is the exchange."""
        if self.electrons != 2 or len(set(self.spins.tolist())) < 2:
            return None
        return [int(np.argmax(self.spins == spin)) for spin in (0, 1)]

    @property
    def _rivals(self) -> list[int]:
        """The states that would be wanted if they lay lower. One of another spin may be here for the exchange alone."""
        least = abs(self.aim.sz)
        counts = self.spins == least if self.aim.one_spin else self.spins >= least
        return [state for state in range(self.wanted, len(self.energies)) if counts[state]]

    @property
    def _top(self) -> int:
        return int(self.energies[: self.wanted].argmax())

    def undercut(self, state: int) -> float:
        """The uncertainty that a wanted state has from those that are not, and may really lie under it."""
        reaches = [self.doubt(other, state) - (self.energies[other] - self.energies[state]) for other in self._rivals]
        return float(max([0.0, *reaches]))

    def may_be_degenerate(self, upper: int, lower: int) -> bool:
        """By a symmetry that has no label, such as that of a triangle. The next level must lie clearly further."""
        heights, doubt = np.abs(self.energies - self.energies[lower]), self.doubt(upper, lower)
        is_close = self.spins[upper] == self.spins[lower] and heights[upper] < 2 * doubt
        return bool(is_close and doubt < _OF_NEXT_LEVEL * heights[heights > 4 * doubt].min(initial=self.unit))

    @cached_property
    def demands(self) -> list[Demand]:
        top, finest = self._top, FINEST_SPLITTING * self.unit
        demands = [self._on_splitting(state, 0) for state in range(1, self.wanted)]
        allowed = max(self.aim.accuracy * abs(self.interaction_energy), finest)
        demands = demands or [Demand(0, None, self.doubt(0), allowed)]
        for rival in self._rivals:
            gap, doubt = self.energies[rival] - self.energies[top], self.doubt(rival, top)
            if gap < _DOUBTS_TO_A_RIVAL * doubt:
                # A rival of the same spin would change only the energy, and so may stay within what that is allowed.
                harmless = demands[max(top, 1) - 1].allowed if self.spins[rival] == self.spins[top] else finest
                demands.append(Demand(rival, top, doubt, max(gap / _DOUBTS_TO_A_RIVAL, harmless)))
        if self.size < _MOST_FOR_THE_EXCHANGE and (pair := self.lowest_of_each_spin):
            demands.append(self._on_splitting(max(pair), min(pair))._replace(is_wanted=False))
        return demands

    def _on_splitting(self, upper: int, lower: int) -> Demand:
        """No share of zero can be met, so a degenerate level is left as it is."""
        doubt, allowed = self.doubt(upper, lower), self.aim.accuracy * (self.energies[upper] - self.energies[lower])
        floor = 2 * doubt if self.may_be_degenerate(upper, lower) else 0.0
        return Demand(upper, lower, doubt, max(allowed, floor, FINEST_SPLITTING * self.unit))

    @property
    def excess(self) -> float:
        """By what factor the uncertainties must still fall."""
        return max(demand.excess for demand in self.demands)

    @property
    def tightest(self) -> float:
        return min(demand.allowed for demand in self.demands)
