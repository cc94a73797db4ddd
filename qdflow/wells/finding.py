"""From a potential to its lowest orbitals, or to the reason why it has not so many."""

from dataclasses import replace

import numpy as np

from qdflow.base.slow_work import slow_work
from qdflow.wells.basin import Basin, basin_of
from qdflow.wells.fine.dips import Dip, axes_through, hidden_dips, puddles
from qdflow.wells.fine.hindsight import is_far_from
from qdflow.wells.fine.plane import solve_any_plane
from qdflow.wells.fine.poles import pole_in
from qdflow.wells.fine.radial import solve_any_radial
from qdflow.wells.orbitals import RadialOrbitals, WellOrbitals, check_last_level
from qdflow.wells.potential import Frame, Potential, WellError
from qdflow.wells.solvers.outline import Box, outline_of
from qdflow.wells.solvers.request import Request, Solution, spare_states
from qdflow.wells.table import OF_THE_FILE

# In the orbitals' unit of energy.
_USELESS_ERROR = 1e-2
# An orbital's weight where the potential is made up. The highest orbitals hold few electrons, and may have more.
_DOUBTFUL_LEAK, _DOUBTFUL_LEAK_OF_LOWEST = 1e-2, 1e-6
_SURELY_BINDS = 0.5  # states by Weyl's law
_MOST_SEARCHES, _ALIKE = 5, 1.5
_DOUBTFUL_SHIFT, _ORBITALS_AT_RAMPS = 1e-3, 3  # the first in the orbitals' unit
_NEAR_ORIGIN = Box(Frame(), (30.0, 30.0))

_SOFTEN = "round it off over a length d, as -1/sqrt(r^2 + d^2) does for a charge at the distance d from the plane"
BARELY_CLOSED, _LOWEST_LEAKS = "the well is barely closed:", "even the lowest orbital reaches"
SOME_ORBITALS_LEAK = f"{BARELY_CLOSED} some orbitals reach"
_DIP_LEFT_OUT = "a shallow dip of the potential is left out:"
_NARROW_DIP = "a dip is too narrow for the finest grid:"
_UNDER_THE_FILE = "the lowest level lies under the dot's least value in the file,"


def find_orbitals(
    potential: Potential, count: int, omega_c: float, is_circular: bool, whole_levels: bool = True
) -> WellOrbitals:
    """Raises `WellError`. Without `whole_levels`, the orbitals may end inside a level, and are then no basis."""
    with slow_work("Finding the well's orbitals"):
        searched = _NEAR_ORIGIN
        try:
            request = _request(basin_of(potential, is_circular=is_circular), count, omega_c)
            searched = request.outline.box
            request, solution = _solve(request, is_circular)
            _require_usable(request, solution)
        except WellError as error:
            if not error.confined and (pole := pole_in(potential, searched)) and pole.is_attractive:
                raise WellError(f"{pole.clause}, where it falls without bound; {_SOFTEN}") from None
            raise
    found = solution.orbitals
    cautions = [
        *potential.cautions,
        *_check_against_table(request.basin, found),
        *_check_ramps(potential, found),
        *_doubts(request, solution),
        *(check_last_level(found.energies, count, found.unit) if whole_levels else []),
    ]
    return replace(found.lowest(count), cautions=tuple(cautions))


def _request(basin: Basin, count: int, omega_c: float) -> Request:
    request = Request(basin, outline_of(basin, count + spare_states(count), omega_c), count, omega_c)
    if not basin.potential.table_axes and max(request.outline.box.half_widths) > basin.axes[0][-1] / 2:
        raise WellError(
            "the potential has minima without end, as a lattice has; add a term that confines the electrons, or "
            "choose the dots with region_nm"
        )
    return request


