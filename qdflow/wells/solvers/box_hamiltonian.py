"""One electron's Hamiltonian in a box, between products of functions of u and of v.

    H = (p_u + alpha omega_c v)^2 / 2 + (p_v - (1 - alpha) omega_c u)^2 / 2 + V

The gauge alpha makes the vector potential smallest within the box, so that the orbitals wind least. The functions of
each direction are the eigenfunctions along the potential's valley. In a separable well their products are exact, and
in any other far fewer are needed than of sines.
"""

from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Complexes, Floats, Ints, Numbers
from qdflow.wells.orbitals import sines_at
from qdflow.wells.solvers.outline import Box

_MANY_SINES = 400  # beyond this, a fast transform beats a product with their matrix


class Direction(NamedTuple):
    energies: Floats
    in_sines: Floats  # [sine, function]. With a mirror, the functions are even and odd in turn.
    on_grid: Floats  # [point, function], times the root of the spacing
    axis: Floats
    half_width: float

    @property
    def position(self) -> Floats:
        return (self.on_grid.T * self.axis) @ self.on_grid

    @property
    def slope(self) -> Floats:
        """<a|d/du|b>."""
        n = np.arange(1, len(self.energies) + 1)
        differences = np.subtract.outer(n**2, n**2)
        slope = 2 * np.outer(n, n) * (differences % 2) / (self.half_width * np.where(differences, differences, 1))
        return np.asarray(self.in_sines.T @ slope @ self.in_sines)


def gauge_of(box: Box) -> float:
    """Its alpha."""
    half_u, half_v = box.half_widths
    return half_u**2 / (half_u**2 + half_v**2)


def gauge_factor(old: Box, new: Box, omega_c: float, x: Floats, y: Floats) -> Complexes:
    """What takes a function from the gauge of one box to that of another with parallel sides."""
    (u, v), (at_u, at_v), alpha = new.frame.from_plane(x, y), old.frame.from_plane(*new.frame[:2]), gauge_of(old)
    return np.exp(-1j * omega_c * ((gauge_of(new) - alpha) * u * v - alpha * at_v * u + (1 - alpha) * at_u * v))


def real_direction(box: Box, mirrors: tuple[bool, bool]) -> int | None:
    """In a field, flipping this direction and conjugating leaves each orbital as it is, so all integrals are real.

    The orbitals themselves are real on that mirror's line, which is therefore chosen along the well.
    """
    return min((own for own in (1, 0) if mirrors[own]), key=lambda own: box.half_widths[own], default=None)


def parity_count(mirrors: tuple[bool, bool], omega_c: float) -> int:
    """A field leaves only the product of two parities."""
    return int(all(mirrors)) if omega_c else sum(mirrors)


class BoxHamiltonian:
    """It acts on coefficients [state, a, b] of the products times `phases`, which make it real where it can be."""

    def __init__(self, box: Box, potential: Floats, sines: Ints, mirrors: tuple[bool, bool], omega_c: float) -> None:
        """`potential` is on a grid of `box.axes`, and counted from its minimum."""
        self.box, self.potential, self.mirrors = box, potential, mirrors
        (u, v), (half_u, half_v) = box.axes(potential.shape), box.half_widths
        alpha = gauge_of(box)
        valley_u, valley_v = potential.min(axis=1), potential.min(axis=0)
        self.u = _direction(u, half_u, sines[0], valley_u + ((1 - alpha) * omega_c * u) ** 2 / 2, mirrors[0])
        self.v = _direction(v, half_v, sines[1], valley_v + (alpha * omega_c * v) ** 2 / 2, mirrors[1])
        self._rest = potential - valley_u[:, None] - valley_v
        self.separable = self.u.energies[:, None] + self.v.energies
        self.diagonal = self.separable + (self.u.on_grid**2).T @ self._rest @ self.v.on_grid**2

        is_odd = np.indices(self.separable.shape) % 2
        bits = [is_odd.sum(axis=0) % 2] * all(mirrors) if omega_c else list(is_odd[list(mirrors)])
        self.labels: Ints = sum((bit << place for place, bit in enumerate(bits)), 0 * is_odd[0])
        # The field adds -i omega_c (alpha v d/du - (1 - alpha) u d/dv). `_field_factor` is what the phases make of -i.
        self._field_terms = []
        if omega_c:
            self._field_terms = [
                (alpha * omega_c * self.u.slope, self.v.position),
                ((alpha - 1) * omega_c * self.u.position, self.v.slope),
            ]
        flipped = real_direction(box, mirrors) if omega_c else None
        self.phases: Complexes | float = 1.0 if flipped is None else np.where(is_odd[flipped], 1j, 1)
        self._field_factor = np.full(self.labels.shape, -1j) if flipped is None else 1.0 - 2 * is_odd[flipped]
        self.dtype = complex if omega_c and flipped is None else float

    def apply(self, states: Numbers) -> Numbers:
        rows, columns = (int(np.flatnonzero(states.any(axis=others))[-1]) + 1 for others in ((0, 2), (0, 1)))
        f, g, used = self.u.on_grid, self.v.on_grid, states[:, :rows, :columns]
        result = self.separable * states
        for own, state in zip(result, used, strict=True):
            own += f.T @ (self._rest * (f[:, :rows] @ state @ g[:, :columns].T)) @ g
        for of_u, of_v in self._field_terms:
            result += self._field_factor * (of_u[:, :rows] @ used @ of_v[:, :columns].T)
        return result

    def matrix(self, a: Ints, b: Ints) -> Numbers:
        """Between the products (a, b)."""
        f, g = self.u.on_grid[:, : a.max() + 1], self.v.on_grid[:, : b.max() + 1]
        across = np.stack([(self._rest * own) @ g for own in g.T], axis=1)  # [u, b, b']
        matrix = np.empty((len(a), len(a)), dtype=self.dtype)
        for own in np.unique(a):
            rows = a == own
            matrix[rows] = np.tensordot(f * f[:, own, None], across[:, b[rows]], (0, 0))[a, :, b].T
        matrix[np.diag_indices(len(a))] += self.separable[a, b]
        for of_u, of_v in self._field_terms:
            matrix += self._field_factor[a, b][:, None] * of_u[np.ix_(a, a)] * of_v[np.ix_(b, b)]
        return matrix


def _direction(axis: Floats, half_width: float, count: int, potential: Floats, is_mirrored: bool) -> Direction:
    n, waves = np.arange(1, count + 1), sines_at(axis, half_width, count) * np.sqrt(axis[1] - axis[0])
    if has_many := count > _MANY_SINES:
        from scipy.fft import dst, idst  # slow to import

    between = dst(waves.T * potential, norm="ortho")[:, :count] if has_many else (waves.T * potential) @ waves
    hamiltonian = np.diag((np.pi * n / half_width) ** 2 / 8) + between
    energies, functions = np.empty(count), np.zeros((count, count))
    for own in [slice(0, None, 2), slice(1, None, 2)] if is_mirrored else [slice(None)]:
        energies[own], functions[own, own] = np.linalg.eigh(hamiltonian[own, own])
    on_grid = idst(functions.T, n=len(axis), norm="ortho").T if has_many else waves @ functions
    return Direction(energies, functions, on_grid, axis, half_width)
