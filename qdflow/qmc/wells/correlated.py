"""The lowest states of two electrons that have the form

    Psi = f(r_12) sum_pq c[p, q] phi_p(r_1) phi_q(r_2),    ln f = -(cusp reach / 6) (reach / (reach + r))^6.

The factor f has the exact cusp, so a few orbitals in each dot do what FCI needs hundreds for. With h = h_1 + h_2,

    <f A|H|f B> = <A| (f^2 h + h f^2) / 2 + f'^2 + coupling f^2 / r |B>,

so all that is needed are two interactions between products of orbitals. They are convolutions on a grid.
"""

from collections.abc import Callable
from math import comb
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.integrals.wells.assembly import pair_numbers
from qdflow.qmc.trial import function as layout
from qdflow.qmc.wells.sine_box import SineBox, overlaps
from qdflow.wells.orbitals import radial_rule
from qdflow.wells.potential import WellError

_POWER = layout.PAIR_DEGREE
_MOST_POINTS = 6000  # of the grid. Finer structure of a density hardly adds to its interaction.
_NEAR = 5.0  # steps of the grid, within which an interaction varies too fast to be sampled
_SAME_M_SQUARED = 1e-2


class Pair(NamedTuple):
    coupling: float
    spin: int
    total_m: int | None  # its size, in a circular well

    @property
    def cusp(self) -> float:
        return self.coupling / (1 + 2 * self.spin)

    @property
    def reach(self) -> float:
        """With this, ln f has about the term in r^3 of a singlet in a parabola, which no orbitals could supply."""
        return float(np.sqrt(84 / (self.cusp**2 + 2)))

    @property
    def jastrow(self) -> layout.Jastrow:
        """f, up to a factor, without an envelope."""
        parameters, first = np.zeros(layout.PARAMETERS), layout.PARALLEL if self.spin else layout.OPPOSITE
        parameters[layout.IN_PLANE] = -1
        for power in range(2, _POWER + 1):
            parameters[first + power - 2] = -self.cusp * self.reach / _POWER * comb(_POWER, power) * (-1) ** power
        return layout.Jastrow(parameters, 1.0, self.reach)

    def f_squared(self, r: Floats) -> Floats:
        return np.exp(-2 * self.cusp * self.reach / _POWER * (1 + r / self.reach) ** -_POWER)

    def interaction(self, r: Floats) -> Floats:
        return self.f_squared(r) * (self.coupling / r + (self.cusp * (1 + r / self.reach) ** -(_POWER + 1)) ** 2)


class States(NamedTuple):
    energies: Floats  # ascending
    matrices: Floats  # [state, p, q], each of norm 1


def lowest_states(box: SineBox, orbitals: Floats, pair: Pair, count: int) -> States:
    """The `orbitals` are orthonormal."""
    from scipy.linalg import eigh  # slow to import

    size, sign = len(orbitals), (-1) ** pair.spin
    p, q = np.triu_indices(size, pair.spin)
    norms = np.where(p == q, np.sqrt(0.5), 1.0)
    number = pair_numbers(size)

    def between_pairs(element: Callable[..., Floats]) -> Floats:
        left, right = p[:, None], q[:, None]
        return np.asarray((element(left, p, right, q) + sign * element(left, q, right, p)) * np.outer(norms, norms))

    hamiltonian, metric = (
        between_pairs(lambda a, b, c, d, own=own: own[number[a, b], number[c, d]])
        for own in _between_products(box, orbitals, pair)
    )
    sector = None
    if pair.total_m is not None:
        turned, one = box.turned(orbitals), np.eye(size)
        once, twice = overlaps(orbitals, turned), overlaps(turned, turned)
        m_squared = between_pairs(
            lambda a, b, c, d: twice[a, b] * one[c, d] + one[a, b] * twice[c, d] - 2 * once[a, b] * once[c, d]
        )
        squares, vectors = np.linalg.eigh(m_squared)
        sector = vectors[:, np.abs(squares - pair.total_m**2) < _SAME_M_SQUARED]
        if not sector.size:
            raise WellError(
                f"the lowest orbitals of this well hold no state of |M| = {pair.total_m}, and with several minima "
                "Monte Carlo needs one to start from; use a smaller |M|"
            )
        hamiltonian, metric = sector.T @ hamiltonian @ sector, sector.T @ metric @ sector
    energies, vectors = eigh(hamiltonian, metric, subset_by_index=(0, min(count, len(metric)) - 1))
    vectors = vectors if sector is None else sector @ vectors
    half = np.zeros((len(energies), size, size))
    half[:, p, q] = (vectors / np.linalg.norm(vectors, axis=0)).T * norms / np.sqrt(2)
    return States(energies, half + sign * half.transpose(0, 2, 1))


