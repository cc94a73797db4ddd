"""Which sectors under a cut take the product over lists, and what that costs."""

from math import comb

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.fci.cut.parents import MIXED, TERMS, UP, parents_of
from qdflow.fci.tuning import ROWS_PER_UNIT
from qdflow.model.sectors.cut_sector import CutSector

# With fewer electrons, or with a larger share of the pairs free, stacks are about as fast as lists or faster.
_FEWEST_ELECTRONS, _LARGEST_FREE_SHARE = 7, 0.75
_CACHED_ENTRIES, _MOST_SETS = 4096, 8  # of the panels that share their lists
MEASURING_PRODUCTS = 7  # the densities sum over the lanes wherever the product just multiplies

# The cycles of each kind of step, for one set of lanes.
_PRODUCT = 1.8
_ENTRY = 5.0  # gathering and scattering one that is free
_LIST = 11.0  # making one, for all sets that share it
_PANEL_ENTRY = 7.0
_LINK = 10.0  # looking at it
_ROW = 105.0  # finding it and its last columns, where those are the lanes


def _entries(sector: CutSector) -> tuple[Floats, Floats]:
    """Of each term: those that the Pauli principle leaves, one for each pair of electrons of a determinant, and all."""
    parents, free = parents_of(sector), [comb(sector.down, 2), sector.up * sector.down, comb(sector.up, 2)]
    every = np.bincount(parents.up.removed, parents.load.entries * np.diff(parents.up.first_parent), len(TERMS))
    return sector.dimension * np.array(free, dtype=float), np.maximum(every, 1)


def takes_lists(sector: CutSector) -> bool:
    if sector.up + sector.down < _FEWEST_ELECTRONS:
        return False
    free, every = _entries(sector)
    return bool(free.sum() < _LARGEST_FREE_SHARE * every.sum())


def sets_at_once(sector: CutSector) -> Ints:
    """For each spin-up group, how many sets of lanes share their lists."""
    return np.clip(_CACHED_ENTRIES // np.maximum(parents_of(sector).load.panel, 1), 1, _MOST_SETS)


def panel_entries(sector: CutSector) -> int:
    """The most that a thread needs."""
    up, panel = parents_of(sector).up, parents_of(sector).load.panel
    return int(np.where(up.removed == UP, panel // ROWS_PER_UNIT + up.creators, sets_at_once(sector) * panel).max())


def list_cycles(sector: CutSector, element_bytes: int) -> Floats:
    """The cycles that one spin-up parent of each group takes."""
    up, load, lanes = parents_of(sector).up, parents_of(sector).load, ROWS_PER_UNIT * 8 // element_bytes
    counts, free = np.diff(up.first_parent), np.divide(*_entries(sector))[up.removed]
    listed = np.where(up.removed == MIXED, np.sqrt(free), free)  # lanes carry along what spin up blocks
    contracting = _PRODUCT * load.products * listed**2 + _ENTRY * load.entries * listed
    by_columns = (contracting + _PANEL_ENTRY * load.panel * free) / lanes + _ROW * free * up.creators
    by_parents = np.ceil(counts / lanes) * (contracting + _PANEL_ENTRY * load.panel)
    by_parents += np.ceil(counts / lanes / sets_at_once(sector)) * _LIST * load.states
    return np.where(up.removed == UP, by_columns, by_parents / counts) + _LINK * up.creators
