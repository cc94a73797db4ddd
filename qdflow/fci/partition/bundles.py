"""The strings K of a product in bundles, which chunks share out. Only the first string of each is ever listed."""

from dataclasses import dataclass
from functools import cache
from math import comb

import numpy as np

from qdflow.base.arrays import Floats, Ints, offsets
from qdflow.fci.listed import block_table, one_removed_classes, strings_at, two_removed_runs
from qdflow.fci.sigma.cost import sigma_cost
from qdflow.fci.sigma.work import split_into_units
from qdflow.fci.tuning import NARROW, SINGLE_LANES
from qdflow.integrals.pairs import pairs_of
from qdflow.model.sectors.sector import Sector, string_counts

_MOST_BUNDLES = 8192


@dataclass(frozen=True, eq=False)
class Bundles:
    runs: Ints  # in the form that `Portion` has them; the last two columns are the first K and the count
    cycles: Floats
    labels: Ints  # of their strings
    places: Floats  # see `colex_places`, of each bundle's first string


def joined_runs(runs: Ints) -> Ints:
    """Lines that end in (first, count), with those that continue each other as one."""
    begins = np.ones(len(runs), dtype=bool)
    begins[1:] = (runs[1:, :-2] != runs[:-1, :-2]).any(axis=1) | (runs[1:, -2] != runs[:-1, -2:].sum(axis=1))
    joined = runs[begins]
    joined[:, -1] = np.add.reduceat(runs[:, -1], np.flatnonzero(begins))
    return joined


def colex_places(orbitals: int, strings: Ints) -> Floats:
    """Where strings stand among those of all labels, from 0 to 1: sum_k C(orbital k, k) / C(orbitals, electrons)."""
    electrons = strings.shape[-1]
    return np.asarray(_colex_steps(orbitals, electrons)[strings, np.arange(electrons)].sum(axis=-1))


@cache
def _colex_steps(orbitals: int, electrons: int) -> Floats:
    total = comb(orbitals, electrons)
    return np.array([[comb(p, k + 1) / total for k in range(electrons)] for p in range(orbitals)])


def mixed_bundles(sector: Sector) -> Bundles:
    """The bundles of the opposite-spin term, in the order of their labels."""
    orbitals, (ups, downs), blocks = sector.orbitals, sector.carriers, sector.carrier_labels()[0].tolist()
    labels = np.array(one_removed_classes(orbitals, ups, blocks) if downs else [], dtype=np.int64)
    counts = np.array([string_counts(orbitals, ups - 1)[label] for label in labels.tolist()], dtype=np.int64)
    own, first, count = _split(counts)
    cycles = np.array([sigma_cost(sector).mixed[label] for label in labels.tolist()])[own] * -(-count // SINGLE_LANES)
    runs = np.column_stack([own, offsets(counts)[own] + first, count])
    return Bundles(runs, cycles, labels[own], _places(sector, 1, labels[own], first))


def narrow_bundles(sector: Sector) -> Bundles:
    """The bundles of the spin-up term in narrow blocks."""
    orbitals, widths, up_labels = sector.orbitals, block_table(sector).widths, sector.carrier_labels()[0]
    pairs, runs = pairs_of(orbitals), two_removed_runs(orbitals, sector.carriers[0], up_labels.tolist())
    runs = runs[widths[runs[:, 0]] < NARROW]
    own, first, count = _split(runs[:, 3])
    blocks, classes = runs[own, 0], runs[own, 1]
    products = count * pairs.counts[classes] ** 2.0
    cycles = (sigma_cost(sector).up * widths)[blocks] * products / np.bincount(blocks, products)[blocks]
    labels = orbitals.rule.subtract(up_labels[blocks], pairs.labels[classes])
    return Bundles(np.column_stack([blocks, classes, first, count]), cycles, labels, _places(sector, 2, labels, first))


def _split(counts: Ints) -> Ints:
    """[which of the counts, first, count] of each bundle. Bundles fill the lanes of single precision."""
    size = SINGLE_LANES * max(1, int(counts.sum()) // (SINGLE_LANES * _MOST_BUNDLES))
    return split_into_units(np.arange(len(counts)), 0 * counts, counts, size).T


def _places(sector: Sector, removed: int, labels: Ints, ranks: Ints) -> Floats:
    if not len(ranks):
        return np.empty(0)
    return colex_places(len(sector.orbitals), strings_at(sector.orbitals, sector.carriers[0] - removed, labels, ranks))
