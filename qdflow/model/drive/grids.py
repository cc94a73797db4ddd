"""Quadratures for a drive's matrix between a point's orbitals: from samples, or following its fine structure."""

from abc import ABC, abstractmethod

import numpy as np

from qdflow.base.arrays import Floats, Numbers
from qdflow.model.hamiltonian.hamiltonian import Hamiltonian
from qdflow.wells.drive import Drive
from qdflow.wells.fine.cells import Cells, subdivide
from qdflow.wells.fine.quadrature import NODES, CellRule, gauss_rule
from qdflow.wells.formula import parse_formula
from qdflow.wells.orbitals import PlaneOrbitals, RadialOrbitals, radial_rule
from qdflow.wells.potential import Frame
from qdflow.wells.solvers.outline import Box

MOST_VALUES = 1e7  # of all orbitals on a grid that is finer than the first two
_EMPTY = 1e-26  # where the orbitals' density is below this share of its peak, the drive does not count
_MOST_CELLS, _MOST_CELLS_IF_MOVING = 12_000, 4_000  # a drive that moves is worked out on all of them at every time
_PLAIN = 1 / 20  # of the box's half width: any two grids see what needs no smaller cells
_STEEPEST = 30  # how much denser the orbitals may be in a first cell than at its samples
_UNBOUNDED = 1e50


class Grid(ABC):
    """Over the region that the orbitals fill. `weights`^2 is about their summed density times a point's area."""

    x: Floats
    y: Floats
    weights: Floats
    values: Numbers  # [point, orbital], times the root of the area

    @abstractmethod
    def _at_values(self, heights: Floats) -> Floats: ...

    def matrix(self, heights: Floats) -> Numbers:
        """<p|f|q>, for the values of f at the points."""
        return np.asarray((self.values.conj().T * self._at_values(heights)) @ self.values)

    def means(self, heights: Floats) -> Floats:
        """The diagonal of `matrix`."""
        return np.asarray(self._at_values(heights) @ np.abs(self.values) ** 2)


