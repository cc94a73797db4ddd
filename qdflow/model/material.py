"""The material. Its effective Hartree and Bohr radius are the units that everything else is in."""

from dataclasses import dataclass
from functools import cache

from qdflow.base.kinds import Choice, Number
from qdflow.base.parameter import Parameter, parameter
from qdflow.model.part import Given, Part
from qdflow.wells.carriers import ELECTRON, HOLE

MATERIAL_NAMES = ("effective_mass", "dielectric_constant", "g_factor")

# docs/sweeps.md gives the source of each value, and what the model leaves out of each material.
MATERIALS = {
    "gaas": {"effective_mass": 0.067, "dielectric_constant": 12.4, "g_factor": -0.44},
    "si": {"effective_mass": 0.19, "dielectric_constant": 11.7, "g_factor": 2.0},
    "ge": {"effective_mass": 0.05, "dielectric_constant": 16.2, "g_factor": 13.0},
}
# It only stands for the three constants, so no point has it.
MATERIAL = Parameter(
    "material",
    Choice(tuple(MATERIALS), {"silicon": "si", "germanium": "ge"}),
    "GaAs, Si or Ge, which sets effective_mass, dielectric_constant and g_factor",
    caption="{}",
)
_FORMULAS = {"gaas": "GaAs", "si": "Si", "ge": "Ge"}


def material_of(parameters: Given) -> str | None:
    """The material for people: its formula with any other g factor, or else its constants. None without one."""
    mass, epsilon, g = (parameters.get(name) for name in MATERIAL_NAMES)
    if mass is None:
        return None
    name, usual_g = f"m*={mass:g} eps={epsilon:g}", None
    for key, known in MATERIALS.items():
        if (mass, epsilon) == (known["effective_mass"], known["dielectric_constant"]):
            name, usual_g = _FORMULAS[key], known["g_factor"]
    return name if g in (None, usual_g) else f"{name} g={g:g}"


@cache
def _constant(name: str) -> float:
    from scipy.constants import value  # slow to import, and most runs have no material

    return float(value(name))


@dataclass(frozen=True)
class Material(Part):
    """It is false if it has no constants. The dot then has only atomic units."""

    effective_mass: float | None = parameter(
        Number(1e-4, 1e3), "The material's effective mass", unit="electron masses", axis="effective mass ($m_e$)"
    )
    dielectric_constant: float | None = parameter(Number(1, 1e4), "The material's relative permittivity")
    g_factor: float | None = parameter(Number(-1e3, 1e3), "The material's effective g factor", counts=False)
    carrier: str | None = parameter(
        Choice((ELECTRON, HOLE), {"electrons": ELECTRON, "holes": HOLE}),
        "electron or hole, which decides the sign of volts and of band edges",
        default_in_words="hole for Ge, or else electron",
        caption="{}s",
    )

    def __bool__(self) -> bool:
        return bool(self.effective_mass and self.dielectric_constant)

    @property
    def constants(self) -> tuple[float, float]:
        """m* and epsilon."""
        assert self.effective_mass and self.dielectric_constant
        return self.effective_mass, self.dielectric_constant

    @property
    def hartree_mev(self) -> float:
        """Ha m* / epsilon^2."""
        mass, epsilon = self.constants
        return 1e3 * _constant("Hartree energy in eV") * mass / epsilon**2

    @property
    def bohr_nm(self) -> float:
        """a_0 epsilon / m*."""
        mass, epsilon = self.constants
        return 1e9 * _constant("Bohr radius") * epsilon / mass

    @property
    def time_ps(self) -> float:
        """hbar over the effective Hartree."""
        return 1e15 * _constant("reduced Planck constant in eV s") / self.hartree_mev

    def magneton_energy(self, tesla: float) -> float:
        """mu_B B in effective Hartree. omega_c is 2 / m* times it, and the Zeeman energy |g| times."""
        return 1e3 * _constant("Bohr magneton in eV/T") * tesla / self.hartree_mev

    def atomic_unit_in(self, unit: str) -> float:
        """The size of the atomic unit in meV, nm, ps, or a quotient of two such as meV / nm."""
        above, _, below = unit.partition(" / ")
        size = {"meV": self.hartree_mev, "nm": self.bohr_nm, "ps": self.time_ps}[above]
        return size / self.atomic_unit_in(below) if below else size
