"""The dot as PySCF needs it: real orbitals, chemists' notation, and C2v labels."""

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.integrals.oscillator.coulomb import compute_integrals
from qdflow.integrals.oscillator.rotations import cos_sin_of
from qdflow.model.orbitals.oscillator import fock_darwin


def real_hamiltonian(shells: int) -> tuple[Floats, Floats, Ints]:
    """h, (pq|rs) and the irreducible representations of cos (m >= 0) and sin (m < 0) orbitals, at omega 1."""
    orbitals, integrals = fock_darwin(shells), compute_integrals(shells)
    v = np.zeros((len(orbitals),) * 4)
    for pair_m in integrals.pairs.labels.tolist():
        (p, q), block = integrals.ordered_block(pair_m)
        v[p[:, None], q[:, None], p, q] = block
    u = cos_sin_of(fock_darwin(shells))
    chemists = np.einsum("pqrs,pa,qb,rc,sd->acbd", v, u.conj(), u.conj(), u, u, optimize=True).real
    labels = np.where(orbitals.m % 2, 2, 0) + (orbitals.m < 0)
    return np.diag(orbitals.shell + 1.0), np.ascontiguousarray(chemists), labels
