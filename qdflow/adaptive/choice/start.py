"""The orbitals of the first round."""

from bisect import bisect_right
from math import comb

import numpy as np

from qdflow.adaptive.choice.demands import Aim
from qdflow.adaptive.landscape import Landscape
from qdflow.adaptive.outside.field import field_of
from qdflow.adaptive.outside.pool import pool_of
from qdflow.adaptive.space.radial import RadialSpace
from qdflow.adaptive.space.space import Space
from qdflow.base.arrays import Ints
from qdflow.base.limits import MOST_WELL_ORBITALS
from qdflow.model.one_electron import OneElectron
from qdflow.wells.basin import basin_of, cell_areas
from qdflow.wells.orbitals import WellOrbitals
from qdflow.wells.potential import Potential

_FEWEST, _PER_ELECTRON, _MOST = 10, 4, 48
_MOST_DETERMINANTS, _SHARE_OF_LIMIT = 1e5, 1 / 8
_WORTH_FINDING_ANEW = 1.2
_UNDER_THE_RIM = 0.25  # of the well's depth


def first_size(electrons: int, aim: Aim, wanted: int = 0) -> int:
    """Four orbitals for each electron, or as many as are `wanted`, as far as that is cheap."""
    up = round(electrons / 2 + abs(aim.sz))
    fewest = max(up + 1, aim.states + 1 if electrons == 1 else 0)
    sizes = range(fewest, max(_FEWEST, _PER_ELECTRON * electrons, min(max(wanted, 2 * aim.states), _MOST), fewest) + 1)
    most = min(_MOST_DETERMINANTS, _SHARE_OF_LIMIT * aim.most_determinants)
    return sizes[max(bisect_right(sizes, most, key=lambda n: comb(n, up) * comb(n, electrons - up)) - 1, 0)]


def lowest_orbitals(
    problem: OneElectron, potential: Potential, electrons: int, strength: float, aim: Aim
) -> WellOrbitals:
    """Those of the well that a growth starts from. Raises `WellError`."""
    most = _well_bound(potential)
    lowest = problem.confined_orbitals(potential, size := min(first_size(electrons, aim), most))
    if lowest.omega_c and len(lowest) == size:
        more = min(first_size(electrons, aim, _orbitals_under_ring(lowest, electrons, strength)), most)
        return problem.confined_orbitals(potential, more) if more > _WORTH_FINDING_ANEW * size else lowest
    return lowest


def _well_bound(potential: Potential) -> int:
    """By Weyl's law, the levels that lie clearly under the rim. Higher ones reach far, and would need a huge grid."""
    basin = basin_of(potential)
    level = basin.rim - _UNDER_THE_RIM * (basin.rim - basin.scanned.min())
    states = np.vdot(np.maximum(level - basin.scanned, 0), cell_areas(*basin.axes)) / (2 * np.pi)
    return int(np.clip(states, 1, MOST_WELL_ORBITALS))


def _orbitals_under_ring(lowest: WellOrbitals, electrons: int, strength: float) -> int:
    """How many orbitals of one Landau level a ring of classical electrons would span.

    States of different angular momentum hardly mix there, so the best one must be within reach from the start. On the
    orbital m, each electron has the energy m spacing + (N - 1) strength / (4 sqrt(2 m / omega_c)).
    """
    spacing = max(float(np.ptp(lowest.energies)) / max(len(lowest) - 1, 1), 1e-6 * lowest.unit)
    best = ((electrons - 1) * max(strength, 0) * np.sqrt(abs(lowest.omega_c) / 2) / (8 * spacing)) ** (2 / 3)
    return int(2 * best + 2 * electrons)


def starts_short_of_ring(landscape: Landscape) -> bool:
    """A growth then has to creep outward, and may stop a little short. A circular well has its M, and so its ring."""
    if landscape.is_circular or not landscape.has_landau_levels or len(landscape.dots) >= landscape.electrons:
        return False
    needed = _orbitals_under_ring(landscape.orbitals, landscape.electrons, landscape.repulsion.strength)
    return needed > _WORTH_FINDING_ANEW * len(landscape.orbitals)


def first_orbitals(landscape: Landscape, space: Space, aim: Aim) -> WellOrbitals:
    """The well's lowest. If it confines too few, the pool has more."""
    if isinstance(space, RadialSpace):
        labels, counts = np.unique(_labels_for(landscape.electrons, aim), return_counts=True)
        functions = space.lowest(labels, int(counts.max()))
        return space.orbitals_spanning(functions[(np.arange(counts.max()) < counts[:, None]).ravel()])
    functions = space.functions_of(landscape.orbitals)
    while (lacking := first_size(landscape.electrons, aim) - len(functions)) > 0:
        filled = np.eye(len(functions)) * landscape.electrons / len(functions)
        field = field_of(space, functions, filled, landscape.dots)
        functions += pool_of(space, field, field.values[:0], lacking + 3)
    return space.orbitals_spanning(functions)


def _labels_for(electrons: int, aim: Aim) -> Ints:
    """Every m from 0 to twice an electron's share of M, and a parabola's shells around those."""
    if electrons == 1:
        return np.full(first_size(1, aim), aim.m)
    share = aim.m / electrons
    size = first_size(electrons, aim, wanted=int(2 * abs(share)) + 3 * electrons)
    n, m = np.indices((size, 2 * size + 1)).reshape(2, -1)
    m += round(share) - size
    shells = 2 * n + np.maximum(np.abs(m - share) - abs(share), 0)
    return m[np.lexsort([np.abs(m - share), shells.round()])[:size]]
