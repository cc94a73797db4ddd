"""Screened interactions against sums over charges and their images in real space."""

import numpy as np
import pytest
from scipy.integrate import quad

NODES, WEIGHTS = np.polynomial.legendre.leggauss(24)


def two_in_the_lowest_orbital(omega, gate_distance=None, thickness=0.0, screening_length=np.inf):
    """Their distance in the plane has the density omega r exp(-omega r^2 / 2). Across it, each has cos^2."""

    def at_height(height):
        def weighted(r):
            distance = np.hypot(r, height)
            return omega * r * np.exp(-omega * r**2 / 2 - distance / screening_length) / distance

        return quad(weighted, 0, 12 / np.sqrt(omega), points=[height], epsabs=1e-12, limit=200)[0]

    mean = 0.0
    # Over the triangle below z, since the interaction has a kink where both are at one height.
    for z, outer in zip(NODES / 2, WEIGHTS / 2, strict=True):
        for below, inner in zip((z + 0.5) * (NODES + 1) / 2 - 0.5, (z + 0.5) * WEIGHTS / 2, strict=True):
            image = at_height(2 * gate_distance - thickness * (z + below)) if gate_distance else 0.0
            weight = 8 * outer * inner * (np.cos(np.pi * z) * np.cos(np.pi * below)) ** 2
            mean += weight * (at_height(thickness * (z - below)) - image)
    return 2 * omega + mean


@pytest.mark.long
@pytest.mark.parametrize(
    "screening",
    [
        {"gate_distance": 0.3},
        {"gate_distance": 500},
        {"thickness": 2.5},
        {"screening_length": 0.2},
        {"gate_distance": 1, "thickness": 2, "screening_length": 3},
    ],
)
def test_every_kind_of_orbital_feels_the_same_screening(run, screening):
    rows = run(electrons=2, shells=1, omega=0.5, well=["parabolic", "r^2 / 8", "(x^2 + y^2) / 8"], **screening)
    assert [row["energy"] for row in rows] == pytest.approx(3 * [two_in_the_lowest_orbital(0.5, **screening)], abs=1e-8)
