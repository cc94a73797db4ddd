"""The parameters that methods have in common, in four groups. A method declares any further ones itself."""

from dataclasses import dataclass

from qdflow.base import limits
from qdflow.base.kinds import ALL, Choice, FileName, Number
from qdflow.base.parameter import Parameter, parameter
from qdflow.model.interaction.screening import Screening
from qdflow.model.orbitals.oscillator import orbital_count, spatial_orbital_count
from qdflow.model.units import MATERIAL_SYNONYMS, MATERIALS
from qdflow.wells.carriers import ELECTRON, HOLE, charge_of
from qdflow.wells.formula import parse_formula
from qdflow.wells.kinds import DOUBLE, PARABOLIC, ColumnLabel, Constants, ConstantTable, WellName

_ANY_SIGN = Number(-limits.LARGEST_MAGNITUDE, limits.LARGEST_MAGNITUDE)
_LENGTH, _LENGTH_OR_ZERO = Number(1e-6, limits.LARGEST_MAGNITUDE), Number(0, limits.LARGEST_MAGNITUDE)
_HARTREE, _BOHR = "effective Hartree", "effective Bohr radii"

DEFAULT_SAMPLES = 201  # of an evolution

# What laboratory units set, by the parameter that sets it.
LENGTH_NAMES = ("separation", "gate_distance", "thickness", "screening_length")
DERIVED_FROM = {
    "omega": "confinement_mev",
    "omega_z": "confinement_z_mev",
    "omega_c": "field_tesla",
    "zeeman": "field_tesla",
    "detuning": "detuning_mev",
    "duration": "duration_ps",
    **{name: f"{name}_nm" for name in LENGTH_NAMES},
}
# It only stands for three parameters of the `Dot`, so no point has it.
MATERIAL = Parameter(
    "material",
    Choice(tuple(MATERIALS), MATERIAL_SYNONYMS),
    "GaAs, Si or Ge, which sets effective_mass, dielectric_constant and g_factor",
)


@dataclass(frozen=True)
class Dot:
    """The physical system, in effective atomic units. V is the `well`, and v is 1 / r unless it is screened:

    H = sum_i (-1/2 grad^2 + V + omega_c^2 r^2 / 8 - omega_c l_z / 2)_i + strength sum_(i<j) v(r_ij) - zeeman Sz
    """

    electrons: int = parameter(
        Number(1, limits.MOST_ELECTRONS, unit=1), "The number of electrons", default_in_words="required"
    )
    omega: float = parameter(
        Number(limits.SMALLEST_OMEGA, limits.LARGEST_MAGNITUDE), "The confinement", 1.0, unit=_HARTREE
    )
    strength: float = parameter(
        _ANY_SIGN, "The factor of the Coulomb interaction; 0 turns it off", 1.0, spellings=("lambda",)
    )
    omega_c: float = parameter(_ANY_SIGN, "The cyclotron frequency of a magnetic field", 0.0, unit=_HARTREE)
    zeeman: float = parameter(_ANY_SIGN, "The Zeeman energy per unit of Sz", 0.0, unit=_HARTREE)
    effective_mass: float | None = parameter(Number(1e-4, 1e3), "The material's effective mass", unit="electron masses")
    dielectric_constant: float | None = parameter(Number(1, 1e4), "The material's relative permittivity")
    g_factor: float | None = parameter(Number(-1e3, 1e3), "The material's effective g factor")
    confinement_mev: float | None = parameter(Number(1e-4, 1e5), "For a material, the confinement", unit="meV")
    field_tesla: float | None = parameter(Number(-1e4, 1e4), "For a material, the magnetic field", unit="tesla")
    well: str = parameter(WellName(), "The potential: parabolic, double, a formula in x, y and r, or a file", PARABOLIC)
    anisotropy: float = parameter(Number(1e-2, 1e2), "For a parabolic or double well, omega_y / omega", 1.0)
    separation: float | None = parameter(_LENGTH, "The distance between a double well's minima", unit=_BOHR)
    detuning: float = parameter(_ANY_SIGN, "How far a double well's right side lies above its left", 0.0, unit=_HARTREE)
    constants: Constants | None = parameter(
        ConstantTable(), "The values of a formula's own names, as in d=1,2,3", spellings=("constant",)
    )
    well_unit: str | None = parameter(
        Choice(("meV", "eV", "V", "atomic")),
        "The unit of a formula's or file's values: meV, eV or V, each with lengths in nm, or atomic",
        default_in_words="atomic, or what the file says",
    )
    well_plane: float | None = parameter(
        _ANY_SIGN, "The z at which a file in three dimensions is cut, in the unit of the well's lengths"
    )
    well_digest: str | None = parameter(FileName(), "Identifies the contents of a well's file; qdflow sets it")
    gate_distance: float | None = parameter(_LENGTH, "From the middle of the layer to a metal plane", unit=_BOHR)
    thickness: float = parameter(_LENGTH_OR_ZERO, "The width of the layer, between hard walls", 0.0, unit=_BOHR)
    screening_length: float | None = parameter(_LENGTH, "The length L of an interaction exp(-r / L) / r", unit=_BOHR)
    separation_nm: float | None = parameter(_LENGTH, "For a material, the separation", unit="nm")
    detuning_mev: float | None = parameter(_ANY_SIGN, "For a material, the detuning", unit="meV")
    gate_distance_nm: float | None = parameter(_LENGTH, "For a material, the gate's distance", unit="nm")
    thickness_nm: float | None = parameter(_LENGTH_OR_ZERO, "For a material, the thickness", unit="nm")
    screening_length_nm: float | None = parameter(_LENGTH, "For a material, the screening length", unit="nm")
    omega_z: float | None = parameter(
        Number(limits.SMALLEST_OMEGA, limits.LARGEST_MAGNITUDE),
        "The confinement along z, which makes a circular parabola three-dimensional",
        unit=_HARTREE,
    )
    confinement_z_mev: float | None = parameter(
        Number(1e-4, 1e5), "For a material, the confinement along z", unit="meV"
    )
    carrier: str | None = parameter(
        Choice((ELECTRON, HOLE), {"electrons": ELECTRON, "holes": HOLE}),
        "electron or hole, which decides the sign of volts and of band edges",
        default_in_words="hole for Ge, or else electron",
    )
    well_column: str | None = parameter(
        ColumnLabel(), "The label of the potential in a file with several quantities", default_in_words="the only one"
    )

    @property
    def mev_per_well_unit(self) -> float | None:
        """A carrier's energy where a formula has the value 1. None in atomic units."""
        return {"meV": 1.0, "eV": 1e3, "V": 1e3 * charge_of(self.carrier)}.get(self.well_unit or "")

    @property
    def is_formula(self) -> bool:
        return self.well not in (PARABOLIC, DOUBLE) and not self.well_digest

    @property
    def is_circular_parabola(self) -> bool:
        """In two dimensions."""
        return self._is_round_parabola and not self.omega_z

    @property
    def is_circular(self) -> bool:
        """Whether it has M."""
        return self._is_round_parabola or (self.is_formula and parse_formula(self.well).is_circular)

    @property
    def is_sphere(self) -> bool:
        """Whether it has a total L."""
        return self.omega_z == self.omega and not self.omega_c

    @property
    def _is_round_parabola(self) -> bool:
        return self.well == PARABOLIC and self.anisotropy == 1 and not self.well_digest

    @property
    def screening(self) -> Screening:
        return Screening(self.gate_distance, self.thickness, self.screening_length)


