"""A case's Hamiltonian in atomic units, read from its arguments without qdflow."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import NDArray
from scipy.constants import value

Array = NDArray[Any]
MATERIALS = {"Si": (0.19, 11.7), "GaAs": (0.067, 12.4), "Ge": (0.05, 16.2)}  # the mass and the permittivity


def units(material: str) -> tuple[float, float, float]:
    """The effective Hartree in meV, the effective Bohr radius in nm, and the field in tesla at which omega_c is 1."""
    mass, epsilon = MATERIALS[material]
    hartree = value("Hartree energy in eV") * mass / epsilon**2
    tesla = hartree * mass / (2 * value("Bohr magneton in eV/T"))
    return 1e3 * hartree, 1e9 * value("Bohr radius") * epsilon / mass, tesla


def graded_quadrature(count: int) -> tuple[Array, Array]:
    """Nodes and weights on (0, 1) that crowd toward 0, and so integrate a logarithm there."""
    nodes, weights = leggauss(count)
    root = (nodes + 1) / 2
    return root**3, 1.5 * root**2 * weights


@dataclass(frozen=True)
class Dot:
    """`omega` and `separation` define a built-in well. For a `formula` they only say roughly what the grids need."""

    omega: float
    anisotropy: float = 1.0
    separation: float = 0.0
    detuning: float = 0.0
    omega_c: float = 0.0
    thickness: float = 0.0
    gate_distance: float = 0.0  # 0 for no gate
    formula: str = ""  # in meV and nm
    material: str = ""

    @classmethod
    def of(cls, arguments: dict[str, Any]) -> "Dot":
        mev, nm, tesla = units(arguments["material"])
        return cls(
            omega=arguments["confinement_mev"] / mev,
            anisotropy=arguments.get("anisotropy", 1.0),
            separation=arguments.get("separation_nm", 0) / nm,
            detuning=arguments.get("detuning_mev", 0) / mev,
            omega_c=arguments.get("field_tesla", 0) / tesla,
            thickness=arguments.get("thickness_nm", 0) / nm,
            gate_distance=arguments.get("gate_distance_nm", 0) / nm,
            formula=arguments["well"] if "well_unit" in arguments else "",
            material=arguments["material"],
        )

    @property
    def frequency(self) -> float:
        """Omega = sqrt(omega^2 + omega_c^2 / 4), whose inverse root is the size of an orbital."""
        return float(np.hypot(self.omega, self.omega_c / 2))

    @property
    def modes(self) -> tuple[float, float]:
        """The slow and the fast frequency of one electron in the parabola, and of the centre of mass of several."""
        other = self.omega * self.anisotropy
        total, difference = np.hypot(self.omega + other, self.omega_c), np.hypot(self.omega - other, self.omega_c)
        return float(total - difference) / 2, float(total + difference) / 2

    def potential(self, x: Array, y: Array) -> Array:
        if self.formula:
            mev, nm, _ = units(self.material)
            return eval(self.formula.replace("^", "**"), {"exp": np.exp, "x": x * nm, "y": y * nm}) / mev
        across = (self.omega * self.anisotropy * y) ** 2 / 2
        if not (d := self.separation):
            return (self.omega * x) ** 2 / 2 + across
        return (self.omega * (x**2 - d**2 / 4) / d) ** 2 / 2 + across + self.detuning * x / d

    def interaction(self, r: Array) -> Array:
        """The mean of 1 / sqrt(r^2 + z^2) - 1 / sqrt(r^2 + (2 gate_distance + z)^2) over z = +-u thickness.

        Between hard walls u has the density (1 - u) (2 + cos(2 pi u)) + 3 sin(2 pi u) / (2 pi).
        """
        u, weights = graded_quadrature(96)
        weights = weights * ((1 - u) * (2 + np.cos(2 * np.pi * u)) + 3 * np.sin(2 * np.pi * u) / (2 * np.pi))
        r, z = r[..., None], u * self.thickness
        images = [1 / np.hypot(r, 2 * self.gate_distance + own) for own in (z, -z)] if self.gate_distance else []
        return (1 / np.hypot(r, z) - sum(images) / 2) @ weights
