"""How surely a trial function has the lowest of a well's charge states."""

from typing import NamedTuple

_SLOW = 0.2  # the gap under which a rival outlasts the time in which walkers settle
_STILL_TO_COME = 2.0  # of the last change
_SIGNIFICANT = 3.0  # errors


class Choice(NamedTuple):
    """Of the trial function's state among the others. Walkers cannot put right what is wrong with it."""

    energy: float
    gap: float  # to the next state
    change: float  # of these energies, when the basis was last improved
    cost_of_stray_nodes: float | None  # None if the state must have nodes

    def bias(self, energy: float, error: float) -> float:
        """Roughly by how much a walk that found this energy lies too high.

        Energies that are off by d mix in a rival at the distance `gap` with the weight (d / gap)^2.
        """
        off = max(_STILL_TO_COME * self.change, abs(energy - self.energy) - _SIGNIFICANT * error)
        mixing = off * min(off / max(self.gap, 1e-300), 1.0) if self.gap < _SLOW else 0.0
        return mixing + (self.cost_of_stray_nodes or 0.0)
