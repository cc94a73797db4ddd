"""The orbitals of a smooth well that is not circular. Its box, sines and grid grow until none of them matters."""

from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Bools, Floats, Ints
from qdflow.base.slow_work import reach_stage
from qdflow.wells.orbitals import PlaneOrbitals
from qdflow.wells.potential import Frame, WellError
from qdflow.wells.solvers.box_hamiltonian import BoxHamiltonian, gauge_of
from qdflow.wells.solvers.outline import Box, outline_of, with_tails
from qdflow.wells.solvers.request import MOST_ROUNDS, Request, Solution, standard_mixture, unit_of
from qdflow.wells.solvers.selection import States, lowest_states

_FEWEST_SINES, _MOST_SINES = 24, 400  # in one direction
_MOST_POINTS = 1600
_TOP_SINES = 0.15  # the share of them in which an orbital must have no weight
_SELECTION_SHARE = 0.01  # of the tolerance: the errors of the mesh are measured in what the selection leaves
_HOPELESS = 1e-5  # of the spacing: a well that the cheap products leave further off is better solved as a rough one
_WIDER, _FINER = 0.4, 1.5
_FLAT_LEVEL = 0.1  # of omega_c
_TOO_FAR = (
    "the orbitals would reach too far for the finest grid; use fewer, or confine them more tightly, or weaken the "
    "field, or leave out a far dot with region_nm"
)


class Mesh(NamedTuple):
    box: Box
    mirrors: tuple[bool, bool]
    wavenumbers: Floats  # the highest in each direction
    points_per_sine: Floats

    @property
    def sines_wanted(self) -> Floats:
        return np.asarray(2 * np.ceil(self.wavenumbers * self.box.half_widths / np.pi))

    @property
    def sines(self) -> Ints:
        return np.clip(self.sines_wanted, _FEWEST_SINES, _MOST_SINES).astype(int)

    @property
    def is_too_large(self) -> bool:
        return bool((self.sines_wanted > 2 * _MOST_SINES).any())

    @property
    def points(self) -> Ints:
        return np.minimum(2 * np.ceil(self.points_per_sine * self.sines / 2), _MOST_POINTS).astype(int)


class _Errors(NamedTuple):
    """The errors of the worst orbital's energy, by their causes."""

    walls: Floats  # [direction, low or high]
    sines: Floats  # [direction]
    grid: Floats  # [direction]
    ceiling: float


def solve_plane(request: Request, mesh: Mesh) -> Solution:
    if mesh.is_too_large:
        raise WellError(_TOO_FAR)
    hopeless = _HOPELESS * request.spacing if request.basin.potential.may_hide_structure else np.inf
    for attempt in range(MOST_ROUNDS):
        reach_stage(f"trying {mesh.sines[0]} x {mesh.sines[1]} waves")
        tolerance, heights = request.tolerance(attempt), request.heights(mesh.box.frame, *mesh.box.axes(mesh.points))
        hamiltonian = BoxHamiltonian(mesh.box, heights, mesh.sines, mesh.mirrors, request.omega_c)
        depth, winding = request.outline.depth + request.spacing, _winding(request, mesh, heights)
        fine = _SELECTION_SHARE * tolerance
        states = lowest_states(hamiltonian, request.count, request.spare, depth, fine, hopeless, winding)
        _require_landau_level(request, states)
        orbitals = orbitals_of(request, hamiltonian, states)
        errors = _errors(request, mesh, orbitals.lowest(request.count), heights)
        finer = _refined(mesh, errors, max(tolerance, 10 * states.error))
        is_same = finer.box == mesh.box and (finer.points == mesh.points).all() and (finer.sines == mesh.sines).all()
        if is_same or states.is_exhausted or not request.is_confined(orbitals.energies[request.count - 1]):
            break
        mesh = finer
    box = orbitals.box
    leaks = orbitals.means(request.basin.is_made_up(box.frame, *box.axes(heights.shape)))
    return Solution(orbitals, max(states.error, *(float(np.max(each)) for each in errors)), leaks)


def _winding(request: Request, mesh: Mesh, heights: Floats) -> float:
    """The largest square of the vector potential within the outline."""
    rows, columns = np.nonzero(heights <= request.outline.shore - request.outline.bottom)
    (u, v), alpha = mesh.box.axes(mesh.points), gauge_of(mesh.box)
    return float(request.omega_c**2 * (((1 - alpha) * u[rows]) ** 2 + (alpha * v[columns]) ** 2).max(initial=0))


def _require_landau_level(request: Request, states: States) -> None:
    """If the lowest one has room for all the states, one of the next shows that the products have missed some."""
    omega_c, span = abs(request.omega_c), request.outline.shore - request.outline.bottom
    if span < _FLAT_LEVEL * omega_c and np.ptp(states.energies[: request.count]) > (1 - _FLAT_LEVEL) * omega_c:
        raise WellError(_TOO_FAR)


