"""The drive over one step, as the polynomial u(t + x h) = sum_j u_j x^j of the lowest degree that is good enough."""

from functools import cache
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Numbers
from qdflow.fci.evolution.propagator import Course

_NODES = np.cos(np.linspace(np.pi, 0, 13))  # Chebyshev's, with both ends
_HIGHEST_DEGREE = 8  # the coefficients above it tell how good the rest is
_ROUNDING = 2e-15  # of a coefficient, as a share of the largest
_LARGEST_PHASE = 30.0  # of the drive in one step; with far more, the orders of a series would overflow


class DriveInStep(NamedTuple):
    """The drive times the step's length. A size bounds the norm of a matrix's sum over the electrons."""

    shapes: Floats  # [shape, p, q]: the fewest real matrices that it is made of
    factors: Numbers  # [shape, j]: their shares of u_j
    shape_sizes: Floats
    sizes: Floats  # of each u_j
    error: float  # the size of what the polynomial misses


def drive_in_step(course: Course, start: float, end: float, allowed: float) -> DriveInStep | None:
    """None if the step is too long for a polynomial with the `allowed` error, unless it cannot be shorter."""
    (to_chebyshev, to_powers), length, electrons = _transforms(), end - start, course.electrons
    coefficients = length * np.tensordot(to_chebyshev, course.at_nodes(start, end, _NODES), 1)
    sizes = _size(coefficients, electrons)
    # Those that the nodes cannot resolve are taken to be as large as the ones that are cut off.
    errors = 2 * np.cumsum((sizes * (sizes > _ROUNDING * sizes.max()))[::-1])[::-1]
    count = 1 + int(np.count_nonzero(errors[1 : _HIGHEST_DEGREE + 1] > allowed))
    if length >= course.margin and (errors[count] > allowed or sizes.sum() > _LARGEST_PHASE):
        return None
    kept, to_powers = coefficients[:count], to_powers[:count, :count]
    (real, of_real), (imaginary, of_imaginary) = _shapes(kept.real), _shapes(kept.imag)
    shapes, factors = np.concatenate([real, imaginary]), np.concatenate([of_real, 1j * of_imaginary]) @ to_powers.T
    of_powers = _size(np.tensordot(to_powers, kept, 1), electrons)
    return DriveInStep(shapes, factors, _size(shapes, electrons), of_powers, float(errors[count]))


def _shapes(matrices: Floats) -> tuple[Floats, Floats]:
    """The fewest that these are sums of, and their factors as [shape, matrix]."""
    factors, weights, shapes = np.linalg.svd(matrices.reshape(len(matrices), -1), full_matrices=False)
    kept = weights > _ROUNDING * weights[0]
    return shapes[kept].reshape(-1, *matrices.shape[1:]), (factors * weights).T[kept]


def _size(matrices: Numbers, electrons: int) -> Floats:
    """For Hermitian or antisymmetric matrices, whose norm is at most the largest sum of a row's magnitudes."""
    return np.asarray(electrons * np.abs(matrices).sum(axis=-1).max(axis=-1))


@cache
def _transforms() -> tuple[Floats, Floats]:
    """From the values at the nodes to Chebyshev's coefficients, and from those to the powers of x."""
    to_powers = np.zeros((_HIGHEST_DEGREE + 1,) * 2)
    for n in range(len(to_powers)):
        to_powers[: n + 1, n] = np.polynomial.Chebyshev.basis(n, (0, 1)).convert(kind=np.polynomial.Polynomial).coef
    return np.asarray(np.linalg.inv(np.polynomial.chebyshev.chebvander(_NODES, len(_NODES) - 1))), to_powers
