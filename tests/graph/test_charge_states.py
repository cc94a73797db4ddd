"""Monte Carlo of two electrons in wells with rival charge states. Every run is seeded, and a bound is four errors.

Between distant parabolas both sides of a charge transition are known. Two electrons in one dot have Taut's energies
(J. Phys. A 27, 1045): 3 omega for a singlet at the coupling 1, and 4 omega for a triplet at the coupling sqrt 3.
"""

import numpy as np
import pytest
from scipy.linalg import eigvalsh_tridiagonal

from qdflow.graph.monte_carlo import sampling
from qdflow.qmc.sampling import collapse
from tests.twins.pair_on_grid import PairOnGrid

pytestmark = pytest.mark.long

PAIR = {"method": "dmc", "electrons": 2}
TWO_DOTS = "0.5*((abs(x)-8)^2+y^2)+step*(1-tanh(4*x))/2"
TRIAL_EXCESS = 2e-4  # by how much VMC may lie higher


def apart(distance, strength=1.0, omegas=(1.0, 1.0)):
    """The energy of one electron in each of two parabolas, in powers of 1 / distance."""
    spread, softness = sum(1 / (2 * omega) for omega in omegas), sum(omega**-2 for omega in omegas)
    repulsion = strength / distance * (1 + spread / (2 * distance**2) + 9 * spread**2 / (8 * distance**4))
    return sum(omegas) + repulsion - softness * strength**2 / (2 * distance**4)


def assert_is(row, exact):
    excess = TRIAL_EXCESS * (row["method"] == "vmc")
    assert -4 * row["error"] < row["energy"] - exact < 4 * row["error"] + excess
    assert row["error"] < 1e-3
    assert all("upper bound" in message for message in row.get("message", "upper bound").split(" | "))


@pytest.mark.parametrize(("spin", "strength", "together"), [(0, 1.0, 3.0), (1, 3**0.5, 4.0)])
@pytest.mark.parametrize("beyond", [-0.01, 0.0, 0.0126])
def test_the_lowest_charge_state_before_at_and_beyond_the_transition(run, spin, strength, together, beyond):
    step = together - apart(16, strength) + beyond
    wanted = {"spin": spin, "strength": strength, "constants": {"step": step}, "tolerance": 0.1}
    variational, row = run(method=["vmc", "dmc"], electrons=2, well=TWO_DOTS, **wanted)
    assert_is(variational, together + min(beyond, 0))
    assert_is(row, together + min(beyond, 0))
    assert ("fixed-node" in row.get("message", "")) == bool(spin)


def test_a_sweep_through_the_transition_of_coupled_dots_lies_just_under_fci(run):
    """FCI in 24 orbitals has one electron in each dot almost exactly, and two in one dot about 0.03 too high."""
    x, y, detunings = np.linspace(-8, 8, 33), np.linspace(-4.5, 4.5, 17), [0.6, 0.8, 1.0]
    rows = run(**PAIR, well="double", separation=6, detuning=detunings)
    for row, detuning in zip(rows, detunings, strict=True):
        fci = PairOnGrid(lambda x, y, d=detuning: ((x**2 - 9) ** 2 / 36 + y**2) / 2 + d * x / 6, 24, x, y)
        shared = abs(fci.charge_beyond(fci.matrices[0][0], 0.0) - 1)
        least_gain, most_gain = 0.015 * shared, 0.002 + 0.06 * shared**0.5
        assert least_gain - 4 * row["error"] < fci.energies[0][0] - row["energy"] < most_gain
        assert "message" not in row


def test_a_detuned_double_dot_lies_under_an_upper_bound_that_the_other_charge_state_exceeds(run):
    """With an electron in each dot it would have 2.0727."""
    dot = {"electrons": 2, "well": "double", "separation": 10, "detuning": 0.95}
    (row,), (bound,) = run(method="dmc", **dot), run(**dot, basis_size=40)
    assert bound["energy"] - 0.03 < row["energy"] < min(bound["energy"], 2.0431)


@pytest.mark.parametrize("beyond", [-0.02, 0.02])
def test_a_tight_dot_beside_a_wide_one(run, beyond):
    """Few of the well's lowest orbitals lie in the tight dot, where FCI in them is too high by far more than 0.02."""
    step = 12 - apart(11, 2.0, (4.0, 1.0)) + beyond
    well = f"8*((x-3)^2+y^2)*(1+tanh(3*x))/2+(0.5*((x+8)^2+y^2)+{step})*(1-tanh(3*x))/2"
    assert_is(run(**PAIR, well=well, strength=2)[0], 12 + min(beyond, 0))


@pytest.mark.parametrize(("step", "exact"), [(0.5, 0.52 + apart(24)), (1.0, 3.0)])
def test_three_dots_from_a_table(run, step, exact):
    """The second electron passes over the second lowest dot, since the farthest repels it less."""
    x, y = np.arange(-19, 19.1, 0.25), np.arange(-7, 7.1, 0.25)
    along = np.min([(x + 12) ** 2 / 2, x**2 / 2 + step, (x - 12) ** 2 / 2 + step + 0.02], axis=0)
    assert_is(run(**PAIR, well=(x, y, along[:, None] + y**2 / 2))[0], exact)


