"""Taking a state from its own sector into the larger one that a drive can reach.

An old orbital is a sum of at most two new ones, so an old string is a sum of a few new strings. With those sums as the
sparse matrices A for spin up and B for spin down, each block C of the old vector adds A C B^T to the new one.
"""

from collections.abc import Callable
from itertools import combinations, product

import numpy as np
from scipy.sparse import csr_array

from qdflow.base.arrays import Floats, Ints
from qdflow.fci.listed import block_table, ranked, strings_at, strings_of
from qdflow.fci.vectors.slab import Slab
from qdflow.model.orbitals.orbital_set import OrbitalSet
from qdflow.model.sectors.sector import Sector, ranking_of, string_counts

_ELEMENTS_AT_ONCE, _STRINGS_AT_ONCE = 2**22, 2**16


def embed(slab: Slab, slot: int, source: Sector, read: Callable[[int, int], Floats], rotation: Floats) -> None:
    """Add to the slab's rows their part of a real vector of `source`, whose elements `read(start, stop)` gives."""
    sector, held = slab.problem.tables.sector, slab.blocks(slot)
    if source == sector:
        slab.vector(slot)[:] += read(slab.start, slab.stop)
        return
    old, new = block_table(source), block_table(sector)
    for index, (up_label, height, width) in enumerate(source.blocks):
        downs = _expanded(strings_of(source.orbitals, source.down, old.down_labels[index]), sector.orbitals, rotation)
        step = int(np.clip(_ELEMENTS_AT_ONCE // new.widths.max(), 1, _STRINGS_AT_ONCE))
        for first in range(0, height, step):
            ranks = np.arange(first, min(first + step, height))
            strings = strings_at(source.orbitals, source.up, np.full(len(ranks), up_label), ranks)
            ups, start = _expanded(strings, sector.orbitals, rotation), int(old.starts[index]) + first * width
            elements = read(start, start + len(ranks) * width).reshape(-1, width)
            for block, rows in held.items():
                if new.up_labels[block] in ups and new.down_labels[block] in downs:
                    skipped = max(slab.first_row - new.first_row[block], 0)
                    left = ups[new.up_labels[block]][skipped : skipped + len(rows)]
                    reached = np.flatnonzero(np.diff(left.indptr))
                    rows[reached] += left[reached] @ (downs[new.down_labels[block]] @ elements.T).T


def _expanded(strings: Ints, orbitals: OrbitalSet, rotation: Floats) -> dict[int, csr_array]:
    """By the label of the new strings, the sparse matrix [new string, one of these]."""
    electrons, terms = strings.shape[1], int(np.count_nonzero(rotation, axis=1).max())
    images = np.argsort(rotation == 0, axis=1, kind="stable")[:, :terms]
    entries = []
    for choice in product(range(terms), repeat=electrons):
        new = images[strings, np.array(choice, dtype=np.int64)]
        weights = rotation[strings, new].prod(axis=1)
        for first, second in combinations(range(electrons), 2):
            weights *= np.sign(new[:, second] - new[:, first])
        old = np.flatnonzero(weights)
        entries.append((*ranked(ranking_of(orbitals, electrons), np.sort(new[old], axis=1)), old, weights[old]))
    labels, ranks, olds, weights = map(np.concatenate, zip(*entries, strict=True))
    counts = string_counts(orbitals, electrons)
    return {
        label: csr_array((weights[own], (ranks[own], olds[own])), shape=(counts[label], len(strings)))
        for label in np.unique(labels).tolist()
        for own in [labels == label]
    }
