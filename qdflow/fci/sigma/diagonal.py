"""The tables behind the diagonal of H."""

import numpy as np

from qdflow.base.arrays import Floats, Ints, placed
from qdflow.fci.determinants.strings import every_string
from qdflow.fci.listed import string_runs
from qdflow.fci.sigma.diagonal_kernels import Diagonal
from qdflow.integrals.blocks import Integrals
from qdflow.model.sectors.sector import Sector


def diagonal_of(integrals: Integrals, scale: float, sector: Sector, spin_penalty: float, rows: range) -> Diagonal:
    """Of `hamiltonian` with the same arguments, in these rows.

    The penalty counts the spin-down electrons alone in their orbitals.
    """
    energy = sector.orbitals.energies
    opposite, parallel = np.zeros((2, len(energy), len(energy)))
    for label in integrals.pairs.labels.tolist():
        p, q = integrals.pairs.unordered(label)
        even, odd = (scale * half.diagonal() for half in integrals.block(label))
        opposite[p, q] = opposite[q, p] = (even + odd) / 2
        parallel[p, q] = parallel[q, p] = odd

    def among(strings: Ints) -> Floats:
        terms = np.zeros(len(strings))
        for electron, p in enumerate(strings.T):
            terms += energy[p]
            for q in strings.T[:electron]:
                terms += parallel[p, q]
        return terms

    up, down = (every_string(runs, held) for runs, held in zip(string_runs(sector), (rows, None), strict=True))
    row_terms, row_orbitals = (placed(own, rows.start, rows.stop) for own in (among(up), up))
    between = opposite - spin_penalty * np.eye(len(energy))
    return Diagonal(row_terms, among(down) + spin_penalty * sector.down, row_orbitals, down, between)
