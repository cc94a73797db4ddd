"""A point's drive, and its matrices between the point's orbitals."""

from functools import cached_property

import numpy as np

from qdflow.base.arrays import Bools, Floats, Numbers
from qdflow.model.confinement.custom import mev_per_unit
from qdflow.model.diagnostics.basis_measures import inner_orbitals
from qdflow.model.drive.grids import MOST_VALUES, DriveSurvey, Grid, SampledGrid
from qdflow.model.point import Point
from qdflow.wells.drive import Drive
from qdflow.wells.kinds import Constants
from qdflow.wells.potential import place_text

LARGEST_PHASE = 1e10  # drive times duration; beyond it, rounding alone spoils the phases
_FINENESSES = (1, 1.4, 2, 2.8, 4, 5.6)  # of the grids that are tried
_EXACT = 1e-10  # how well two grids must agree, relative to the largest element
_CONFIRMED, _WRONG, _ROUGHLY = 1e-8, 1e-6, 1e-3  # the same, of a grid and the cells
_ROUNDING = 1e-13
_MOST_SHAPES = 48
_SURVEYED_TIMES, _SURVEYED_LANDMARKS = 24, 400
_LEAKING_SHARE = 0.25


def drive_of(point: Point) -> Drive:
    """`well_unit` holds for its values and lengths. Its t is in the unit in which the duration was given."""
    dot, options = point.dot, point.options
    duration, length, energy = options["duration"], 1.0, 1.0
    if in_mev := mev_per_unit(dot.given.get("well_unit"), dot.material):
        length, energy = dot.material.bohr_nm, dot.material.hartree_mev / in_mev
    time = options.get("duration_ps", duration) / duration
    return Drive(options["drive"], dot.given.get("constants", Constants()), duration, length, time, energy)


def has_fine_drive(point: Point) -> bool:
    """Whether grids of samples would give its drive's matrices wrongly."""
    return DriveMatrices(point).has_fine_structure


def scattered(count: int) -> Floats:
    """Numbers between 0 and 1 that keep step with no round period."""
    return np.asarray(np.arange(1, count + 1) * (np.sqrt(5) - 1) / 2 % 1)


