"""What a point asks of a round."""

from dataclasses import dataclass, field

from qdflow.adaptive.choice.demands import Aim
from qdflow.base.errors import NotConvergedError
from qdflow.graph.tasks.iteration import Channel
from qdflow.methods.fci.stages import most_determinants, search_tolerance, states_sought
from qdflow.model.point import Point


def aim_of(point: Point) -> Aim:
    wanted, basis = point.wanted, point.basis
    sz, one_spin = (wanted.sz, False) if wanted.spin is None else (wanted.spin, True)
    limits = basis.accuracy, most_determinants(point), search_tolerance(point)
    return Aim(wanted.M, sz, one_spin, states_sought(point), *limits)


@dataclass
class SolverWatch:
    """Follows the solver of one round, and stops it if the point is cancelled or out of iterations."""

    point: Point
    channel: Channel
    history: list[tuple[float, float]] = field(default_factory=list)

    def __call__(self, energy: float, residual: float) -> None:
        self.channel.check()
        self.history.append((energy, residual))
        if len(self.history) > (most := self.point.effort.max_iterations):
            raise NotConvergedError(f"not converged in {most} iterations of one round; raise max_iterations")
