"""What lies between the points of a grid is computed, or named."""

import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from qdflow.base import slow_work
from qdflow.model.dot import Dot
from qdflow.model.sources import SourcesInMemory
from qdflow.wells.basin import basin_of
from qdflow.wells.enclosure import ORDER
from qdflow.wells.finding import find_orbitals
from qdflow.wells.fine.cells import Cells
from qdflow.wells.fine.hindsight import basin_around, has_missed_structure
from qdflow.wells.potential import Potential, WellError
from qdflow.wells.solvers.mirrors import own_frame
from qdflow.wells.solvers.outline import outline_of
from qdflow.wells.table import Table
from tests.twins.fine_grids import line_levels, radial_levels

PARABOLA = "x^2/2 + y^2/2"
FAR_DIP = "- 400*exp(-((x - 20)^2 + y^2)/0.3^2)"


def potential(well, table=None):
    dot = Dot.of({"well": well, "well_digest": table and "table"})
    return dot.one_electron.potential(SourcesInMemory({"table": table}))


@threadpool_limits.wrap(1)
def orbitals(well, count=1, omega_c=0.0, table=None):
    one_electron = Dot.of({"well": well, "well_digest": table and "table", "omega_c": omega_c}).one_electron
    return one_electron.lowest_orbitals(potential(well, table), count, whole_levels=False)


def assert_levels(found, expected, within=2e-7):
    assert found.cautions == ()
    np.testing.assert_allclose(found.energies, expected, atol=within, rtol=0)


@pytest.mark.parametrize(
    "formula",
    [
        *(f"{name}(3*x*y - 1)" for name in ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "atan", "abs")),
        *(f"{name}(x - y/3)" for name in ("log", "sqrt", "asin", "acos")),
        *("atan2(y, x)", "hypot(x - 1, 2*y)", "min(x, y^2, 1)", "max(sin(9*x), y)", "(x + y)^-3", "(x - y)^13"),
        *("(1 + r)^x", "2^(x*y)", "abs(x)^1.5", "x/(1 + exp(y/0.01))", "exp(cos(20*x))*cos(y)", "exp(-(x/0.05)^2)"),
    ],
)
def test_an_enclosure_holds_all_values_and_their_distance_from_a_polynomial(formula):
    random, own = np.random.default_rng(1), potential(formula)
    low = random.uniform(-2, 2, (2, 400))
    cells = Cells(low, low + 10 ** random.uniform(-2, 0.3, low.shape))
    enclosure, nodes = own.enclosure(*cells.coordinates), np.cos(np.pi * (np.arange(60) + 0.5) / 60)
    for side in range(2):
        shares = np.where(np.arange(2)[:, None] == side, (nodes + 1) / 2, 0.37)
        values = own.function(*(cells.low[..., None] + cells.widths[..., None] * shares[:, None]))
        defined = np.isfinite(values).all(axis=1)
        values, rounding = values[defined], 1e-11 * (1 + np.abs(values[defined]).max(axis=1))
        assert (values.min(axis=1) >= enclosure.low[defined] - rounding).all()
        assert (values.max(axis=1) <= enclosure.high[defined] + rounding).all()
        fit = np.polynomial.chebyshev.chebfit(nodes, values.T, ORDER - 1)
        distances = np.abs(np.polynomial.chebyshev.chebval(nodes, fit) - values).max(axis=1)
        assert (distances <= 2 * enclosure.roughness[side, defined] + rounding).all()


@pytest.mark.long
@pytest.mark.parametrize(
    ("term", "along"),
    [
        ("cos(14*x)", lambda x: np.cos(14 * x)),
        ("cos(14*(0.8*x + 0.6*y))", lambda x: np.cos(14 * x)),
        ("5*exp(-((y - 0.4)/0.02)^2)", lambda x: 5 * np.exp(-(((x - 0.4) / 0.02) ** 2))),
    ],
)
def test_ripples_and_lines_at_any_angle(term, along):
    assert_levels(orbitals(f"{PARABOLA} + {term}"), 0.5 + line_levels(lambda x: x**2 / 2 + along(x), 1))


