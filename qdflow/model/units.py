"""Laboratory units. A material's effective Hartree and Bohr radius are the units that everything else is in."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

MATERIAL_NAMES = ("effective_mass", "dielectric_constant", "g_factor")

# docs/sweeps.md gives the source of each value, and what the model leaves out of each material.
MATERIALS = {
    "gaas": {"effective_mass": 0.067, "dielectric_constant": 12.4, "g_factor": -0.44},
    "si": {"effective_mass": 0.19, "dielectric_constant": 11.7, "g_factor": 2.0},
    "ge": {"effective_mass": 0.05, "dielectric_constant": 16.2, "g_factor": 13.0},
}
MATERIAL_SYNONYMS = {"silicon": "si", "germanium": "ge"}
_FORMULAS = {"gaas": "GaAs", "si": "Si", "ge": "Ge"}


def material_of(parameters: Mapping[str, Any]) -> str | None:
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
class Material:
    effective_mass: float  # in electron masses
    dielectric_constant: float

    @property
    def hartree_mev(self) -> float:
        """Ha m* / epsilon^2."""
        return 1e3 * _constant("Hartree energy in eV") * self.effective_mass / self.dielectric_constant**2

    @property
    def bohr_nm(self) -> float:
        """a_0 epsilon / m*."""
        return 1e9 * _constant("Bohr radius") * self.dielectric_constant / self.effective_mass

    @property
    def time_ps(self) -> float:
        """hbar over the effective Hartree."""
        return 1e15 * _constant("reduced Planck constant in eV s") / self.hartree_mev

    def magneton_energy(self, tesla: float) -> float:
        """mu_B B in effective Hartree. omega_c is 2 / m* times it, and the Zeeman energy |g| times."""
        return 1e3 * _constant("Bohr magneton in eV/T") * tesla / self.hartree_mev
