"""The states of the opposite M. They are mirror images, so they need no solving."""

import numpy as np

from qdflow.base.arrays import Ints, Numbers, offsets
from qdflow.fci.listed import block_table, strings_by_block
from qdflow.fci.solution import Observables
from qdflow.model.orbitals.orbital_set import OrbitalSet
from qdflow.model.sectors.sector import Sector


def mirror_vectors(sector: Sector, vectors: list[Numbers]) -> None:
    """Take vectors of this sector to the opposite one, in place."""
    orbitals, table, blocks = sector.orbitals, block_table(sector), strings_by_block(sector)
    weights = sector.sort_weights
    order = np.lexsort([orbitals.rule.negate(table.up_labels), [weights[ups[0]].sum() for ups, _ in blocks]])
    starts = offsets(np.diff(table.starts)[order])[np.argsort(order)]
    moves = [
        (start, _places(orbitals, ups, weights), _places(orbitals, downs, weights))
        for start, (ups, downs) in zip(starts, blocks, strict=True)
    ]
    for vector in vectors:
        rest = vector.copy()
        for start, (rows, row_signs), (columns, column_signs) in moves:
            block, rest = np.split(rest, [len(rows) * len(columns)])
            block = block.reshape(len(rows), len(columns))
            block *= row_signs[:, None]
            block *= column_signs
            vector[start : start + block.size] = block[np.ix_(rows, columns)].ravel()


def mirror_observables(sector: Sector, measured: Observables) -> Observables:
    """The observables of several states' mirror images. The fixed electron lies on the mirror line."""
    orbitals, leading = sector.orbitals, measured.leading.copy()
    for one_spin in np.split(leading[..., 1:], [sector.up], axis=-1):
        one_spin[:], signs = _images(orbitals, one_spin.astype(int))
        leading[..., 0] *= signs
    density, conditional = (
        matrices[..., orbitals.mirror[:, None], orbitals.mirror]
        for matrices in (measured.density_matrices, measured.conditional_density)
    )
    return Observables(density, measured.fixed_radius, conditional, leading)


def _images(orbitals: OrbitalSet, strings: Ints) -> tuple[Ints, Ints]:
    """The mirrored strings, and the signs that putting their orbitals in order gives."""
    images, swaps = orbitals.mirror.astype(np.int16)[strings], np.zeros(strings.shape[:-1], dtype=np.int64)
    for electron in range(strings.shape[-1]):
        swaps += (images[..., :electron] > images[..., electron, None]).sum(axis=-1)
    return np.sort(images, axis=-1), 1 - 2 * (swaps % 2)


def _places(orbitals: OrbitalSet, strings: Ints, weights: Ints) -> tuple[Ints, Ints]:
    """For each mirrored string of a block, which of these it comes from; and the sign of each of these."""
    images, signs = _images(orbitals, strings)
    return np.lexsort([*images.T, weights[strings].sum(axis=1)]), signs  # the last key decides first
