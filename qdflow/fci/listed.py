"""Strings and determinants as plain lists, in the order of a vector, without the kernels' tables."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Ints, offsets, places_in
from qdflow.integrals.pairs import pairs_of
from qdflow.model.orbitals.labels import LabelRule
from qdflow.model.orbitals.orbital_set import OrbitalSet
from qdflow.model.sectors.sector import Ranking, Sector, ranking_of, string_counts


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


def _unranked(ranking: Ranking, electrons: int, labels: Ints, ranks: Ints) -> Ints:
    """One row of ascending orbitals for each rank among the strings of a label, by bisection in

    rank = sum_k ways[orbital k, k, label of the first k orbitals].
    """
    ways, size, rest, columns = ranking.ways, len(ranking.labels), ranks, ranking.reach + labels
    strings, rule = np.empty((len(ranks), electrons), dtype=np.int16), LabelRule(ranking.mask.bit_length())
    for k in range(electrons, 0, -1):
        orbital = np.zeros(len(ranks), dtype=np.int64)
        for bit in reversed(range(size.bit_length())):
            higher = np.minimum(orbital + (1 << bit), size)
            orbital = np.where(ways[higher, k, columns] <= rest, higher, orbital)
        strings[:, k - 1], rest = orbital, rest - ways[orbital, k, columns]
        columns = rule.subtract(columns, ranking.labels[orbital])
    return strings


def ranked(ranking: Ranking, strings: Ints) -> tuple[Ints, Ints]:
    """The label of each row of ascending orbitals, and its rank among the strings of that label."""
    (labels, ranks), rule = np.zeros((2, len(strings)), dtype=np.int64), LabelRule(ranking.mask.bit_length())
    for k, occupied in enumerate(strings.T, start=1):
        labels = rule.add(labels, ranking.labels[occupied])
        ranks += ranking.ways[occupied, k, ranking.reach + labels]
    return labels, ranks


def places_of(sector: Sector, determinants: Ints) -> Ints:
    """Where determinants stand in a vector. Each row has the spin-up and then the spin-down orbitals of one."""
    table, (up, down) = block_table(sector), sector.string_runs()
    up_labels, rows = ranked(up.ranking, determinants[:, : sector.up])
    down_labels, ranks = ranked(down.ranking, determinants[:, sector.up :])
    blocks, first_column = places_in(up.labels, up_labels), offsets(table.widths)
    # Under a cut a block's columns are several runs, and a label has a run in several blocks.
    block_of_run, count = np.searchsorted(first_column, down.starts[:-1], side="right") - 1, len(first_column)
    runs = places_in(down.labels * count + block_of_run, down_labels * count + blocks)
    columns = down.starts[runs] - first_column[blocks] + ranks
    return np.asarray(table.starts[blocks] + rows * table.widths[blocks] + columns)


def strings_at(orbitals: OrbitalSet, electrons: int, labels: Ints, ranks: Ints) -> Ints:
    return _unranked(ranking_of(orbitals, electrons), electrons, labels, ranks)


def strings_of(orbitals: OrbitalSet, electrons: int, label: int) -> Ints:
    """All strings of this label."""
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


def strings_by_block(sector: Sector) -> list[tuple[Ints, Ints]]:
    """The strings of each block's rows, and of its columns."""
    table = block_table(sector)
    ups, downs = (
        _unranked(runs.ranking, runs.electrons, *runs.places(np.arange(runs.starts[-1])))
        for runs in sector.string_runs()
    )
    return list(zip(np.split(ups, table.first_row[1:-1]), np.split(downs, table.widths.cumsum()[:-1]), strict=True))


def every_determinant(sector: Sector) -> Ints:
    """One row for each: its spin-up and then its spin-down orbitals."""
    blocks = strings_by_block(sector)
    return np.concatenate(
        [np.hstack([np.repeat(ups, len(downs), axis=0), np.tile(downs, (len(ups), 1))]) for ups, downs in blocks]
    )


def weights_at_cut(sector: Sector, vectors: Iterable[Floats], start: int = 0) -> list[float]:
    """The weight in `Sector.columns_at_cut`, for some whole rows of each vector from the element `start` on."""
    if (counts := sector.columns_at_cut) is None:
        return []
    table, weights = block_table(sector), []
    for elements in vectors:
        edges = np.clip(table.starts - start, 0, len(elements))
        blocks = zip(edges[:-1], edges[1:], table.widths, counts, strict=True)
        last_columns = (elements[first:end].reshape(-1, width)[:, width - n :] for first, end, width, n in blocks)
        weights.append(float(sum(np.einsum("ij,ij", own, own) for own in last_columns)))
    return weights
