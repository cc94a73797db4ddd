"""Fine structure that takes seconds to compute, and so is left to `make test-long`."""

import re

import numpy as np
import pytest

from qdflow.wells.potential import WellError
from tests.driven.test_fine_drives import OF_TIP, TIP, matrices_of
from tests.twins.fine_grids import line_levels, plane_levels, radial_levels
from tests.wells.test_fine_structure import FAR_DIP, PARABOLA, assert_levels, assert_ring_in_a_field, orbitals

pytestmark = pytest.mark.long


@pytest.mark.parametrize(
    ("term", "along"),
    [
        ("20*exp(-(x/0.005)^2)", lambda x: 20 * np.exp(-((x / 0.005) ** 2))),
        ("5*exp(-((0.8*x + 0.6*y)/0.02)^2)", lambda x: 5 * np.exp(-((x / 0.02) ** 2))),
        ("20*cos(40*x)", lambda x: 20 * np.cos(40 * x)),
        ("cos(100*x)", lambda x: np.cos(100 * x)),
    ],
)
def test_the_finest_lines_and_ripples(term, along):
    assert_levels(orbitals(f"{PARABOLA} + {term}"), 0.5 + line_levels(lambda x: x**2 / 2 + along(x), 1))


@pytest.mark.parametrize(
    ("term", "along"),
    [
        ("abs(r - 1)/(r - 1)", lambda r: np.sign(r - 1)),
        ("cos(100*r)", lambda r: np.cos(100 * r)),
    ],
)
def test_a_circular_step_and_ripple(term, along):
    assert_ring_in_a_field(term, along)


def test_an_impurity_in_a_field():
    def along(r):
        return r**2 / 2 + r**2 / 8 + 40 * np.exp(-((r / 0.05) ** 2))

    found = orbitals(f"{PARABOLA} + 40*exp(-(x^2 + y^2)/0.05^2)", 2, omega_c=1)
    assert_levels(found, [radial_levels(along, m, 1)[0] - m / 2 for m in (0, 1)])


def test_a_deep_ring_far_from_the_dot():
    expected = radial_levels(lambda r: r**2 / 2 - 400 * np.exp(-(((r - 20) / 0.2) ** 2)), 0, 1, reach=24, points=48_000)
    assert_levels(orbitals("r^2/2 - 400*exp(-((r - 20)/0.2)^2)"), expected, within=1e-5)


@pytest.mark.parametrize(
    ("well", "words"),
    [
        ("r^2 - 0.1/r^2", r"singular at \(0, 0\).*sqrt"),
        ("x^2 + y^2 + 1/(x - 0.5)", r"singular at \(0.5, "),
        (f"{PARABOLA} - 1/hypot(x - 0.5, y)", r"singular at \(0.5, 0\)"),
        (f"{PARABOLA} - 4e5*exp(-((x - 20)^2 + y^2)/0.003^2) - exp(-x^2)", r"\(20, "),
        (f"{PARABOLA} + 2000*exp(-((x - 0.41)^2 + (y - 0.77)^2)/0.005^2)", r"too rough.* near \(0.4\d*, 0.7"),
    ],
)
def test_what_cannot_be_computed_is_named_with_its_place(well, words):
    try:
        said = " ".join(orbitals(well).cautions)
    except WellError as error:
        said = str(error)
    assert re.search(words, said)


def test_a_deep_dip_far_from_the_dot():
    def heights(x, y):
        return (x**2 + y**2) / 2 - 400 * np.exp(-((x - 20) ** 2 + y**2) / 0.3**2)

    assert_levels(orbitals(f"{PARABOLA} {FAR_DIP}"), plane_levels(heights, 1, (20, 0), 0.8), within=1e-5)


def test_a_narrow_tip_that_moves():
    assert matrices_of(TIP.format("t")).at(0.41)[0, 0] == pytest.approx(OF_TIP, abs=1e-8)
