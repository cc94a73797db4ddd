"""Orbitals that cover a drive, and the warning where a fixed basis does not."""

import numpy as np
import pytest

import qdflow
from qdflow.store.checkpoints import checkpointed_iterations
from tests.processes import Command
from tests.twins.split_operator import curves_on_grid

LED_OUT = "the drive pushes the electrons out of the basis"
# A second dot opens beside the first, where none of the lowest orbitals reach.
WELL, OPENING = "-10*exp(-(x**2 + 1.2*y**2)/20)", "-9*sin(pi*t/24)**2*exp(-((x - 3.5)**2 + y**2)/2)"
TUNNELLING = {"electrons": 1, "well": WELL, "drive": OPENING, "duration": 12, "samples": 7, "tolerance": 1e-4}
SHAKEN = {"electrons": 2, "drive": "0.1*x*sin(1.3*t)", "duration": 6, "samples": 7, "tolerance": 1e-3}
CLASSICAL = 0.1 * (np.sin(1.3 * np.arange(7)) - 1.3 * np.sin(np.arange(7))) / (1.3**2 - 1)


def on_grid(well, drive, omega_c):
    def function(formula):
        return lambda x, y, t=0: eval(formula, vars(np) | {"x": x, "y": y, "t": t})

    x, y = np.linspace(-7, 9, 60, endpoint=False), np.linspace(-6, 6, 40, endpoint=False)
    return curves_on_grid(function(well), function(drive), 12, 7, x, y, 0.015, omega_c)


def share_of_swing(values, exact):
    return np.abs(values - exact).max() / np.abs(exact - exact[0]).max()


@pytest.mark.parametrize(
    ("well", "omega_c"),
    [(WELL, 0), *(pytest.param(well, 0.8, marks=pytest.mark.long) for well in (WELL, "-10*exp(-(x**2 + y**2)/20)"))],
    ids=["plain", "in a field", "circular"],
)
def test_one_electron_goes_where_a_plain_grid_takes_it(well, omega_c):
    point = qdflow.solve(**TUNNELLING | {"well": well.replace("(x**2 + y**2)", "r^2")}, omega_c=omega_c)
    (row,), exact = point.rows, on_grid(well, OPENING, omega_c)
    assert np.ptp(exact["mean_x"]) > 0.5 and not row.get("message")
    for name in ("mean_x", "mean_r2", "survival"):
        assert share_of_swing(point.evolution()[name], exact[name]) < 2 * row["evolution_uncertainty"] < 0.04


@pytest.mark.long
def test_an_electron_reaches_a_dot_that_opens_slowly_and_a_fixed_basis_says_that_it_cannot():
    """The tail there is too faint for the edge of the basis to notice."""
    dot = {"electrons": 1, "material": "Si", "well_unit": "meV", "well": "-40*exp(-(x^2+y^2)/2/30^2)"}
    dot |= {"drive": "-34*t/duration*exp(-((x-47)^2+y^2)/2/12^2)", "duration_ps": 400, "samples": 2, "tolerance": 1e-3}
    chosen = qdflow.solve(**dot)
    assert chosen.evolution()["mean_x"][-1] * chosen.basis.bohr_nm == pytest.approx(16.8, abs=0.1)
    assert LED_OUT in qdflow.solve(**dot, basis_size=6).rows[0]["message"]


def test_the_uncertainty_of_the_curves_is_a_share_in_any_units(run):
    dot = {"electrons": 1, "material": "Si", "confinement_mev": 2, "anisotropy": 1.3, "well_unit": "meV"}
    results = run(**dot, drive="0.01*x", duration_ps=1, samples=2)
    assert results.to_xarray(units="lab")["evolution_uncertainty"] == results.rows[0]["evolution_uncertainty"]


def test_a_fixed_basis_says_what_it_cannot_be_excited_to():
    """This drive is in resonance with the third shell, and hardly touches the second."""
    dot = {"electrons": 1, "drive": "0.02*r^2*sin(2*t)", "duration": 30, "samples": 7, "tolerance": 1e-4}
    small, large = (qdflow.solve(**dot, shells=shells) for shells in (2, 9))
    assert large.rows[0]["survival"] < 0.95 < small.rows[0]["survival"]
    assert LED_OUT in small.rows[0]["message"] and not large.rows[0].get("message")


@pytest.mark.parametrize(
    "dot",
    [
        {"electrons": 2, "shells": 5, "drive": "0.02*x*sin(0.7*t)"},
        {"electrons": 2, "shells": 4, "drive": "0"},
        {"electrons": 1, "shells": 6, "M": 2, "omega_c": 0.5, "drive": "0.05*x*(1 - abs(t - 3)/(t - 3))/2"},
        {"electrons": 1, "well": "0.5*x^2 + 0.7*y^2 + 0.3*x*y", "omega_c": 0.7, "basis_size": 15, "drive": "0.01*x*t"},
        {"electrons": 2, "well": "double", "separation": 14, "basis_size": 12, "spin": 0, "drive": "0.005*x*t"},
    ],
)
def test_a_gentle_drive_gets_no_warning(dot):
    assert not qdflow.solve(**dot, duration=8, samples=5, tolerance=1e-4).rows[0].get("message")


@pytest.mark.parametrize(
    "more",
    [{}, *(pytest.param(own, marks=pytest.mark.long) for own in ({"anisotropy": 1.3}, {"drive": "x*sin(1.3*t)"}))],
    ids=["circular", "elliptic", "far out"],
)
def test_the_centre_of_two_electrons_follows_the_classical_path(more):
    """Kohn's theorem."""
    dot = SHAKEN | more | ({"duration": 2, "samples": 3} if "drive" in more else {})
    point = qdflow.solve(**dot, basis_size="auto", spin=0, accuracy=0.05)
    exact = 10 * CLASSICAL[:3] if "drive" in more else CLASSICAL
    assert share_of_swing(point.evolution()["mean_x"], exact) < 2 * point.rows[0]["evolution_uncertainty"] < 0.1


def test_an_evolution_that_needs_more_orbitals_says_so():
    (row,) = qdflow.solve(**SHAKEN, basis_size="auto", spin=0, accuracy=1e-3, max_determinants=400).rows
    assert "in the evolution: that would take more than max_determinants" in row["message"]
    assert row["chosen_orbitals"] <= 20


@pytest.mark.long
def test_a_run_that_is_killed_in_its_second_basis_resumes_to_the_same_curves(tmp_path, gate, command):
    dot = SHAKEN | {"anisotropy": 1.3, "spin": 0, "accuracy": 0.05}
    flags = [word for name, value in dot.items() for word in (f"--{name}", value)]
    gate.hold(after=3, stage="-basis1")
    with Command(tmp_path, "run", *flags, "--store", "s", "--checkpoint-every", 0):
        gate.wait()
    assert list(checkpointed_iterations(tmp_path / "s").values()) == [3]
    status, _, log = command("resume s --checkpoint-every 60")
    assert (status, "from the checkpoint at iteration 3" in log, "starting anew" in log) == (0, True, False)
    resumed, straight = qdflow.open(tmp_path / "s").point(), qdflow.solve(**dot)
    for name, values in straight.evolution().items():
        np.testing.assert_allclose(resumed.evolution()[name], values, atol=1e-7, rtol=0, err_msg=name)
    assert resumed.rows[0]["evolution_uncertainty"] == pytest.approx(straight.rows[0]["evolution_uncertainty"], 1e-4)
    assert not list(tmp_path.glob("s/checkpoints/*-*"))
