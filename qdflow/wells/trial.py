"""What both solvers share: the task that they are set, and what they answer."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.wells.basin import Basin
from qdflow.wells.orbitals import WellOrbitals, generic_weights
from qdflow.wells.outline import Outline
from qdflow.wells.potential import Frame, WellError

# All three are in the orbitals' unit of energy. A table is no more exact than its spline, or than its rounding.
_OF_FORMULA, _OF_TABLE = 1e-9, 1e-7
_ONE_LEVEL = 1e-9
_OF_ROUNDING = 1e-3  # of a table's resolution
_CEILING = 1e3  # depths above the bottom: higher walls would only add rounding errors
MOST_ROUNDS = 6


@dataclass(frozen=True)
class Request:
    basin: Basin
    outline: Outline
    count: int
    omega_c: float

    @property
    def spare(self) -> int:
        return spare_states(self.count)

    @property
    def spacing(self) -> float:
        """Of the shells of a parabola with as many states in the same depth."""
        return float(np.hypot(self.outline.depth / np.sqrt(2 * (self.count + self.spare)), self.omega_c / 2))

    @property
    def ceiling(self) -> float:
        return _CEILING * (self.outline.depth + abs(self.omega_c))

    def tolerance(self, attempt: int = 0) -> float:
        """For the energies. A smooth well gains many digits from one finer mesh and a kink few, so it gives way."""
        potential = self.basin.potential
        if potential.table_axes:
            return max(_OF_TABLE * self.spacing * 2**attempt, _OF_ROUNDING * potential.resolution)
        return float(_OF_FORMULA * self.spacing * 5 ** max(attempt - 1, 0))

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

    def is_confined(self, energies: Floats) -> Any:
        return energies < self.basin.rim + abs(self.omega_c) / 2


class Trial(NamedTuple):
    orbitals: WellOrbitals  # with the spare ones
    error: float  # the largest of an energy, from the mesh
    leaks: Floats  # each orbital's weight where the potential is made up


def spare_states(count: int) -> int:
    return 3 + count // 8


def unit_of(kinetic_energy: float) -> float:
    """Twice the lowest orbital's, as in a parabola. It is rounded, so that it is the same on every machine."""
    return float(2 ** (np.round(4 * np.log2(2 * kinetic_energy)) / 4))


def standard_mixture(energies: Floats, labels: Ints, expanded: Any, unit: float) -> tuple[Ints, Any]:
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
