import numpy as np
import pytest
from scipy.special import eval_genlaguerre, eval_hermite, factorial

from qdflow.model.orbitals.geometry import OscillatorGeometry
from qdflow.model.orbitals.oscillator import fock_darwin, orbital_count
from qdflow.model.orbitals.wavefunctions import (
    basis_radius,
    cartesian_orbitals,
    circular_orbitals,
    likeliest_points,
)
from qdflow.model.sectors.sector import Sector
from tests.twins.determinants import act, determinants


@pytest.mark.long
@pytest.mark.parametrize("chunks", [None, 4])
@pytest.mark.parametrize(
    ("electrons", "shells", "M", "sz"), [(4, 3, 1, 0), (5, 3, -2, 0.5), (3, 4, 3, 1.5), (1, 4, 1, 0.5), (9, 3, 1, 0.5)]
)
def test_density_matrices_equal_those_of_plain_operators(run, process_client, electrons, shells, M, sz, chunks):
    where = {"chunks": chunks, "client": process_client} if chunks else {}
    (point,) = run(electrons=electrons, shells=shells, M=M, sz=sz, strength=3, states=2, **where).points
    sector, size, vector = Sector.of(electrons, fock_darwin(shells), M, sz), orbital_count(shells), point.vector(1)
    index = {determinant: n for n, determinant in enumerate(determinants(sector))}

    def removed(*orbitals):
        """a ... a |vector>, by determinant."""
        results = ((n, *act(determinant, orbitals, [])) for determinant, n in index.items())
        return {result: sign * vector[n] for n, sign, result in results if sign}

    def overlap(bra, ket):
        return sum(value * ket.get(key, 0) for key, value in bra.items())

    for spin, offset in (("up", 0), ("down", size)):
        holes = [removed(p + offset) for p in range(size)]
        np.testing.assert_allclose(
            point.density_matrix(1, spin), [[overlap(p, q) for q in holes] for p in holes], atol=1e-12
        )

    x, y, radius = 0.3, -0.9, point.fixed_radius(1)
    fixed, free = circular_orbitals(shells, 1, radius), circular_orbitals(shells, 1, x, y)
    both = 0.0
    for first in (0, size):
        for second in (0, size):
            amplitudes = {}
            for r in range(size):
                for s in range(size):
                    for key, value in removed(r + first, s + second).items():
                        amplitudes[key] = amplitudes.get(key, 0) + fixed[r] * free[s] * value
            both += sum(abs(value) ** 2 for value in amplitudes.values())
    assert point.pair_distribution(x, y, state=1) == pytest.approx(both / point.density(radius, state=1), abs=1e-12)
    assert point.pair_distribution(x, y, state=1, fixed_radius=radius) == pytest.approx(
        point.pair_distribution(x, y, state=1)
    )

    leading = point.leading_determinants(1)
    assert [each["weight"] for each in leading] == pytest.approx(np.sort(vector**2)[::-1][: len(leading)], abs=1e-15)


@pytest.mark.long
@pytest.mark.parametrize("chunks", [None, 3])
@pytest.mark.parametrize(("electrons", "shells", "sz"), [(5, 5, -1.5), (3, 11, 0.5)])
def test_densities_integrate_to_the_electrons_they_count(run, electrons, shells, sz, chunks):
    (point,) = run(electrons=electrons, shells=shells, omega=0.2, omega_c=0.3, M=1, sz=sz, chunks=chunks).points
    line = np.linspace(-20, 20, 161)
    r, area = np.hypot(line, line[:, None]), (line[1] - line[0]) ** 2
    assert area * point.density(r).sum() == pytest.approx(electrons, abs=1e-9)
    assert area * point.spin_density(r).sum() == pytest.approx(2 * sz, abs=1e-9)
    assert area * point.pair_distribution(line, line[:, None]).sum() == pytest.approx(electrons - 1, abs=1e-9)
    assert area * (r**2 * point.density(r)).sum() == pytest.approx(electrons * point.rows[0]["mean_r2"], rel=1e-9)
    occupations = point.natural_occupations()
    assert occupations.sum() == pytest.approx(electrons)
    assert -1e-12 < occupations[-1] <= occupations[0] < 2


def test_a_member_of_a_multiplet_has_its_own_spin_density(run):
    asked, solved = (
        run(electrons=3, shells=4, M=3, sz=0.5, **spin).points[0] for spin in ({"spin": 1.5}, {"states": 3})
    )
    state = next(row["state"] for row in solved.rows if row["total_spin"] == 1.5)
    radii = np.linspace(0, 3, 7)
    np.testing.assert_allclose(asked.spin_density(radii), solved.spin_density(radii, state), atol=1e-5)


