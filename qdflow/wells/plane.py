"""The orbitals of a well that is not circular. The box, its sines and its grid grow until none of them matters."""

from typing import Any, NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.wells.box_hamiltonian import BoxHamiltonian
from qdflow.wells.mirrors import own_frame
from qdflow.wells.orbitals import PlaneOrbitals
from qdflow.wells.outline import Box, outline_of, with_tails
from qdflow.wells.potential import WellError
from qdflow.wells.selection import States, lowest_states
from qdflow.wells.trial import MOST_ROUNDS, Request, Trial, standard_mixture, unit_of

_FEWEST_SINES, _MOST_SINES = 24, 400  # in one direction
_MOST_POINTS = 1600
_TOP_SINES = 0.15  # the share of them in which an orbital must have no weight
_SELECTION_SHARE = 0.01  # of the tolerance: the errors of the mesh are measured in what the selection leaves
_WIDER, _FINER = 0.4, 1.5


class _Mesh(NamedTuple):
    box: Box
    wavenumbers: Floats  # the highest in each direction
    points_per_sine: Floats

    @property
    def sines(self) -> Ints:
        wanted = 2 * np.ceil(self.wavenumbers * self.box.half_widths / np.pi)
        return np.clip(wanted, _FEWEST_SINES, _MOST_SINES).astype(int)

    @property
    def points(self) -> Ints:
        return np.minimum(2 * np.ceil(self.points_per_sine * self.sines / 2), _MOST_POINTS).astype(int)


class _Errors(NamedTuple):
    """Of the worst orbital's energy."""

    walls: Floats  # [direction, low or high]
    sines: Floats  # [direction]
    grid: Floats  # [direction]
    ceiling: float


def solve_plane(request: Request) -> Trial:
    mesh, mirrors = _first_mesh(request)
    if (mesh.wavenumbers * mesh.box.half_widths > np.pi * _MOST_SINES).any():
        raise WellError(
            "the orbitals would reach too far for the finest grid; confine them more tightly, or weaken the field"
        )
    for attempt in range(MOST_ROUNDS):
        tolerance, heights = request.tolerance(attempt), request.heights(mesh.box.frame, *mesh.box.axes(mesh.points))
        hamiltonian = BoxHamiltonian(mesh.box, heights, mesh.sines, mirrors, request.omega_c)
        depth = request.outline.depth + request.spacing
        states = lowest_states(hamiltonian, request.count, request.spare, depth, _SELECTION_SHARE * tolerance)
        orbitals = _orbitals(request, mesh.box, mirrors, hamiltonian, states, heights)
        errors = _errors(request, mesh, orbitals.lowest(request.count), heights)
        finer = _refined(mesh, mirrors, errors, max(tolerance, 10 * states.error))
        is_same = finer.box == mesh.box and (finer.points == mesh.points).all() and (finer.sines == mesh.sines).all()
        if is_same or states.is_exhausted or not request.is_confined(orbitals.energies[request.count - 1]):
            break
        mesh = finer
    box = orbitals.box
    leaks = _means(orbitals, request.basin.is_made_up(box.frame, *box.axes(heights.shape)))
    return Trial(orbitals, max(states.error, *(float(np.max(each)) for each in errors)), leaks)


def _first_mesh(request: Request) -> tuple[_Mesh, tuple[bool, bool]]:
    basin, outline, omega_c = request.basin, request.outline, request.omega_c
    frame, mirrors = own_frame(basin, outline)
    if frame.angle:
        radius = 2 * float(np.hypot(*outline.box.half_widths))
        outline = outline_of(basin, request.count + request.spare, omega_c, Box(frame, (radius, radius)))
    shift = np.array(frame.from_plane(*outline.box.frame[:2]))
    box = Box.between(
        frame, with_tails(basin, outline, omega_c, request.tolerance() / request.spacing) + shift[:, None], mirrors
    )
    # The tails in momentum are like those in space, at the scale of the outline's narrow side.
    narrow, fastest = min(outline.box.half_widths), np.sqrt(2 * outline.depth)
    wavenumber = fastest + abs(omega_c) * narrow / 2 + 6 * np.sqrt(max(request.spacing, fastest / narrow))
    return _Mesh(box, np.full(2, wavenumber), np.full(2, 2.0)), mirrors


