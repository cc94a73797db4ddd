"""The lowest levels of a point, in one call."""

from collections.abc import Callable, Sequence

from qdflow.base.arrays import Numbers
from qdflow.base.errors import NotConvergedError
from qdflow.fci.block.search import Aim, BlockSearch
from qdflow.fci.solution import Level
from qdflow.integrals.blocks import Integrals
from qdflow.model.sectors.sector import Sector

__all__ = ["Level", "low_levels"]

_MOST_STEPS = 500


def low_levels(
    integrals: Integrals,
    scale: float,
    coupling: float,
    sectors: Sequence[Sector],
    count: int,
    one_spin: bool,
    shares: Numbers | None,
    resolution: float,
    threads: int = 1,
    on_step: Callable[[float, float], object] | None = None,
) -> list[Level]:
    """The `count` lowest states of all `sectors` together, as far as they exist, each with an error <= `resolution`.

    Guards follow with larger errors: the rest of their cluster of close levels, and the next state of each sector.
    `on_step` gets the lowest energy and the largest residual of the wanted states. See `BlockSearch` for the rest.
    """
    search = BlockSearch(integrals, scale, coupling, sectors, Aim(count, one_spin, resolution), shares, threads)
    for _ in range(_MOST_STEPS):
        if search.finished:
            return search.levels()
        energy, residual = search.step()
        if on_step:
            on_step(energy, residual)
    raise NotConvergedError(f"the lowest states did not settle in {_MOST_STEPS} steps; ask for fewer states")
