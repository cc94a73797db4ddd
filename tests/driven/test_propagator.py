"""The propagators alone, on one electron in a few levels."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from qdflow.fci.evolution.few import OneElectron
from qdflow.fci.evolution.propagator import Course, Driven, Exponential, Position, Propagator
from qdflow.fci.evolution.series import Series

SIZE = 24
ENERGIES = np.linspace(1, 6, SIZE)
FIRST, SECOND = (
    (matrix + matrix.conj().T) / 10 for matrix in np.random.default_rng(1).normal(size=(2, SIZE, SIZE, 2)) @ [1, 1j]
)
START = np.eye(SIZE, dtype=complex)[0]


def space_at_start():
    space = OneElectron(24, ENERGIES)
    space.vectors[0] = START
    return space


def exact(potential, duration):
    def slope(t, psi):
        return -1j * (ENERGIES * psi + potential(t) @ psi)

    return solve_ivp(slope, (0, duration), START, "DOP853", rtol=1e-13, atol=1e-14).y[:, -1]


def propagator_of(space, potential, duration, tolerance):
    ends = np.array([0.0, duration])
    return Propagator(space, range(24), Course(potential, 1, ends, ends, 1e-14, tolerance), lambda slot, time: None)


def strong(t):
    return 4 * np.sin(2 * t) * FIRST + 2 * t * SECOND


@pytest.mark.parametrize("slots", [6, 20])
def test_an_exponential_is_within_its_bound_however_little_memory_it_has(slots):
    space = space_at_start()
    bound = Exponential(space, range(1, 1 + slots)).apply(Driven(FIRST), 0, 0, 5.0, 1e-8)
    error = np.linalg.norm(space.vectors[0] - expm(-5j * (np.diag(ENERGIES) + FIRST)) @ START)
    assert bound / 100 < error < bound < 5.01e-8


@pytest.mark.parametrize(
    ("potential", "counts", "order"),
    [(strong, (32, 64), 4), (lambda t: 1e-3 * np.sin(2 * t) * FIRST, (3, 6), 6)],
    ids=["strong", "weak"],
)
def test_the_order_is_four_and_in_a_weak_drive_six(potential, counts, order):
    errors, expected = [], exact(potential, 1.0)
    for count in counts:
        space = space_at_start()
        propagator = propagator_of(space, potential, 1.0, 1.0)
        for step in range(count):
            propagator.magnus_step(propagator.at_nodes(step / count, (step + 1) / count), 0, 0, 1 / count, 1e-15)
        errors.append(np.linalg.norm(space.vectors[0] - expected))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.3)


def test_the_error_follows_the_tolerance_and_stays_below_it():
    expected = exact(strong, 3.0)
    for tolerance in (1e-3, 1e-6, 1e-9):
        space, position = space_at_start(), Position()
        propagator = propagator_of(space, strong, 3.0, tolerance)
        while position.time < 3:
            propagator.advance(position)
        assert tolerance / 100 < np.linalg.norm(space.vectors[0] - expected) < position.error < tolerance


class Levels(OneElectron):
    """A `SeriesSpace` in which each level is a block."""

    def add_undriven(self, source, target):
        self.vectors[target] += ENERGIES * self.vectors[source]

    def add_one_body(self, matrix, source, target):
        self.vectors[target] += matrix @ self.vectors[source]

    def scale_and_trim(self, slot, factor, most):
        vector = factor * self.vectors[slot]
        order = np.argsort(np.abs(vector))
        faint = order[np.cumsum(np.abs(vector[order]) ** 2) <= most**2]
        self.vectors[slot] = vector
        self.vectors[slot, faint] = 0
        return np.linalg.norm(self.vectors[slot]), np.linalg.norm(vector[faint])


def climbing(t):
    """It leads only to the next level, so the highest stay faint."""
    return 0.3 * np.sin(t) * (np.eye(SIZE, k=1) + np.eye(SIZE, k=-1))


@pytest.mark.parametrize(("potential", "slots"), [(strong, 24), (strong, 10), (climbing, 24), (lambda t: FIRST, 24)])
def test_a_series_is_within_its_bound_and_that_within_the_tolerance(potential, slots):
    expected, halfway = exact(potential, 3.0), exact(potential, 1.4)
    energy = np.vdot(halfway, ENERGIES * halfway + potential(1.4) @ halfway).real
    for tolerance in (1e-3, 1e-6, 1e-9):
        space, position, samples = Levels(slots, ENERGIES), Position(), []
        space.vectors[0] = START

        def record(slot, time, energy, space=space, samples=samples):
            samples.append((time, abs(np.vdot(space.vectors[slot], halfway)), energy))

        course = Course(potential, 1, np.array([0.0, 3.0]), np.array([0.0, 1.4]), 1e-14, tolerance)
        series = Series(space, range(slots), course, record)
        while position.time < 3:
            series.advance(position)
        assert tolerance / 3000 < np.linalg.norm(space.vectors[0] - expected) < position.error < tolerance
        assert samples == [pytest.approx((1.4, 1.0, energy), abs=tolerance)]
