"""Integrals of rough functions against closed forms, in the density exp(-r^2) / pi of one electron."""

import math
import re

import numpy as np
import pytest
from scipy.special import erfc
from scipy.stats import ncx2

import qdflow
from tests.states.dots import solved

pytestmark = pytest.mark.filterwarnings("error::qdflow.QdflowWarning")


def mean(f, **dot):
    return solved(electrons=1, states=1, **dot or {"shells": 2}).matrix(f)[0, 0]


def peak(width):
    """The mean of exp(-|r - (0.31, 0.2)|^2 / width^2) / width^2."""
    return np.exp(-(0.31**2 + 0.2**2) / (1 + width**2)) / (1 + width**2)


@pytest.mark.parametrize(
    ("f", "exact"),
    [
        (lambda x, y: x > 0.37, erfc(0.37) / 2),
        ("abs(x - 0.37) / (x - 0.37)", erfc(0.37) - 1),
        (lambda x, y: math.cos(3 * x) if y < 100 else 0, np.exp(-9 / 4)),
        ("1 / r", np.sqrt(np.pi)),
        ("1e10 * exp(-1e10 * ((x - 0.31)^2 + (y - 0.2)^2))", peak(1e-5)),
        (lambda x, y: 1 + 1e4 * np.exp(-1e4 * ((x - 0.31) ** 2 + (y - 0.2) ** 2)), 1 + peak(0.01)),
        ("1e-30 * x^2", 5e-31),
    ],
)
def test_steps_poles_and_narrow_peaks_are_followed(f, exact):
    assert mean(f) == pytest.approx(exact, rel=1e-7, abs=0)


def test_a_step_in_a_well_of_its_own():
    assert mean(lambda x, y: y > 0.2, anisotropy=4, basis_size=2) == pytest.approx(erfc(0.4) / 2, rel=1e-7)


@pytest.mark.long
@pytest.mark.parametrize(
    ("f", "exact"),
    [(lambda x, y: np.hypot(x - 0.45, y) < 0.3, ncx2.cdf(2 * 0.3**2, 2, 2 * 0.45**2)), ("abs(x - y) / (x - y) + 1", 1)],
)
def test_a_curved_or_slanting_step_is_as_good_as_it_says(f, exact, recwarn):
    found = mean(f)
    told = [float(re.search(r"about (\S+),", str(each.message))[1]) for each in recwarn]
    assert abs(found - exact) < max(told, default=1e-6 * exact) < 1e-4


@pytest.mark.parametrize(("f", "words"), [("1 / r^2", "pole"), ("exp(r^2)", "grows too fast")])
def test_an_integral_that_diverges_is_refused(f, words):
    with pytest.raises(qdflow.NotConvergedError, match=words):
        mean(f)


@pytest.mark.parametrize(("f", "words"), [("sqrt(x)", "not finite at"), (lambda x, y: [x, y], "one number")])
def test_a_function_without_one_value_everywhere_is_refused(f, words):
    with pytest.raises(qdflow.InputError, match=words):
        mean(f)