def first_mesh(request: Request, frame: Frame, mirrors: tuple[bool, bool]) -> Mesh:
    basin, outline, omega_c = request.basin, request.outline, request.omega_c
    if frame.angle:
        radius = 2 * float(np.hypot(*outline.box.half_widths))
        outline = outline_of(basin, request.count + request.spare, omega_c, Box(frame, (radius, radius)))
    shift = np.array(frame.from_plane(*outline.box.frame[:2]))
    tails = with_tails(basin, outline, omega_c, request.tolerance() / request.spacing) + shift[:, None]
    box = Box.between(frame, request.with_dips(frame, tails), mirrors)
    # The tails in momentum are like those in space, at the scale of the outline's narrow side.
    narrow, fastest = min(outline.box.half_widths), np.sqrt(2 * outline.depth)
    wavenumber = fastest + abs(omega_c) * narrow / 2 + 6 * np.sqrt(max(request.spacing, fastest / narrow))
    wavenumber = max([wavenumber, *(dip.wavenumber for dip in request.dips)])
    return Mesh(box, mirrors, np.full(2, wavenumber), np.full(2, 2.0))


def _refined(mesh: Mesh, errors: _Errors, tolerance: float) -> Mesh:
    # Too few sines ripple all the way to the walls.
    box = widened(mesh.box, mesh.mirrors, errors.walls > max(tolerance, 10 * errors.sines.max()))
    points_per_sine = mesh.points_per_sine * np.where(errors.grid > tolerance, 2, 1)
    return Mesh(box, mesh.mirrors, mesh.wavenumbers * np.where(errors.sines > tolerance, _FINER, 1), points_per_sine)


def widened(box: Box, mirrors: tuple[bool, bool], are_near: Bools) -> Box:
    """The box, widened beyond the walls [direction, low or high] that are too near."""
    limits = np.outer(box.half_widths, [-1, 1]) * (1 + _WIDER * are_near)
    return Box.between(box.frame, limits, mirrors) if are_near.any() else box


def orbitals_of(request: Request, hamiltonian: BoxHamiltonian, states: States) -> PlaneOrbitals:
    is_used = np.asarray(states.coefficients.any(axis=0))
    rows, columns = (int(np.flatnonzero(is_used.any(axis=other))[-1]) + 1 for other in (1, 0))
    along_u, along_v = hamiltonian.u.in_sines[:, :rows], hamiltonian.v.in_sines[:, :columns]
    core = states.coefficients[:, :rows, :columns]
    lowest = hamiltonian.u.on_grid @ (states.coefficients[0] * hamiltonian.phases) @ hamiltonian.v.on_grid.T
    unit = unit_of(states.energies[0] - np.vdot(hamiltonian.potential, np.abs(lowest) ** 2))
    order, mixture = standard_mixture(states.energies, states.labels, along_u @ core @ along_v.T, unit)
    return PlaneOrbitals(
        states.energies[order] + request.outline.bottom,
        states.labels[order],
        unit,
        request.omega_c,
        np.tensordot(mixture, core, 1) * np.broadcast_to(hamiltonian.phases, is_used.shape)[:rows, :columns],
        along_u,
        along_v,
        np.array([*hamiltonian.box.frame, *hamiltonian.box.half_widths]),
        np.array(hamiltonian.mirrors, dtype=float),
    )


def own_errors(orbitals: PlaneOrbitals, spacing: float) -> tuple[Floats, Floats]:
    """The errors from the walls and the sines. A wall raises an energy by |slope of the orbital there|^2 / (4 kappa).

    In a smooth well, the sines that are missing are worth no more than the energy in the top ones.
    """
    walls, sines = np.empty((2, 2)), np.empty(2)
    for direction, half_width in enumerate(orbitals.box.half_widths):
        own = np.moveaxis(orbitals.in_sines(), 1 + direction, -1)
        n = np.arange(1, own.shape[-1] + 1)
        k, top = np.pi * n / (2 * half_width), n > (1 - _TOP_SINES) * len(n)
        sines[direction] = (np.abs(own[..., top] * k[top]) ** 2).sum(axis=(1, 2)).max() / 2
        slopes = own @ np.column_stack([k, k * (-1.0) ** n]) / np.sqrt(half_width)
        walls[direction] = (np.abs(slopes) ** 2).sum(axis=1).max(axis=0) / (4 * np.sqrt(2 * spacing))
    return walls, sines


def _errors(request: Request, mesh: Mesh, orbitals: PlaneOrbitals, heights: Floats) -> _Errors:
    """The grid is compared with a finer one."""
    box, grid = mesh.box, np.empty(2)
    potential, at_ceiling = orbitals.means(heights), orbitals.means(heights == request.ceiling)
    for direction in range(2):
        finer = mesh.points + 2 * (mesh.points // 5) * (np.arange(2) == direction)
        grid[direction] = 2 * np.abs(orbitals.means(request.heights(box.frame, *box.axes(finer))) - potential).max()
    return _Errors(*own_errors(orbitals, request.spacing), grid, request.ceiling * float(at_ceiling.max()))
