"""What the solvers in the plane and along the radius share: the request that they get, and the solution they give."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdflow.base.arrays import Bools, Floats, Ints, Numbers, Scalar
from qdflow.wells.basin import Basin
from qdflow.wells.fine.dips import Dip
from qdflow.wells.orbitals import WellOrbitals, generic_weights
from qdflow.wells.potential import Frame, WellError
from qdflow.wells.solvers.outline import Outline

# These are in the orbitals' unit of energy. A table is no more exact than its spline, or than its rounding.
_OF_FORMULA, _OF_TABLE = 1e-9, 1e-7
_OF_FINE_STRUCTURE, _DOUBTFUL_ERROR = 1e-7, 1e-6
_ONE_LEVEL = 1e-9
_OF_ROUNDING = 1e-3  # of a table's resolution
_CEILING = 1e3  # depths above the bottom: higher walls would only add rounding errors
_TAIL = 2.0  # decay lengths around a dip, to begin with
MOST_ROUNDS = 6


@dataclass(frozen=True)
class Request:
    basin: Basin
    outline: Outline
    count: int
    omega_c: float
    is_rough: bool = False  # whether samples are known to miss something
    dips: tuple[Dip, ...] = ()  # that the outline lacks, though they may hold some of the orbitals

    @property
    def spare(self) -> int:
        return spare_states(self.count)

    @property
    def spacing(self) -> float:
        """The spacing of the shells of a parabola with as many states in the same depth."""
        return float(np.hypot(self.outline.depth / np.sqrt(2 * (self.count + self.spare)), self.omega_c / 2))

    @property
    def ceiling(self) -> float:
        return _CEILING * (self.outline.depth + abs(self.omega_c))

    def tolerance(self, attempt: int = 0) -> float:
        """The error allowed in an energy. A finer mesh gains few digits at a kink, so later attempts allow more."""
        potential = self.basin.potential
        if potential.table_axes:
            return max(_OF_TABLE * self.spacing * 2**attempt, _OF_ROUNDING * potential.resolution)
        return float(_OF_FORMULA * self.spacing * 5 ** max(attempt - 1, 0))

    def fine_tolerance(self, unit: float) -> float:
        """The tolerance of a rough well. A narrow dip can inflate the spacing, but not the orbitals' unit."""
        return max(_OF_FINE_STRUCTURE * min(unit, 3 * self.spacing), _OF_ROUNDING * self.basin.potential.resolution)

    def allowed_error(self, unit: float) -> float:
        """The error of an energy beyond which the user is warned."""
        return max(_DOUBTFUL_ERROR * unit, 10 * self.fine_tolerance(unit))

    def heights_along(self, r: Floats) -> Floats:
        return self.heights(Frame(), r, np.zeros(1))[:, 0]

    def heights(self, frame: Frame, u: Floats, v: Floats) -> Floats:
        """The potential above its bottom, [u, v]."""
        values = self.basin.on(frame, u, v)
        if len(undefined := np.argwhere(~(values > -np.inf))):
            place = self.basin.potential.place(*frame.to_plane(u[undefined[0, 0]], v[undefined[0, 1]]))
            raise WellError(
                f"the potential is NaN at {place}, within reach of the orbitals; define it there, for instance with "
                "max(..., 0) under a root"
            )
        return np.minimum(values - self.outline.bottom, self.ceiling)

    def is_confined(self, energies: Floats) -> Bools:
        return energies < self.basin.rim + abs(self.omega_c) / 2

    def is_hopeless(self, energies: Floats, error: float) -> bool:
        """Whether the last level lies above the rim by far more than its error."""
        return not self.is_confined(energies[-1] - 10 * error)

    def with_dips(self, frame: Frame, limits: Floats) -> Floats:
        """Limits [direction, low or high] in this frame that hold the dips too, and the tails of their states."""
        for dip in self.dips:
            corners = np.array(frame.from_plane(*np.meshgrid(*dip.limits))).reshape(2, -1)
            tail = _TAIL / np.sqrt(2 * self.spacing)
            places = np.hstack([limits, corners - tail, corners + tail])
            limits = np.column_stack([places.min(axis=1), places.max(axis=1)])
        return limits

    def has_mirrored_dips(self, frame: Frame, direction: int) -> bool:
        """Whether each dip has a mirror image of about its depth."""
        for dip in self.dips:
            place = np.array(frame.from_plane(dip.x, dip.y))
            image = frame.to_plane(*np.where(np.arange(2) == direction, -place, place))
            here, there = (self.basin.on(Frame(x, y), np.zeros(1), np.zeros(1)).item() for x, y in (dip[:2], image))
            if abs(here - there) > 1e-6 * dip.depth:
                return False
        return True


class Solution(NamedTuple):
    orbitals: WellOrbitals  # with the spare ones
    error: float  # the largest of an energy, from the mesh
    leaks: Floats  # each orbital's weight where the potential is made up
    place: tuple[float, float] | None = None  # where a rough well is roughest
    wavenumber: float = np.inf  # up to which it was solved in both directions, unless it was in rings that follow it


def spare_states(count: int) -> int:
    return 3 + count // 8


def unit_of(kinetic_energy: float) -> float:
    """Twice the lowest orbital's kinetic energy, as in a parabola, rounded to be the same on every machine."""
    return float(2 ** (np.round(4 * np.log2(2 * kinetic_energy)) / 4))


def standard_mixture(energies: Floats, labels: Ints, expanded: Numbers, unit: float) -> tuple[Ints, Numbers]:
    """An order of the orbitals and a matrix [new, old] that settle what an eigensolver leaves to rounding.

    A degenerate level is ordered by label. Its orbitals of one label are turned, or a single one's phase is chosen,
    so that their overlaps with some generic functions form a triangle with a positive diagonal.
    """
    levels = np.cumsum(np.diff(energies, prepend=-np.inf) > _ONE_LEVEL * unit)
    order, mixture = np.lexsort([labels, levels]), np.zeros((len(energies),) * 2, dtype=expanded.dtype)
    groups = [np.flatnonzero((levels == n) & (labels == own)) for n, own in set(zip(levels, labels, strict=True))]
    probes = np.array([generic_weights(expanded.shape[1:], n).ravel() for n in range(max(map(len, groups)))])
    for group in groups:
        turn, triangle = np.linalg.qr(expanded[group].reshape(len(group), -1) @ probes[: len(group)].T)
        mixture[np.ix_(group, group)] = (turn * np.sign(triangle.diagonal().real)).conj().T
    return order, mixture[order]


def orthonormal(rows: NDArray[Scalar], labels: Ints) -> NDArray[Scalar]:
    """The nearest rows that are orthonormal within each label, by Loewdin's rule."""
    result = rows.copy()
    for own in (labels == label for label in np.unique(labels)):
        left, _, right = np.linalg.svd(rows[own], full_matrices=False)
        result[own] = left @ right
    return result