def assert_ring_in_a_field(term, along):
    lowest = [radial_levels(lambda r: r**2 / 2 + (0.2 * r) ** 2 / 2 + along(r), m, 1)[0] - 0.2 * m for m in (0, 1)]
    assert_levels(orbitals(f"r^2/2 + {term}", 2, omega_c=0.4), lowest)


@pytest.mark.long
def test_a_narrow_ring_in_a_field():
    assert_ring_in_a_field("20*exp(-((r - 1)/0.005)^2)", lambda r: 20 * np.exp(-(((r - 1) / 0.005) ** 2)))


def test_the_search_for_a_mirror_stays_in_the_well():
    basin = basin_of(potential("x^2 + y^2 + 0.1*atan2(y, x)"))
    frame, mirrors = own_frame(basin, outline_of(basin, 4, 0.0))
    assert (mirrors, np.hypot(frame.x, frame.y) < 1) == ((False, False), True)


@pytest.mark.long
def test_a_thin_barrier_in_a_table():
    """It is a hundredth as wide as the grid's spacing, and off the mirror line that the samples show."""
    x = np.union1d(np.linspace(-7, 7, 141), 0.53 + np.array([0, 1e-7, 2e-3, 2e-3 + 1e-7]))
    y, barrier = np.linspace(-7, 7, 29), 5.0 * (np.abs(x - 0.531) < 1e-3 + 5e-8) * (x > 0.53)
    table = Table(x, y, (x**2 / 2 + barrier)[:, None] + y**2 / 2, in_laboratory_units=False)
    expected = 0.5 + line_levels(lambda x: x**2 / 2 + 5.0 * (np.abs(x - 0.531) < 1e-3), 1)
    np.testing.assert_allclose(orbitals(PARABOLA, table=table).energies, expected, atol=2e-6, rtol=0)


def test_a_level_under_the_least_value_of_a_table_raises_an_alarm():
    def found(axis, dip):
        def heights(x, y):
            return (x**2 + y**2) / 2 - dip * np.sin(np.pi * (x - axis[0]) / (axis[1] - axis[0])) ** 2

        return find_orbitals(Potential(heights, (axis, axis)), 1, 0.0, is_circular=False)

    assert "under the dot's least value in the file, at (-2, -2)" in found(np.arange(-14.0, 15, 4), 0).cautions[0]
    with pytest.raises(WellError, match="must have made up a well"):
        found(np.arange(-8.0, 9), 8)


@pytest.mark.long
def test_a_circular_pole_has_the_levels_of_hydrogen_in_a_plane_and_is_named():
    found = orbitals("-1/r", 4)
    np.testing.assert_allclose(found.energies, -2 / np.array([1, 3, 3, 3]) ** 2, atol=1e-8)
    assert "singular at (0, 0)" in found.cautions[0]


@pytest.mark.parametrize(
    ("term", "is_missed"),
    [("+ cos(14*x)", True), ("+ 20*exp(-(x/0.005)^2)", True), (FAR_DIP, True), ("+ exp(-(x - 9)^2/0.1)", False)],
)
def test_the_orbitals_of_the_bare_parabola_are_known_to_have_missed(term, is_missed):
    assert has_missed_structure(potential(f"{PARABOLA} {term}"), orbitals(PARABOLA)) == is_missed


def test_a_basin_takes_in_a_dip_that_its_scan_misses():
    well = potential("-30*exp(-r^2) - 900*exp(-((r - 20)/0.01)^2)")
    assert basin_around(well, orbitals("-30*exp(-r^2)")).at(np.array(20.0), np.array(0.0)) == pytest.approx(-900)


def test_a_slow_search_says_how_far_it_is(monkeypatch):
    monkeypatch.setattr(slow_work, "SECONDS_OF_SILENCE", 0)
    lines, has_spoken, plain = [], threading.Event(), potential(PARABOLA)

    def held(x, y):
        has_spoken.wait(60)
        return plain.function(x, y)

    with slow_work.listening(lambda line: (lines.append(line), has_spoken.set())):
        Dot.of({"well": PARABOLA}).one_electron.lowest_orbitals(type(plain)(held), 1)
    assert lines[0].startswith("Finding the well's orbitals")
