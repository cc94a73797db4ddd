"""An even, periodic grid in a box, on which a free electron moves by Fourier transforms."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, special

from qdflow.adaptive.space.space import Repulsion
from qdflow.base.arrays import Complexes, Floats, Numbers
from qdflow.integrals.momenta import momentum_rule
from qdflow.wells.orbitals import PlaneOrbitals, sines_at
from qdflow.wells.solvers.box_hamiltonian import gauge_factor, gauge_of
from qdflow.wells.solvers.outline import Box

_RIM_CELLS, _RIM_OF_WAVENUMBERS = 2, 0.88
_MOST_KEPT, _ROUNDING = 150, 1e-13
_KERNEL_SAMPLES = 12  # of a shortest wave's half
_FAINT = 1e-6  # of the highest density: under it the hole has the shape of the whole density


@dataclass(frozen=True, eq=False)
class Sheet:
    """Functions are [function, u, v], times the root of a cell's area, in the gauge of the box."""

    box: Box
    points: tuple[int, int]
    omega_c: float

    @classmethod
    def resolving(cls, box: Box, wavenumbers: Floats, omega_c: float) -> "Sheet":
        u, v = (2 * fft.next_fast_len(int(own) + 1, real=True) for own in wavenumbers * box.half_widths / np.pi)
        return cls(box, (u, v), omega_c)

    @cached_property
    def axes(self) -> tuple[Floats, Floats]:
        return self.box.axes(self.points)

    @cached_property
    def places(self) -> tuple[Floats, Floats]:
        """x and y, which broadcast."""
        return self.box.frame.to_plane(self.axes[0][:, None], self.axes[1][None])

    @cached_property
    def spacings(self) -> Floats:
        return 2 * np.array(self.box.half_widths) / self.points

    @cached_property
    def _wavenumbers(self) -> list[Floats]:
        return [2 * np.pi * fft.fftfreq(*own) for own in zip(self.points, self.spacings, strict=True)]

    def sampled(self, values: Callable[[Floats, Floats], Numbers], box: Box) -> Complexes:
        """Functions whose `values`[..., function] are in the gauge of another box."""
        factor = gauge_factor(box, self.box, self.omega_c, *self.places) * np.sqrt(self.spacings.prod())
        return np.ascontiguousarray(np.moveaxis(values(*self.places), -1, 0) * factor)

    def in_sines(self, functions: Numbers, unit: float) -> PlaneOrbitals:
        """The functions anywhere in the plane. They are neither orthonormal nor eigenfunctions, and fade at the rim."""
        waves = []
        for axis, half, step in zip(self.axes, self.box.half_widths, self.spacings, strict=True):
            fading = special.erf((half - np.abs(axis)) / (_RIM_CELLS * step))
            waves.append(sines_at(axis, half, len(axis) - 1) * (np.sqrt(step) * fading)[:, None])
        energies, placement = np.zeros(len(functions)), np.array([*self.box.frame, *self.box[1]])
        (f, g), (same_u, same_v) = waves, (np.eye(own - 1) for own in self.points)
        core = f.T @ functions @ g
        labels = np.zeros(len(functions), dtype=np.int64)
        return PlaneOrbitals(energies, labels, unit, self.omega_c, core, same_u, same_v, placement, np.zeros(2))

    def drift(self, time: float) -> Callable[[Complexes], Complexes]:
        """exp(-i (T_u + T_v) time), which is exact in a field too.

        The two are then the halves of an oscillator, so it is exp(-i a T_u) exp(-i b T_v) exp(-i a T_u), with
        a = tan(omega_c time / 2) / omega_c and b = sin(omega_c time) / omega_c.
        """
        (u, v), (k_u, k_v), omega_c, alpha = self.axes, self._wavenumbers, self.omega_c, gauge_of(self.box)
        if not omega_c:
            f, g = (fft.ifft(np.exp(-0.5j * time * k**2) * fft.fft(np.eye(len(k)))) for k in (k_u, k_v))
            return lambda functions: f @ functions @ g
        of_u = np.exp(-0.5j * np.tan(omega_c * time / 2) / omega_c * (k_u[:, None] + alpha * omega_c * v) ** 2)
        of_v = np.exp(-0.5j * np.sin(omega_c * time) / omega_c * (k_v - (1 - alpha) * omega_c * u[:, None]) ** 2)

        def in_field(functions: Complexes) -> Complexes:
            for phases, axis in ((of_u, 1), (of_v, 2), (of_u, 1)):
                functions = fft.ifft(phases * fft.fft(functions, axis=axis), axis=axis, overwrite_x=True)
            return functions

        return in_field

    def at_rims(self, functions: Complexes) -> Floats:
        """Their weight [direction, kind]: at the low edge, at the high edge, and at the highest wavenumbers."""
        density, spectrum = ((np.abs(own) ** 2).sum(axis=0) for own in (functions, fft.fft2(functions, norm="ortho")))
        weights = []
        for side, k in enumerate(self._wavenumbers):
            along, is_high = density.sum(axis=1 - side), np.abs(k) > _RIM_OF_WAVENUMBERS * np.abs(k).max()
            weights.append([along[:_RIM_CELLS].sum(), along[-_RIM_CELLS:].sum(), spectrum.sum(axis=1 - side) @ is_high])
        return np.array(weights)


