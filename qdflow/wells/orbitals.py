"""The orbitals of a well as functions in the plane: in a box of sines, or with an angular momentum."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from qdflow.base.arrays import Bools, Complexes, Floats, Ints, Numbers
from qdflow.wells.potential import Frame, WellError
from qdflow.wells.solvers.outline import Box

_STORED_AS = "well_{}"
_ONE_LEVEL = 1e-7
_NEARLY_ONE_LEVEL = 3e-3  # of the mean distance between the orbitals' energies
_POINTS_AT_ONCE = 4096


@dataclass(frozen=True, eq=False)
class WellOrbitals(ABC):
    """A well's orbitals, from the lowest up. In a field their phases are in some gauge, which no observable shows."""

    energies: Floats
    labels: Ints  # m in a circular well, and otherwise a bit for each parity
    unit: float  # of energy: about the spacing of a parabola that confines the lowest orbital as tightly
    omega_c: float
    core: Numbers  # [orbital, ...]: the coefficients
    cautions: tuple[str, ...] = field(default=(), kw_only=True)

    def __len__(self) -> int:
        return len(self.energies)

    @property
    def constant(self) -> float:
        """A term of the Hamiltonian that is there without any electron."""
        return 0.0

    @property
    @abstractmethod
    def box(self) -> Box:
        """The box outside which the orbitals are zero."""

    @abstractmethod
    def values(self, x: ArrayLike, y: ArrayLike) -> Numbers:
        """[..., orbital], where x and y broadcast."""

    @abstractmethod
    def matrix_of(self, function: Callable[[Floats, Floats], Floats]) -> Numbers:
        """<p|function(x, y)|q>."""

    @property
    def sines(self) -> Ints:
        """How many sines along each side of the box resolve them."""
        raise NotImplementedError(type(self))

    def on(self, u: Floats, v: Floats) -> Numbers:
        """Their values [orbital, u, v], for two axes in the box's frame."""
        return np.moveaxis(self.values(*self.box.frame.to_plane(u[:, None], v[None])), -1, 0)

    def lowest(self, count: int) -> Self:
        return replace(self, energies=self.energies[:count], labels=self.labels[:count], core=self.core[:count])

    @cached_property
    def digest(self) -> str:
        """Equal only for the very same numbers."""
        return hashlib.sha256(b"".join(each.tobytes() for each in self.as_arrays().values())).hexdigest()

    @cached_property
    def fingerprint(self) -> Floats:
        """Numbers that change with the order, the signs or the mixture of the orbitals, but not with rounding."""
        u, v = self.box.scaled(0.5).axes((7, 5))
        values = self.values(*self.box.frame.to_plane(u[:, None], v[None])) / np.sqrt(self.unit)
        return np.concatenate([np.tensordot(generic_weights((7, 5), 0), values.real + values.imag, 2), self.labels])

    def as_arrays(self) -> dict[str, Numbers]:
        """The arrays that a result stores, since its vectors and matrices mean nothing without them."""
        return {_STORED_AS.format(name): np.array(getattr(self, name)) + 0.0 for name in self._stored_names()}

    @classmethod
    def from_arrays(cls, read: Callable[[str], Numbers]) -> Self:
        arrays = {name: read(_STORED_AS.format(name)) for name in cls._stored_names()}
        known: Mapping[str, Any] = {name: each if each.ndim else float(each) for name, each in arrays.items()}
        return cls(**{**known, "labels": arrays["labels"].astype(np.int64)})

    @classmethod
    def _stored_names(cls) -> list[str]:
        return [each.name for each in fields(cls) if not each.kw_only]


