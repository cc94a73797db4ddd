"""From a potential to its lowest orbitals, or to the reason why it has not so many."""

from dataclasses import replace

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.wells.basin import basin_of
from qdflow.wells.orbitals import WellOrbitals
from qdflow.wells.outline import outline_of
from qdflow.wells.plane import solve_plane
from qdflow.wells.potential import Potential, WellError
from qdflow.wells.radial import solve_radial
from qdflow.wells.trial import Request, Trial, spare_states

# In the orbitals' unit of energy.
_DOUBTFUL_ERROR, _USELESS_ERROR = 1e-6, 1e-2
_ONE_LEVEL = 1e-7
_NEARLY_ONE_LEVEL = 3e-3  # of the mean distance between the orbitals' energies
# An orbital's weight where the potential is made up. The highest orbitals hold few electrons, and may have more.
_DOUBTFUL_LEAK, _DOUBTFUL_LEAK_OF_LOWEST = 1e-2, 1e-6

_BARELY_CLOSED, _LOWEST_LEAKS = "the well is barely closed:", "even the lowest orbital reaches"
_DIP_LEFT_OUT = "a shallow dip of the potential is left out:"


def find_orbitals(
    potential: Potential, count: int, omega_c: float, is_circular: bool, whole_levels: bool = True
) -> WellOrbitals:
    """Raises `WellError`. Without `whole_levels`, the orbitals may end inside a level, and are then no basis."""
    basin = basin_of(potential)
    request = Request(basin, outline_of(basin, count + spare_states(count), omega_c), count, omega_c)
    if not potential.table_axes and max(request.outline.box.half_widths) > basin.axes[0][-1] / 2:
        raise WellError(
            "the potential has minima without end, as a lattice has; add a term that confines the electrons"
        )
    trial = (solve_radial if is_circular else solve_plane)(request)
    found = trial.orbitals
    if (confined := int(request.is_confined(found.energies).sum())) < count:
        remedy = f"use basis_size = {confined} or less, or a deeper well" if confined else "make it deeper or wider"
        raise WellError(f"the well confines {confined} orbitals below its rim, and not {count}; {remedy}", confined)
    if trial.error > _USELESS_ERROR * found.unit:
        raise WellError(
            "the well's orbitals do not converge on the finest grid; use fewer orbitals, or smooth any step or spike: "
            "(r/3)^40 can stand for a hard wall"
        )
    cautions = [
        *_doubts(request, trial),
        *(check_last_level(found.energies, count, found.unit) if whole_levels else []),
    ]
    return replace(found.lowest(count), cautions=tuple(cautions))


def _doubts(request: Request, trial: Trial) -> list[str]:
    doubts, basin, orbitals = [], request.basin, trial.orbitals
    if trial.error > max(_DOUBTFUL_ERROR * orbitals.unit, 10 * request.tolerance()):
        doubts.append(
            f"the well is too rough for the finest grid: its levels are good only to about {trial.error:.0e} "
            "effective Hartree; smooth its kinks and steps"
        )
    if trial.leaks[0] > _DOUBTFUL_LEAK_OF_LOWEST or trial.leaks[: request.count].max() > _DOUBTFUL_LEAK:
        which = _LOWEST_LEAKS if trial.leaks[0] > _DOUBTFUL_LEAK_OF_LOWEST else "some orbitals reach"
        doubts.append(
            f"{_BARELY_CLOSED} {which} past its rim or the edge of its file, where the potential is taken "
            "to stay level; use a wider file, a deeper well or fewer orbitals"
        )
    if basin.neglected and basin.neglected[0] < orbitals.energies[request.count - 1]:
        doubts.append(
            f"{_DIP_LEFT_OUT} the one at {basin.neglected[1]} could hold electrons too; "
            "if it is a dot, deepen it or raise the potential around it"
        )
    return doubts


def holds_without_a_basis(caution: str) -> bool:
    """Whether it concerns the potential itself, and not only the orbitals that were found in it."""
    return caution.startswith((f"{_BARELY_CLOSED} {_LOWEST_LEAKS}", _DIP_LEFT_OUT))


def check_last_level(energies: Floats, count: int, unit: float) -> list[str]:
    """Part of a level has not the symmetry of the whole, and which part it is may be left to rounding."""
    gaps = np.diff(energies)  # the one at n - 1 follows a basis of n
    narrow = max(_NEARLY_ONE_LEVEL * gaps.mean(), _ONE_LEVEL * unit)
    if gaps[count - 1] > narrow:
        return []
    sizes = np.flatnonzero(gaps > narrow) + 1
    nearest = [*sizes[sizes < count][-1:], *sizes[sizes > count][:1]]
    remedy = f"use basis_size = {' or '.join(map(str, nearest))}" if nearest else "use a larger basis_size"
    if gaps[count - 1] <= _ONE_LEVEL * unit:
        raise WellError(f"a basis of {count} orbitals ends inside a degenerate level of this well; {remedy}")
    return [f"the basis ends inside a nearly degenerate level: that can break the well's symmetry; {remedy}"]
