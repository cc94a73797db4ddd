"""Davidson's preconditioner: the tables behind the diagonal of H, and the orbitals in which that is a good guide."""

import numpy as np

from qdflow.base.arrays import Floats, Ints, placed
from qdflow.fci.determinants.strings import every_string
from qdflow.fci.sigma.diagonal_kernels import Diagonal
from qdflow.hf.label_blocks import has_m
from qdflow.hf.mean_field import mean_field
from qdflow.hf.open_shell import open_shell_orbitals
from qdflow.integrals.blocks import Integrals, PairBlock
from qdflow.model.sectors.sector import Sector

_FEWEST_MIXED, _MIXED_PER_ELECTRON = 28, 6  # orbitals; more save no iteration


def diagonal_of(integrals: Integrals, scale: float, sector: Sector, spin_penalty: float, rows: range) -> Diagonal:
    """The diagonal of `hamiltonian` with the same arguments, in these rows.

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

    up, down = (every_string(runs, held) for runs, held in zip(sector.string_runs(), (rows, None), strict=True))
    row_terms, row_orbitals = placed(among(up), rows.start, rows.stop), placed(up, rows.start, rows.stop)
    between = opposite - spin_penalty * np.eye(len(energy))
    return Diagonal(row_terms, among(down) + spin_penalty * sector.down, row_orbitals, down, between)


def guide_orbitals(integrals: Integrals, scale: float, sector: Sector) -> Floats:
    """[orbital, new orbital], of a rough mean field.

    Without m, only the lowest orbitals mix. To turn all would take longer than a few electrons' whole search.
    """
    rotation, electrons = np.eye(len(sector.orbitals)), sector.up + sector.down
    if electrons > 1:
        mixed = max(_FEWEST_MIXED, _MIXED_PER_ELECTRON * electrons)
        lowest = integrals if has_m(sector.orbitals) or mixed >= len(rotation) else among_lowest(integrals, mixed)
        size = len(lowest.orbitals)
        field = mean_field(lowest.real_part(), filled=size)
        rotation[:size, :size] = open_shell_orbitals(field, scale, sector.up, sector.down)
    return rotation


def among_lowest(integrals: Integrals, size: int) -> Integrals:
    """The real part of the interaction within the lowest orbitals."""
    whole, blocks = integrals.orbitals, {}
    for label, block in integrals.blocks.items():
        if len(kept := np.flatnonzero(integrals.pairs.unordered(label)[1] < size)):
            blocks[label] = PairBlock(*(half[np.ix_(kept, kept)].real for half in block))
    return Integrals(whole.lowest(size), blocks)