@dataclass(frozen=True)
class Basis:
    """The orbitals that a method works in, and the interaction between them."""

    shells: int | None = parameter(
        Number(1, limits.MOST_SHELLS, unit=1),
        "The oscillator shells in the basis; in other wells, as many orbitals as those hold",
        default_in_words="required",
    )
    interaction: str = parameter(
        Choice(("bare", "effective", "effective-cut")), "The interaction: bare, effective or effective-cut", "bare"
    )
    # A point holds the digest of the file's elements, and not its name.
    integrals: str | None = parameter(
        FileName(), "A file of matrix elements, which replace the computed ones, or a FCIDUMP with a whole Hamiltonian"
    )
    basis_size: int | None = parameter(
        Number(1, limits.MOST_WELL_ORBITALS, unit=1), "In place of shells, the number of the well's lowest orbitals"
    )
    energy_cut: int | None = parameter(
        Number(0, limits.MOST_ENERGY_CUT, unit=1),
        "In place of shells, the most oscillator quanta of a determinant, summed over its electrons",
    )

    @property
    def size(self) -> int:
        """The number of orbitals, or 0 for a method without a basis. Under an energy cut, those of one electron."""
        if self.energy_cut is not None:
            return orbital_count(self.energy_cut + 1)
        return self.basis_size or orbital_count(self.shells or 0)

    @property
    def in_words(self) -> str:
        return f"{self.basis_size} orbitals" if self.basis_size else f"{self.shells} shells"

    @property
    def enlarge(self) -> str:
        """The remedy for a basis that is too small."""
        if self.energy_cut is not None:
            return "raise energy_cut"
        return "raise basis_size" if self.basis_size else "add shells"

    @property
    def shrink(self) -> str:
        """Likewise for one that is too large."""
        return "use fewer shells" if self.energy_cut is None else "lower energy_cut"

    @property
    def is_linear(self) -> bool:
        """Whether the interaction is proportional to the coupling, so that one table serves a whole sweep."""
        return bool(self.integrals) or self.interaction == "bare"


class SpatialBasis(Basis):
    """In three dimensions, where a shell holds more orbitals."""

    @property
    def size(self) -> int:
        return self.basis_size or spatial_orbital_count(self.shells or 0)


@dataclass(frozen=True)
class Wanted:
    """The states that are sought."""

    M: int = parameter(
        Number(-1e5, 1e5, unit=1, words=(ALL,)),
        "The total angular momentum, or all for every M >= 0 that has states",
        0,
        spellings=("m",),
    )
    sz: float = parameter(
        Number(-limits.MOST_ELECTRONS, limits.MOST_ELECTRONS, unit=0.5, words=(ALL,)),
        "The spin projection (0, 1/2, ...), or all for every sz >= 0",
        0.0,
        default_in_words="spin, or else the lowest",
    )
    spin: float | None = parameter(
        Number(0, limits.MOST_ELECTRONS, unit=0.5, words=("any", ALL)),
        "The total spin that is solved for, or all for each in turn",
        default_in_words="any",
    )
    states: int = parameter(Number(1, limits.MOST_STATES, unit=1), "How many of the lowest states are solved for", 1)


@dataclass(frozen=True)
class Effort:
    """How a point is sought. It is no part of what the point is."""

    tolerance: float = parameter(
        Number(limits.SMALLEST_TOLERANCE, 0.1),
        "The residual at which a solver stops",
        1e-6,
        unit="units of Omega",
        default_in_words="the method's own",
    )
    max_iterations: int = parameter(
        Number(1, 1e9, unit=1), "The budget of iterations; raising it continues a run", 5000
    )
    solver: str = parameter(
        Choice(("auto", "davidson", "lanczos")), "The eigensolver: auto, davidson or lanczos", "auto"
    )
