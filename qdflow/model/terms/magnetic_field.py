"""A uniform magnetic field across the plane, as it acts on the orbital motion."""

from dataclasses import dataclass

from qdflow.base.kinds import Number
from qdflow.base.parameter import HARTREE, parameter
from qdflow.model.material import Material
from qdflow.model.part import ANY_SIGN, Given, Symmetry
from qdflow.model.terms.term import Term


@dataclass(frozen=True)
class MagneticField(Term):
    """omega_c^2 r^2 / 8 - omega_c l_z / 2."""

    keeps = Symmetry.ALL & ~Symmetry.TIME_REVERSAL
    material_needs = ("g_factor",)

    omega_c: float = parameter(
        ANY_SIGN,
        "The cyclotron frequency of a magnetic field",
        0.0,
        unit=HARTREE,
        caption=r"$\omega_c$ = {:g}",
        axis=r"$\hbar\omega_c$",
    )
    field_tesla: float | None = parameter(
        Number(-1e4, 1e4),
        "For a material, the magnetic field",
        unit="tesla",
        stands_for=("omega_c", "zeeman"),
        caption="{:g} T",
        axis="magnetic field (T)",
    )

    @property
    def cyclotron_frequency(self) -> float:
        return self.omega_c

    @classmethod
    def from_laboratory(cls, given: Given, material: Material) -> dict[str, float]:
        """Spin is counted along the direction that the field favours, so the sign of g does not matter."""
        magneton = material.magneton_energy(given["field_tesla"])
        return {"omega_c": 2 * magneton / given["effective_mass"], "zeeman": abs(given["g_factor"]) * magneton}
