"""The interaction of two electrons in a layer of some thickness, under a gate, or in a screening medium."""

from dataclasses import dataclass

import numpy as np

from qdflow.base.arrays import Floats

_SERIES_BELOW = 1e-3


@dataclass(frozen=True)
class Screening:
    """With its defaults it is Coulomb's 1 / r."""

    gate_distance: float | None = None
    thickness: float = 0.0
    screening_length: float | None = None

    def __bool__(self) -> bool:
        return any(vars(self).values())

    @property
    def longest_length(self) -> float:
        return max(own or 0.0 for own in vars(self).values())

    def in_units_of(self, length: float) -> "Screening":
        return Screening(**{name: own and own / length for name, own in vars(self).items()})

    def share_of_coulomb(self, k: Floats) -> Floats:
        """v(k) over 2 pi / k, for k > 0. With q^2 = k^2 + 1 / screening_length^2 and means over the lowest subband,

        v(k) = (2 pi / q) [<exp(-q |z - z'|)> - exp(-2 q gate_distance) <exp(q z)>^2].

        With u = q thickness and s = u^2 + 4 pi^2, the two means are

        (3 u + (8 pi^2 u + 32 pi^4 (u - 1 + exp(-u)) / u^2) / s) / s    and    8 pi^2 sinh(u / 2) / (u s).
        """
        q = np.hypot(k, 1 / self.screening_length) if self.screening_length else k
        u = q * self.thickness
        s, large = u**2 + 4 * np.pi**2, np.maximum(u, _SERIES_BELOW)
        rest = np.where(
            u < _SERIES_BELOW, 1 / 2 - u / 6 + u**2 / 24 - u**3 / 120, (large + np.expm1(-large)) / large**2
        )
        share = (3 * u + (8 * np.pi**2 * u + 32 * np.pi**4 * rest) / s) / s
        if self.gate_distance:
            share = share - np.exp(u - 2 * q * self.gate_distance) * (4 * np.pi**2 * (1 - u * rest) / s) ** 2
        return np.asarray(k / q * share)


COULOMB = Screening()
