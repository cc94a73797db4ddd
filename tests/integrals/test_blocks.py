from decimal import Decimal, localcontext
from functools import reduce

import numpy as np
import pytest
from scipy.special import eval_genlaguerre

from qdflow import InputError
from qdflow.integrals.oscillator.coulomb import compute_integrals
from qdflow.integrals.oscillator.relative import bare_relative, effective_relative
from qdflow.integrals.pairs import pairs_of
from qdflow.model.orbitals.oscillator import fock_darwin
from tests.twins.closed_form import coulomb_element
from tests.twins.determinants import four_index


def test_orbitals_have_the_documented_order():
    orbitals = fock_darwin(3)
    assert list(zip(orbitals.n, orbitals.m, strict=True)) == [(0, 0), (0, -1), (0, 1), (0, -2), (1, 0), (0, 2)]


def test_every_element_of_four_shells_matches_the_closed_form():
    labels = list(zip(fock_darwin(4).n.tolist(), fock_darwin(4).m.tolist(), strict=True))
    exact = [[[[coulomb_element(p, q, r, s) for s in labels] for r in labels] for q in labels] for p in labels]
    np.testing.assert_allclose(four_index(compute_integrals(4)), exact, rtol=0, atol=1e-13)
    assert exact[0][0][0][0] == pytest.approx(np.sqrt(np.pi / 2), abs=1e-15)


@pytest.mark.long
@pytest.mark.parametrize(("shells", "pair_m"), [(12, -3), (20, 0), (20, 17), (30, 1), (30, -14), (30, 45)])
def test_sampled_elements_of_large_bases_match_the_closed_form(shells, pair_m):
    orbitals = fock_darwin(shells)
    pairs, matrix = compute_integrals(shells, pair_ms=[abs(pair_m)]).ordered_block(pair_m)
    highest = np.argsort(orbitals.n[pairs].sum(axis=0))[-2:]  # where cancellation is worst
    samples = [*np.random.default_rng(shells).integers(len(matrix), size=(8, 2)), highest, highest[[1, 1]]]
    for row, column in samples:
        labels = [(int(orbitals.n[p]), int(orbitals.m[p])) for p in (*pairs[:, row], *pairs[:, column])]
        assert matrix[row, column] == pytest.approx(coulomb_element(*labels), abs=1e-12)


def test_pairs_are_counted_without_being_listed():
    pairs = pairs_of(fock_darwin(7))
    assert pairs.counts.tolist() == [len(pairs.unordered(m)[0]) for m in range(-12, 13)]
    assert len(compute_integrals(8).ordered_block(0)[1]) == 104


@pytest.mark.parametrize("m", [0, 1, 7, 30])
def test_effective_interaction_has_tauts_exact_level(m):
    """At coupling sqrt(2m + 1) the lowest relative state has the energy m + 2 (Taut, J. Phys. A 27, 1045)."""
    for size, matrix in enumerate(effective_relative(m, 30 - m // 2, np.sqrt(2 * m + 1)), start=1):
        lowest = np.linalg.eigvalsh(matrix + np.diag(2 * np.arange(size) + m + 1))[0]
        assert lowest == pytest.approx(m + 2, abs=1e-11)


@pytest.mark.long
@pytest.mark.parametrize(("m", "size", "coupling"), [(0, 3, 10.0), (0, 30, 1.9), (3, 12, 10.0), (40, 10, 3.2)])
def test_effective_interaction_matches_power_series_in_long_arithmetic(m, size, coupling):
    """Each exact state is r^m exp(-r^2 / 2) sum_k a_k r^k, with the energy at which it vanishes far away."""
    matrix = effective_relative(m, size, coupling)[-1] + np.diag(2 * np.arange(size) + m + 1)
    edge = int(np.sqrt(2 * (2 * size + m + coupling))) + 7
    nodes, weights = np.polynomial.legendre.leggauss(140)
    r = edge * (nodes + 1) / 2
    envelope = r ** (m + 0.5) * np.exp(-(r**2) / 2) * np.sqrt(weights)

    def series(energy, points):
        a, charge = [Decimal(0), Decimal(1)], Decimal(2).sqrt() * Decimal(coupling)
        for k in range(1, 6 * edge**2):
            a.append((charge * a[-1] + 2 * (k - 1 + m - energy) * a[-2]) / (k * (k + 2 * m)))
        return [reduce(lambda total, term, x=x: total * x + term, a[:0:-1]) for x in map(Decimal, points)]

    energies, states = [], []
    with localcontext(prec=30 + edge**2 // 2):
        for guess in np.linalg.eigvalsh(matrix):
            before, energy = Decimal(guess + 1e-4), Decimal(guess - 1e-4)
            while abs(energy - before) > Decimal(10) ** (-10 - edge**2 // 4):  # the secant method
                (old,), (new,) = series(before, [edge]), series(energy, [edge])
                before, energy = energy, energy - new * (energy - before) / (new - old)
            energies.append(float(energy))
            states.append(envelope * np.array(series(energy, r), dtype=float))
    oscillator = [envelope * eval_genlaguerre(n, m, r**2) for n in range(size)]
    states, oscillator = (rows / np.linalg.norm(rows, axis=1, keepdims=True) for rows in (states, oscillator))
    left, _, right = np.linalg.svd(oscillator @ states.T)
    np.testing.assert_allclose(matrix, (left @ right * energies) @ (left @ right).T, rtol=0, atol=1e-10)


def test_weak_effective_interaction_is_the_bare_one():
    np.testing.assert_allclose(effective_relative(2, 6, 1e-5)[-1] / 1e-5, bare_relative(2, 6), atol=1e-5)


def test_an_effective_interaction_lost_in_rounding_is_refused():
    with pytest.raises(InputError, match="bare interaction"):
        compute_integrals(6, "effective", 3000.0)
