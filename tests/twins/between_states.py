"""Elements between states, one pair of determinants at a time: slow and obvious.

A state is a dictionary from ascending spin orbitals, with spin down after all of spin up, to coefficients.
"""

from collections import defaultdict
from itertools import permutations

import numpy as np

from tests.twins.determinants import act


def state_of(point, state):
    """At the point's own sz. A vector of a higher |Sz| is turned down to it, one spin at a time."""
    size, (up, down) = len(point.basis.levels), point.determinants(state)
    found = dict(zip(map(tuple, np.hstack([up, down + size]).tolist()), point.vector(state), strict=True))
    flips = round((up.shape[1] - down.shape[1]) / 2 - point.rows[0]["sz"])
    for _ in range(abs(flips)):
        turned = defaultdict(complex)
        for determinant, coefficient in found.items():
            for p in range(size):
                old, new = (p, p + size) if flips > 0 else (p + size, p)
                sign, result = act(determinant, [old], [new])
                if sign:
                    turned[result] += sign * coefficient
        norm = np.linalg.norm(list(turned.values()))
        found = {determinant: coefficient / norm for determinant, coefficient in turned.items()}
    return found


def states_of(point):
    return [state_of(point, state) for state in range(len(point.rows))]


def between_orbitals(bra, f, ket, reach=7.0, points=90):
    """<p|f|q> on an even grid, for a smooth f."""
    x = np.linspace(-reach, reach, points)
    left, right = (point.basis.evaluate(x[:, None], x) for point in (bra, ket))
    return np.einsum("xyp,xy,xyq->pq", left.conj(), f(x[:, None], x) + 0 * x[:, None] * x, right) * (x[1] - x[0]) ** 2


def _picked(matrix, bra, ket):
    """[determinant, determinant, electron, electron], of a matrix between spatial orbitals."""
    rows, columns = np.array(list(bra)), np.array(list(ket))
    return np.kron(np.eye(2), matrix)[rows[:, None, :, None], columns[None, :, None, :]]


def _summed(bra, between, ket):
    return np.conj(list(bra.values())) @ between @ list(ket.values())


def element(bra, one_body, ket, overlaps):
    """Two determinants give the sum of their overlaps' determinants, each with one row replaced by the operator's."""
    plain, acted, total = _picked(overlaps, bra, ket), _picked(one_body, bra, ket), 0
    for row in range(plain.shape[2]):
        mixed = plain.astype(complex)
        mixed[:, :, row] = acted[:, :, row]
        total += _summed(bra, np.linalg.det(mixed), ket)
    return total


def spectral_weight(fewer, more, overlaps):
    """The sum over p of |<fewer| a_p |more>|^2."""
    total = 0.0
    for p in range(2 * overlaps.shape[1]):
        acted = ((*act(determinant, [p], []), coefficient) for determinant, coefficient in more.items())
        if left := {rest: sign * coefficient for sign, rest, coefficient in acted if sign}:
            total += abs(_summed(fewer, np.linalg.det(_picked(overlaps, fewer, left)), left)) ** 2
    return total


def two_body_density(state, size):
    """[p, q, r, s] = <a+_p a+_r a_s a_q>, from the overlaps of all a_s a_q |state>."""
    removed = defaultdict(lambda: np.zeros((size, size), dtype=complex))
    for determinant, coefficient in state.items():
        for q, s in permutations(determinant, 2):
            sign, rest = act(determinant, [q, s], [])
            removed[rest, q // size, s // size][q % size, s % size] += sign * coefficient
    amplitudes = np.reshape(list(removed.values()), (-1, size, size))
    return np.einsum("kpr,kqs->pqrs", amplitudes.conj(), amplitudes)
