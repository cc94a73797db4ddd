"""Two electrons in an axial parabola in three dimensions, in the complete basis.

The centre of mass is an oscillator. The relative motion, with angular momentum m about z, has

    h = -laplacian + (Omega^2 (x^2 + y^2) + omega_z^2 z^2) / 4 - omega_c m / 2 + strength / r

It is expanded in spherical harmonics times polynomials in r, which hold the cusp. Singlets have the even l.
"""

from functools import cache

import numpy as np
from numpy.polynomial.legendre import legder, leggauss, legvander
from scipy.linalg import eigh


def relative_level(frequency, omega_z, strength, m, spin, fineness):
    """The lowest, without the term in omega_c."""
    soft, stiff = sorted((frequency, omega_z))
    extent = (2 * max(strength, 0) / soft**2) ** (1 / 3) + (7 + np.sqrt(abs(m))) * np.sqrt(fineness / soft)
    ratio = stiff / soft
    degree, harmonics = round(fineness * (16 + 6 * ratio**0.5)), round(fineness * 5 * ratio**0.6)

    x, weights = leggauss(degree + 4)
    r, weights = extent * (x + 1) / 2, extent * weights / 2
    series = np.eye(degree + 2, degree) - np.eye(degree + 2, degree, k=-2)  # r psi vanishes at both ends
    values, triangle = np.linalg.qr(legvander(x, degree + 1) @ series * np.sqrt(weights)[:, None])
    slopes = legvander(x, degree) @ legder(series) @ np.linalg.inv(triangle) * 2 / extent

    def radial(function):
        return values.T * function @ values

    ell = np.arange(abs(m), abs(m) + 2 * harmonics + 2)
    steps = np.sqrt((ell[1:] ** 2 - m**2) / (4 * ell[1:] ** 2 - 1))
    cosine = np.diag(steps, 1) + np.diag(steps, -1)
    kept = np.arange((m + spin) % 2, 2 * harmonics, 2)
    stiffness = frequency**2 * np.eye(len(ell)) + (omega_z**2 - frequency**2) * cosine @ cosine
    matrix = np.kron(np.eye(harmonics), slopes.T * weights @ slopes + radial(strength / r))
    matrix += np.kron(np.diag((ell * (ell + 1))[kept]), radial(1 / r**2))
    matrix += np.kron(stiffness[np.ix_(kept, kept)], radial(r**2 / 4))
    return eigh(matrix, eigvals_only=True, subset_by_index=(0, 0))[0]


@cache
def lowest_level(omega, omega_z, omega_c, M, spin, strength=1.0, fineness=1.0):
    """Of this total spin. The centre of mass takes what the relative motion leaves of M, and rests along z."""
    frequency, levels = np.hypot(omega, omega_c / 2), []
    for m in range(min(M, 0) - 1, max(M, 0) + 2):
        relative = relative_level(frequency, omega_z, strength, m, spin, fineness)
        levels.append(relative + frequency * (abs(M - m) + 1) + omega_z / 2 - omega_c * M / 2)
    return float(min(levels))
