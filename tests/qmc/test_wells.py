"""The parts of Monte Carlo in a tabulated well, and the check on its populations."""

import numpy as np
import pytest

from qdflow.model.point import Point
from qdflow.qmc.kernels.walk import Pace
from qdflow.qmc.sampling.collapse import CollapseError
from qdflow.qmc.sampling.rounds import run_round
from qdflow.qmc.trial import function as layout
from qdflow.qmc.trial.preparation import prepare_pair, prepare_parabola
from qdflow.qmc.walkers import local_energies, walk
from qdflow.qmc.wells.limits import Choice
from qdflow.qmc.wells.survey import Survey
from qdflow.qmc.wells.table import tabulate_potential
from qdflow.wells.basin import basin_of
from qdflow.wells.potential import Frame, Potential
from qdflow.wells.solvers.outline import Box


@pytest.mark.long
@pytest.mark.parametrize(
    ("step", "spin", "strength", "exact", "on_the_left"), [(0.92, 0, 1, 2.982608, 1), (1.9, 1, 3**0.5, 4, 0)]
)
def test_the_trial_function_has_the_lowest_charge_state(step, spin, strength, exact, on_the_left):
    """The first is two charges 16 apart, and the second is Taut's triplet. Each has a rival less than 0.02 higher."""
    well = f"0.5*((abs(x)-8)^2+y^2)+{step}*(1-tanh(4*x))/2"
    point = Point.of("dmc", 2, well=well, spin=spin, strength=strength, seed=0)
    prepared = prepare_pair(point, 0, point.dot.one_electron.potential())
    trial, walkers = prepared.start.trial, prepared.start.walkers
    assert 0 < prepared.unit * (prepared.limits.choice.energy + prepared.offset) - exact + 1e-6 < 1e-4
    assert (walkers[..., 0] < prepared.rings.origin[0]).sum(axis=1).mean() == pytest.approx(on_the_left, abs=1e-3)
    # The kernels, which look the orbitals up, find the same state nearly everywhere.
    (energies,), _ = local_energies(trial, walkers[:512], trial.jastrow.parameters[None])
    assert np.median(np.abs(prepared.unit * (energies + prepared.offset) - exact)) < 0.02


@pytest.mark.parametrize(
    ("dot", "is_convex"),
    [
        ({"anisotropy": 3}, True),
        ({"well": "((x - 3)^2 + (y + 1)^2) / 18 - 5"}, True),
        ({"well": "r^4"}, True),
        ({"well": "0.002*r^2/2-2*exp(-r^2)"}, False),
        ({"well": "(r-3)^2/2"}, False),
    ],
    ids=str,
)
def test_only_a_convex_well_is_taken_to_have_one_charge_state(dot, is_convex):
    dot = Point.of("dmc", 2, **dot).dot
    survey = Survey.of(dot, potential := dot.one_electron.potential(), 0, None, 6)
    assert survey.is_convex(basin_of(potential)) == is_convex


def _in_a_gaussian(term):
    """The term's table beside a parabola, and the mean that it adds in that parabola's ground state."""
    potential, box = Potential(lambda x, y: (x**2 + y**2) / 2 + term(x)), Box(Frame(), (6.0, 6.0))
    table = tabulate_potential(basin_of(potential), box, 1.0, lambda u, v: np.exp(-np.add.outer(u**2, v**2)))
    x, y = box.axes((2**14, 48))
    return table, np.average(table.heights((2**14, 48)), weights=np.exp(-np.add.outer(x**2, y**2))) + table.bottom - 0.5


@pytest.mark.long
@pytest.mark.parametrize(
    ("term", "mean"),
    [
        (lambda x: 20 * np.exp(-((x / 0.005) ** 2)), 20 / np.hypot(1, 200)),
        (lambda x: np.cos(150 * x), 0.0),
        (lambda x: 2.0 * (x > 0), 1.0),
    ],
    ids=["wall", "ripple", "step"],
)
def test_a_table_keeps_fine_structure(term, mean):
    table, found = _in_a_gaussian(term)
    assert found == pytest.approx(mean, abs=1e-6)
    assert table.error < 1e-4


@pytest.mark.long
def test_a_table_knows_what_it_cannot_keep():
    """A ripple a cos(k x) lowers each electron by a^2 / k^2."""
    assert _in_a_gaussian(lambda x: 100 * np.cos(2000 * x))[0].error > 2 * (100 / 2000) ** 2


def test_only_a_close_rival_casts_doubt_on_the_choice_of_a_state():
    assert Choice(3.0, 0.0, 1e-3, 0.0).bias(3.0, 1e-5) >= 1e-3
    assert Choice(3.0, 1e-3, 0.0, 0.0).bias(2.99, 1e-5) > 9e-3
    assert Choice(3.0, 0.1, 1e-4, 0.0).bias(3.0, 1e-5) < 1e-6
    assert Choice(3.0, 1.0, 1e-3, 2e-4).bias(2.99, 1e-5) == 2e-4


@pytest.mark.long
def test_a_trial_function_with_a_narrow_peak_collapses_its_population():
    prepared = prepare_parabola(Point.of("dmc", 2), 0)
    peaked = layout.Jastrow(-4 * np.eye(layout.PARAMETERS)[layout.ONE_BODY], 0.2, 1.0)
    start = prepared.start._replace(trial=prepared.start.trial._replace(jastrow=peaked))
    with pytest.raises(CollapseError, match="local energy runs away"):
        run_round(prepared._replace(start=start), True, 0, 0)


@pytest.mark.long
def test_walkers_that_seldom_move_on_a_ring_of_many_nodes_have_not_collapsed():
    summaries = run_round(prepare_parabola(Point.of("dmc", 2, M=30), 0), True, 0, 0)
    assert summaries[2].series[0].mean() == pytest.approx(32 + 60**-0.5, abs=2e-3)


def test_two_electrons_that_are_rounded_to_one_place_have_a_finite_potential_energy():
    trial = prepare_parabola(Point.of("dmc", 2), 0).start.trial
    walkers = np.ones((16, 2, 3), dtype=np.float32) * np.float32([1, 1, 0])
    assert np.isfinite(walk(trial, walkers, Pace(0.1, 0, False), 1, np.random.default_rng(0))[1].potential).all()
