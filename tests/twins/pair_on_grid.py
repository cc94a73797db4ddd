"""Two electrons in any well and field, with none of qdflow's machinery and no use of symmetry.

The orbitals come from one dense matrix between sinc functions (Colbert and Miller, J. Chem. Phys. 96, 1982 (1992)), and
the integrals from a polar quadrature in momentum space.
"""

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.linalg import eigh


def _derivatives(axis):
    """The first and the second."""
    step, apart = axis[1] - axis[0], np.subtract.outer(*[np.arange(len(axis))] * 2)
    inverse = np.divide(1.0, apart, where=apart != 0, out=np.zeros(apart.shape))
    first = (-1.0) ** apart * inverse / step
    return first, -2 * first * inverse / step - np.eye(len(axis)) * np.pi**2 / (3 * step**2)


class PairOnGrid:
    """`energies[spin]` and `matrices[spin]` ascend. A state is Psi(1, 2) = sum_pq matrix[p, q] phi_p(1) phi_q(2)."""

    def __init__(self, potential, size, x, y, omega_c=0.0):
        self.x, self.y, (dx, dxx), (dy, dyy) = x, y, _derivatives(x), _derivatives(y)
        local = potential(x[:, None], y) + omega_c**2 * (x[:, None] ** 2 + y**2) / 8
        one_body = np.diag(local.ravel()) - (np.kron(dxx, np.eye(len(y))) + np.kron(np.eye(len(x)), dyy)) / 2
        if omega_c:
            one_body = one_body + 0.5j * omega_c * (np.kron(np.diag(x), dy) - np.kron(dx, np.diag(y)))
        self.levels, vectors = eigh(one_body, subset_by_index=(0, size - 1))
        self.orbitals = vectors.T.reshape(size, len(x), len(y))

        hamiltonian = self._integrals().reshape(size**2, -1) + np.diag(np.add.outer(self.levels, self.levels).ravel())
        swap = np.eye(size**2).reshape(size, size, -1).transpose(1, 0, 2).reshape(size**2, -1)
        signs, pairs = np.linalg.eigh(swap)
        self.energies, self.matrices = [], []
        for own in (pairs[:, signs > 0], pairs[:, signs < 0]):
            energies, states = np.linalg.eigh(own.T @ hamiltonian @ own)
            self.energies.append(energies)
            self.matrices.append((own @ states).T.reshape(-1, size, size))

    def _integrals(self):
        """<pq|1/r|rs> = integral of conj(n_rp(k)) n_qs(k) dk d(angle) / (2 pi), for the transforms n of products."""
        (nodes, weights), highest, turns = leggauss(72), np.pi / (self.x[1] - self.x[0]), 120
        k, weights = highest * (nodes + 1) / 2, highest * weights / (2 * turns)
        products, total = self.orbitals.conj()[:, None] * self.orbitals, 0
        for angle in 2 * np.pi * np.arange(turns) / turns:
            along_x, along_y = (np.outer(self.x, k * np.cos(angle)), np.outer(self.y, k * np.sin(angle)))
            waves = (np.tensordot(products, np.exp(1j * along_y), 1) * np.exp(1j * along_x)).sum(axis=2)
            total = total + np.tensordot(waves.conj() * weights, waves, (2, 2))
        return total.transpose(1, 2, 0, 3)

    def values(self, x, y):
        """[point, orbital]."""
        (f, width), (g, height) = (
            (np.sinc(np.subtract.outer(np.ravel(own), axis) / (step := axis[1] - axis[0])), step)
            for own, axis in zip(np.broadcast_arrays(x, y), (self.x, self.y), strict=True)
        )
        return ((f @ self.orbitals) * g).sum(axis=2).T / np.sqrt(width * height)

    def density(self, matrix, x, y):
        return 2 * (np.abs(self.values(x, y) @ matrix) ** 2).sum(axis=1)

    def other_electron(self, matrix, held, x, y):
        other = (self.values(*held) @ matrix)[0]
        return np.abs(self.values(x, y) @ other) ** 2 / np.vdot(other, other).real

    def charge_beyond(self, matrix, start):
        """Where x is larger than `start`."""
        (nodes, weights), length = leggauss(60), self.x[-1] - start
        density = self.density(matrix, start + length * (nodes[:, None] + 1) / 2, self.y).reshape(len(nodes), -1)
        return weights @ density.sum(axis=1) * length / 2 * (self.y[1] - self.y[0])
