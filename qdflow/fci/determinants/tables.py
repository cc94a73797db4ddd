"""A sector's determinants as tables of strings.

A vector is one flat array of dense blocks, by ascending label of the spin-up strings. In a block, each spin-up string
is a row and each spin-down string a column. Rows are also numbered through all blocks.

All arithmetic on labels is done here, so that the kernels of the product only look things up.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Ints, offsets, placed, places_in
from qdflow.fci.determinants.strings import HoleSpace, OneRemoved, StringSpace, TwoRemoved, string_energies
from qdflow.fci.listed import block_table
from qdflow.fci.tuning import is_crowded
from qdflow.integrals.pairs import Pairs, pairs_of
from qdflow.model.sectors.sector import Sector


class VectorLayout(NamedTuple):
    """Where the blocks lie, and the one-body energies of their strings."""

    widths: Ints
    first_row: Ints  # per block, and the number of rows last
    first_column: Ints  # likewise
    row_start: Ints  # per row: its first element in the flat vector; the dimension last
    row_energy: Floats
    column_energy: Floats


class Portion(NamedTuple):
    """The spin-up strings that one worker needs tables for. Where nearly all spins are up, those outweigh its vectors.

    Rows and the K of `up_one` keep their numbers, but the entries of the others are never written and take no memory.
    """

    rows: range
    one_removed: Ints  # runs, as `StringSpace` takes them
    two_removed: Ints


@dataclass(frozen=True, eq=False)
class SectorTables(ABC):
    """What the tables of every kind of sector have."""

    sector: Sector
    held_rows: range  # for which the layout is filled in
    layout: VectorLayout

    @property
    def rows(self) -> int:
        return int(self.layout.first_row[-1])

    @abstractmethod
    def for_other_work(self, portion: Portion) -> "SectorTables":
        """The tables of a portion with the same rows."""


@dataclass(frozen=True, eq=False)
class StringTables(SectorTables):
    up_one: OneRemoved
    down_one: OneRemoved
    up_two: TwoRemoved
    down_two: TwoRemoved
    blocks_reached: Ints  # [class of `up_one`, p]: the block that a+_p takes its strings to, or -1
    pair_classes: Ints  # [class of `up_one`, class of `down_one`]: that of the pairs that complete them, or -1
    mixed_lists: TwoRemoved | None  # only in a crowded sector

    def __sizeof__(self) -> int:
        tables = (self.layout, self.up_one, self.down_one, self.up_two, self.down_two, self.mixed_lists or ())
        return sum(array.nbytes for table in tables for array in table)

    def for_other_work(self, portion: Portion) -> "StringTables":
        up = _carrier_spaces(self.sector)[0]
        up_one = up.one_removed(self.sector.carriers[1] > 0, portion.one_removed)
        return replace(self, up_one=up_one, up_two=up.two_removed(portion.two_removed))


def build_tables(sector: Sector, portion: Portion | None = None) -> StringTables:
    orbitals, rule, pairs = sector.orbitals, sector.orbitals.rule, pairs_of(sector.orbitals)
    rows, one_removed, two_removed = portion or (range(block_table(sector).first_row[-1]), None, None)
    layout, (up, down) = vector_layout(sector, rows), _carrier_spaces(sector)
    (_, downs), (up_labels, down_labels) = sector.carriers, sector.carrier_labels()
    up_one, down_one = up.one_removed(downs > 0, one_removed), down.one_removed()
    reached = places_in(up_labels, rule.add(up_one.labels[:, None], orbitals.labels))
    total, panel_widths = rule.add(up_labels[0], down_labels[0]), np.append(layout.widths, 0)[reached]
    pair_classes = pairs.class_of(rule.subtract(total, rule.add(up_one.labels[:, None], down_one.labels)))
    lists = _mixed_lists(pairs, pair_classes, down_one, panel_widths) if is_crowded(sector) else None
    up_two, down_two = up.two_removed(two_removed), down.two_removed()
    return StringTables(sector, rows, layout, up_one, down_one, up_two, down_two, reached, pair_classes, lists)


def _carrier_spaces(sector: Sector) -> list[StringSpace]:
    kind = HoleSpace if sector.by_holes else StringSpace
    return [kind(sector.orbitals, *spin) for spin in zip(sector.carriers, sector.carrier_labels(), strict=True)]


def vector_layout(sector: Sector, rows: range) -> VectorLayout:
    (starts, first_row, widths, _, _), (up, down) = block_table(sector), sector.string_runs()
    before, held = np.clip(rows.start, first_row[:-1], first_row[1:]), np.clip(first_row, rows.start, rows.stop)
    row_start = (before - first_row[:-1]) @ widths + offsets(np.repeat(widths, np.diff(held)))
    row_start = placed(row_start, rows.start, first_row[-1] + 1)
    row_energy = placed(string_energies(sector.orbitals, up, rows), rows.start, first_row[-1])
    row_start[-1] = starts[-1]
    column_energy = string_energies(sector.orbitals, down)
    return VectorLayout(widths, first_row, offsets(widths), row_start, row_energy, column_energy)


def _mixed_lists(pairs: Pairs, pair_classes: Ints, down: OneRemoved, panel_widths: Ints) -> TwoRemoved:
    """For each class of spin-up K and every spin-down K, the ordered pairs (p up, q down) that the latter leaves free.

    A link counts through the panels of all p, which have `panel_widths[class]` entries.
    """
    links, indices, sizes, classes, per_class = [], [], [], [], np.zeros(len(pair_classes), dtype=np.int64)
    for up_class, down_class in np.argwhere(pair_classes >= 0):
        pair_class = pair_classes[up_class, down_class]
        p, q = pairs.ordered(int(pairs.labels[pair_class]))
        table = down.links[down.starts[down_class] : down.starts[down_class + 1], q]
        free = (table != 0) & (panel_widths[up_class, p] > 0)
        links.append((table + 4 * offsets(panel_widths[up_class])[p])[free].astype(np.int32))
        indices.append(np.nonzero(free)[1].astype(pairs.index_type))
        sizes.append(free.sum(axis=1)[free.any(axis=1)])
        classes.append(np.full(len(sizes[-1]), pair_class, dtype=np.int16))
        per_class[up_class] += len(sizes[-1])
    starts = offsets(np.concatenate(sizes))
    return TwoRemoved(
        offsets(per_class), np.concatenate(classes), starts, np.concatenate(links), np.concatenate(indices)
    )
