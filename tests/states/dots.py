"""Small points of every kind that has vectors. Each is solved once."""

from functools import cache

import numpy as np

import qdflow

LOPSIDED = {"well": "x^2 / 2 + 0.4 * y^2 + 0.1 * x * y + 0.06 * x^2 * y + 0.02 * x^4 + 0.01 * y^4", "omega_c": 0.5}
DOUBLE = {"well": "double", "separation": 2.5}


def random_hamiltonian(size, kind):
    """Its interaction is a sum of squares of Hermitian matrices, which has the symmetries that it needs and no more."""
    numbers = np.random.default_rng(5).normal(size=(2, 4, size, size))
    matrices = numbers[0] + 1j * numbers[1] if kind is complex else numbers[0]
    one_body, *others = matrices + matrices.conj().swapaxes(1, 2)
    return qdflow.Hamiltonian(one_body, np.einsum("kpq,krs->pqrs", others, others) / 20, constant=1.5)


WITH_SHAPES = {
    "parabola": {"electrons": 4, "shells": 3, "M": 1, "omega": 0.7},
    "field": {"electrons": 3, "shells": 3, "M": -1, "sz": -0.5, "omega_c": 0.8, "zeeman": 0.1},
    "one electron": {"electrons": 1, "shells": 5, "omega_c": 0.3},
    "lower sz": {"electrons": 4, "shells": 3, "spin": 1, "sz": 0, "zeeman": 0.2},
    "crowded": {"electrons": 9, "shells": 3, "M": 1},
    "energy cut": {"electrons": 3, "energy_cut": 4, "M": 1},
    "below the cut": {"electrons": 2, "shells": 4, "interaction": "effective-cut", "omega": 0.6},
    "ring": {"electrons": 2, "well": "(r - 1.5)^2", "basis_size": 5, "omega_c": 0.2},
    "parities": {"electrons": 3, "basis_size": 5, **DOUBLE},
    "mirror in a field": {"electrons": 2, "basis_size": 5, "omega_c": 0.6, "detuning": 0.3, **DOUBLE},
    "complex": {"electrons": 3, "basis_size": 4, **LOPSIDED},
    "complex and crowded": {"electrons": 5, "basis_size": 4, **LOPSIDED},
}
KINDS = {
    **WITH_SHAPES,
    "three dimensions": {"electrons": 3, "basis_size": 6, "omega_z": 1.3, "omega_c": 0.1},
    "real arrays": {"electrons": 4, "hamiltonian": random_hamiltonian(4, float)},
    "complex arrays": {"electrons": 3, "hamiltonian": random_hamiltonian(4, complex)},
}


@cache
def solved(**parameters):
    return qdflow.solve(**{"states": 3, "tolerance": 1e-10, **parameters})