@dataclass(frozen=True, eq=False)
class PlaneOrbitals(WellOrbitals):
    """phi_p(u, v) = sum_ab core[p, a, b] f_a(u) g_b(v), where f and g are sums of the sines of a box."""

    along_u: Floats  # [sine, a]
    along_v: Floats
    placement: Floats  # the box's frame and its half widths
    mirrored: Floats  # for u and for v: 1 if flipping it is a symmetry, and otherwise 0

    @property
    def box(self) -> Box:
        x, y, angle, half_u, half_v = self.placement.tolist()
        return Box(Frame(x, y, angle), (half_u, half_v))

    @property
    def mirrors(self) -> tuple[bool, bool]:
        return bool(self.mirrored[0]), bool(self.mirrored[1])

    @property
    def sines(self) -> Ints:
        return np.array([len(self.along_u), len(self.along_v)])

    def on(self, u: Floats, v: Floats) -> Numbers:
        f, g = self.factors(u, v)
        return f @ self.core @ g.T

    def values(self, x: ArrayLike, y: ArrayLike) -> Numbers:
        u, v = self.box.frame.from_plane(np.asarray(x, dtype=float), np.asarray(y, dtype=float))
        if min(u.size, v.size) > 1 and u.size * v.size == np.broadcast(u, v).size:  # a grid, which costs far less
            rows, columns = (np.arange(own.size).reshape(own.shape) for own in (u, v))
            return np.moveaxis(self.on(u.ravel(), v.ravel()), 0, -1)[rows, columns]
        u, v = np.broadcast_arrays(u, v)
        values = np.empty((u.size, len(self)), dtype=self.core.dtype)
        for start in range(0, u.size, _POINTS_AT_ONCE):
            some = slice(start, start + _POINTS_AT_ONCE)
            f, g = self.factors(u.flat[some], v.flat[some])
            values[some] = np.einsum("pnb,nb->np", f @ self.core, g)
        return values.reshape(*u.shape, len(self))

    def matrix_of(self, function: Callable[[Floats, Floats], Floats]) -> Numbers:
        u, v = self.box.axes(2 * self.sines)
        values, weights = self.on(u, v), function(*self.box.frame.to_plane(u[:, None], v[None]))
        return np.tensordot(values.conj() * weights, values, ((1, 2), (1, 2))) * (u[1] - u[0]) * (v[1] - v[0])

    def means(self, function: Floats | Bools) -> Floats:
        """<p|function|p>, for a function on a grid of the box."""
        if not function.any():
            return np.zeros(len(self))
        u, v = self.box.axes(function.shape)
        (f, g), weights = self.factors(u, v), function * (u[1] - u[0]) * (v[1] - v[0])
        return np.array([np.vdot(weights, np.abs(f @ own @ g.T) ** 2) for own in self.core])

    def factors(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        """f[u, a] and g[v, b]."""
        (half_u, half_v), (count_u, count_v) = self.box.half_widths, self.sines
        return sines_at(u, half_u, count_u) @ self.along_u, sines_at(v, half_v, count_v) @ self.along_v

    def in_sines(self) -> Numbers:
        """[orbital, sine of u, sine of v]."""
        return self.along_u @ self.core @ self.along_v.T


@dataclass(frozen=True, eq=False)
class RadialOrbitals(WellOrbitals):
    """phi_p = R_p(r) exp(i m theta) / sqrt(2 pi), with R_p = sum_n core[p, n] P_n(2 r / radius - 1)."""

    radius: float

    @property
    def box(self) -> Box:
        return Box(Frame(), (self.radius, self.radius))

    @property
    def sines(self) -> Ints:
        """A polynomial in r has about as many wiggles across the box as one and a half times its degree."""
        return np.full(2, 3 * self.core.shape[1] // 2)

    def radial_parts(self, r: Floats | float) -> Floats:
        """[..., orbital]."""
        scaled = 2 * np.minimum(np.asarray(r) / self.radius, 1.0) - 1
        polynomials = legendre.legvander(scaled, self.core.shape[1] - 1)
        return np.reshape(polynomials @ self.core.T, (*np.shape(r), len(self)))

    def radial_means(self, function: Callable[[Floats], Floats | Bools], points: int) -> Floats:
        """<p|function(r)|p>, by Gauss's rule."""
        r, weights = radial_rule(self.radius, points)
        return np.asarray(weights * function(r) @ self.radial_parts(r) ** 2)

    def values(self, x: ArrayLike, y: ArrayLike) -> Complexes:
        phases = np.exp(1j * self.labels * np.arctan2(y, x)[..., None])
        return self.radial_parts(np.hypot(x, y)) * phases / np.sqrt(2 * np.pi)

    def matrix_of(self, function: Callable[[Floats, Floats], Floats]) -> Complexes:
        (r, weights), turns = radial_rule(self.radius, self.core.shape[1] + 16), 4 * int(np.ptp(self.labels)) + 64
        angles = 2 * np.pi * (np.arange(turns) + 0.5) / turns
        ring = function(np.outer(r, np.cos(angles)), np.outer(r, np.sin(angles)))
        gained = self.labels - self.labels[:, None]
        harmonics = (np.fft.ifft(ring, axis=1) * weights[:, None])[:, gained] * np.exp(1j * angles[0] * gained)
        parts = self.radial_parts(r)
        return np.einsum("rp,rpq,rq->pq", parts, harmonics, parts)


def sines_at(u: Floats, half_width: float, count: int) -> Floats:
    """[u, n]: the normalised standing waves of a box about zero. Those of even n are even."""
    angles = np.pi * (u[:, None] / half_width + 1) / 2 * np.arange(1, count + 1)
    return np.sin(angles) * (np.abs(u[:, None]) < half_width) / np.sqrt(half_width)


def radial_rule(radius: float, points: int) -> tuple[Floats, Floats]:
    """Gauss's nodes, and their weights for r dr."""
    from scipy.special import roots_legendre  # slow to import

    nodes, weights = roots_legendre(points)
    r = radius * (nodes + 1) / 2
    return r, r * weights * radius / 2


def generic_weights(shape: tuple[int, ...], variant: int) -> Floats:
    """An array that no symmetry makes orthogonal to an orbital, and that is the same on every machine."""
    phases = sum(np.sqrt(2 + direction) * (index + 1.0) ** 2 for direction, index in enumerate(np.indices(shape)))
    return np.cos((variant + 1) * np.asarray(phases))


def check_last_level(energies: Floats, count: int, unit: float) -> list[str]:
    """Part of a level has not the symmetry of the whole, and which part it is may be left to rounding."""
    gaps = np.diff(energies)  # the one at n - 1 follows a basis of n
    narrow = max(_NEARLY_ONE_LEVEL * gaps.mean(), _ONE_LEVEL * unit)
    if gaps[count - 1] > narrow:
        return []
    sizes = np.flatnonzero(gaps > narrow) + 1
    nearest = [*sizes[sizes < count][-1:], *sizes[sizes > count][:1]]
    remedy = f"use basis_size = {' or '.join(map(str, nearest))}" if nearest else "use a larger basis_size"
    if gaps[count - 1] <= _ONE_LEVEL * unit:
        raise WellError(f"a basis of {count} orbitals ends inside a degenerate level of this well; {remedy}")
    return [f"the basis ends inside a nearly degenerate level: that can break the well's symmetry; {remedy}"]