def _solve(request: Request, is_circular: bool) -> tuple[Request, Solution]:
    """Starts again for as long as dips turn up that could hold a level below the last."""
    potential = request.basin.potential
    for search in range(_MOST_SEARCHES):
        solution = (solve_any_radial if is_circular else solve_any_plane)(request)
        if not potential.may_hide_structure:
            return request, solution
        basin, found, margin = request.basin, solution.orbitals, min(request.spacing, solution.orbitals.unit) / 4
        level = min(float(found.energies[request.count - 1]) - abs(request.omega_c) / 2, basin.rim)
        is_far, span = is_far_from(found), (request.outline.bottom, level)
        dips = [
            *(dip for dip in hidden_dips(potential, basin.axes, span, margin, is_circular) if is_far(*dip.place)),
            *(dip for dip in puddles(basin.axes, basin.scanned, level, is_far) if _is_beyond_outline(dip, request)),
        ]
        dips = [dip for dip in dips if not potential.region or potential.region.contains(*dip.place)]
        if not (dips := [dip for dip in dips if dip.may_bind(margin) and not _is_covered(dip, request, solution)]):
            return request, solution
        # The deepest may be a lake of its own, or hold all the orbitals, which a new scan and outline will show.
        deepest = max(dips, key=lambda dip: dip.depth)
        is_outside = not found.box.contains(deepest.x, deepest.y)
        is_new_dot = not search and is_outside and deepest.depth > request.outline.depth
        if potential.bounds and (is_new_dot or not all(basin.contains(*dip.place) for dip in dips)):
            basin = basin_of(potential, axes_through(basin.axes, dips))
            request = replace(_request(basin, request.count, request.omega_c), is_rough=True)
        else:
            request = replace(request, is_rough=True, dips=(*request.dips, *dips))
    place = potential.place(dips[0].x, dips[0].y)
    raise WellError(
        f"the potential has too many narrow dips away from its dot, such as one at {place}; remove some, or leave them "
        "out with region_nm"
    )


def _is_beyond_outline(dip: Dip, request: Request) -> bool:
    """Whether a dip lies outside the outline, or is deeper or narrower than the first mesh allows for."""
    wavenumber = np.sqrt(2 * request.outline.depth) + 6 * np.sqrt(request.spacing)
    return not request.outline.box.contains(dip.x, dip.y) or bool(dip.wavenumber > wavenumber)


def _is_covered(dip: Dip, request: Request, solution: Solution) -> bool:
    """Whether the solver has had it in its box, and began with the waves for one like it. Rings follow any."""
    in_rings = isinstance(solution.orbitals, RadialOrbitals) and solution.place is not None
    is_expected = any(dip.wavenumber < _ALIKE * known.wavenumber for known in request.dips)
    return solution.orbitals.box.contains(dip.x, dip.y) and (in_rings or is_expected)


def _require_usable(request: Request, solution: Solution) -> None:
    found, count, potential = solution.orbitals, request.count, request.basin.potential
    confined, is_useless = int(request.is_confined(found.energies).sum()), solution.error > _USELESS_ERROR * found.unit
    if confined < count and not (is_useless and pole_in(potential, request.outline.box)):
        remedy = f"use basis_size = {confined} or less, or a deeper well" if confined else "make it deeper or wider"
        raise WellError(f"the well confines {confined} orbitals below its rim, and not {count}; {remedy}", confined)
    for dip in _unresolved_dips(request, solution):
        if dip.capacity > _SURELY_BINDS:
            raise WellError(
                f"the dip at {potential.place(dip.x, dip.y)} holds a level, but is too narrow for a grid that reaches "
                "the rest of the well; widen it, or leave out the one or the other, as region_nm can"
            )
    if is_useless:
        raise WellError(f"the well's orbitals do not converge on the finest grid{_cause_and_remedy(request, solution)}")


def _unresolved_dips(request: Request, solution: Solution) -> list[Dip]:
    return [dip for dip in request.dips if dip.wavenumber > 1.5 * solution.wavenumber]


def _cause_and_remedy(request: Request, solution: Solution) -> str:
    if pole := pole_in(request.basin.potential, request.outline.box):
        return f", since {pole.clause}; {_SOFTEN}"
    place = f", above all for what lies near {request.basin.potential.place(*solution.place)}" if solution.place else ""
    return f"{place}; use fewer orbitals, or smooth any kink, step or spike: (r/3)^40 can stand for a hard wall"


