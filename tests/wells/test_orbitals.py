"""One electron in wells that have an exact solution, and wells that must be refused."""

import re

import numpy as np
import pytest
from scipy.special import ai_zeros
from threadpoolctl import threadpool_limits

from qdflow.model.point import Point


@threadpool_limits.wrap(1)  # beside another test's process, more threads only wait for each other
def orbitals(count, **dot):
    return Point.of("fci", 1, **dot).dot.one_electron.orbitals_or_reason(count)


def lowest_sums(first, second, count):
    return np.sort(np.add.outer(first, second), axis=None)[:count]


def oscillator(omega):
    return omega * (np.arange(30) + 0.5)


@pytest.mark.parametrize(("omega", "anisotropy", "omega_c"), [(1, 1.7, 0), (1e-3, 30, 0), (2, 0.6, 1.3), (1, 1.2, -15)])
def test_an_ellipse_has_two_normal_modes(omega, anisotropy, omega_c):
    """Schuh, J. Phys. A 18, 803 (1985)."""
    total, difference = (np.hypot(omega * (1 + sign * anisotropy), omega_c) for sign in (1, -1))
    exact = lowest_sums(oscillator((total + difference) / 2), oscillator((total - difference) / 2), 12)
    found = orbitals(12, omega=omega, anisotropy=anisotropy, omega_c=omega_c)
    np.testing.assert_allclose(found.energies, exact, rtol=1e-8)


def test_a_round_well_off_the_origin_has_its_whole_lowest_landau_level():
    """Its hidden symmetry keeps each orbital apart from all lower ones."""
    frequency = np.hypot(0.3, 7.5)
    found = orbitals(33, well="0.045 * ((x - 1)^2 + y^2)", omega_c=15)
    np.testing.assert_allclose(found.energies, frequency + (frequency - 7.5) * np.arange(33), atol=1e-7)


def test_a_ring_in_a_field_has_the_levels_of_tan_and_inkson():
    """Semicond. Sci. Technol. 11, 1635 (1996), for V = a / r^2 + r^2 / 2."""
    a, omega_c, (n, m) = 18, 0.7, np.mgrid[:4, -12:13]
    exact = np.hypot(1, omega_c / 2) * (2 * n + 1 + np.sqrt(m**2 + 2 * a)) - omega_c * m / 2
    order = np.argsort(exact, axis=None)[:9]
    found = orbitals(9, well=f"{a} / r^2 + r^2 / 2", omega_c=omega_c)
    np.testing.assert_allclose(found.energies, exact.ravel()[order], rtol=1e-8)
    assert found.labels.tolist() == m.ravel()[order].tolist()


def test_a_well_of_finite_depth_far_from_the_origin():
    """Poschl and Teller's -l (l + 1) / (2 cosh^2) has the levels -(l - n)^2 / 2."""
    found = orbitals(4, well="-36 / cosh(x - 70)^2 - 21 / cosh(y + 9)^2")
    exact = lowest_sums(-((8 - np.arange(8)) ** 2) / 2, -((6 - np.arange(6)) ** 2) / 2, 4)
    np.testing.assert_allclose(found.energies, exact, rtol=1e-9)


def test_two_narrow_dots_far_from_the_origin_are_both_found():
    dot = "30 * exp(-(x - {})^2 - y^2)"
    alone = orbitals(1, well="-30 * exp(-r^2)").energies[0]
    both = orbitals(2, well=f"-{dot.format(110)} - {dot.format(122)}")
    np.testing.assert_allclose(both.energies, alone, rtol=1e-8)


def test_a_kink_gives_airys_levels_as_closely_as_it_says():
    values, slopes, *_ = ai_zeros(3)
    found = orbitals(3, well="abs(x) + 2 * y^2")
    errors = found.energies - lowest_sums(-np.r_[values, slopes] / 2 ** (1 / 3), oscillator(2), 3)
    said = [float(words.split("about ")[1].split()[0]) for words in found.cautions]
    assert np.abs(errors).max() < 2 * max([*said, 1e-6])


def test_a_potential_that_falls_again_keeps_the_levels_of_its_dot():
    """By perturbation theory, -g x^3 lowers level n by g^2 (30 n^2 + 30 n + 11) / 8."""
    g, n = 0.004, np.arange(3)
    found = orbitals(3, well=f"x^2 / 2 - {g} * x^3 + 8 * y^2")
    np.testing.assert_allclose(found.energies, 2 + n + 0.5 - g**2 * (30 * n**2 + 30 * n + 11) / 8, atol=2e-7, rtol=0)


@pytest.mark.parametrize(
    ("dot", "labels"),
    [
        ({"anisotropy": 1.5}, 4),
        ({"well": "(0.8 * x + 0.6 * y - 3)^2 + 1.7 * (0.8 * y - 0.6 * x + 1)^2"}, 4),
        ({"well": "double", "separation": 3, "detuning": 0.2}, 2),
        ({"anisotropy": 1.5, "omega_c": 0.5}, 2),
        ({"well": "x^2 + 1.7 * y^2 + 0.1 * sin(x + 2 * y)^3 + 0.2 * sin(x)"}, 1),
    ],
)
def test_mirrors_are_found_wherever_they_lie(dot, labels):
    assert len(set(orbitals(8, **dot).labels.tolist())) == labels


@pytest.mark.long
@pytest.mark.parametrize(
    ("well", "count", "words"),
    [
        ("x^2 - y^2", 3, "has no minimum"),
        ("cos(x) + cos(y)", 3, "as a lattice has"),
        ("1 + 0 * x", 3, "has no minimum"),
        ("sqrt(x + 1) + x^2 + y^2", 3, "is NaN at"),
        ("-2 * exp(-r^2)", 6, "confines 1 orbitals.*basis_size = 1 or less"),
        ("x^2 + y^2", 4, "inside a degenerate level.*3 or 6"),
        ("r^2", 2, "inside a degenerate level.*1 or 3"),
    ],
)
def test_a_well_without_the_orbitals_says_why(well, count, words):
    assert re.search(words, orbitals(count, well=well))


@pytest.mark.long
@pytest.mark.parametrize(
    ("dot", "count", "words"),
    [({"anisotropy": 1.0001}, 2, "nearly degenerate.*1 or 3"), ({"well": "x^2 / 2 - 0.1 * x^3 + y^2"}, 1, "barely")],
)
def test_orbitals_that_may_mislead_carry_a_warning(dot, count, words):
    assert re.search(words, " ".join(orbitals(count, **dot).cautions))
