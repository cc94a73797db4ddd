"""Drives that break M, followed block by block."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import qdflow
from qdflow.fci.evolution.one_body import OneBody
from qdflow.fci.evolution.series import Series
from qdflow.fci.evolution.tiling import Tiling
from qdflow.graph.fci.evolution.iteration import Evolution
from qdflow.model.orbitals.oscillator import fock_darwin
from qdflow.model.sectors.sector import Sector
from tests.twins.determinants import act, determinants
from tests.twins.evolution import Twin

CHOICE = "qdflow.methods.fci.evolution_estimate.takes_blocks"


@pytest.fixture
def in_blocks(monkeypatch):
    """However small the point is. The test fails unless a series has been taken."""
    steps, advance = [], Series.advance
    monkeypatch.setattr(CHOICE, lambda *_: True)
    monkeypatch.setattr(Series, "advance", lambda *arguments: steps.append(advance(*arguments)))
    yield
    assert steps


@pytest.mark.parametrize(("up", "down", "shells", "threads"), [(2, 1, 3, 1), (3, 0, 4, 2), (5, 4, 3, 1), (3, 1, 4, 2)])
def test_one_body_products_and_densities_are_those_of_the_determinants(up, down, shells, threads):
    """The source lacks every third block, and the target every fourth."""
    start, random = Sector(fock_darwin(shells), up, down, 0), np.random.default_rng(0)
    tiling, size = Tiling(start), len(start.orbitals)
    listed = {label: determinants(replace(start, label=label)) for label in tiling.labels}
    source, target = (
        {label: tuple(random.normal(size=(2, len(own)))) for label, own in listed.items() if label % missing != 1}
        for missing in (3, 4)
    )

    def by_determinant(vector):
        return {own: x + 1j * y for label in vector for own, x, y in zip(listed[label], *vector[label], strict=True)}

    matrix = random.normal(size=(size, size)) * (random.random((size, size)) < 0.5)
    given, expected, density = by_determinant(source), by_determinant(target), np.zeros((size, size), dtype=complex)
    for determinant, value in given.items():
        for occupied, p in product(determinant, range(size)):
            q = occupied % size
            sign, reached = act(determinant, [occupied], [occupied - q + p])
            density[p, q] += sign * np.conj(given.get(reached, 0)) * value
            if sign and reached in expected:
                expected[reached] += sign * matrix[p, q] * value

    one_body = OneBody(tiling, threads)
    one_body.add(matrix, source, target)
    np.testing.assert_allclose(list(by_determinant(target).values()), list(expected.values()), atol=1e-12, rtol=0)
    wanted = (matrix != 0) | (matrix.T != 0)
    np.testing.assert_allclose(one_body.density(source, matrix != 0), density * wanted, atol=1e-10, rtol=0)


TWINNED = {
    "an odd state under a slanting mirror": ({"electrons": 3, "spin": 1.5}, "0.2*(x + 2*y)*t"),
    "a mirror and inversion": ({"electrons": 3, "M": 0, "states": 2}, "0.3*x*y*t"),
    "circular light in a field": ({"electrons": 3, "M": -1, "omega_c": 0.4}, "0.3*(x*cos(t) + y*sin(t))"),
    "holes": ({"electrons": 9, "M": 2}, "0.3*(x*y*cos(t) + x**2*sin(t))"),
    "a moving dip in a ring": (
        {"electrons": 3, "M": 1, "well": "(r - 1)^2 + r^2 / 4"},
        "-exp(-(x - t)**2 - (y - 0.5)**2)",
    ),
}


@pytest.mark.long
@pytest.mark.parametrize(("given", "drive"), TWINNED.values(), ids=TWINNED)
def test_the_curves_are_the_twins(in_blocks, given, drive):
    point = qdflow.solve(shells=3, **given, drive=drive, duration=1, samples=5)
    expected = Twin(point).evolve(lambda x, y, t: eval(drive, vars(np) | {"x": x, "y": y, "t": t}))
    for name, values in expected.items():
        np.testing.assert_allclose(point.evolution()[name], values, atol=3e-6, rtol=0, err_msg=name)


@pytest.mark.parametrize(("omega_c", "total_m"), [(0, 0), (0.6, 1)])
def test_the_centre_of_mass_follows_the_classical_path(in_blocks, omega_c, total_m):
    """Only the basis ties it to the relative motion (Kohn), so the error vanishes with the interaction."""

    def slope(t, state):
        x, y, vx, vy = state
        return vx, vy, omega_c * vy - x - 0.02 * np.sin(1.3 * t), -omega_c * vx - y

    classical = solve_ivp(slope, (0, 3), np.zeros(4), t_eval=np.linspace(0, 3, 7), rtol=1e-10, atol=1e-12).y[:2]
    dot = {"electrons": 3, "shells": 6, "omega_c": omega_c, "M": total_m, "spin": 0.5 if total_m else 1.5}
    for strength, error in [(0, 1e-6), (0.3, 0.01 * np.abs(classical).max())]:
        curves = qdflow.solve(**dot, strength=strength, drive="0.02*x*sin(1.3*t)", duration=3, samples=7).evolution()
        np.testing.assert_allclose([curves["mean_x"], curves["mean_y"]], classical, atol=error, rtol=0)


@pytest.mark.long
@pytest.mark.parametrize(
    "pulse",
    [
        "exp(-((t - 1.3)/1e-3)^2) / (1e-3*sqrt(pi))",
        "(abs(t - 1.2999)/(t - 1.2999) - abs(t - 1.3001)/(t - 1.3001)) / 4e-4",
    ],
    ids=["Gaussian", "jumps"],
)
def test_no_step_jumps_over_a_short_pulse(in_blocks, pulse):
    dot = {"electrons": 3, "M": 1, "shells": 5, "strength": 0}
    curves = qdflow.solve(**dot, drive=f"0.03*x*{pulse}", duration=4, samples=3).evolution()
    np.testing.assert_allclose(curves["mean_x"][1:], -0.03 * np.sin(curves["time"][1:] - 1.3), atol=1e-6, rtol=0)


def last_after(steps, step=Evolution.step):
    """A step that uses up `max_iterations`. A limit so low would stop the search before it."""

    def counted(evolution):
        step(evolution)
        evolution.history *= 500 if len(evolution.history) == steps else 1

    return counted


@pytest.mark.long
@pytest.mark.parametrize("begins_in_blocks", [True, False])
@pytest.mark.parametrize(
    "drive", ["0.2*(x + 2*y)*sin(t)", "0.2*(x*y*cos(t) + x^2*sin(t))"], ids=["mirror", "inversion"]
)
def test_blocks_and_one_sector_go_on_from_each_others_checkpoints(run, monkeypatch, tmp_path, begins_in_blocks, drive):
    point = {"electrons": 3, "shells": 3, "states": 2, "drive": drive, "duration": 6, "samples": 13}
    monkeypatch.setattr(CHOICE, lambda *_: begins_in_blocks)
    straight = qdflow.solve(**point).evolution()
    with monkeypatch.context() as patch:
        patch.setattr(Evolution, "step", last_after(4))
        assert run(**point, max_iterations=500, store=tmp_path / "s")[0]["status"] == "unconverged"
    monkeypatch.setattr(CHOICE, lambda *_: not begins_in_blocks)
    for name, values in run(**point, store=tmp_path / "s").point().evolution().items():
        np.testing.assert_allclose(values, straight[name], atol=1e-6, rtol=0, err_msg=name)
        # The first samples were taken over, where a new start would have other errors.
        np.testing.assert_allclose(values[:2], straight[name][:2], atol=1e-13, rtol=0, err_msg=name)


def test_a_large_point_is_planned_in_blocks_and_a_brief_one_is_not(monkeypatch):
    def seconds(shells):
        return qdflow.plan(electrons=6, shells=shells, drive="0.05*x*sin(t)", duration=2, samples=5)[0]["seconds"]

    brief, large = seconds(3), seconds(6)
    monkeypatch.setattr(CHOICE, lambda *_: False)
    assert seconds(3) == brief and seconds(6) > 3 * large
