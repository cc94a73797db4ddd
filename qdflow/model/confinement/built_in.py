"""The wells that have names: the parabola, flat or in three dimensions, and the double well."""

from dataclasses import dataclass

from qdflow.base.arrays import Floats
from qdflow.base.kinds import Number
from qdflow.base.parameter import BOHR, HARTREE, parameter
from qdflow.model.confinement.confinement import FREQUENCY, FREQUENCY_MEV, Confinement
from qdflow.model.material import Material
from qdflow.model.part import ANY_SIGN, LENGTH, Symmetry
from qdflow.model.sources import Sources
from qdflow.wells.kinds import DOUBLE, PARABOLIC
from qdflow.wells.potential import Potential

_OF_A_RECTANGLE = Symmetry.MIRROR_X | Symmetry.MIRROR_Y | Symmetry.TIME_REVERSAL


@dataclass(frozen=True)
class Parabola(Confinement):
    """V = omega^2 (x^2 + anisotropy^2 y^2) / 2."""

    in_words, is_built_in = PARABOLIC, True

    omega: float = parameter(
        FREQUENCY, "The confinement", 1.0, unit=HARTREE, caption=r"$\omega$ = {:g}", axis=r"confinement $\hbar\omega$"
    )
    confinement_mev: float | None = parameter(
        FREQUENCY_MEV, "For a material, the confinement", unit="meV", stands_for=("omega",), caption="{:g} meV"
    )
    anisotropy: float = parameter(
        Number(1e-2, 1e2),
        "For a parabolic or double well, omega_y / omega",
        1.0,
        caption=r"$\omega_y / \omega$ = {:g}",
        axis=r"anisotropy $\omega_y / \omega$",
    )

    def potential(self, material: Material, sources: Sources) -> Potential:
        return Potential(lambda x, y: self.omega**2 * (x**2 + (self.anisotropy * y) ** 2) / 2)

    @property
    def keeps(self) -> Symmetry:
        return Symmetry.ALL if self.anisotropy == 1 else _OF_A_RECTANGLE

    @property
    def frequencies(self) -> tuple[float, float]:
        return self.omega, self.omega_z or 0.0


class Spheroid(Parabola):
    """V = omega^2 (x^2 + y^2) / 2 + omega_z^2 z^2 / 2. Its `potential` is that of the plane z = 0."""

    dimensions = 3


@dataclass(frozen=True)
class DoubleWell(Parabola):
    """V = omega^2 ((x^2 - a^2)^2 / (4 a^2) + anisotropy^2 y^2) / 2 + detuning x / (2 a), with a = separation / 2."""

    in_words, has_barrier = DOUBLE, True

    separation: float | None = parameter(
        LENGTH, "The distance between a double well's minima", unit=BOHR, caption="separation {:g}"
    )
    separation_nm: float | None = parameter(
        LENGTH, "For a material, the separation", unit="nm", stands_for=("separation",), caption="separation {:g} nm"
    )
    detuning: float = parameter(
        ANY_SIGN, "How far a double well's right side lies above its left", 0.0, unit=HARTREE, caption="detuning {:g}"
    )
    detuning_mev: float | None = parameter(
        ANY_SIGN, "For a material, the detuning", unit="meV", stands_for=("detuning",), caption="detuning {:g} meV"
    )

    def potential(self, material: Material, sources: Sources) -> Potential:
        return Potential(self._at)

    def _at(self, x: Floats, y: Floats) -> Floats:
        assert self.separation is not None
        along = ((x**2 - self.separation**2 / 4) / self.separation) ** 2
        return self.omega**2 * (along + (self.anisotropy * y) ** 2) / 2 + self.detuning * x / self.separation

    @property
    def keeps(self) -> Symmetry:
        return _OF_A_RECTANGLE & ~Symmetry.MIRROR_X if self.detuning else _OF_A_RECTANGLE