class MeanField:
    """The potential of `field_of`, on a sheet. It moves with the electrons, as Kohn's theorem asks."""

    def __init__(self, sheet: Sheet, repulsion: Repulsion) -> None:
        steps = [fft.fftfreq(2 * n) * 2 * n * step for n, step in zip(sheet.points, sheet.spacings, strict=True)]
        distances, highest = np.hypot(steps[0][:, None], steps[1]), np.pi / sheet.spacings.max()
        samples = np.arange(0, distances.max() + np.pi / highest, np.pi / highest / _KERNEL_SAMPLES)
        k, weights = momentum_rule(highest, distances.max(), repulsion.screening)
        kernel = np.interp(distances, samples, special.j0(np.outer(samples, k)) @ weights)
        self._kernel = (repulsion.strength * fft.fft2(kernel).real).astype(np.float32)

    def of(self, orbitals: Complexes) -> Floats:
        """They carry the roots of their occupations."""
        (count, rows, columns), (padded_rows, padded_columns) = orbitals.shape, self._kernel.shape
        hartree, of_hole = np.zeros((2, rows, columns))
        densities = np.abs(orbitals) ** 2
        density, roots = densities.sum(axis=0), np.sqrt(densities.sum(axis=(1, 2), keepdims=True))
        for p in range(count):
            products = orbitals[p].conj() * orbitals[p:]
            waves = fft.fft(fft.fft(products.astype(np.complex64), padded_rows, axis=1), padded_columns) * self._kernel
            potentials = fft.ifft(fft.ifft(waves, overwrite_x=True)[..., :columns], axis=1)[:, :rows]
            holes = (products.conj() * potentials).real / (roots[p] * roots[p:])
            hartree += potentials[0].real
            of_hole += 2 * holes.sum(axis=0) - holes[0]
        faint = _FAINT * density.max()
        return np.asarray(hartree - (of_hole + faint * hartree / density.sum()) / (density + faint))


def overlaps(bras: Numbers, kets: Numbers) -> Numbers:
    return np.asarray((bras.reshape(len(bras), -1) @ kets.reshape(len(kets), -1).conj().T).conj())


def compressed(functions: Numbers) -> Numbers:
    """Fewer and orthogonal ones, with about the same sum of projectors."""
    if not len(functions):
        return functions
    weights, columns = np.linalg.eigh(overlaps(functions, functions))
    count = np.clip((weights > _ROUNDING * weights[-1]).sum(), 1, _MOST_KEPT)
    return np.tensordot(columns[:, -count:].T, functions, 1)
