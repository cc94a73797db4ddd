"""The space of a parabola in three dimensions: its own oscillator functions, and Gauss's nodes in r and z > 0."""

from dataclasses import replace
from functools import cache

import numpy as np
from numpy.polynomial.hermite import hermgauss
from numpy.polynomial.laguerre import laggauss

from qdflow.adaptive.space.functions import Functions, classes_of
from qdflow.adaptive.space.space import Repulsion, Space
from qdflow.base.arrays import Bools, Floats, Ints, Numbers
from qdflow.integrals.momenta import momentum_rule
from qdflow.integrals.wells.radial import bessel
from qdflow.model.interaction.screening import Screening
from qdflow.model.orbitals.spatial import M_AND_PARITY, SpatialOrbitals
from qdflow.model.orbitals.wavefunctions import hermite_functions, laguerre_functions

# In the plane and along z alike: the quanta of the space beyond those of the basis, and of the nodes beyond those.
_FURTHER_QUANTA, _SPARE_QUANTA = 8, 4
_MOST_TURNS = 6  # the angular momentum that a wave passes on. The further quanta must have room for it.
_COSINES, _SHARES = (own[3:] for own in np.polynomial.legendre.leggauss(6))  # of a wave's angle with the axis
_SOFTEST_PUSH = 1e-3  # of the oscillator's wavenumber: the quadrature of the interaction is graded down to it


