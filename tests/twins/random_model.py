"""Orbital sets of every kind of symmetry, with random energies and integrals that respect it."""

from itertools import product

import numpy as np

from qdflow.integrals.blocks import Integrals, PairBlock
from qdflow.integrals.pairs import pairs_of
from qdflow.model.orbitals.labels import LabelRule
from qdflow.model.orbitals.orbital_set import OrbitalSet
from tests.twins.determinants import label_of

# The parities, whether it is mirrored, and each orbital's m and parity bits. The first three or four close a shell.
SYMMETRIES = {
    "m": (0, False, [(1, 0), (0, 0), (-1, 0), (3, 0), (0, 0), (1, 0), (-1, 0), (2, 0)]),
    "m and mirror": (0, True, [(0, 0), (-1, 0), (1, 0), (0, 0), (1, 0), (-1, 0), (2, 0), (-2, 0)]),
    "parity": (1, False, [(0, 0), (0, 1), (0, 0), (0, 1), (0, 0), (0, 0), (0, 1)]),
    "two parities": (2, False, [(0, 3), (0, 1), (0, 2), (0, 0), (0, 1), (0, 3), (0, 2), (0, 1)]),
    "m, parity and mirror": (1, True, [(0, 1), (1, 0), (-1, 0), (0, 0), (0, 1), (-1, 0), (1, 0), (1, 1), (-1, 1)]),
    "none": (0, False, [(0, 0)] * 6),
}


def random_model(symmetry, seed, strength=1.0):
    """The integrals, which know their orbitals, and the same as a plain array."""
    random, (parities, mirrored, numbers) = np.random.default_rng(seed), SYMMETRIES[symmetry]
    energies = np.cumsum(random.uniform(0.4, 0.9, len(numbers)))
    for orbital in range(1, len(numbers)):
        if mirrored and numbers[orbital][0] == -numbers[orbital - 1][0] != 0:
            energies[orbital] = energies[orbital - 1]
    labels = [m * 2**parities + bits for m, bits in numbers]
    orbitals = OrbitalSet(energies, labels, LabelRule(parities), mirrored)

    size = len(orbitals)
    of_pair = np.array([label_of(orbitals, pair) for pair in product(range(size), repeat=2)]).reshape(size, size)
    v = strength * random.normal(size=(size,) * 4) * np.equal.outer(of_pair, of_pair)
    v = (v + v.transpose(1, 0, 3, 2)) / 2
    v = (v + v.transpose(2, 3, 0, 1)) / 2
    v = (v + v[np.ix_(*[orbitals.mirror] * 4)]) / 2
    return in_blocks(orbitals, v), v


def complex_model(size, seed, strength=1.0):
    """Likewise, with Hermitian integrals and no labels."""
    random = np.random.default_rng(seed)
    orbitals = OrbitalSet(np.cumsum(random.uniform(0.4, 0.9, size)), [0] * size, LabelRule(), is_complex=True)
    v = strength * random.normal(size=(size,) * 4 + (2,)) @ [1, 1j]
    v = (v + v.transpose(1, 0, 3, 2)) / 2
    v = (v + v.transpose(2, 3, 0, 1).conj()) / 2
    return in_blocks(orbitals, v), v


def in_blocks(orbitals, v):
    blocks = {}
    for label in pairs_of(orbitals).block_labels:
        p, q = pairs_of(orbitals).unordered(label)
        direct, exchange = v[p[:, None], q[:, None], p, q], v[p[:, None], q[:, None], q, p]
        blocks[label] = PairBlock(direct + exchange, direct - exchange)
    return Integrals(orbitals, blocks)


def hartree_fock(orbitals, v, filled):
    """The energy and the levels, by plain damped iteration of the whole Fock matrix."""
    h, density = np.diag(orbitals.energies), np.diag(np.arange(len(orbitals)) < filled).astype(float)
    for _ in range(2000):
        fock = h + 2 * np.einsum("pqrs,sq->pr", v, density) - np.einsum("pqsr,sq->pr", v, density)
        levels, vectors = np.linalg.eigh(fock)
        change = vectors[:, :filled] @ vectors[:, :filled].conj().T - density
        if np.abs(change).max() < 1e-12:
            return np.vdot(density, h + fock).real, levels
        density = density + change / 2
    raise AssertionError("the twin did not converge")
