"""What the kernels of the density matrices look up besides a sector's tables. It is small, and made once."""

from functools import lru_cache
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from qdflow.base.arrays import Ints, offsets, places_in
from qdflow.fci.determinants.tables import StringTables
from qdflow.integrals.pairs import pairs_of
from qdflow.model.orbitals.orbital_set import OrbitalSet
from qdflow.native.lanes import LANE_BYTES


class OrbitalLookups(NamedTuple):
    next_alike: Ints  # per orbital: the next one of its label, or -1
    places: Ints  # per orbital: where it stands when they are sorted by label
    pair_starts: Ints  # first pair of each class
    pair_orbitals: Ints  # [unordered pair, 2]
    spans: Ints  # [class, 2]: the range of the places of its pairs' orbitals


class SectorLookups(NamedTuple):
    classes_left: Ints  # [block, p]: the class of `down_one` that a_p takes its strings to, or -1
    orbital_panels: Ints  # [class of `up_one`, p]: the bytes of the panels of the orbitals before p
    panel_bytes: int  # enough for those of any class, or for one of any block


_BY_TABLES: WeakKeyDictionary[StringTables, SectorLookups] = WeakKeyDictionary()


@lru_cache(maxsize=16)
def orbital_lookups(orbitals: OrbitalSet) -> OrbitalLookups:
    next_alike, pairs = np.full(len(orbitals), -1), pairs_of(orbitals)
    for members in orbitals.members.values():
        next_alike[members[:-1]] = members[1:]
    places = np.argsort(np.argsort(orbitals.labels, kind="stable"))
    by_class = [np.column_stack(pairs.unordered(label)) for label in pairs.labels.tolist()]
    spans = np.array([(places[own].min(), places[own].max() + 1) for own in by_class])
    pair_orbitals: Any = np.concatenate(by_class).astype(np.uint16)  # unsigned indices spare numba a check
    return OrbitalLookups(next_alike, places, offsets(pairs.counts), pair_orbitals, spans)


def sector_lookups(tables: StringTables) -> SectorLookups:
    """They are kept for as long as the tables are."""
    if tables not in _BY_TABLES:
        orbitals, widths = tables.sector.orbitals, tables.layout.widths
        left = orbitals.rule.subtract(tables.sector.carrier_labels()[1][:, None], orbitals.labels)
        sizes = LANE_BYTES * np.append(widths, 0)[tables.blocks_reached]
        largest = int(sizes.sum(axis=1).max(initial=LANE_BYTES * widths.max()))
        _BY_TABLES[tables] = SectorLookups(
            places_in(tables.down_one.labels, left), sizes.cumsum(axis=1) - sizes, largest
        )
    return _BY_TABLES[tables]
