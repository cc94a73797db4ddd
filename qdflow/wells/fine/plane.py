"""The orbitals of any well that is not circular, with whatever lies between the points of its grid.

A smooth well is solved from its samples, and a survey confirms that they left nothing out. A rough one is integrated by
that survey, and gets as many sines as its orbitals would gain from.
"""

from dataclasses import replace
from math import prod
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.base.slow_work import reach_stage
from qdflow.wells.fine.left_out import LeftOut, densities, effect_of, left_out, means, unseen_gain, wavenumbers
from qdflow.wells.fine.relaxation import relaxed_states
from qdflow.wells.fine.survey import FormulaSurvey, Gathered, Survey, survey_of
from qdflow.wells.orbitals import PlaneOrbitals
from qdflow.wells.solvers.box_hamiltonian import BoxHamiltonian
from qdflow.wells.solvers.mirrors import own_frame
from qdflow.wells.solvers.plane import Mesh, first_mesh, orbitals_of, own_errors, solve_plane, widened
from qdflow.wells.solvers.request import Request, Solution, orthonormal
from qdflow.wells.solvers.selection import lowest_states

_MOST_SINES, _MOST_PRODUCTS, _MOST_COEFFICIENTS = 2400, 600**2, 3e6  # along a side; in a state; in all states
_FEWEST_SINES, _LEAST_ROOM = 32, 100**2
_MOST_ROUNDS = 8
_NARROW, _KINK = 1.5, 0.05  # a cell's width times the first mesh's wavenumber
_PLAINLY_ROUGH = 100  # tolerances, as the gain from beyond twice the first mesh's sines. With kinks, one is enough.
_FIRST_TOLERANCE = 1e-4  # of the spacing: the first round only shows which sines are wanted
_FINER, _WORTH_A_ROUND = 1.4, 1.3  # the growth of a side's sines, and of their product once room is short
_NEGLIGIBLE_WEIGHT = 3e-8  # of an orbital, in the sines that are dropped at the end


def solve_any_plane(request: Request) -> Solution:
    mesh = first_mesh(request, *own_frame(request.basin, request.outline))
    if not request.basin.potential.may_hide_structure:
        return solve_plane(request, mesh)
    survey = survey_of(request, mesh.box)
    if request.is_rough or _is_plainly_rough(request, survey, mesh):
        return _solve_rough(request, survey, mesh)
    sampled = solve_plane(request, mesh)
    assert isinstance(sampled.orbitals, PlaneOrbitals)
    orbitals = sampled.orbitals.lowest(request.count)
    survey = survey if orbitals.box == mesh.box else survey_of(request, orbitals.box)
    error = max(sampled.error, 0.0 if survey.is_seen_by(2 * orbitals.sines) else missed(request, survey, orbitals))
    if error <= request.allowed_error(orbitals.unit) or request.is_hopeless(orbitals.energies, error):
        return sampled
    rough = _solve_rough(request, survey, mesh._replace(box=orbitals.box))
    is_worse = error <= min(rough.error, 3 * sampled.error)
    return sampled._replace(error=error, place=rough.place) if is_worse else rough


def _is_plainly_rough(request: Request, survey: Survey, mesh: Mesh) -> bool:
    """A glance at the lowest orbital, which saves the time in which samples would fail."""
    if (survey.narrowest * mesh.wavenumbers > _NARROW).all():
        return False
    if mesh.is_too_large:
        return True
    heights = request.heights(mesh.box.frame, *mesh.box.axes(mesh.points))
    hamiltonian = BoxHamiltonian(mesh.box, heights, mesh.sines, mesh.mirrors, request.omega_c)
    states = lowest_states(hamiltonian, 1, 0, request.spacing, np.inf)
    lowest = orbitals_of(request, hamiltonian, states)
    # A hard wall looks rough only until the orbital has the sines to stay out of it.
    gain = unseen_gain(lowest, survey.on_grid(4 * mesh.sines), 2 * mesh.sines)
    gain -= 100 * _at_ceiling(request, lowest, heights)
    has_kinks = (survey.narrowest * mesh.wavenumbers < _KINK).any()
    return gain > (1 if has_kinks else _PLAINLY_ROUGH) * request.fine_tolerance(lowest.unit)


def _at_ceiling(request: Request, orbitals: PlaneOrbitals, heights: Floats) -> float:
    """About what it costs a level that walls are cut off."""
    return request.ceiling * float(means(orbitals, heights > 0.9 * request.ceiling).max())


