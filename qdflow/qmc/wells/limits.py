"""The parts of an energy's error, in a tabulated well, that the scatter of its samples does not show."""

from typing import NamedTuple

from qdflow.qmc.sampling.summary import ENERGY, Summary, extrapolated

_SLOW = 0.2  # the gap under which a rival outlasts the time in which walkers settle
_STILL_TO_COME = 2.0  # of the last change
_SIGNIFICANT = 3.0  # errors
_SETTLED = 3e-4  # of an energy
_FINE_STRUCTURE = "the potential has finer structure than the walkers can follow; smooth its steps and spikes"
_CHOICE = "the walkers cannot mend the trial function's shares of two close states, nor its stray nodes"


class Choice(NamedTuple):
    """How surely the trial function is the lowest charge state. Walkers cannot put right a wrong choice."""

    energy: float
    gap: float  # to the next state
    change: float  # of these energies, when the basis was last improved
    cost_of_stray_nodes: float | None  # None if the state must have nodes

    @property
    def is_settled(self) -> bool:
        return self.change + (self.cost_of_stray_nodes or 0.0) < _SETTLED

    def bias(self, energy: float, error: float) -> float:
        """Roughly by how much a walk that found this energy lies too high.

        Energies that are off by d mix in a rival at the distance `gap` with the weight (d / gap)^2.
        """
        off = max(_STILL_TO_COME * self.change, abs(energy - self.energy) - _SIGNIFICANT * error)
        mixing = off * min(off / max(self.gap, 1e-300), 1.0) if self.gap < _SLOW else 0.0
        return mixing + (self.cost_of_stray_nodes or 0.0)


class Limits(NamedTuple):
    table_error: float  # of the energy, from what the table of the potential misses
    is_rough: bool  # whether the potential varies within one step of a walker
    choice: Choice | None

    def biases(self, found: Summary, diffuses: bool) -> dict[str, float]:
        """The estimated biases of the energy by their causes, which are clauses for a row."""
        series, of_roughness = found.series[:, ENERGY], self.table_error
        energy, error = extrapolated(found.time_step, series)
        if diffuses and self.is_rough:
            # The energy may then go as the root of the time step. A line misses twice what it adds to the short steps'.
            of_roughness += 2 * abs(energy - series[found.time_step < found.time_step.mean()].mean())
        biases = {_FINE_STRUCTURE: of_roughness}
        return biases | {_CHOICE: self.choice.bias(energy, error)} if diffuses and self.choice else biases