@pytest.mark.long
@pytest.mark.parametrize(
    ("method", "electrons", "bases", "last"), [("fci", 2, [4, 11, 22], 2e-3), ("hf", 6, [4, 7, 11], 1e-5)]
)
def test_the_energys_slope_is_the_size_of_the_dot(run, method, electrons, bases, last):
    """Hellmann-Feynman: dE/d(omega) = omega <sum r^2>, once the basis no longer limits the size."""
    results, misses = run(method=method, electrons=electrons, shells=bases, omega=[0.499, 0.5, 0.501]), []
    for shells in bases:
        below, at, above = results.select(shells=shells)
        misses.append(abs((above["energy"] - below["energy"]) / 0.002 / (0.5 * electrons * at["mean_r2"]) - 1))
    assert misses[0] > misses[1] > misses[2] < last


@pytest.mark.long
def test_two_electrons_approach_tauts_exact_density(run):
    """Psi = (1 + r12) exp(-(r1^2 + r2^2) / 2) at omega 1, here with the first electron at (1, 0)."""
    (point,) = run(electrons=2, shells=24).points
    line = np.linspace(-6, 6, 121)
    exact = (1 + np.hypot(line - 1, line[:, None])) ** 2 * np.exp(-(line**2) - line[:, None] ** 2)
    exact /= exact.sum() * (line[1] - line[0]) ** 2
    away_from_cusp = np.hypot(line - 1, line[:, None]) > 0.7
    found = point.pair_distribution(line, line[:, None], fixed_radius=1.0)
    np.testing.assert_allclose(found[away_from_cusp], exact[away_from_cusp], atol=0.01 * exact.max())


def test_leading_determinants_in_both_notations(run):
    (point,) = run(electrons=4, shells=4, omega=100).points
    first, second = point.leading_determinants()[:2]
    assert {first["notation"], second["notation"]} == {"|11 1001 000000>", "|11 0110 000000>"}
    assert first["weight"] == pytest.approx(0.5, abs=0.005)
    down = run(electrons=3, shells=2, omega=100, M=1, sz=-0.5).points[0].leading_determinants()[0]
    assert (down["notation"], down["orbitals"]) == ("|11 0010>", [(0, 0, -0.5), (0, 0, 0.5), (0, 1, -0.5)])


@pytest.mark.parametrize("shells", [1, 2, 7, 40])
def test_the_orbitals_are_scipys_polynomials(shells):
    orbitals, (x, y) = fock_darwin(shells), np.random.default_rng(0).normal(scale=4, size=(2, 30, 1))
    n, m, u = orbitals.n, np.abs(orbitals.m), 0.7 * (x**2 + y**2)
    radial = np.sqrt(0.7 / np.pi * factorial(n) / factorial(n + m) * u**m * np.exp(-u)) * eval_genlaguerre(n, m, u)
    expected = radial * np.exp(1j * orbitals.m * np.arctan2(y, x))
    np.testing.assert_allclose(circular_orbitals(shells, 0.7, x[:, 0], y[:, 0]), expected, rtol=0, atol=1e-13)

    nx, ny = (orbitals.shell + orbitals.m) // 2, (orbitals.shell - orbitals.m) // 2
    norm = np.sqrt(0.7 / np.pi * np.exp(-u) / (2.0**orbitals.shell * factorial(nx) * factorial(ny)))
    expected = norm * eval_hermite(nx, 0.7**0.5 * x) * eval_hermite(ny, 0.7**0.5 * y)
    np.testing.assert_allclose(cartesian_orbitals(shells, 0.7, x[:, 0], y[:, 0]), expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize("shells", [1, 2, 5, 12])
def test_the_likeliest_points_are_the_peaks_of_the_radial_densities(shells):
    m, radii = fock_darwin(shells).m, np.linspace(0, basis_radius(shells, 1.0), 400)
    roots = np.random.default_rng(1).normal(size=(20, len(m), len(m))) ** 3 * np.equal.outer(m, m)
    densities = roots @ roots.transpose(0, 2, 1)
    found, values = likeliest_points(shells, densities)
    assert found.tolist() == [
        radii[np.argmax(radii * OscillatorGeometry(shells, 1.0).density(each, radii))] for each in densities
    ]
    np.testing.assert_allclose(values, circular_orbitals(shells, 1.0, found).real, atol=1e-15)
