"""What every kind of confinement declares."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from qdflow.base import limits
from qdflow.base.kinds import Number
from qdflow.base.parameter import HARTREE, parameter
from qdflow.model.material import Material
from qdflow.model.part import Part, Symmetry
from qdflow.model.sources import Sources
from qdflow.wells.kinds import PARABOLIC, WellName
from qdflow.wells.potential import Potential, Region

FREQUENCY, FREQUENCY_MEV = Number(limits.SMALLEST_OMEGA, limits.LARGEST_MAGNITUDE), Number(1e-4, 1e5)
_CAPTION_LETTERS = 28


@dataclass(frozen=True)
class Confinement(Part, ABC):
    """Any may be given an `omega_z`, so that a sweep over several wells can say which of them cannot have one."""

    in_words: ClassVar[str]  # what `well` is, for this kind
    dimensions: ClassVar[int] = 2  # of the space that its orbitals are functions in
    is_built_in: ClassVar[bool] = False  # whether a name and a few numbers describe it whole
    has_barrier: ClassVar[bool] = False  # whether that is known beforehand
    implied: ClassVar[tuple[str, ...]] = ()  # the parameters of other parts that follow from its `well`

    well: str = parameter(
        WellName(), "The potential: parabolic, double, a formula in x, y and r, or a file", PARABOLIC, caption="{}"
    )
    omega_z: float | None = parameter(
        FREQUENCY,
        "The confinement along z, which makes a circular parabola three-dimensional",
        unit=HARTREE,
        caption=r"$\omega_z$ = {:g}",
        axis=r"confinement along z, $\hbar\omega_z$",
    )
    confinement_z_mev: float | None = parameter(
        FREQUENCY_MEV,
        "For a material, the confinement along z",
        unit="meV",
        stands_for=("omega_z",),
        caption="{:g} meV along z",
    )

    @abstractmethod
    def potential(self, material: Material, sources: Sources) -> Potential:
        """In atomic units."""

    def region(self, material: Material, is_circular: bool) -> Region | None:
        """The part of the plane whose minima are dots, if not all are."""
        return None

    @property
    def keeps(self) -> Symmetry:
        return Symmetry.TIME_REVERSAL

    @property
    def frequencies(self) -> tuple[float, float]:
        """In the plane and along z, where a flat dot has 0. Without a scale of its own, it has that of the units."""
        return 1.0, self.omega_z or 0.0

    @property
    def digest(self) -> str | None:
        """Of the file that it comes from."""
        return None

    @property
    def name(self) -> str:
        """The `well`, short enough for a caption."""
        return shortened(self.well)

    @staticmethod
    def tidied(well: str) -> str:
        """The `well` without the layout that means nothing, such as a formula's line breaks."""
        return " ".join(well.split())


def shortened(text: str, is_file: bool = False) -> str:
    """A formula or a file's name, for a caption. It is the end of a file's name that tells it from others."""
    text = text if is_file else text.replace(" ", "")
    if len(text) <= _CAPTION_LETTERS:
        return text
    return f"...{text[3 - _CAPTION_LETTERS :]}" if is_file else f"{text[: _CAPTION_LETTERS - 3]}..."