class SpatialSpace(Space[SpatialOrbitals]):
    """A row has the coefficients [n, nz // 2] of its m and parity. A node stands for two rings, at z and at -z."""

    rule, is_complex = M_AND_PARITY, False

    def __init__(self, orbitals: SpatialOrbitals, repulsion: Repulsion) -> None:
        self._orbitals_like, self._frequencies = orbitals, np.array([orbitals.frequency, orbitals.omega_z])
        self.unit, self.omega_c, self.repulsion = orbitals.unit, orbitals.omega_c, repulsion
        quanta = np.array([orbitals.quanta[:2].sum(axis=0).max(), orbitals.quanta[2].max()]) + _FURTHER_QUANTA
        self._n, self._half_nz = np.indices(quanta // 2 + 1).reshape(2, -1)

        rings, layers = ((quanta + _SPARE_QUANTA) // 2).tolist()
        (u, along_u), (t, along_t) = laggauss(rings), (own[layers:] for own in hermgauss(2 * layers))
        self._r, self._z = np.sqrt(u / orbitals.frequency), t / np.sqrt(orbitals.omega_z)
        self._wavenumbers = 2 * np.sqrt(self._frequencies * (rings, layers))  # the highest that the nodes hold
        self.places = self._r.repeat(layers), np.zeros(rings * layers)
        areas, heights = np.pi / orbitals.frequency * along_u * np.exp(u), 2 * along_t * np.exp(t**2) * self._z / t
        self.areas = np.outer(areas, heights).ravel()  # they are volumes here

        # [ring, |m|, coefficient]. A function with more quanta in the plane than the space has is left out.
        orders = np.arange(quanta[0] + 1)[:, None]
        self._radial = laguerre_functions(self._n, orders, u) * (2 * self._n + orders <= quanta[0])
        self._k, self._q = (self._momenta(side) for side in (0, 1))
        self._values, self._kernel = cache(self._values_at), cache(self._kernel_at)
        self._bessel, self._along = (
            cache(lambda order: bessel(order, np.outer(self._k[0], self._r))),
            cache(self._along_at),
        )

    def _values_at(self, label: int) -> Floats:
        """[coefficient, node]."""
        order, (frequency, omega_z) = abs(self.rule.m_of(label)), self._frequencies
        radial = np.sqrt(frequency / np.pi) * self._radial[:, order].T
        along_z = hermite_functions(2 * self._half_nz + label % 2, omega_z, self._z).T
        return np.asarray((radial[:, :, None] * along_z[:, None]).reshape(len(radial), -1) * np.sqrt(self.areas))

    def _levels(self, labels: Ints) -> Floats:
        """[function, coefficient]: the eigenvalues of h."""
        m, parity, (frequency, omega_z) = self.rule.m_of(labels)[:, None], labels[:, None] % 2, self._frequencies
        in_plane = frequency * (2 * self._n + np.abs(m) + 1) - self.omega_c * m / 2
        return np.asarray(in_plane + omega_z * (2 * self._half_nz + parity + 0.5))

    def functions_of(self, orbitals: SpatialOrbitals) -> Functions:
        n, _, nz = orbitals.numbers
        return Functions(1.0 * ((n[:, None] == self._n) & (nz[:, None] // 2 == self._half_nz)), orbitals.labels)

    def at_nodes(self, functions: Functions) -> Functions:
        rows = np.empty((len(functions), len(self.areas)))
        for label, own in classes_of(functions.labels):
            rows[own] = functions.rows[own].real @ self._values(label)
        return Functions(rows, functions.labels)

    def from_nodes(self, values: Functions) -> Functions:
        rows = np.empty((len(values), len(self._n)))
        for label, own in classes_of(values.labels):
            rows[own] = values.rows[own].real @ self._values(label).T
        return Functions(rows, values.labels)

    def one_body(self, functions: Functions) -> Functions:
        return functions.times(self._levels(functions.labels))

    def relaxed(self, residuals: Functions, gap: float) -> Functions:
        levels = self._levels(residuals.labels)
        return residuals.times(1 / (levels - levels[:, :1] + gap))

    def waves(self, wavenumber: float) -> Functions:
        """In a cigar the waves across it are shortened to its width, since longer ones would reach no next subband."""
        across, along = wavenumber * np.sqrt([self._frequencies[0] / self.unit * (1 - _COSINES**2), _COSINES**2])
        turns, parities = np.indices((2 * _MOST_TURNS + 1, 2)).reshape(2, -1) - [[_MOST_TURNS], [0]]
        radial = np.array([bessel(order, np.outer(across, self._r)) for order in range(_MOST_TURNS + 1)])
        along_z = np.array([wave(np.outer(along, self._z)) for wave in (np.cos, np.sin)]) * np.sqrt(_SHARES)[:, None]
        rows = radial[np.abs(turns), :, :, None] * along_z[parities, :, None]
        return Functions(rows.reshape(-1, len(self.areas)), self.rule.label_of(turns, parities).repeat(len(_COSINES)))

    def _momenta(self, side: int) -> tuple[Floats, Floats]:
        """Nodes and weights for dk in the plane or along z. They crowd toward zero, where the interaction peaks."""
        reach, finest = 2 * (self._r, self._z)[side][-1], _SOFTEST_PUSH * np.sqrt(self.unit)
        return momentum_rule(self._wavenumbers[side], reach, Screening(), finest)

    def _along_at(self, parity: int) -> Floats:
        """[k, z, z'] = (2 / pi) integral dq k / (k^2 + q^2) cos(q z) cos(q z'), with sines for an odd density."""
        k, (q, weights) = self._k[0][:, None], self._q
        waves = (np.sin if parity else np.cos)(np.outer(q, self._z))
        return np.tensordot(2 / np.pi * weights * k / (k**2 + q**2), waves[:, :, None] * waves[:, None], 1)

    def _kernel_at(self, order: int, parity: int) -> Floats:
        """W = integral dk J_m(k r) J_m(k r') along[k, z, z'], which is 1 / r without the waves that the nodes lack."""
        across = (self._k[1][:, None] * self._bessel(order))[:, :, None] * self._bessel(order)[:, None]
        kernel = np.tensordot(across, self._along(parity), (0, 0)).transpose(0, 2, 1, 3)
        return self.repulsion.strength * kernel.reshape(len(self.areas), -1)

    def interaction(self, label: int, rows: Ints, columns: Ints) -> Floats:
        return self._kernel(abs(self.rule.m_of(label)), label % 2).take(rows, axis=0).take(columns, axis=1)

    def highest_wavenumbers(self, densities: Floats, nodes: Ints) -> Floats:
        """K^3 / (6 pi^2) functions are there per volume, unless the dot is too thin for that.

        With one subband, a lens has K^2 / (4 pi) times that subband's density along z, and a cigar K / pi times its
        density in the plane.
        """
        (frequency, omega_z), (ring, layer) = self._frequencies, np.divmod(nodes, len(self._z))
        of_lens = np.sqrt(omega_z / np.pi) * np.exp(-omega_z * self._z[layer] ** 2)
        of_cigar = frequency / np.pi * np.exp(-frequency * self._r[ring] ** 2)
        squares = (
            (6 * np.pi**2 * densities) ** (2 / 3),
            4 * np.pi * densities / of_lens,
            (np.pi * densities / of_cigar) ** 2,
        )
        return np.asarray(np.sqrt(np.min(squares, axis=0) + self.unit))

    def coulomb_squared(self, k: Floats) -> Floats:
        """8 / k in the open. At longer waves a lens of thickness L has 2 pi L, and a cigar has less by k^2 / Omega."""
        frequency, omega_z = self._frequencies
        return np.asarray(1 / np.hypot(k / 8, np.sqrt(omega_z / (2 * np.pi) ** 3)) / (1 + frequency / k**2))

    def mixable(self, matrix: Numbers) -> Numbers:
        """The integrals are those of oscillator functions alone."""
        return np.diag(matrix.diagonal())

    def _orbitals(self, functions: Functions, energies: Floats) -> SpatialOrbitals:
        own, labels = np.abs(functions.rows).argmax(axis=1), functions.labels
        core = np.column_stack([self._n[own], self.rule.m_of(labels), 2 * self._half_nz[own] + labels % 2])
        return replace(self._orbitals_like, energies=energies, labels=labels, core=core.astype(float))

    def folded(self, places: Floats) -> tuple[Floats, Floats]:
        return np.hypot(*places.T), np.zeros(len(places))

    def is_made_up(self) -> Bools:
        return np.zeros(len(self.areas), dtype=bool)

    def packets(self, place: Floats, widths: Floats, shells: int, like: Ints) -> Functions:
        """None, since a parabola has no second dot."""
        return Functions(np.zeros((0, len(self.areas))), like[:0])

    def roomier(self, occupied: Functions, tolerance: float, places: Floats) -> None:
        """It has no walls, and is made for one basis."""
