"""Laboratory units. A material's effective Hartree and Bohr radius are the units that everything else is in."""

from dataclasses import dataclass

# Effective mass and dielectric constant as in Reimann and Manninen, Rev. Mod. Phys. 74, 1283; the bulk g factor.
MATERIALS = {"gaas": {"effective_mass": 0.067, "dielectric_constant": 12.4, "g_factor": -0.44}}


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

    def magneton_energy(self, tesla: float) -> float:
        """mu_B B in effective Hartree. omega_c is 2 / m* times it, and the Zeeman energy |g| times."""
        return 1e3 * _constant("Bohr magneton in eV/T") * tesla / self.hartree_mev
