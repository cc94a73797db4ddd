"""A well with a mirror line between its two dots is halved there, whatever else it has."""

import numpy as np
import pytest

DOUBLE = "(x^2 - 4)^2 / 32 + 0.72 * y^2"
GROOVED = f"{DOUBLE} - 0.3 * exp(-x^2 / 0.25)"
SYMMETRIC = {
    "a faint minimum on the barrier": GROOVED,
    "a narrow pit, deeper than the dots": f"{DOUBLE} - 0.8 * exp(-(x^2 + y^2) / 0.2)",
    "a flat barrier": "min((x^2 - 4)^2 / 8, 0.6 + max(abs(x) - 2, 0)^2) + y^2 / 2",
    "an empty minimum at the side": "(x^2 - 2.25)^2 / 18 + y^2 / 2 - 5 * exp(-(x^2 + (y - 3.6)^2) / 0.8)",
    "three dots in a row": "x^2 / 20 + 0.5 * (1 - cos(2 * x)) + y^2 / 2",
}


@pytest.mark.parametrize("well", SYMMETRIC.values(), ids=SYMMETRIC)
def test_a_symmetric_well_has_equal_halves(run, well):
    point = run(electrons=1, well=well, basis_size=1).point()
    assert point.charge_in_halves() == pytest.approx((0.5, 0.5), abs=1e-5)
    assert point.is_divided_by_its_well


def test_the_line_does_not_jump_to_whichever_hump_is_higher(run):
    results = run(electrons=1, well=f"{GROOVED} + d * x", constants={"d": [-0.002, 0.002]}, basis_size=1)
    x, y = (np.arange(300) + 0.5) * 0.02, np.linspace(-6, 6, 121)
    for point in results.points:
        on_the_right = point.density_at(x[:, None], y).sum() * 0.02 * 0.1
        assert point.charge_in_halves()[1] == pytest.approx(on_the_right, abs=5e-3)
