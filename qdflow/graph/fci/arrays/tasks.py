"""What the workers compute. Each task returns the reason instead, if the point turns out to be no array."""

from itertools import count
from typing import NamedTuple

from qdflow.adaptive.arrays.charges import NoArray
from qdflow.adaptive.arrays.hartree import Array, array_of
from qdflow.adaptive.arrays.manifold import Manifold, manifold_of
from qdflow.adaptive.arrays.patches import Patch
from qdflow.adaptive.choice.demands import Aim
from qdflow.adaptive.landscape import landscape_of
from qdflow.adaptive.space.space import Repulsion
from qdflow.base.errors import NotConvergedError
from qdflow.graph.tasks.iteration import check_not_cancelled
from qdflow.model.dot import Dot
from qdflow.model.sources import Sources
from qdflow.wells.basin import basin_of
from qdflow.wells.finding import holds_without_a_basis


class Found(NamedTuple):
    array: Array
    cautions: list[str]  # of the well


class Refusal(NamedTuple):
    reason: str
    dots: int


def find_array(dot: Dot, sources: Sources) -> Found | Refusal:
    potential = dot.one_electron.potential(sources)
    lowest = dot.one_electron.confined_orbitals(potential, dot.electrons)
    landscape = landscape_of(dot, potential, lowest)
    try:
        return Found(array_of(landscape), list(filter(holds_without_a_basis, lowest.cautions)))
    except NoArray as reason:
        return Refusal(str(reason), len(landscape.dots))


def solve_patch(found: Found, dot: Dot, sources: Sources, patch: Patch, aim: Aim, most_steps: int) -> Manifold | str:
    steps = count(1)

    def on_step(_energy: float, _residual: float) -> None:
        check_not_cancelled()
        if next(steps) > most_steps:
            raise NotConvergedError(
                f"a patch of dots has not converged in {most_steps} iterations; raise max_iterations"
            )

    basin, repulsion = basin_of(dot.one_electron.potential(sources)), Repulsion(dot.strength, dot.screening)
    try:
        return manifold_of(patch, found.array, basin, repulsion, aim, on_step)
    except NoArray as reason:
        return str(reason)