def _check_against_table(basin: Basin, orbitals: WellOrbitals) -> list[str]:
    """No level lies under the potential. Between coarse nodes a true bottom may, but by less than they differ."""
    lowest, nodes = float(orbitals.energies[0]) - abs(orbitals.omega_c) / 2, basin.scanned
    if not basin.potential.table_axes or lowest >= nodes.min() - basin.potential.resolution:
        return []
    i, j = np.unravel_index(nodes.argmin(), nodes.shape)
    place = basin.potential.place(basin.axes[0][i], basin.axes[1][j])
    if nodes.min() - lowest > np.ptp(nodes[max(i - 1, 0) : i + 2, max(j - 1, 0) : j + 2]):
        raise WellError(
            f"{_UNDER_THE_FILE} at {place}, and so far under that its interpolation must have made up a well; export "
            "it on a finer and more even grid"
        )
    return [f"{_UNDER_THE_FILE} at {place}, and so rests on the interpolation between its nodes; export a finer grid"]


def _check_ramps(potential: Potential, orbitals: WellOrbitals) -> list[str]:
    """A caution if steps that a table does not place could shift the lowest orbitals, which hold most electrons."""
    if not potential.ramps or not len(potential.ramps.volumes):
        return []
    lowest = orbitals.lowest(min(len(orbitals), _ORBITALS_AT_RAMPS))
    shifts = potential.ramps.shifts(lambda x, y: np.mean(np.abs(lowest.values(x, y)) ** 2, axis=-1))
    if shifts.sum() < _DOUBTFUL_SHIFT * orbitals.unit:
        return []
    place = potential.place(*(potential.ramps.starts + potential.ramps.ends)[shifts.argmax()] / 2)
    return [
        f"{OF_THE_FILE} does not place its steps or kinks: one near {place} lies somewhere between two lines, which "
        f"leaves the levels open by about {shifts.sum():.0e} effective Hartree; put close lines on both sides of it"
    ]


def _doubts(request: Request, solution: Solution) -> list[str]:
    doubts, basin, orbitals = [], request.basin, solution.orbitals
    if solution.error > request.allowed_error(orbitals.unit):
        doubts.append(
            f"the well is too rough for the finest grid: its levels are good only to about {solution.error:.0e} "
            f"effective Hartree{_cause_and_remedy(request, solution)}"
        )
    elif solution.place and (pole := pole_in(basin.potential, request.outline.box)) and pole.is_attractive:
        doubts.append(
            f"{pole.clause}: the levels of one electron are right, but several in so tight a place converge slowly "
            f"with the basis; {_SOFTEN}"
        )
    for dip in _unresolved_dips(request, solution)[:1]:
        doubts.append(
            f"{_NARROW_DIP} the one at {basin.potential.place(dip.x, dip.y)} may hold a missing level; widen it"
        )
    if solution.leaks[0] > _DOUBTFUL_LEAK_OF_LOWEST or solution.leaks[: request.count].max() > _DOUBTFUL_LEAK:
        which = _LOWEST_LEAKS if solution.leaks[0] > _DOUBTFUL_LEAK_OF_LOWEST else "some orbitals reach"
        doubts.append(
            f"{BARELY_CLOSED} {which} past its rim or the edge of its file, where the potential is taken "
            "to stay level; use a wider file, a deeper well or fewer orbitals"
        )
    if basin.neglected and basin.neglected[0] < orbitals.energies[request.count - 1]:
        doubts.append(
            f"{_DIP_LEFT_OUT} the one at {basin.neglected[1]} could hold electrons too; "
            "if it is a dot, deepen it or raise the potential around it, or leave out a deeper sensor with region_nm"
        )
    return doubts


def holds_without_a_basis(caution: str) -> bool:
    """Whether a caution concerns the potential itself, and not only the orbitals that were found in it."""
    lowest_leaks = f"{BARELY_CLOSED} {_LOWEST_LEAKS}"
    return caution.startswith((lowest_leaks, _DIP_LEFT_OUT, _UNDER_THE_FILE, _NARROW_DIP, OF_THE_FILE))
