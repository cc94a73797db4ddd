"""The manual's qubit, against the well along x on a grid, in SI units."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.constants import e, h, hbar, m_e

PAGE = Path(__file__).parents[2] / "docs" / "qubit.md"


def test_the_rabi_frequency_and_the_pi_pulse():
    pytest.importorskip("qutip")
    found = {}
    exec("".join(re.findall(r"```python\n(.*?)```", PAGE.read_text(), re.S)[:2]), found)

    mass, omega, separation = 0.067 * m_e, 3e-3 * e / hbar, 90e-9
    x, step = np.linspace(-150e-9, 150e-9, 121, retstep=True)
    apart = np.subtract.outer(*[np.arange(len(x))] * 2)
    curvature = (
        np.where(apart, 2 * (-1.0) ** apart / np.where(apart, apart, 1) ** 2, np.pi**2 / 3) / step**2
    )  # of sincs
    well = mass * omega**2 * ((x**2 - separation**2 / 4) / separation) ** 2 / 2
    energies, states = np.linalg.eigh((hbar**2 / (2 * mass) * curvature + np.diag(well)) / (1e9 * h))
    assert found["levels"][1] == pytest.approx(energies[1] - energies[0], rel=1e-6)
    assert found["rabi"] == pytest.approx(e * 100 * abs(states[:, 0] @ (x * states[:, 1])) / (1e9 * h), rel=1e-6)
    assert found["populations"][1] > 0.999
