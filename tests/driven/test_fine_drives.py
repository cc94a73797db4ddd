"""A drive's mean in the oscillator's ground state, whose density is exp(-r^2) / pi, however fine the drive is."""

import numpy as np
import pytest
from scipy.special import erf

from qdflow.model.drive.matrices import DriveMatrices
from qdflow.sweep.reading.request import read_request

TIP = "2000*exp(-((x - {})^2 + (y - 0.77)^2)/0.005^2)"
OF_TIP = 2000 * 0.005**2 / (1 + 0.005**2) * np.exp(-(0.41**2 + 0.77**2) / (1 + 0.005**2))


def matrices_of(drive):
    (point,) = read_request(None, {"electrons": 1, "shells": 2, "drive": drive, "duration": 1}).points
    return DriveMatrices(point)


@pytest.mark.parametrize(
    ("drive", "mean"),
    [
        (TIP.format(0.41) + "*exp(-((t - 0.41)/1e-4)^2)", OF_TIP),
        ("abs(x - 0.3)/(x - 0.3)", -erf(0.3)),
        ("1e4*exp(-(r/0.001)^2)*abs(t - 0.2)/(t - 0.2)", 1e-2 / (1 + 1e-6)),
    ],
)
def test_its_matrix_at_any_time(drive, mean):
    matrices = matrices_of(drive)
    assert matrices.at(0.41)[0, 0] == pytest.approx(mean, abs=1e-8)
    assert matrices.uncertainty < 1e-5


@pytest.mark.parametrize("dot", [{"shells": 2}, {"well": "x^2/2 + y^2/2", "basis_size": 3}])
def test_a_narrow_tip_raises_the_energy_at_once(run, dot):
    evolution = run(**dot, electrons=1, drive=TIP.format(0.41), duration=0.1, samples=2).point().evolution()
    assert evolution["energy"][0] == pytest.approx(1 + OF_TIP, abs=1e-6)
