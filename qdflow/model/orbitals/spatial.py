"""The orbitals of a parabolic dot in three dimensions: Fock-Darwin orbitals times Hermite functions of z."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import hypot

import numpy as np
from numpy.typing import ArrayLike

from qdflow.base.arrays import Floats, Ints, Numbers
from qdflow.model.orbitals import wavefunctions
from qdflow.model.orbitals.labels import LabelRule
from qdflow.wells.orbitals import WellOrbitals, check_last_level
from qdflow.wells.potential import Frame, WellError
from qdflow.wells.solvers.outline import Box

M_AND_PARITY = LabelRule(parities=1)
_MOST_QUANTA = 60  # the integrals take the square of this many nodes
_SPARE = 80  # orbitals beyond the basis, which show where its last level ends


@dataclass(frozen=True, eq=False)
class SpatialOrbitals(WellOrbitals):
    """phi_p = phi_nm(x, y) h_nz(z). The `core` has n, m and nz, and the labels have m and the parity of nz."""

    frequency: float  # Omega, in the plane
    omega_z: float

    @cached_property
    def numbers(self) -> tuple[Ints, Ints, Ints]:
        """n, m and nz."""
        n, m, nz = self.core.T.astype(np.int64)
        return n, m, nz

    @cached_property
    def quanta(self) -> Ints:
        """[mode, orbital], for the modes that turn anticlockwise, clockwise, and that along z."""
        n, m, nz = self.numbers
        return np.array([n + np.maximum(m, 0), n + np.maximum(-m, 0), nz])

    @property
    def box(self) -> Box:
        radius = wavefunctions.basis_radius(int(self.quanta[:2].sum(axis=0).max()) + 1, self.frequency)
        return Box(Frame(), (radius, radius))

    @property
    def half_height(self) -> float:
        """Beyond this |z| they have died away."""
        return wavefunctions.basis_radius(int(self.quanta[2].max()) + 1, self.omega_z)

    def values(self, x: ArrayLike, y: ArrayLike, z: ArrayLike = 0.0) -> Numbers:
        return self.in_plane(x, y) * wavefunctions.hermite_functions(self.numbers[2], self.omega_z, z)

    def in_plane(self, x: ArrayLike, y: ArrayLike) -> Numbers:
        """[..., orbital]: the factors phi_nm."""
        return wavefunctions.fock_darwin_functions(*self.numbers[:2], self.frequency, x, y)

    def matrix_of(self, function: Callable[[Floats, Floats], Floats]) -> Numbers:
        x, y = self.box.axes(4 * int(self.quanta[:2].max()) + 48)
        values, weights = self.in_plane(x[:, None], y), function(x[:, None], y[None]) * (x[1] - x[0]) ** 2
        same_along_z = np.equal.outer(self.numbers[2], self.numbers[2])
        return np.tensordot(values.conj() * weights[..., None], values, ((0, 1), (0, 1))) * same_along_z

    @cached_property
    def r_squared(self) -> Floats:
        """<p|x^2 + y^2 + z^2|q>. With the ladder operators of the three modes:

        Omega (x^2 + y^2) = n_+ + n_- + 1 + a_+ a_- + (a_+ a_-)^+,    omega_z z^2 = nz + 1/2 + (a_z^2 + (a_z^2)^+) / 2
        """
        plus, minus, nz = self.quanta
        lowering = self.ladder((-1, -1, 0), np.sqrt(plus * minus) / self.frequency)
        lowering += self.ladder((0, 0, -2), np.sqrt(nz * (nz - 1)) / (2 * self.omega_z))
        diagonal = (plus + minus + 1) / self.frequency + (nz + 0.5) / self.omega_z
        return np.asarray(np.diag(diagonal) + lowering + lowering.T)

    def ladder(self, change: tuple[int, int, int], factors: Floats) -> Floats:
        """[p, q] of an operator that changes the quanta of q by so many, and multiplies by its factor.

        A state of the modes is (-1)^n times the orbital, whose phase is that of the Laguerre polynomials.
        """
        reached = (self.quanta.T[:, None] == self.quanta.T + change).all(axis=-1)
        signs = (-1.0) ** self.numbers[0]
        return np.asarray(reached * np.outer(signs, signs * factors))


def spatial_orbitals(
    omega: float, omega_z: float, omega_c: float, count: int, whole_levels: bool = True
) -> SpatialOrbitals:
    """The lowest, by E = Omega (2n + |m| + 1) - omega_c m / 2 + omega_z (nz + 1/2). Raises `WellError`."""
    frequency = hypot(omega, omega_c / 2)
    unit, steps = min(frequency, omega_z), np.array([frequency - omega_c / 2, frequency + omega_c / 2, omega_z])
    highest = shells_holding(count + _SPARE) * steps.max()
    most = (highest / np.maximum(steps, highest / (_MOST_QUANTA + 1))).round().astype(int)
    plus, minus, nz = np.indices(most + 1).reshape(3, -1)
    m = plus - minus
    energies = frequency * (plus + minus + 1) - omega_c * m / 2 + omega_z * (nz + 0.5)
    order = np.lexsort((m, nz, ((energies - energies[0]) / unit).round(9)))[: count + _SPARE]
    kept = order[:count]
    if (plus + minus + nz)[kept].max() > _MOST_QUANTA:
        raise WellError(
            f"in so long a dot or so strong a field, {count} orbitals reach beyond {_MOST_QUANTA} oscillator quanta; "
            "use fewer"
        )
    cautions = check_last_level(energies[order], count, unit) if whole_levels else []
    core = np.column_stack([np.minimum(plus, minus), m, nz])[kept].astype(float)
    labels = M_AND_PARITY.label_of(m, nz % 2)[kept]
    return SpatialOrbitals(energies[kept], labels, unit, omega_c, core, frequency, omega_z, cautions=tuple(cautions))


def shells_holding(count: int) -> float:
    """The R, whole or not, with R (R + 1) (R + 2) / 6 orbitals: the real root of that cubic in R + 1."""
    return float(2 / np.sqrt(3) * np.cosh(np.arccosh(9 * np.sqrt(3) * count) / 3) - 1)