def missed(request: Request, survey: Survey, orbitals: PlaneOrbitals) -> float:
    """The most by which a level can be off for what its samples and its sines did not see."""
    box, points = orbitals.box, 2 * orbitals.sines
    gathered = survey.on_grid(points)
    change = gathered.heights - request.heights(box.frame, *box.axes(points))
    doubts = float(means(orbitals, np.abs(gathered.doubts)).max())
    return effect_of(change, orbitals, request.spacing) + unseen_gain(orbitals, gathered, orbitals.sines) + doubts


class _Errors(NamedTuple):
    """The errors of the worst orbital's energy, by their causes."""

    walls: Floats  # [side, low or high]
    in_top: Floats  # [side]: the energy in the last sines, which shows what a field or a smooth slope still needs
    lacking: LeftOut
    of_sines: float
    of_cells: float
    others: float  # from the ceiling, and from mirrors that are not quite exact

    @property
    def total(self) -> float:
        return float(max(self.of_sines, self.in_top.max(), self.walls.max()) + self.of_cells + self.others)


def _solve_rough(request: Request, survey: Survey, mesh: Mesh) -> Solution:
    """Each round is solved only as closely as its sines deserve, and the next goes on from it if the box stays."""
    room = max(min(_MOST_PRODUCTS, _MOST_COEFFICIENTS / (request.count + request.spare)), _LEAST_ROOM)
    mesh = _aligned(request, survey, mesh)
    box, sines, goal, earlier = mesh.box, _fitted(mesh.sines_wanted, room), _FIRST_TOLERANCE * request.spacing, None
    for _ in range(_MOST_ROUNDS):
        reach_stage(f"its fine structure takes {sines[0]} x {sines[1]} waves")
        to_the_walls = (np.linspace(-half, half, 2 * own) for half, own in zip(box.half_widths, sines, strict=True))
        request.heights(box.frame, *to_the_walls)  # refuses a potential that is not defined
        survey = survey if survey.box == box else survey_of(request, box)
        gathered = survey.on_grid(2 * sines)
        heights = _symmetric(gathered.heights, mesh.mirrors)
        hamiltonian = BoxHamiltonian(box, heights, sines, mesh.mirrors, request.omega_c)
        states = relaxed_states(hamiltonian, request.count, request.spare, request.spacing, goal / 10, earlier)
        orbitals = orbitals_of(request, hamiltonian, states)
        errors = _errors(request, survey, gathered, orbitals.lowest(request.count), room)

        tolerance = max(request.fine_tolerance(orbitals.unit), errors.of_cells / 3)
        # Too few sines ripple all the way to the walls.
        wider = widened(box, mesh.mirrors, errors.walls > max(tolerance, 3 * errors.of_sines, 3 * errors.in_top.max()))
        wanted, goal = _more_sines(sines, errors, tolerance, room)
        more = _fitted(wanted * np.divide(wider.half_widths, box.half_widths), room)
        is_full = _WORTH_A_ROUND * sines.prod() > room and (more < _FINER * sines).all()
        if wider == box and (is_full or (more <= sines).all()):
            more, goal = sines, max(errors.total, tolerance)
            if states.is_exhausted or states.error <= goal / 3:
                break
        if request.is_hopeless(orbitals.energies[: request.count], errors.total + states.error):
            break
        box, sines, earlier = wider, more, orbitals if wider == box and (more >= sines).all() else None
    box, error = orbitals.box, errors.total + states.error
    leaks = means(orbitals, request.basin.is_made_up(box.frame, *box.axes(heights.shape)))
    place = _roughest_place(orbitals.lowest(request.count), gathered)
    return Solution(_trimmed(orbitals, error), error, leaks, place, float(wavenumbers(box, orbitals.sines).min()))