def _refined(mesh: _Mesh, mirrors: tuple[bool, bool], errors: _Errors, tolerance: float) -> _Mesh:
    box, are_coarse = mesh.box, errors.sines > tolerance
    # Too few sines ripple all the way to the walls.
    if (are_near := errors.walls > max(tolerance, 10 * errors.sines.max())).any():
        limits = np.outer(box.half_widths, [-1, 1]) * (1 + _WIDER * are_near)
        box = Box.between(box.frame, limits, mirrors)
    points_per_sine = mesh.points_per_sine * np.where(errors.grid > tolerance, 2, 1)
    return _Mesh(box, mesh.wavenumbers * np.where(are_coarse, _FINER, 1), points_per_sine)


def _orbitals(
    request: Request, box: Box, mirrors: tuple[bool, bool], hamiltonian: BoxHamiltonian, states: States, heights: Floats
) -> PlaneOrbitals:
    is_used = states.coefficients.any(axis=0)
    rows, columns = (int(np.flatnonzero(is_used.any(axis=other))[-1]) + 1 for other in (1, 0))
    along_u, along_v = hamiltonian.u.in_sines[:, :rows], hamiltonian.v.in_sines[:, :columns]
    core = states.coefficients[:, :rows, :columns]
    lowest = hamiltonian.u.on_grid @ (states.coefficients[0] * hamiltonian.phases) @ hamiltonian.v.on_grid.T
    unit = unit_of(states.energies[0] - np.vdot(heights, np.abs(lowest) ** 2))
    order, mixture = standard_mixture(states.energies, states.labels, along_u @ core @ along_v.T, unit)
    return PlaneOrbitals(
        states.energies[order] + request.outline.bottom,
        states.labels[order],
        unit,
        request.omega_c,
        np.tensordot(mixture, core, 1) * np.broadcast_to(hamiltonian.phases, is_used.shape)[:rows, :columns],
        along_u,
        along_v,
        np.array([*box.frame, *box.half_widths]),
        np.array(mirrors, dtype=float),
    )


def _errors(request: Request, mesh: _Mesh, orbitals: PlaneOrbitals, heights: Floats) -> _Errors:
    """A wall raises an energy by |slope of the orbital there|^2 / (4 kappa). The sines that are missing are worth no
    more than the energy in the top ones. The grid is compared with a finer one.
    """
    box, walls, sines, grid = mesh.box, np.empty((2, 2)), np.empty(2), np.empty(2)
    potential, at_ceiling = _means(orbitals, heights), _means(orbitals, heights == request.ceiling)
    for direction, half_width in enumerate(box.half_widths):
        own = np.moveaxis(orbitals.in_sines(), 1 + direction, -1)
        n = np.arange(1, own.shape[-1] + 1)
        k, top = np.pi * n / (2 * half_width), n > (1 - _TOP_SINES) * len(n)
        sines[direction] = (np.abs(own[..., top] * k[top]) ** 2).sum(axis=(1, 2)).max() / 2
        slopes = own @ np.column_stack([k, k * (-1.0) ** n]) / np.sqrt(half_width)
        walls[direction] = (np.abs(slopes) ** 2).sum(axis=1).max(axis=0) / (4 * np.sqrt(2 * request.spacing))
        finer = mesh.points + 2 * (mesh.points // 5) * (np.arange(2) == direction)
        grid[direction] = 2 * np.abs(_means(orbitals, request.heights(box.frame, *box.axes(finer))) - potential).max()
    return _Errors(walls, sines, grid, request.ceiling * float(at_ceiling.max()))


def _means(orbitals: PlaneOrbitals, function: Any) -> Floats:
    """<p|function|p>, for a function on a grid of the orbitals' box."""
    if not function.any():
        return np.zeros(len(orbitals))
    u, v = orbitals.box.axes(function.shape)
    (f, g), weights = orbitals.factors(u, v), function * (u[1] - u[0]) * (v[1] - v[0])
    return np.array([np.vdot(weights, np.abs(f @ own @ g.T) ** 2) for own in orbitals.core])