class DriveMatrices:
    """<p|drive|q> at any time, in units of Omega.

    Most drives are a few fixed shapes with factors that change. A survey finds those shapes, and a later time costs
    only the formula's values. If the formula shows that it can have no others, one place for each shape is enough.
    `examples` has the drive's matrix at each time that showed a new shape.
    """

    def __init__(self, point: Point) -> None:
        self._point, self.drive, self._frequency = point, drive_of(point), point.hamiltonian.frequency
        self._grid: Grid = (grid := SampledGrid(point.hamiltonian, _FINENESSES[0]))
        densest = grid.weights.argmax()
        self.landmarks = self.drive.landmarks(grid.x[densest], grid.y[densest])
        self._survey()
        self.uncertainty = self._refine()  # of an element
        cells = DriveSurvey(point.hamiltonian, self.drive, self.landmarks, (grid.x[densest], grid.y[densest]))
        self.sharpest_place = place_text(
            *cells.sharpest_place, self.drive.length if "well_unit" in point.dot.given else None
        )
        self.has_fine_structure = False
        if not cells.is_plain:
            self._take_in_fine_structure(cells)

    def at(self, t: float) -> Numbers:
        if self._pivots:
            x, y, to_factors = self._pivots
            factors = to_factors @ self.drive.values(x, y, t)
            self._require_moderate(float(np.abs(factors).sum()) * self._frequency, t)
        else:
            factors, rest = self._in_shapes(heights := self._heights(t))
            if rest is not None:
                return self._grid.matrix(heights)
        return np.asarray(factors @ self._of_shapes).reshape(self._grid.values.shape[1], -1)

    def _heights(self, t: float) -> Floats:
        grid = self._grid
        values = self.drive.values(grid.x, grid.y, t)
        with np.errstate(over="ignore"):
            self._require_moderate(float(np.linalg.norm(values * grid.weights)), t)
        return values / self._frequency

    def _require_moderate(self, size: float, t: float) -> None:
        if not size * self.drive.duration < LARGEST_PHASE:
            raise self.drive.not_finite(t)

    def _in_shapes(self, heights: Floats) -> tuple[Floats, Floats | None]:
        """The factor of each shape, and what they leave over unless that is only rounding."""
        weighted = heights * self._grid.weights
        factors = self._shapes @ weighted
        rest = weighted - factors @ self._shapes
        return factors, rest if rest @ rest > _ROUNDING**2 * (1 + factors @ factors) else None

    @cached_property
    def _near_landmarks(self) -> Floats:
        return np.append(self.drive.beside(self.landmarks), (self.landmarks[1:] + self.landmarks[:-1]) / 2)

    @cached_property
    def _surveyed_times(self) -> Floats:
        near = self._near_landmarks[:: 1 + len(self._near_landmarks) // _SURVEYED_LANDMARKS]
        return np.append(self.drive.duration * scattered(_SURVEYED_TIMES), near)

    def _survey(self) -> None:
        grid, drive, near, times = self._grid, self.drive, self._near_landmarks, self._surveyed_times
        sizes = [np.linalg.norm(self._heights(t) * grid.weights) for t in times]
        self._shapes, self._example_times = np.empty((0, len(grid.x))), []
        for t in times[np.argsort(sizes)[::-1]]:
            rest = self._in_shapes(self._heights(t))[1]
            if rest is not None and len(self._shapes) < _MOST_SHAPES:
                rest -= self._shapes @ rest @ self._shapes
                self._shapes = np.vstack([self._shapes, rest / np.linalg.norm(rest)])
                self._example_times.append(t)
        matrices = [grid.matrix(shape / grid.weights) for shape in self._shapes]
        self._of_shapes = np.reshape(matrices, (len(matrices), grid.values.shape[1] ** 2))
        has_all = drive.is_separable and len(near) < _SURVEYED_LANDMARKS and len(self._shapes) < _MOST_SHAPES
        self._pivots = self._find_pivots() if has_all else None

    def _find_pivots(self) -> tuple[Floats, Floats, Floats]:
        """The x and y of one place for each shape, and the matrix from the drive's values there to its factors."""
        grid, rests, places = self._grid, self._shapes.copy(), []
        for index, rest in enumerate(rests):
            places.append(place := int(np.abs(rest).argmax()))
            rests[index + 1 :] -= np.outer(rests[index + 1 :, place] / rest[place], rest)
        to_factors = np.linalg.inv(self._shapes[:, places].T) * grid.weights[places] / self._frequency
        return grid.x[places], grid.y[places], to_factors

    def _refine(self) -> float:
        """Take finer grids until the next one changes nothing, as it does for a drive with an edge or a narrow tip."""
        times, first = self._example_times[:3], self._grid
        matrices, change = np.array([self.at(t) for t in times]), 0.0
        for fineness in _FINENESSES[1:] if times else ():
            coarser = self._grid
            if coarser is not first and 2 * coarser.values.size > MOST_VALUES:
                break
            self._grid = SampledGrid(self._point.hamiltonian, fineness)
            finer = np.array([self._grid.matrix(self._heights(t)) for t in times])
            matrices, change = finer, float(np.abs(finer - matrices).max())
            if change < _EXACT * np.abs(finer).max() + _ROUNDING:
                self._grid = coarser
                break
        if self._grid is not first:
            self._survey()
        return change

    def _take_in_fine_structure(self, cells: DriveSurvey) -> None:
        """Grids that agree may all have missed something. They stay only if the cells confirm them at all times.

        A drive that moves costs much on the cells, so its grid stays too if it is as good as it says.
        """
        sampled, times, sums = self._grid, self._surveyed_times, []
        for self._grid in (sampled, cells.grid()):
            heights = sum(share * self._heights(t) for share, t in zip(1 + scattered(len(times)), times, strict=True))
            sums.append(self._grid.matrix(np.asarray(heights)) / len(times))
        missed = float(np.abs(sums[1] - sums[0]).max())
        if missed < _CONFIRMED * np.abs(sums[1]).max() + _ROUNDING or self._is_as_good_as_it_says(missed, sums[1]):
            self._grid = sampled
            self.uncertainty = max(self.uncertainty, *(cells.doubt(t) / self._frequency for t in times[:3]))
            return
        self.has_fine_structure = missed > _WRONG * float(np.abs(sums[1]).max())
        self._survey()
        self.uncertainty = max(cells.doubt(t) for t in [*self._example_times[:3], times[0]]) / self._frequency

    def _is_as_good_as_it_says(self, missed: float, matrix: Numbers) -> bool:
        return not self.drive.is_separable and missed < min(self.uncertainty, _ROUGHLY * np.abs(matrix).max())

    @cached_property
    def examples(self) -> list[Numbers]:
        return [self.at(t) for t in self._example_times]

    @property
    def field_term(self) -> Floats:
        """-omega_c (m - M / N) / 2, which Fock-Darwin orbitals leave out. It adds up to zero as long as M is kept."""
        hamiltonian, mean_m = self._point.hamiltonian, self._point.wanted.M / self._point.dot.electrons
        return np.diag(-hamiltonian.omega_c_left_out * (hamiltonian.orbital_set.labels - mean_m) / 2) / self._frequency

    def observables(self) -> dict[str, Numbers]:
        """The matrices whose sums over the electrons are recorded, in atomic units."""
        grid, electrons = self._grid, self._point.dot.electrons
        means = {"mean_x": grid.x, "mean_y": grid.y, "mean_r2": grid.x**2 + grid.y**2}
        matrices = {name: grid.matrix(heights) / electrons for name, heights in means.items()}
        return matrices | {"edge_occupation": np.diag(self._edge().astype(float))}

    def _edge(self) -> Bools:
        """Whether each orbital is in the outer shell, or is one that the drive f takes largely out of the basis:

        <p|f^2|p> - sum_q |<q|f|p>|^2 is then a good share of <p|f^2|p> - <p|f|p>^2. The lowest orbitals never count.
        """
        size = len(self._point.hamiltonian.orbital_set)
        is_edge = np.arange(size) >= inner_orbitals(self._point)
        for t, matrix in zip(self._example_times[:3], self.examples, strict=False):
            squares = self._grid.means(self._heights(t) ** 2)
            outside, moved = squares - (np.abs(matrix) ** 2).sum(axis=0), squares - matrix.diagonal().real ** 2
            is_edge |= outside > _LEAKING_SHARE * moved + _EXACT * squares
        is_edge[: self._point.sector.up] = False
        return is_edge