def _errors(request: Request, survey: Survey, gathered: Gathered, orbitals: PlaneOrbitals, room: float) -> _Errors:
    sines, asymmetry = orbitals.sines, gathered.heights - _symmetric(gathered.heights, orbitals.mirrors)
    longest = np.maximum(np.minimum(2 * room // sines[::-1], _MOST_SINES), sines).astype(int)
    lacking = left_out(orbitals, survey, gathered, longest, request.fine_tolerance(orbitals.unit) / 3)
    return _Errors(
        *own_errors(orbitals, min(request.spacing, orbitals.unit)),
        lacking,
        lacking.with_sines(sines) + lacking.elsewhere,
        float(means(orbitals, np.abs(gathered.doubts)).max()),
        _at_ceiling(request, orbitals, gathered.heights) + effect_of(asymmetry, orbitals, request.spacing),
    )


def _aligned(request: Request, survey: Survey, mesh: Mesh) -> Mesh:
    """Drops a mirror that only the samples had. Then a box may turn, since a line along its side takes few sines."""
    gathered = survey.on_grid(2 * (sines := _fitted(mesh.sines_wanted, _LEAST_ROOM)))
    # Little counts that lies far above the orbitals, where the walls are cut off.
    sampled = request.heights(mesh.box.frame, *mesh.box.axes(2 * sines))
    weights = np.exp(-4 * np.maximum(sampled / request.outline.depth, 0)) + 1e-300
    kept = []
    for side, is_mirror in enumerate(mesh.mirrors):
        mismatch = np.abs(gathered.heights - np.flip(gathered.heights, side))
        allowed = request.fine_tolerance(request.spacing) + 2 * np.average(np.abs(gathered.doubts), weights=weights)
        is_broken = np.average(mismatch, weights=weights) > allowed
        kept.append(is_mirror and not is_broken and request.has_mirrored_dips(mesh.box.frame, side))
    turn = survey.turn_to_lines() if isinstance(survey, FormulaSurvey) and not any(kept) else 0.0
    if not turn and tuple(kept) == mesh.mirrors:
        return mesh
    return first_mesh(request, mesh.box.frame.moved(0, 0, turn), (kept[0], kept[1]))


def _symmetric(heights: Floats, mirrors: tuple[bool, bool]) -> Floats:
    for side in np.flatnonzero(mirrors).tolist():
        heights = (heights + np.flip(heights, side)) / 2
    return heights


def _more_sines(sines: Ints, errors: _Errors, tolerance: float, room: float) -> tuple[Floats, float]:
    """As many as the tolerance needs, or the best that there is room for; and the error that they should leave."""
    lacking, in_top = errors.lacking, errors.in_top
    if max(errors.of_sines, in_top.max()) < 3 * tolerance:
        return sines.astype(float), tolerance
    while True:
        needed = np.array([np.argmax(beyond <= tolerance) for beyond in lacking.beyond])
        more = np.maximum(1.05 * needed * (needed > sines), sines * np.where(in_top > 3 * tolerance, _FINER, 1))
        # What lies elsewhere counts for less once either side has more sines, so that is tried first.
        if lacking.elsewhere > tolerance and (more < 2 * sines).all():
            return 2 * sines.astype(float), max(tolerance, lacking.elsewhere / 100)
        if more.prod() <= room or (more <= sines).all():
            return more, tolerance
        tolerance *= 1.5


def _fitted(sines: Floats, room: float) -> Ints:
    """Even numbers with fast transforms, and about no more than there is room for."""
    from scipy.fft import next_fast_len  # slow to import

    sines = np.minimum(sines * min(np.sqrt(room / prod(sines)), 1), _MOST_SINES)
    return np.array([2 * next_fast_len(max(round(own / 2), _FEWEST_SINES // 2), real=True) for own in sines])


def _trimmed(orbitals: PlaneOrbitals, error: float) -> PlaneOrbitals:
    """The last sines count in the energy, but hold no charge that matters. They would only slow all later work."""
    in_sines, negligible, kept = orbitals.in_sines(), max(_NEGLIGIBLE_WEIGHT, error / orbitals.unit / 100), []
    for others in (2, 1):
        tails = np.cumsum((np.abs(in_sines) ** 2).sum(axis=others)[:, ::-1], axis=1).max(axis=0)
        kept.append(min(max(2 * (int((tails > negligible).sum()) // 2 + 1), _FEWEST_SINES), len(tails)))
    rows = orthonormal(in_sines[:, : kept[0], : kept[1]].reshape(len(orbitals), -1), orbitals.labels)
    return replace(orbitals, core=rows.reshape(-1, *kept), along_u=np.eye(kept[0]), along_v=np.eye(kept[1]))


def _roughest_place(orbitals: PlaneOrbitals, gathered: Gathered) -> tuple[float, float]:
    """Where the orbitals meet most of what the grid averages over."""
    u, v = orbitals.box.axes(gathered.heights.shape)
    density = sum(densities(orbitals, gathered.heights.shape))
    kinetic = wavenumbers(orbitals.box, orbitals.sines).min() ** 2 / 2
    shares = density * (gathered.squares - gathered.heights**2 + kinetic * gathered.doubts)
    i, j = np.unravel_index(np.abs(shares).argmax(), shares.shape)
    return orbitals.box.frame.to_plane(float(u[i]), float(v[j]))
