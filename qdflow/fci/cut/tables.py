"""The tables of a sector under an energy cut. A link of spin up leads to a row, and one of spin down to a column."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Ints
from qdflow.fci.cut.link_kernels import Creators, link_parents
from qdflow.fci.cut.list_cost import takes_lists
from qdflow.fci.cut.parents import DOWN, Budgets, Groups, padded_widths, parents_of
from qdflow.fci.determinants.string_kernels import NO_ORBITAL
from qdflow.fci.determinants.tables import Portion, SectorTables, vector_layout
from qdflow.fci.listed import block_table
from qdflow.integrals.pairs import pairs_of
from qdflow.model.orbitals.orbital_set import OrbitalSet
from qdflow.model.sectors.cut_sector import CutSector, mode_quanta, ranking_by_class, with_lower_levels


class Links(NamedTuple):
    """All that the kernels need to find the determinants of each K."""

    up: Groups
    down: Groups
    up_links: Ints
    down_links: Ints
    creators: Creators
    budgets: Budgets
    widths: Ints  # of the rows of each class, padded


@dataclass(frozen=True, eq=False)
class CutTables(SectorTables):
    sector: CutSector
    links: Links

    def __sizeof__(self) -> int:
        return sum(array.nbytes for array in (*self.layout, self.links.up_links, self.links.down_links))

    def for_other_work(self, portion: Portion) -> "CutTables":
        up_links = _up_links(self.sector, self.links.creators, portion)
        return replace(self, links=self.links._replace(up_links=up_links))


def build_tables(sector: CutSector, portion: Portion | None = None) -> CutTables:
    """The runs of a portion are of (term, first parent, count)."""
    parents, creators, counts = parents_of(sector), _creators(sector.orbitals), sector.counts(sector.down)
    origins = np.where(counts > 0, with_lower_levels(counts) - counts, -1)
    down_links = _linked(sector, sector.down, parents.down, creators, origins, [range(parents.down.first_parent[-1])])
    up_links, rows = _up_links(sector, creators, portion), portion.rows if portion else parents.of_term(DOWN)
    links = Links(parents.up, parents.down, up_links, down_links, creators, parents.budgets, padded_widths(sector))
    return CutTables(sector, rows, vector_layout(sector, rows), links)


def _creators(orbitals: OrbitalSet) -> Creators:
    pairs, single = pairs_of(orbitals), np.arange(NO_ORBITAL, len(orbitals))
    listed = [(np.full(len(single), NO_ORBITAL), single), *map(pairs.unordered, pairs.labels.tolist())]
    both, quanta = np.concatenate(listed, axis=1).T, np.append(mode_quanta(orbitals), [[0, 0]], axis=0)
    return Creators(both.astype(np.int16, order="C"), quanta[both].sum(axis=1).astype(np.int16, order="C"))


def _up_links(sector: CutSector, creators: Creators, portion: Portion | None) -> Ints:
    groups, origins = parents_of(sector).up, np.full(sector.shape, -1)
    origins[*sector.block_classes.T] = block_table(sector).first_row[:-1]
    wanted = [range(groups.first_parent[-1])]
    if portion:
        runs = np.concatenate([portion.one_removed, portion.two_removed])
        wanted = [portion.rows, *(range(first, first + count) for _, first, count in runs.tolist())]
    return _linked(sector, sector.up, groups, creators, origins, wanted)


def _linked(
    sector: CutSector, electrons: int, groups: Groups, creators: Creators, origins: Ints, wanted: list[range]
) -> Ints:
    """The links of the other parents are never written, and take no memory.

    For lists, parents are ranked backward. Neighbours then share their lowest orbitals, which are those that block
    pairs, so a set of lanes carries fewer zeros.
    """
    links, string = np.zeros(groups.first_link[-1], dtype=np.int32), np.empty(electrons, dtype=np.int16)
    ranking, backward = ranking_by_class(sector), takes_lists(sector)
    order = ranking_by_class(sector, backward=True) if backward else ranking
    for parents in wanted:
        link_parents(ranking, order, backward, groups, creators, origins, (parents.start, parents.stop), string, links)
    return links
