"""EOM-CCSD by its definition, in spin orbitals: exp(-T) H exp(T) as a dense matrix between all determinants."""

from itertools import combinations

import numpy as np
from scipy.linalg import expm

from qdflow.model.sectors.sector import Sector
from tests.twins.determinants import act, dense_hamiltonian, dense_spin_squared, determinants
from tests.twins.spin_orbital import SpinOrbitalModel


class EomTwin:
    def __init__(self, orbitals, h, v, filled):
        """From h[p, q] and <pq|v|rs> in orbitals that have the labels of the set, of which the first are filled."""
        self.orbitals, self.h, self.v, self.filled = orbitals, h, v, filled
        model = SpinOrbitalModel(h, v, 2 * filled)
        self.t1, self.t2 = model.solve(singles=True)
        self.closed_energy = model.energy(self.t1, self.t2)

    def doublets(self, change, label):
        """Their energies above the closed shell, ascending, and their one-particle weights. `change` is 1 or -1."""
        size, electrons = len(self.h), 2 * self.filled + change
        sector = Sector(self.orbitals, (electrons + 1) // 2, electrons // 2, label)
        rest = np.einsum("pr,qs->pqrs", self.h - np.diag(self.orbitals.energies), np.eye(size)) / (electrons - 1)
        hamiltonian = dense_hamiltonian(sector, self.v + rest + rest.transpose(1, 0, 3, 2))
        cluster = self._cluster_operator(determinants(sector))
        transformed = expm(-cluster) @ hamiltonian @ expm(cluster)

        excited = np.array([sum(p % size >= self.filled for p in each) for each in determinants(sector)]) - (change > 0)
        kept = np.ix_(excited <= 1, excited <= 1)
        squares, spin_states = np.linalg.eigh(dense_spin_squared(sector)[kept])
        doublets = spin_states[:, squares < 1]
        energies, vectors = np.linalg.eig(doublets.T @ transformed[kept] @ doublets)
        weights = (np.abs(doublets @ vectors)[excited[excited <= 1] == 0] ** 2).sum(axis=0)
        order = np.argsort(energies.real)
        return energies[order] - self.closed_energy, weights[order]

    def _cluster_operator(self, listed):
        """sum t1[i, a] a+ i + sum_(i<j, a<b) t2[i, j, a, b] a+ b+ j i."""
        size, occupied, ordered = len(self.h), 2 * self.filled, np.triu(self.t2)
        names = [p + spin * size for p in range(size) for spin in range(2)]
        index = {determinant: n for n, determinant in enumerate(listed)}
        matrix = np.zeros((len(listed), len(listed)), self.t2.dtype)
        for determinant, column in index.items():
            present = [i for i in range(occupied) if names[i] in determinant]
            for sources in (*combinations(present, 1), *combinations(present, 2)):
                amplitudes = (self.t1 if len(sources) == 1 else ordered)[sources]
                for targets in np.argwhere(np.abs(amplitudes) > 1e-14).tolist():
                    created = [names[occupied + a] for a in reversed(targets)]
                    sign, result = act(determinant, [names[i] for i in sources], created)
                    if sign:
                        matrix[index[result], column] += sign * amplitudes[tuple(targets)]
        return matrix
