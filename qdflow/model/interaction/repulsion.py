"""The interaction, as a part of the dot."""

from dataclasses import dataclass

from qdflow.base import limits
from qdflow.base.kinds import Number
from qdflow.base.parameter import BOHR, parameter
from qdflow.model.interaction.screening import Screening
from qdflow.model.part import ANY_SIGN, LENGTH, Part

_WIDTH = Number(0, limits.LARGEST_MAGNITUDE)


@dataclass(frozen=True)
class Interaction(Part):
    """strength sum_(i<j) v(r_ij), where v is 1 / r unless it is screened. It keeps every symmetry."""

    strength: float = parameter(
        ANY_SIGN,
        "The factor of the Coulomb interaction; 0 turns it off",
        1.0,
        spellings=("lambda",),
        caption=r"$\lambda$ = {:g}",
        axis=r"strength of the interaction $\lambda$",
    )
    gate_distance: float | None = parameter(
        LENGTH,
        "From the middle of the layer to a metal plane",
        unit=BOHR,
        caption="gate at {:g}",
        axis="distance to the gate",
    )
    gate_distance_nm: float | None = parameter(
        LENGTH,
        "For a material, the gate's distance",
        unit="nm",
        stands_for=("gate_distance",),
        caption="gate at {:g} nm",
    )
    thickness: float = parameter(
        _WIDTH, "The width of the layer, between hard walls", 0.0, unit=BOHR, caption="thickness {:g}"
    )
    thickness_nm: float | None = parameter(
        _WIDTH, "For a material, the thickness", unit="nm", stands_for=("thickness",), caption="thickness {:g} nm"
    )
    screening_length: float | None = parameter(
        LENGTH,
        "The length L of an interaction exp(-r / L) / r",
        unit=BOHR,
        caption="screening length {:g}",
        axis="screening length",
    )
    screening_length_nm: float | None = parameter(
        LENGTH,
        "For a material, the screening length",
        unit="nm",
        stands_for=("screening_length",),
        caption="screening length {:g} nm",
    )

    @property
    def screening(self) -> Screening:
        return Screening(self.gate_distance, self.thickness, self.screening_length)
