"""Spins by Kronecker products, and the wells of arrays."""

from functools import reduce

import numpy as np

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
SILICON = {"material": "Si", "well_unit": "meV", "thickness_nm": 5}


def spin(site, count):
    return np.array([reduce(np.kron, [own / 2 if n == site else np.eye(2) for n in range(count)]) for own in PAULI])


def spin_hamiltonian(terms, sites):
    """Those of the terms that lie among the sites: J S_i . S_j for two, and J S_i . (S_j x S_k) for three."""
    total = np.zeros((2 ** len(sites),) * 2, dtype=complex)
    for own, strength in terms.items():
        if set(own) <= set(sites):
            a, b, *c = (spin(sites.index(site), len(sites)) for site in own)
            right = [b[k - 2] @ c[0][k - 1] - b[k - 1] @ c[0][k - 2] for k in range(3)] if c else b
            total += strength * sum(a[k] @ right[k] for k in range(3))
    return total


def row(dots, spacing=40, height=1.6169):
    """In meV and nm. In silicon each dot has a spacing of 4 meV."""
    half = spacing * (dots - 1) / 2
    along = f"{height}*(1-cos(2*pi*(min(max(x,-{half}),{half})+{half})/{spacing}))"
    return f"{along}+0.019948*(y^2+max(abs(x)-{half},0)^2)"
