"""Strings and determinants as plain lists, in the order of a vector, without the kernels' tables."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Ints, offsets, places_in
from qdflow.integrals.pairs import pairs_of
from qdflow.model.orbital_set import OrbitalSet
from qdflow.model.sector import Sector, label_reach, string_counts, ways_to_fill


class BlockTable(NamedTuple):
    starts: Ints  # the first element of each block, and the dimension last
    first_row: Ints  # likewise
    widths: Ints
    up_labels: Ints
    down_labels: Ints


@lru_cache(maxsize=256)
def block_table(sector: Sector) -> BlockTable:
    _, heights, widths = np.array(sector.blocks, dtype=np.int64).T.copy()
    return BlockTable(offsets(heights * widths), offsets(heights), widths, *sector.block_labels())


@lru_cache(maxsize=8)
def ways_table(orbitals: OrbitalSet, electrons: int) -> Ints:
    """[p, k, reach + L]: the strings of k orbitals below p that have the label L."""
    return np.stack(list(ways_to_fill(orbitals, electrons)))


def strings_at(orbitals: OrbitalSet, electrons: int, labels: Ints, ranks: Ints) -> Ints:
    """One row of ascending orbitals for each rank among the strings of a label, by inverting

    rank = sum_k ways[orbital k, k, label of the first k orbitals].
    """
    ways, rest, columns = ways_table(orbitals, electrons), ranks, label_reach(orbitals, electrons) + labels
    strings = np.empty((len(ranks), electrons), dtype=np.int16)
    for k in range(electrons, 0, -1):
        for column in set(columns.tolist()):
            chosen = columns == column
            strings[chosen, k - 1] = np.searchsorted(ways[:, k, column], rest[chosen], side="right") - 1
        rest = rest - ways[strings[:, k - 1], k, columns]
        columns = orbitals.rule.subtract(columns, orbitals.labels[strings[:, k - 1]])
    return strings


def _ranks_of(orbitals: OrbitalSet, strings: Ints) -> tuple[Ints, Ints]:
    """The label of each row of ascending orbitals, and its rank among the strings of that label."""
    electrons, (labels, ranks) = strings.shape[1], np.zeros((2, len(strings)), dtype=np.int64)
    ways, reach = ways_table(orbitals, electrons), label_reach(orbitals, electrons)
    for k, occupied in enumerate(strings.T, start=1):
        labels = orbitals.rule.add(labels, orbitals.labels[occupied])
        ranks += ways[occupied, k, reach + labels]
    return labels, ranks


def places_of(sector: Sector, determinants: Ints) -> Ints:
    """Where determinants stand in a vector. Each row has the spin-up and then the spin-down orbitals of one."""
    table, (ups, downs) = block_table(sector), np.split(determinants, [sector.up], axis=1)
    (labels, rows), (_, columns) = _ranks_of(sector.orbitals, ups), _ranks_of(sector.orbitals, downs)
    blocks = places_in(table.up_labels, labels)
    return np.asarray(table.starts[blocks] + rows * table.widths[blocks] + columns)


def strings_of(orbitals: OrbitalSet, electrons: int, label: int) -> Ints:
    """All of this label."""
    count = string_counts(orbitals, electrons)[label]
    return strings_at(orbitals, electrons, np.full(count, label), np.arange(count))


def one_removed_classes(orbitals: OrbitalSet, electrons: int, block_labels: list[int]) -> list[int]:
    """The labels of the strings that one more electron can take into a block, in the order of the blocks."""
    reachable = {orbitals.rule.subtract(block, own) for block in block_labels for own in orbitals.members}
    classes = [label for label in string_counts(orbitals, electrons - 1) if label in reachable]
    return classes if block_labels[0] <= block_labels[-1] else classes[::-1]


def two_removed_runs(orbitals: OrbitalSet, electrons: int, block_labels: list[int]) -> Ints:
    """(block, class of a pair, 0, count): the strings with two electrons fewer that such a pair takes into a block."""
    counts, pairs = string_counts(orbitals, electrons - 2), pairs_of(orbitals)
    labels = np.array(list(counts), dtype=np.int64)
    classes = places_in(pairs.labels, orbitals.rule.subtract(np.array(block_labels)[:, None], labels))
    blocks, shorter = np.nonzero(classes >= 0)
    sizes = np.array(list(counts.values()), dtype=np.int64)[shorter]
    return np.column_stack([blocks, classes[blocks, shorter], 0 * sizes, sizes])


def block_strings(sector: Sector, up_label: int) -> tuple[Ints, Ints]:
    """Of the rows and of the columns of one block."""
    orbitals = sector.orbitals
    down_label = orbitals.rule.subtract(sector.label, up_label)
    return strings_of(orbitals, sector.up, up_label), strings_of(orbitals, sector.down, down_label)


def every_determinant(sector: Sector) -> Ints:
    """One row for each: its spin-up and then its spin-down orbitals."""
    blocks = (block_strings(sector, label) for label, _, _ in sector.blocks)
    return np.concatenate(
        [np.hstack([np.repeat(ups, len(downs), axis=0), np.tile(downs, (len(ups), 1))]) for ups, downs in blocks]
    )
