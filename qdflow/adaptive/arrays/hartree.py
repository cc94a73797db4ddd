"""Hartree's method without self-interaction: an electron has its dot's lowest orbital in the field of the others."""

from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from qdflow.adaptive.arrays.charges import NoArray, lowest_charges, second_electron
from qdflow.adaptive.landscape import Landscape
from qdflow.base.arrays import Floats, Ints
from qdflow.integrals.momenta import momentum_rule
from qdflow.wells.orbitals import PlaneOrbitals, sines_at
from qdflow.wells.solvers.box_hamiltonian import BoxHamiltonian
from qdflow.wells.solvers.outline import Box
from qdflow.wells.solvers.request import orthonormal

_STEP, _WINDOW, _MARGIN = 0.35, 5.0, 9.0  # in the dots' widths: of the grid, around a dot, and around them all
_MOST_CELLS = 10**6
_PRODUCTS = 90  # of functions of u and of v, in which a dot's orbital is sought
_KERNEL_SAMPLES = 6  # to a cell
_MIXING, _SETTLED, _MOST_ITERATIONS, _MOST_TRIES = 0.8, 1e-4, 60, 4
_MIRRORED, _HIGH = 1e-7, 30.0  # in the unit of energy
_LEAST_GAP = 0.05  # likewise
_MOST_LEAK = 1e-5  # of an electron
_RELAXING_ELECTRONS = 3  # when one moves to another dot


@dataclass(frozen=True, eq=False)
class Array:
    """The electrons are numbered as their dots are, by x and then by y."""

    orbitals: PlaneOrbitals  # the roots of the densities, made orthonormal, with Hartree's levels
    potentials: Floats  # [electron, u, v], on a grid of the orbitals' box
    places: Floats  # [electron, x or y] of its centre
    widths: Floats  # likewise, as those of a Gaussian orbital
    repulsions: Floats  # [electron, other]
    images: dict[int, Ints]  # of the electrons, for each direction that a mirror flips
    gap: float  # under which only spins are excited

    def __len__(self) -> int:
        return len(self.places)

    @property
    def energy(self) -> float:
        return float(self.orbitals.energies.sum() - self.repulsions.sum() / 2)


class _Orbital(NamedTuple):
    level: float
    excitation: float
    density: Floats  # the share in each cell of the whole grid


def array_of(landscape: Landscape) -> Array:
    """Raises `NoArray`."""
    electrons, unit = landscape.electrons, landscape.orbitals.unit
    if landscape.is_circular or len(landscape.dots) < electrons:
        raise NoArray("it has fewer dots than electrons")
    grid = _Grid(landscape, cast(PlaneOrbitals, landscape.orbitals))
    occupied, bare = np.zeros(0, dtype=np.int64), None
    for _ in range(_MOST_TRIES):
        levels, excitations, densities = grid.settled(occupied)
        potentials = grid.potentials(densities)
        repulsions = np.tensordot(densities, potentials, ((1, 2), (1, 2)))
        places, widths = grid.moments(densities)
        of_second = second_electron(repulsions.diagonal(), 1 / widths.prod(axis=1), excitations)
        np.fill_diagonal(repulsions, 0)
        own = levels - repulsions[:, occupied].sum(axis=1)
        bare = own if bare is None else bare
        charges = lowest_charges(own, repulsions, of_second, electrons)
        # Other charges would gain by relaxing too, about as much as these have.
        gap = min(charges.gap - _RELAXING_ELECTRONS * (own - bare).max(), excitations[charges.occupied].min())
        if not np.array_equal(charges.occupied, occupied):
            occupied = charges.occupied
        elif grid.leak(levels[occupied], densities[occupied]) > _MOST_LEAK:
            raise NoArray("its electrons reach the rim of the well or the edge of its file")
        elif gap > _LEAST_GAP * unit:
            images = {side: np.searchsorted(occupied, own[occupied]) for side, own in grid.images(occupied).items()}
            orbitals = grid.orbitals(grid.free_levels(occupied, potentials[occupied]), densities[occupied])
            by_electron = potentials[occupied], places[occupied], widths[occupied]
            return Array(orbitals, *by_electron, repulsions[np.ix_(occupied, occupied)], images, float(gap))
        else:
            break
    raise NoArray("an electron could move to another dot or orbital at little or no cost")