class SampledGrid(Grid):
    """In a circular dot, `radial` can give other nodes in r, and their weights."""

    def __init__(self, hamiltonian: Hamiltonian, fineness: float, radial: tuple[Floats, Floats] | None = None) -> None:
        orbitals = hamiltonian.well_orbitals
        if isinstance(orbitals, PlaneOrbitals):
            u, v = orbitals.box.axes(2 * np.ceil(fineness * orbitals.sines).astype(int))
            x, y = np.broadcast_arrays(*orbitals.box.frame.to_plane(u[:, None], v[None]))
            values = np.moveaxis(orbitals.on(u, v), 0, -1) * np.sqrt((u[1] - u[0]) * (v[1] - v[0]))
        else:
            m, (radius, rings) = hamiltonian.orbital_set.labels, _disc(hamiltonian)
            r, areas = radial or radial_rule(radius, int(fineness * rings))
            turns = 4 * int(fineness * (np.ptp(m) // 4 + 6))
            angles = 2 * np.pi * (np.arange(turns) + 0.5) / turns
            x, y = np.outer(r, np.cos(angles)), np.outer(r, np.sin(angles))
            on_axis = hamiltonian.geometry.values(r, 0.0) * np.sqrt(2 * np.pi * areas / turns)[:, None]
            values = on_axis[:, None] * np.exp(1j * np.outer(angles, m))
        density = (np.abs(values) ** 2).sum(axis=-1)
        filled = density > _EMPTY * density.max()
        self.x, self.y, self.values, self.weights = x[filled], y[filled], values[filled], np.sqrt(density[filled])

    def _at_values(self, heights: Floats) -> Floats:
        return heights


class _GatheringGrid(Grid):
    """Its points are Gauss's nodes in cells of any size. The orbitals are needed only on an even grid."""

    def __init__(self, hamiltonian: Hamiltonian, box: Box, cells: Cells) -> None:
        orbitals, size = hamiltonian.well_orbitals, len(hamiltonian.orbital_set)
        wanted = 4 * (orbitals.sines if isinstance(orbitals, PlaneOrbitals) else np.full(2, _disc(hamiltonian)[1]))
        points = 2 * np.ceil(wanted * np.clip(np.sqrt(MOST_VALUES / size / wanted.prod()), 0.3, 1) / 2).astype(int)
        u, v = box.axes(points)
        if isinstance(orbitals, PlaneOrbitals):
            values = np.moveaxis(orbitals.on(u, v), 0, -1)
        else:
            places = u[:, None] + 1j * v
            radii, rings = np.unique(np.abs(places), return_inverse=True)
            phases = np.exp(1j * np.angle(places)[..., None] * hamiltonian.orbital_set.labels)
            values = hamiltonian.geometry.values(radii, 0.0)[rings.reshape(places.shape)] * phases
        self.values = values.reshape(-1, size) * np.sqrt((u[1] - u[0]) * (v[1] - v[0]))
        self._rule = rule = CellRule(cells, box.half_widths, points)
        nearest = [np.minimum(np.searchsorted(axis, own), len(axis) - 1) for axis, own in ((u, rule.u), (v, rule.v))]
        density = (np.abs(values) ** 2).sum(axis=-1)[nearest[0], nearest[1]]
        self._filled = density > _EMPTY * density.max()
        self.x, self.y = (own[self._filled] for own in np.broadcast_arrays(*box.frame.to_plane(rule.u, rule.v)))
        self.weights = np.sqrt(density * rule.areas)[self._filled]

    def _at_values(self, heights: Floats) -> Floats:
        at_nodes = np.zeros(self._filled.shape)
        at_nodes[self._filled] = heights
        return self._rule.on_grid(at_nodes).ravel()


class DriveSurvey:
    """Cells in which the drive hides nothing, at any time. They are rings if it and the dot are circular."""

    def __init__(self, hamiltonian: Hamiltonian, drive: Drive, landmarks: Floats, densest: tuple[float, float]) -> None:
        self._hamiltonian, self._drive, orbitals = hamiltonian, drive, hamiltonian.well_orbitals
        is_plane = isinstance(orbitals, PlaneOrbitals)
        self._box = orbitals.box if orbitals and is_plane else Box(Frame(), (_disc(hamiltonian)[0],) * 2)
        self._is_round = parse_formula(drive.formula).is_circular and not is_plane
        self._spans = drive.spans(landmarks, *densest)
        half_widths = self._box.half_widths
        first = Cells.along_radius(half_widths[0]) if self._is_round else Cells.of_box(half_widths)
        most = _MOST_CELLS if drive.is_separable and not self._is_round else _MOST_CELLS_IF_MOVING
        densities = (
            self._densities(first.divided(np.full(first.low.shape, 2))[0]).sum(axis=1).reshape(-1, 4).max(axis=1)
        )
        weights = np.minimum(_STEEPEST * densities / densities.max(), 1)
        self._cells, left = subdivide(first, self._roughness, most // 4 if self._is_round else most, weights)
        self._rough = self._cells.chosen(left > 0)

    @property
    def is_plain(self) -> bool:
        is_wide = self._cells.widths.min(axis=1) > _PLAIN * np.array(self._box.half_widths)
        return bool(is_wide[0] and (is_wide[1] or self._is_round))

    @property
    def sharpest_place(self) -> tuple[float, float]:
        """Of the smallest cells, the one nearest to the middle."""
        areas = self._cells.widths[0] if self._is_round else self._cells.areas
        middles = self._cells.middles[:, areas < 2 * areas.min()]
        x, y = self._box.frame.to_plane(*middles[:, np.hypot(*middles).argmin()])
        return float(x), float(y)

    def grid(self) -> Grid:
        if not self._is_round:
            return _GatheringGrid(self._hamiltonian, self._box, self._cells)
        radius, rings = _disc(self._hamiltonian)
        edges = np.union1d(self._cells.low[0], np.linspace(0, radius, rings // 2))
        r, weights = (own.ravel() for own in gauss_rule(edges[:-1], edges[1:]))
        return SampledGrid(self._hamiltonian, 1, (r, r * weights))

    def doubt(self, t: float) -> float:
        """About the most that the cells which are still rough can cost an element. Where the drive has no bounds, as
        at the step abs(x) / x, its samples must do.
        """
        cells, frame = self._rough, self._box.frame
        if not cells.low.size:
            return 0.0
        roughness = self._drive.roughness(*frame.to_plane(*cells.coordinates), np.full((1, 2), t)).max(axis=0)
        u, v = (gauss_rule(*ends)[0] for ends in zip(*cells, strict=True))
        spreads = np.ptp(np.nan_to_num(self._drive.values(*frame.to_plane(u[:, :, None], v[:, None]), t)), axis=(1, 2))
        volumes = np.where(roughness > _UNBOUNDED, spreads, roughness) * cells.areas
        return float((volumes @ self._densities(cells)).max()) / NODES

    def _densities(self, cells: Cells) -> Floats:
        """[cell, orbital], at their middles."""
        return np.asarray(np.abs(self._hamiltonian.geometry.values(*self._box.frame.to_plane(*cells.middles))) ** 2)

    def _roughness(self, cells: Cells) -> Floats:
        return self._drive.roughness(*self._box.frame.to_plane(*cells.coordinates), self._spans)


def _disc(hamiltonian: Hamiltonian) -> tuple[float, int]:
    """The radius that a circular dot's orbitals fill, and the nodes in r that follow them."""
    if isinstance(orbitals := hamiltonian.well_orbitals, RadialOrbitals):
        return orbitals.radius, orbitals.core.shape[1] + 16
    shells = hamiltonian.fock_darwin.shells
    return (np.sqrt(2 * shells) + 5) / np.sqrt(hamiltonian.frequency), 2 * shells + 36
