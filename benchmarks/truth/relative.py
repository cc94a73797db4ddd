"""The relative motion of two electrons on a polar grid, and from it their exact levels in a parabola.

    h = -laplacian + omega_c^2 r^2 / 16 - omega_c l_z / 2 + v(r)

Singlets have the even angular momenta, and triplets the odd ones. The radial functions are polynomials in r, which hold
the cusp, so the energies converge exponentially.
"""

import numpy as np
from numpy.polynomial.legendre import legder, leggauss, legval, legvander
from scipy.linalg import eigh

from .dot import Array, Dot, graded_quadrature

Level = tuple[float, float]  # an energy and its total spin
_HIGHEST = 1e5  # of the centrifugal barrier, in units of Omega: more changes nothing but the rounding


class PolarGrid:
    """Gauss-Legendre radii times even angles over half a turn. A larger `fineness` makes it both wider and denser."""

    def __init__(self, dot: Dot, spin: int, fineness: float) -> None:
        length = dot.frequency**-0.5
        apart = (dot.separation**3 + 2 / dot.omega**2) ** (1 / 3)  # where the repulsion holds the electrons
        extent, momentum = apart + 6.5 * fineness * length, 3.0 * fineness * dot.anisotropy**0.4 / length
        self.dot = dot
        self._set_radii(extent, round(4 + momentum * extent / 2))

        radii = np.linspace(0, apart + 1.5 * fineness * length)
        drift = dot.omega_c * radii**2 / 4  # the angular momentum of a pair at rest
        lowest, highest = int((drift - momentum * radii).min()), int((drift + momentum * radii).max())
        self.momenta = np.array([m for m in range(lowest - 2, highest + 3) if m % 2 == spin])
        self.angles = np.pi * np.arange(len(self.momenta)) / len(self.momenta)
        self.x, self.y = (np.outer(wave(self.angles), self.r).ravel() for wave in (np.cos, np.sin))

    def _set_radii(self, extent: float, count: int) -> None:
        """Lagrange polynomials are orthogonal under r dr. A finer quadrature integrates the interaction."""
        nodes, weights = leggauss(count)
        self.r = extent * (nodes + 1) / 2
        series = np.linalg.inv(legvander(nodes, count - 1)) / np.sqrt(extent / 2 * weights * self.r)
        fine, weights = graded_quadrature(4 * count)
        values, slopes = legval(2 * fine - 1, series), legval(2 * fine - 1, legder(series)) * 2 / extent
        weights = weights * fine * extent**2
        self._radial = (slopes * weights) @ slopes.T + (
            values * weights * self.dot.interaction(extent * fine)
        ) @ values.T

    def radial_hamiltonian(self, m: int) -> Array:
        omega_c, barrier = self.dot.omega_c, np.minimum((m / self.r) ** 2, _HIGHEST * self.dot.frequency)
        return self._radial + np.diag(barrier + (omega_c * self.r / 4) ** 2 - omega_c * m / 2)

    def lowest(self, potential: Array, count: int) -> tuple[Array, Array]:
        """The levels and states of h with a potential that is given at (x, y)."""
        waves = np.exp(1j * np.outer(self.angles, self.momenta)) / np.sqrt(len(self.angles))
        blocks = np.array([self.radial_hamiltonian(m) for m in self.momenta])
        matrix = np.tensordot(waves[:, None] * waves.conj(), blocks, 1).transpose(0, 2, 1, 3).reshape(len(self.x), -1)
        matrix = (matrix if self.dot.omega_c else matrix.real) + np.diag(potential)
        if count < 10:
            return eigh(matrix, subset_by_index=(0, count - 1))
        levels, states = eigh(matrix, driver="evd")
        return levels[:count], states[:, :count].copy()


def in_ellipse(dot: Dot, states: int, fineness: float) -> list[Level]:
    """The lowest levels in a parabola: those of the relative motion, plus the quanta of the centre of mass."""
    slow, fast = dot.modes
    centre = [slow * (i + 0.5) + fast * (j + 0.5) for i in range(states) for j in range(states)]
    levels = []
    for spin in (0, 1):
        grid = PolarGrid(dot, spin, fineness)
        relative, _ = grid.lowest(dot.potential(grid.x, grid.y) / 2, states)
        levels += [(float(own + other), spin) for own in relative for other in centre]
    return sorted(levels)[:states]


def fock_darwin(dot: Dot, m: int, n: int = 0) -> float:
    """A level of one electron in the circular parabola, or of the centre of mass."""
    return dot.frequency * (2 * n + abs(m) + 1) - dot.omega_c * m / 2


def in_circle(dot: Dot, M: int, states: int, fineness: float) -> list[Level]:
    """The lowest levels of a circular parabola at the total angular momentum M."""
    grid, levels = PolarGrid(dot, 0, 1.5 * fineness), []
    for m in range(-abs(M) - 2 * states - 4, abs(M) + 2 * states + 5):
        relative = np.linalg.eigvalsh(grid.radial_hamiltonian(m) + np.diag((dot.omega * grid.r / 2) ** 2))[:states]
        levels += [(float(own + fock_darwin(dot, M - m, n)), m % 2) for own in relative for n in range(states)]
    return sorted(levels)[:states]
