"""The tables of a sector under an energy cut. A link of spin up leads to a row, and one of spin down to a column."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Ints
from qdflow.fci.cut.link_kernels import Fillers, link_stems
from qdflow.fci.cut.stems import DOWN, Budgets, Groups, padded_widths, stems_of
from qdflow.fci.determinants.string_kernels import NO_ORBITAL
from qdflow.fci.determinants.tables import Portion, SectorTables, vector_layout
from qdflow.fci.listed import block_table, ranking_by_class
from qdflow.integrals.pairs import pairs_of
from qdflow.model.orbitals.orbital_set import OrbitalSet
from qdflow.model.sectors.cut_sector import CutSector, mode_quanta, with_lower_levels


class Links(NamedTuple):
    """All that the kernels need to find the determinants of each K."""

    up: Groups
    down: Groups
    up_links: Ints
    down_links: Ints
    fillers: Fillers
    budgets: Budgets
    widths: Ints  # of the rows of each class, padded


@dataclass(frozen=True, eq=False)
class CutTables(SectorTables):
    sector: CutSector
    links: Links

    def __sizeof__(self) -> int:
        return sum(array.nbytes for array in (*self.layout, self.links.up_links, self.links.down_links))

    def for_other_work(self, portion: Portion) -> "CutTables":
        """For a portion with the same rows."""
        up_links = _up_links(self.sector, self.links.fillers, portion)
        return replace(self, links=self.links._replace(up_links=up_links))


def build_cut_tables(sector: CutSector, portion: Portion | None = None) -> CutTables:
    """The runs of a portion are of (term, first stem, count)."""
    stems, fillers, counts = stems_of(sector), _fillers(sector.orbitals), sector.counts(sector.down)
    origins = np.where(counts > 0, with_lower_levels(counts) - counts, -1)
    down_links = _linked(sector, sector.down, stems.down, fillers, origins, [range(stems.down.first_stem[-1])])
    up_links, rows = _up_links(sector, fillers, portion), portion.rows if portion else stems.of_term(DOWN)
    links = Links(stems.up, stems.down, up_links, down_links, fillers, stems.budgets, padded_widths(sector))
    return CutTables(sector, rows, vector_layout(sector, rows), links)


def _fillers(orbitals: OrbitalSet) -> Fillers:
    pairs, single = pairs_of(orbitals), np.arange(NO_ORBITAL, len(orbitals))
    listed = [(np.full(len(single), NO_ORBITAL), single), *map(pairs.unordered, pairs.labels.tolist())]
    both, quanta = np.concatenate(listed, axis=1).T, np.append(mode_quanta(orbitals), [[0, 0]], axis=0)
    return Fillers(both.astype(np.int16, order="C"), quanta[both].sum(axis=1).astype(np.int16, order="C"))


def _up_links(sector: CutSector, fillers: Fillers, portion: Portion | None) -> Ints:
    groups, origins = stems_of(sector).up, np.full(sector.shape, -1)
    origins[*sector.block_classes.T] = block_table(sector).first_row[:-1]
    wanted = [range(groups.first_stem[-1])]
    if portion:
        runs = np.concatenate([portion.one_removed, portion.two_removed])
        wanted = [portion.rows, *(range(first, first + count) for _, first, count in runs.tolist())]
    return _linked(sector, sector.up, groups, fillers, origins, wanted)


def _linked(
    sector: CutSector, electrons: int, groups: Groups, fillers: Fillers, origins: Ints, wanted: list[range]
) -> Ints:
    """The links of the other stems are never written, and take no memory."""
    links, string = np.zeros(groups.first_link[-1], dtype=np.int32), np.empty(electrons, dtype=np.int16)
    for stems in wanted:
        link_stems(ranking_by_class(sector), groups, fillers, origins, (stems.start, stems.stop), string, links)
    return links
