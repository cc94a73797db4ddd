"""Coulomb elements by the closed form of Anisimovas and Matulis, J. Phys. Condens. Matter 10, 601 (1998).

Its alternating sums cancel badly, so they are done in rational arithmetic. Their innermost sum depends on the
four j only through j1 + j4 and j2 + j3, which keeps 30 shells within reach.
"""

from fractions import Fraction
from functools import cache
from math import comb, factorial, pi, prod, sqrt


@cache
def _half_gamma(twice):
    """Gamma(twice / 2), without its factor sqrt(pi) when `twice` is odd."""
    return factorial(twice // 2 - 1) if twice % 2 == 0 else prod(Fraction(k, 2) for k in range(1, twice - 1, 2))


def _paired(first, second):
    """The product of two Laguerre polynomials' coefficients, by the summed power."""

    def terms(n, m):
        return [Fraction((-1) ** j, factorial(j) * factorial(n - j) * factorial(j + abs(m))) for j in range(n + 1)]

    sums = [0] * (first[0] + second[0] + 1)
    for j, a in enumerate(terms(*first)):
        for k, b in enumerate(terms(*second)):
            sums[j + k] += a * b
    return sums


def _inner(g1, g2, g3, g4):
    total, by_sum = g1 + g2 + g3 + g4, 0
    for both in range(min(g1 + g2, g3 + g4) + 1):
        left = sum((-1) ** l2 * comb(g1, both - l2) * comb(g2, l2) for l2 in range(both + 1))
        right = sum((-1) ** l3 * comb(g3, l3) * comb(g4, both - l3) for l3 in range(both + 1))
        by_sum += left * right * factorial(both) * _half_gamma(total - 2 * both + 1)
    return (-1) ** (g2 + g3) * by_sum / Fraction(2 ** (total // 2))


def coulomb_element(p, q, r, s):
    """<pq|1/r12|rs> at omega 1, for orbitals given as (n, m)."""
    if p[1] + q[1] != r[1] + s[1]:
        return 0.0

    def plus(orbital):
        return max(orbital[1], 0)

    def minus(orbital):
        return max(-orbital[1], 0)

    total = sum(
        a * b * _inner(j + plus(p) + minus(r), k + plus(q) + minus(s), k + plus(s) + minus(q), j + plus(r) + minus(p))
        for j, a in enumerate(_paired(p, r))
        for k, b in enumerate(_paired(q, s))
    )
    square = total**2 * prod(factorial(n) * factorial(n + abs(m)) for n, m in (p, q, r, s))
    return (1 if total > 0 else -1) * sqrt(square) * sqrt(pi / 2)
