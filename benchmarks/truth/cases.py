"""The seeded cases. Each is a kind of device, drawn with realistic numbers in one of three materials.

Lengths are drawn in units of an orbital's size and then given in nm, so that the dots are coupled in every material.
The kinds that only a plain basis can solve are drawn where that converges: in a thick layer and a weak field.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from zlib import crc32

import numpy as np

from .dot import MATERIALS, units

Arguments = dict[str, Any]


def _rounded(number: float) -> float:
    return float(f"{number:.4g}")


class Draw:
    """The random choices of one case, which gather in `arguments`. Energies are in meV and lengths in nm."""

    def __init__(self, seed: list[int], electrons: int) -> None:
        self.rng = np.random.default_rng(seed)
        self.material, self.omega = self.choice(*MATERIALS), self.between(1 if electrons < 4 else 2.5, 4)
        self.hartree, self.bohr, self.tesla = units(self.material)
        self.arguments: Arguments = {"material": self.material, "electrons": electrons, "states": 2}
        self.arguments["confinement_mev"] = self.omega
        self.length = self.bohr * np.sqrt(self.hartree / self.omega)
        self.coupling = self.length / self.bohr  # the repulsion at one length, in units of omega
        self.curvature = self.omega / self.length**2
        self.squeeze = 1.0  # by which the field shrinks an orbital

    def between(self, low: float, high: float) -> float:
        return _rounded(self.rng.uniform(low, high))

    def choice(self, *options: Any) -> Any:
        return options[self.rng.integers(len(options))]

    def set(self, **arguments: Any) -> None:
        self.arguments |= {name: _rounded(own) if isinstance(own, float) else own for name, own in arguments.items()}

    def field(self, *ranges: tuple[float, float] | None) -> None:
        """From one of these ranges of omega_c / omega, or none."""
        if chosen := self.choice(*ranges):
            ratio = self.between(*chosen)
            self.set(field_tesla=ratio * self.omega / self.hartree * self.tesla)
            self.squeeze = (1 + ratio**2 / 4) ** -0.25

    def screening(self) -> None:
        kind = self.choice("none", "none", "thickness", "gate", "both")
        if kind in ("thickness", "both"):
            self.set(thickness_nm=self.between(3, 10) if self.material == "Si" else self.between(8, 20))
        if kind in ("gate", "both"):
            self.set(gate_distance_nm=self.between(15, 80))

    def thick_layer(self) -> None:
        """It softens the cusp, on which a plain basis converges most slowly. Four electrons get fewer orbitals."""
        silicon, others = ((5, 12), (16, 30)) if self.arguments["electrons"] < 4 else ((16, 24), (40, 55))
        self.set(thickness_nm=self.between(*(silicon if self.material == "Si" else others)))
        if self.choice(False, False, True):
            self.set(gate_distance_nm=self.between(30, 90))

    def detuning(self, separation: float, *ranges: tuple[float, float] | None) -> float:
        """From one of these ranges, in units of a rough guess at the transition from (1, 1) to (2, 0)."""
        chosen, coupling = self.choice(*ranges), self.coupling * self.squeeze
        charging = 1.25 * coupling / (1 + 0.25 * coupling**0.8) * self.omega / self.squeeze**2
        return self.between(*chosen) * (charging - self.hartree * self.bohr / separation) if chosen else 0.0

    def formula(self, *terms: str) -> None:
        self.set(well=" + ".join(filter(None, terms)).replace("+ -", "- "), well_unit="meV")

    def bowl(self, along: float, across: float) -> str:
        """A parabola with these frequencies, in units of omega."""
        return f"{self.curvature * along**2 / 2:.4g}*x^2 + {self.curvature * across**2 / 2:.4g}*y^2"


def _gaussian(height: float, width: float, x: float = 0, y: float = 0) -> str:
    u, v = (f"({name} {'-+'[int(at < 0)]} {abs(at):.4g})" if at else name for name, at in (("x", x), ("y", y)))
    return f"{height:.4g}*exp(-({u}^2 + {v}^2)/{2 * width**2:.4g})"


def _tilt(slope: float) -> str:
    return f"{slope:.4g}*x" if slope else ""


_FIELDS = (None, None, (0.2, 1.5), (1.5, 3.5))
_DETUNINGS = (None, (0.1, 0.7), (0.7, 1.1), (0.7, 1.1), (1.1, 1.7))


def ellipse(draw: Draw) -> None:
    draw.set(anisotropy=draw.between(1.05, 2.5))
    draw.field(None, None, (0.2, 2.5))
    draw.screening()


def ellipse_in_strong_field(draw: Draw) -> None:
    draw.set(anisotropy=draw.between(1.05, 1.8))
    draw.field((2.5, 7))
    draw.screening()


def circle(draw: Draw) -> None:
    draw.field(None, (0.2, 2.5), (2.5, 8))
    draw.screening()
    draw.set(M=draw.choice(0, 0, 1, 2, 3), states=draw.choice(1, 2))
    factor = _rounded(draw.curvature / 2)
    draw.formula(f"{factor}*r^2")
    draw.arguments["confinement_mev"] = draw.omega * float(np.sqrt(2 * factor / draw.curvature))


def double(draw: Draw) -> None:
    draw.field(*_FIELDS)
    draw.screening()
    separation = draw.between(3, 6) * draw.length * draw.squeeze
    draw.set(well="double", separation_nm=separation, anisotropy=draw.between(1, 1.4))
    if detuning := draw.detuning(separation, *_DETUNINGS):
        draw.set(detuning_mev=detuning)


def gaussians(draw: Draw) -> None:
    """Two dips, each with the curvature of omega, in a weak bowl."""
    draw.field(*_FIELDS[:3])
    draw.screening()
    width = draw.between(1.8, 2.6) * draw.length
    separation, depth = draw.between(2.3, 2.9) * width, draw.curvature * width**2
    detuning = draw.detuning(separation, *_DETUNINGS)
    dips = (_gaussian(-depth + side * detuning / 2, width, side * separation / 2) for side in (-1, 1))
    draw.formula(draw.bowl(0.2, 0.3), *dips)
    draw.set(separation_nm=separation)


def lopsided(draw: Draw) -> None:
    """A bowl that a bump off its axis divides, with no mirror line."""
    draw.field(*_FIELDS)
    draw.screening()
    length = draw.length * draw.squeeze**0.5
    bump = _gaussian(
        draw.between(2, 5) * draw.omega, draw.between(0.9, 1.2) * length, 0, draw.between(0.1, 0.4) * length
    )
    shear, separation = f"{draw.between(0.05, 0.2) * draw.curvature:.4g}*x*y", 5 * length
    draw.formula(draw.bowl(0.6, 1.4), shear, bump, _tilt(draw.detuning(separation, *_DETUNINGS) / separation))
    draw.set(separation_nm=separation, anisotropy=1.4)


_WEAK_FIELDS = (None, None, (0.1, 0.6))


def row(draw: Draw) -> None:
    """A cosine with one dot for each electron, in a channel. Some rows are tilted."""
    draw.thick_layer()
    if (dots := draw.arguments["electrons"]) == 3:
        draw.field(*_WEAK_FIELDS)
    period = float(f"{draw.between(3.8, 5.4 if dots == 3 else 4.8) * draw.length:.3g}")
    end, height = f"{period * (dots - 1) / 2:g}", draw.curvature * (period / (2 * np.pi)) ** 2
    draw.formula(
        f"{height:.4g}*(1 - cos(2*pi*(min(max(x, -{end}), {end}) + {end})/{period:g}))",
        f"{draw.curvature / 2:.4g}*({draw.between(1.1 if dots == 3 else 1.8, 3)}*y^2 + max(abs(x) - {end}, 0)^2)",
        _tilt(draw.choice(0, dots == 3) * draw.between(0.05, 0.4) * draw.omega / period),
    )
    draw.set(states=3 if dots == 3 else draw.choice(2, 3))


def triangle(draw: Draw) -> None:
    """Three dips in a bowl, of which one differs from the other two."""
    draw.thick_layer()
    draw.field(*_WEAK_FIELDS)
    width = draw.between(1.3, 1.6) * draw.length
    side, depth = draw.between(3.2, 3.8) * width, draw.curvature * width**2
    base = (_gaussian(-depth, width, -0.29 * side, sign * side / 2) for sign in (-1, 1))
    apex = _gaussian(-depth * draw.between(0.9, 1.1), width, draw.between(0.48, 0.68) * side)
    draw.formula(draw.bowl(0.4, 0.4), *base, apex)
    draw.set(states=3)


def plaquette(draw: Draw) -> None:
    """A double well along x plus another along y."""
    draw.thick_layer()
    side = draw.between(3.2, 4.2) * draw.length
    sides = {"x": side, "y": side * draw.between(1.03, 1.15)}
    draw.formula(*(f"{draw.curvature / (2 * d**2):.4g}*({axis}^2 - {d**2 / 4:.4g})^2" for axis, d in sides.items()))
    draw.set(states=draw.choice(2, 3))


def filled_double(draw: Draw) -> None:
    """A double dot that is detuned to hold (2, 1) or (3, 1)."""
    draw.thick_layer()
    if three := draw.arguments["electrons"] == 3:
        draw.field(*_WEAK_FIELDS)
    separation = (draw.between(4, 5.5) if three else draw.between(5, 6)) * draw.length
    draw.set(well="double", separation_nm=separation, anisotropy=draw.between(1.1, 1.5))
    draw.set(detuning_mev=draw.detuning(separation, (0.4, 1.2) if three else (1.5, 2.1)))


def filled_ellipse(draw: Draw) -> None:
    draw.thick_layer()
    draw.field(*_WEAK_FIELDS)
    draw.set(anisotropy=draw.between(1.1, 2), states=draw.choice(2, 3))


@dataclass(frozen=True)
class Kind:
    fill: Callable[[Draw], None]
    electrons: int
    count: int


KINDS = {
    "ellipse": Kind(ellipse, 2, 44),
    "ellipse-strong-field": Kind(ellipse_in_strong_field, 2, 24),
    "circle": Kind(circle, 2, 12),
    "double": Kind(double, 2, 44),
    "gaussians": Kind(gaussians, 2, 18),
    "lopsided": Kind(lopsided, 2, 18),
    "row-of-three": Kind(row, 3, 10),
    "triangle": Kind(triangle, 3, 8),
    "double-2-1": Kind(filled_double, 3, 8),
    "ellipse-of-three": Kind(filled_ellipse, 3, 6),
    "row-of-four": Kind(row, 4, 6),
    "plaquette": Kind(plaquette, 4, 2),
    "double-3-1": Kind(filled_double, 4, 4),
}
NAMES = [f"{name}-{number:02}" for name, kind in KINDS.items() for number in range(kind.count)]


@dataclass(frozen=True)
class Case:
    """A case whose truth is out of reach is drawn again, with the next `attempt`."""

    name: str
    attempt: int = 0

    @property
    def kind(self) -> str:
        return self.name[:-3]

    @property
    def half(self) -> str:
        return ("tune", "check")[int(self.name[-2:]) % 2]

    @property
    def description(self) -> Arguments:
        """The `arguments`, and for a formula the rough shape of the built-in well that is most like it."""
        kind = KINDS[self.kind]
        kind.fill(draw := Draw([crc32(self.name.encode()), self.attempt], kind.electrons))
        return draw.arguments

    @property
    def arguments(self) -> Arguments:
        """Of `qdflow.solve`, but for the basis."""
        given = self.description
        shape = ("confinement_mev", "anisotropy", "separation_nm") if "well_unit" in given else ()
        return {name: value for name, value in given.items() if name not in shape}