def _between_products(box: SineBox, orbitals: Floats, pair: Pair) -> tuple[Floats, Floats]:
    """H and the metric, between the products phi_p phi_r of one electron and those of the other, for p <= r."""
    from scipy.fft import irfft2, next_fast_len, rfft2  # slow to import

    values, energetic = (box.on(own, *box.axes) for own in (orbitals, box.hamiltonian(orbitals)))
    step, widths = 0.0, 2 * box.half_widths
    while (shape := np.ceil(widths / np.maximum(box.steps, step) - 1e-9).astype(int)).prod() > _MOST_POINTS:
        step = 1.05 * max(step, box.steps.min())
    (along_u, along_v), steps = map(_coarsening, values.shape[1:], shape), 2 * box.half_widths / shape
    padded = tuple(next_fast_len(2 * int(count), real=True) for count in shape)
    transforms = np.array([_transform(own, padded, steps) for own in (pair.f_squared, pair.interaction)])

    charges, energies, fields = [], [], []
    for p in range(len(orbitals)):
        charges.append(along_u @ (values[p] * values[p:]) @ along_v.T)
        energies.append(along_u @ (values[p] * energetic[p:] + energetic[p] * values[p:]) @ along_v.T / 2)
        spread = irfft2(rfft2(charges[-1], padded)[:, None] * transforms, padded)
        fields.append(spread[..., : shape[0], : shape[1]] * steps.prod())
    charge, (weighted, repelled) = np.concatenate(charges), np.concatenate(fields).swapaxes(0, 1)
    one_body = overlaps(np.concatenate(energies), weighted)
    return one_body + one_body.T + overlaps(charge, repelled), overlaps(charge, weighted)


def _coarsening(fine: int, coarse: int) -> Floats:
    """[coarse cell, fine cell]: keeps the cosines for which the coarse cells have room."""
    before, after = (np.cos(np.pi * np.outer((np.arange(n) + 0.5) / n, np.arange(coarse))) for n in (fine, coarse))
    return np.asarray((2 * after @ before.T - 1) / fine)


def _transform(interaction: Callable[[Floats], Floats], shape: tuple[int, ...], steps: Floats) -> Floats:
    """On the wavenumbers of a real FFT. The smooth far part is sampled, and the near part has a Hankel transform."""
    from scipy.special import j0  # slow to import

    near = _NEAR * steps.max()
    apart = np.hypot(*np.ix_(*(np.fft.fftfreq(n) * n * step for n, step in zip(shape, steps, strict=True)))) + 1e-12
    far = np.fft.rfft2(-interaction(apart) * np.expm1(-((apart / near) ** 6))).real * steps.prod()
    k = 2 * np.pi * np.hypot(np.fft.fftfreq(shape[0], steps[0])[:, None], np.fft.rfftfreq(shape[1], steps[1]))
    r, weights = radial_rule(1.8 * near, 48 + int(near * k.max()))
    return np.asarray(far + 2 * np.pi * j0(k[..., None] * r) @ (weights * interaction(r) * np.exp(-((r / near) ** 6))))