class _Grid:
    """An even grid over all dots. Each has a window in it."""

    def __init__(self, landscape: Landscape, lowest: PlaneOrbitals) -> None:
        self._landscape, self._unit, frame = landscape, lowest.unit, lowest.box.frame
        widths = np.array([level.widths for level in landscape.levels])
        places = np.array(frame.from_plane(*landscape.dots.places.T))
        limits = np.column_stack([places.min(axis=1), places.max(axis=1)]) + _MARGIN * widths.max() * np.array([-1, 1])
        self.box = Box.between(frame, limits, lowest.mirrors)
        self._points = 2 * np.ceil(np.array(self.box.half_widths) / (_STEP * widths.min())).astype(int)
        if self._points.prod() > _MOST_CELLS:
            raise NoArray("its dots lie too far apart for their widths")
        self._steps, (u, v) = 2 * np.array(self.box.half_widths) / self._points, self.box.axes(self._points)
        self._xy = np.array(np.broadcast_arrays(*self.box.frame.to_plane(u[:, None], v[None])))
        self._heights = landscape.request.heights(self.box.frame, u, v)
        self._numbers = landscape.dots.numbers_at(*self._xy)

        cells = (np.array(self.box.frame.from_plane(*landscape.dots.places.T)).T + self.box.half_widths) // self._steps
        reaches = np.ceil(_WINDOW * widths.max(axis=1)[:, None] / self._steps)
        self._windows = [
            tuple(map(slice, (cell - reach).astype(int), (cell + reach + 1).astype(int)))
            for cell, reach in zip(cells, reaches, strict=True)
        ]
        low = np.minimum(self._heights, _HIGH * self._unit)
        self._images = {
            side: np.flip(self._numbers, side)[tuple(cells.T.astype(int))]
            for side in np.flatnonzero(lowest.mirrors).tolist()
            if np.abs(low - np.flip(low, side)).max() < _MIRRORED * self._unit
        }
        self._kernel = np.fft.rfft2(self._interaction())

    def _interaction(self) -> Floats:
        """At each distance in a periodic grid of twice the size, without the wavenumbers that the grid lacks."""
        from scipy import interpolate, special  # slow to import

        u, v = (step * np.fft.fftfreq(2 * n, 1 / (2 * n)) for step, n in zip(self._steps, self._points, strict=True))
        distances, step, repulsion = np.hypot(u[:, None], v), self._steps.max(), self._landscape.repulsion
        samples = np.arange(0, distances.max() + step, step / _KERNEL_SAMPLES)
        k, weights = momentum_rule(np.pi / step, distances.max(), repulsion.screening)
        table = np.array([special.j0(distance * k) @ weights for distance in samples])
        return np.asarray(repulsion.strength * interpolate.CubicSpline(samples, table, bc_type="clamped")(distances))

    def images(self, occupied: Ints) -> dict[int, Ints]:
        """Of the dots, under the mirrors that these charges keep."""
        return {
            side: own
            for side, own in self._images.items()
            if (own[own] == np.arange(len(own))).all() and set(own[occupied]) == set(occupied)
        }

    def potentials(self, densities: Floats) -> Floats:
        rows, columns = self._points
        products = (np.fft.rfft2(own, (2 * rows, 2 * columns)) * self._kernel for own in densities)
        return np.array([np.fft.irfft2(own)[:rows, :columns] for own in products])

    def moments(self, densities: Floats) -> tuple[Floats, Floats]:
        means, squares = (np.tensordot(densities, own, ((1, 2), (1, 2))) for own in (self._xy, self._xy**2))
        return means, np.sqrt(2 * (squares - means**2))

    def leak(self, levels: Floats, densities: Floats) -> float:
        """The largest share of an electron that lies where the potential is made up. One that is not bound is lost."""
        is_made_up = self._landscape.basin.is_made_up(self.box.frame, *self.box.axes(self._points))
        return float(
            np.maximum(densities[:, is_made_up].sum(axis=1), ~self._landscape.request.is_confined(levels)).max()
        )

    def settled(self, occupied: Ints) -> tuple[Floats, Floats, Floats]:
        """The fields of `_Orbital` for each dot. An empty one has the orbital that one more electron would take."""
        dots = range(len(self._windows))
        densities = np.zeros((len(dots), *self._points))
        for iteration in range(_MOST_ITERATIONS):
            potentials = np.zeros_like(densities)
            if iteration:
                potentials[occupied] = self.potentials(densities[occupied])
            felt = self._heights + potentials.sum(axis=0)
            found = [self._lowest(dot, felt - potentials[dot]) for dot in dots]
            levels, excitations, new = map(np.array, zip(*found, strict=True))
            for side, images in self.images(occupied).items():
                new, levels = (new + np.flip(new[images], 1 + side)) / 2, (levels + levels[images]) / 2
            if np.abs(new - densities)[occupied].sum(axis=(1, 2)).max(initial=0) < _SETTLED:
                return levels + self._landscape.request.outline.bottom, excitations, new
            densities += (_MIXING if iteration else 1) * (new - densities)
        raise NoArray("its electrons do not settle in their dots")

    def free_levels(self, occupied: Ints, potentials: Floats) -> Floats:
        """As a patch of one electron would have them. In a grid these do not cancel from the sum over patches."""
        felt = self._heights + potentials.sum(axis=0)
        found = (self._lowest(dot, felt - own, is_held=False) for dot, own in zip(occupied, potentials, strict=True))
        return np.array([own.level for own in found]) + self._landscape.request.outline.bottom

    def _lowest(self, dot: int, felt: Floats, is_held: bool = True) -> _Orbital:
        """One that `is_held` stays in the dot's own region, beyond which the potential rises as a parabola does."""
        from scipy import linalg, ndimage  # slow to import

        window = self._windows[dot]
        felt, is_own = felt[window], self._numbers[window] == dot
        bottom, beyond = felt[is_own].min(), ndimage.distance_transform_edt(~is_own, sampling=self._steps)
        heights = np.maximum(felt - bottom, 0) + (self._unit * beyond) ** 2 / 2 if is_held else felt - bottom
        box = Box(self.box.frame, tuple((self._steps * felt.shape / 2).tolist()))
        sines = 2 * np.array(felt.shape) // 3
        hamiltonian = BoxHamiltonian(box, heights, sines, (False, False), self._landscape.orbitals.omega_c)
        a, b = np.unravel_index(np.argsort(hamiltonian.diagonal, axis=None, kind="stable")[:_PRODUCTS], tuple(sines))
        levels, vectors = linalg.eigh(hamiltonian.matrix(a, b), subset_by_index=(0, 1))
        density = np.zeros(self._points)
        density[window] = np.abs((hamiltonian.u.on_grid[:, a] * vectors[:, 0]) @ hamiltonian.v.on_grid[:, b].T) ** 2
        return _Orbital(bottom + levels[0], levels[1] - levels[0], density)

    def orbitals(self, levels: Floats, densities: Floats) -> PlaneOrbitals:
        sides = zip(self.box.axes(self._points), self.box.half_widths, self._steps, strict=True)
        f, g = (sines_at(axis, half, 2 * len(axis) // 3) * np.sqrt(step) for axis, half, step in sides)
        core, labels = f.T @ np.sqrt(densities) @ g, np.zeros(len(levels), dtype=np.int64)
        core = orthonormal(core.reshape(len(core), -1), labels).reshape(core.shape)
        shape = np.eye(f.shape[1]), np.eye(g.shape[1]), np.array([*self.box.frame, *self.box.half_widths]), np.zeros(2)
        return PlaneOrbitals(levels, labels, self._unit, self._landscape.orbitals.omega_c, core, *shape)