@pytest.mark.parametrize(("total_m", "spin"), [(0, 0), (2, 1)])
def test_a_dot_inside_a_ring(run, total_m, spin):
    """With one electron in each they hardly correlate, so FCI is nearly exact."""
    dot = {"electrons": 2, "well": "2*r^2*(1-tanh(2*(r-3)))/2+(0.5*(r-7)^2+2.7)*(1+tanh(2*(r-3)))/2"}
    (row,), (fci,) = (run(**dot, M=total_m, spin=spin, **own) for own in ({"method": "dmc"}, {"basis_size": 29}))
    assert -1e-3 < row["energy"] - fci["energy"] < 4 * row["error"]


@pytest.mark.parametrize(
    ("well", "strength", "bound", "mean_r2"),
    [("0.1*r^2/2-21.5*exp(-r^2)", 14, -11.1268, 14.9), ("0.05*r^2/2-6*exp(-r^2)", 4, -1.5020, 7.42)],
)
def test_the_repulsion_expels_an_electron_from_a_pit(run, well, strength, bound, mean_r2):
    """The values are from CI in partial waves, which lacks the cusp. Both electrons in the first pit have -10.885."""
    (row,) = run(**PAIR, well=well, strength=strength, spin=0, tolerance=0.01)
    assert bound - 0.004 < row["energy"] < bound + 4 * row["error"] < bound + 0.004
    assert "message" not in row
    assert abs(row["mean_r2"] - mean_r2) < 4 * row["mean_r2_error"] < 0.15 * mean_r2


@pytest.mark.parametrize(("term", "level"), [("cos(14*x)", 0.9948450), ("20*exp(-(x/0.005)^2)", 1.0934331)])
def test_fine_structure(run, term, level):
    (row,) = run(**PAIR, well=f"x^2/2+y^2/2+{term}", strength=0, tolerance=0.01)
    assert abs(row["energy"] - 2 * level) < 4 * row["error"]


def test_a_spike_that_the_table_misses_is_warned_of(run):
    (row,) = run(**PAIR, well="r^2/2+2000*exp(-((x-0.41)^2+(y-0.77)^2)/0.005^2)", strength=0, tolerance=5e-3)
    assert "finer structure" in row["message"]
    assert row["error"] > 5e-3


def test_a_well_that_binds_only_one_electron_is_warned_of(run):
    (row,) = run(method="vmc", electrons=2, well="-2*exp(-r^2)", strength=3, spin=0, tolerance=0.1)
    assert row["energy"] > 0
    assert "may expel an electron" in row["message"]


def test_orbitals_that_do_not_settle_are_warned_of(run):
    (row,) = run(method="vmc", electrons=2, well="-10*exp(-r^2/20)", M=8, spin=0, tolerance=0.1)
    assert "did not settle" in row["message"]


def test_a_step_in_a_table(run):
    """The level along x comes from finite differences."""
    x, y = np.sort([*np.arange(-7.1, 7.2, 0.2), 0.2, 0.2004]), np.arange(-7, 7.1, 0.25)
    cells = 0.2002 + 1e-3 * np.arange(-7000.5, 7000)
    diagonal = cells**2 / 2 + 2 * (cells > 0.2002) + 1e6
    (level,) = eigvalsh_tridiagonal(diagonal, np.full(len(cells) - 1, -5e5), select="i", select_range=(0, 0))
    (row,) = run(**PAIR, well=(x, y, (x**2 / 2 + 2 * (x > 0.2002))[:, None] + y**2 / 2), strength=0)
    assert abs(row["energy"] - 2 * level - 1) < 4 * row["error"] < 0.01


def test_the_errors_hold_beside_the_transition(run):
    """The mean square of eight misses lies within these bounds in 998 of 1000 cases."""
    rows = run(**PAIR, well=TWO_DOTS, constants={"step": 3 - apart(16) + 3e-4}, seed=range(8))
    assert 0.107 < np.mean([((row["energy"] - 3) / row["error"]) ** 2 for row in rows]) < 3.27


def test_a_collapse_is_a_failure_with_its_cause(run, monkeypatch):
    monkeypatch.setattr(collapse, "_FEWEST_PARENTS", 1.1)
    (row,) = run(**PAIR)
    assert (row["status"], "energy" in row) == ("failed", False)
    assert row["message"].startswith("the walkers collapsed: a few of them")


@pytest.mark.parametrize("ending", [{"tolerance": 0.1}, {"tolerance": 1e-9, "max_iterations": 2}], ids=str)
@pytest.mark.parametrize(("dot", "first_drawn"), [({"anisotropy": 1.2}, 0), ({}, 2)], ids=str)
def test_rounds_without_an_edition_are_taken_up_only_in_the_parabola(
    run, tmp_path, monkeypatch, ending, dot, first_drawn
):
    """Released versions stored them so, in results and in checkpoints."""
    from qdflow.qmc.sampling.rounds import run_round

    point, drawn = {"method": "vmc", "electrons": 2, "store": tmp_path / "a", **dot}, []
    with monkeypatch.context() as released:
        released.setattr(sampling, "_EDITION", {})
        run(**point, **ending)
    monkeypatch.setattr(
        "qdflow.qmc.sampling.rounds.run_round", lambda *given: drawn.append(given[-1]) or run_round(*given)
    )
    run(**point, tolerance=1e-9, max_iterations=3)
    assert min(drawn) == first_drawn
    drawn.clear()
    run(**point, tolerance=1e-9, max_iterations=4)
    assert min(drawn) == 3
