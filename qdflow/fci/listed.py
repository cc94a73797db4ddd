"""Strings and determinants as plain lists, in the order of a vector, without the kernels' tables."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Ints, offsets, places_in
from qdflow.integrals.pairs import pairs_of
from qdflow.model.orbitals.labels import LabelRule
from qdflow.model.orbitals.orbital_set import OrbitalSet
from qdflow.model.sectors.cut_sector import CutSector, mode_quanta, ways_by_class
from qdflow.model.sectors.sector import Sector, label_reach, string_counts, ways_to_fill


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


class Ranking(NamedTuple):
    """What it takes to go from a string to its index among those of its label, and back."""

    ways: Ints  # [p, k, reach + L]: the strings of k orbitals below p that have the label L
    reach: int
    labels: Ints  # of the orbitals
    mask: int  # of their `LabelRule`


@lru_cache(maxsize=8)
def ways_table(orbitals: OrbitalSet, electrons: int) -> Ints:
    return np.stack(list(ways_to_fill(orbitals, electrons)))


@lru_cache(maxsize=8)
def ranking_of(orbitals: OrbitalSet, electrons: int) -> Ranking:
    """For strings of up to this many electrons."""
    return Ranking(
        ways_table(orbitals, electrons), label_reach(orbitals, electrons), orbitals.labels, orbitals.rule.mask
    )


@lru_cache(maxsize=4)
def ranking_by_class(sector: CutSector) -> Ranking:
    """The class (a, b) takes the place of the label, as a (B + 1) + b. It is only for strings inside the rectangle."""
    ways = np.stack(list(ways_by_class(sector.orbitals, sector.up, sector.shape)))
    return Ranking(ways.reshape(*ways.shape[:2], -1), 0, mode_quanta(sector.orbitals) @ (sector.shape[1], 1), 0)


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
    table, (up, down) = block_table(sector), string_runs(sector)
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
    """All of this label."""
    count = string_counts(orbitals, electrons)[label]
    return strings_at(orbitals, electrons, np.full(count, label), np.arange(count))


class StringRuns(NamedTuple):
    """The rows or the columns of a vector, numbered through all blocks. A run is all strings of one label."""

    ranking: Ranking
    electrons: int
    labels: Ints  # as the ranking has them
    starts: Ints  # of each run, and the number of strings last

    def places(self, numbers: Ints) -> tuple[Ints, Ints]:
        """The label and the rank of each of these strings."""
        runs = np.searchsorted(self.starts, numbers, side="right") - 1
        return self.labels[runs], numbers - self.starts[runs]


def string_runs(sector: Sector) -> tuple[StringRuns, StringRuns]:
    """Of the rows and of the columns."""
    table = block_table(sector)
    if not isinstance(sector, CutSector):
        return (
            StringRuns(ranking_of(sector.orbitals, sector.up), sector.up, table.up_labels, table.first_row),
            StringRuns(ranking_of(sector.orbitals, sector.down), sector.down, table.down_labels, offsets(table.widths)),
        )
    ranking, rows, as_label = ranking_by_class(sector), sector.block_classes, (sector.shape[1], 1)
    highest = np.array(sector.shape) - 1 - rows
    columns = (highest[:, None] - np.arange(min(sector.shape))[::-1, None]).reshape(-1, 2)
    columns = columns[columns.min(axis=1) >= 0] @ as_label
    return (
        StringRuns(ranking, sector.up, rows @ as_label, table.first_row),
        StringRuns(ranking, sector.down, columns, offsets(sector.counts(sector.down).ravel()[columns])),
    )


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
    """Of the rows and of the columns of each."""
    table = block_table(sector)
    ups, downs = (
        _unranked(runs.ranking, runs.electrons, *runs.places(np.arange(runs.starts[-1])))
        for runs in string_runs(sector)
    )
    return list(zip(np.split(ups, table.first_row[1:-1]), np.split(downs, table.widths.cumsum()[:-1]), strict=True))


def every_determinant(sector: Sector) -> Ints:
    """One row for each: its spin-up and then its spin-down orbitals."""
    blocks = strings_by_block(sector)
    return np.concatenate(
        [np.hstack([np.repeat(ups, len(downs), axis=0), np.tile(downs, (len(ups), 1))]) for ups, downs in blocks]
    )


def weight_at_cut(sector: CutSector, elements: Floats, start: int = 0) -> float:
    """Of the determinants with the most quanta, which end each row, in some whole rows from the element `start` on."""
    table, weight = block_table(sector), 0.0
    highest = sector.counts(sector.down)[::-1, ::-1][*sector.block_classes.T]
    edges = np.clip(table.starts - start, 0, len(elements))
    for first, end, width, count in zip(edges[:-1], edges[1:], table.widths, highest, strict=True):
        last_columns = elements[first:end].reshape(-1, width)[:, width - count :]
        weight += np.einsum("ij,ij", last_columns, last_columns)
    return float(weight)
