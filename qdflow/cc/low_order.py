"""Methods that need no iteration beyond the reference: second-order perturbation theory and singles CI."""

from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Ints, Numbers
from qdflow.cc.hamiltonian import Hamiltonian
from qdflow.cc.tensor import block_indices


class Level(NamedTuple):
    energy: float
    total_spin: float
    excited_to: Ints  # the reference orbital that each excitation fills
    excited_from: Ints  # and the one that it empties
    amplitudes: Numbers  # of each


def mp2_energy(hamiltonian: Hamiltonian) -> float:
    """For canonical Hartree-Fock orbitals:

    E = E_HF - sum_abij <ij|ab> (2 <ab|ij> - <ab|ji>) / (e_a + e_b - e_i - e_j).
    """
    v, gaps = hamiltonian.pair_excitations, hamiltonian.gaps(hamiltonian.levels)[1]
    u = 2 * v - v.reorder("abji", "abij")
    return hamiltonian.reference_energy - float(np.vdot(v.data / gaps.data, u.data).real)


def cis_states(hamiltonian: Hamiltonian) -> list[Level]:
    """Every state among the reference and its single excitations of its M and Sz, of any parity, ascending.

    Above the reference energy, with A = F_ab delta_ij - F_ji delta_ab - <aj|bi>:

        triplets: A,    singlets: A + 2 <aj|ib>,    <singlet ai|H|reference> = sqrt 2 F_ai.
    """
    orbitals, fock = hamiltonian.orbitals, hamiltonian.fock
    ring = hamiltonian.restricted("ajib").reorder("ajib", "aibj")
    crossed = hamiltonian.restricted("jaib").reorder("jaib", "aibj")
    none = np.zeros(0, dtype=np.int64)
    levels = [] if 0 in ring.layout.blocks else [Level(hamiltonian.reference_energy, 0.0, none, none, np.zeros(0))]
    for label in (label for label in ring.layout.blocks if orbitals.orbital_set.rule.m_of(label) == 0):
        a, i, b, j = block_indices(ring.layout, label)
        a, i, b, j = orbitals.virtual[a], orbitals.occupied[i], orbitals.virtual[b], orbitals.occupied[j]
        triplets = fock[a, b] * (i == j) - fock[j, i] * (a == b) - crossed.block(label)
        singlets = triplets + 2 * ring.block(label)
        if label == 0:
            coupling = np.sqrt(2) * fock[a, i]
            singlets = np.block([[np.zeros((1, 1)), coupling.conj().T], [coupling, singlets]])
        targets, sources = orbitals.reference_index[a.ravel()], orbitals.reference_index[i.ravel()]
        for matrix, spin in ((singlets, 0.0), (triplets, 1.0)):
            energies, vectors = np.linalg.eigh(matrix)
            for energy, amplitudes in zip(energies, vectors[-len(targets) :].T, strict=True):
                levels.append(Level(hamiltonian.reference_energy + float(energy), spin, targets, sources, amplitudes))
    return sorted(levels, key=lambda level: level[:2])
