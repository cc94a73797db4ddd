"""The states K with two electrons removed, from counts alone: no string is listed.

K is a pair of parents, which are what is left of its spin-up and of its spin-down string. A creator, which is 1, a+_p
or a+_p a+_q, makes a parent a whole string again. If the classes of the two parents leave (x, y) of the sector's
rectangle, that is the budget of K: the pairs that complete it have m = x - y and at most x + y quanta. Pairs are sorted
by energy, so K needs just a leading square of their block of integrals.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Ints, offsets
from qdflow.integrals.pairs import pairs_of
from qdflow.model.sectors.cut_sector import CutSector, classes_by_energy, mode_quanta, with_lower_levels

# The terms of the product, each numbered by the spin-up electrons that it removes.
DOWN, MIXED, UP = TERMS = range(3)
ANY_CLASS = -1
TILE = 16  # output pairs that stand side by side in a block of integrals


class Groups(NamedTuple):
    """The parents of one spin, term after term. Those of a group have one class and the same creators.

    Parents are numbered through all groups. For spin up, those of the first term are the rows of a vector.
    """

    removed: Ints  # the orbitals in a creator
    classes: Ints  # [group, a or b]
    pair_class: Ints  # of the creators if they are pairs, and otherwise `ANY_CLASS`
    first_creator: Ints  # in a list of nothing, then all orbitals, and then the pairs class by class
    creators: Ints
    first_parent: Ints  # and the number of parents last
    first_link: Ints  # likewise; each parent has one for each creator


class Budgets(NamedTuple):
    """What each budget (x, y) allows."""

    pairs: Ints  # how many it allows
    pair_class: Ints
    first_pair: Ints  # among the creators
    partners: Ints  # [term, a, b, pair class]: the group of the spin-down parents of that class, or -1


class Load(NamedTuple):
    """What one spin-up parent of each group brings with it."""

    panel: Ints  # the elements of the rows that it leads to
    states: Floats  # K
    entries: Floats  # pairs that complete those, in both orders for opposite spins
    products: Floats  # with elements of V
    passes: Floats  # over elements of V, if all its K of one budget share one


@dataclass(frozen=True, eq=False)
class Parents:
    up: Groups
    down: Groups
    budgets: Budgets
    load: Load
    block_sizes: Ints  # for each block of integrals, the most pairs that any K has

    def of_term(self, term: int) -> range:
        """The spin-up parents."""
        return range(*self.up.first_parent[np.searchsorted(self.up.removed, [term, term + 1])])


class _Meetings(NamedTuple):
    """Each class of spin-up parents with each of spin down that leaves a budget."""

    up: Ints  # the places of the two classes in their lists
    down: Ints
    pairs: Ints
    pair_class: Ints
    quanta: Ints


@lru_cache(maxsize=64)
def parents_of(sector: CutSector) -> Parents:
    budgets, pairs = _budgets(sector), pairs_of(sector.orbitals)
    block_sizes = np.zeros_like(pairs.block_sizes)
    ups, downs, loads = [], list[Groups](), []
    for term in TERMS:
        up_classes = sector.block_classes if term == DOWN else classes_by_energy(sector.counts(sector.up - term))
        down_counts = sector.counts(sector.down + term - 2)
        down_classes = classes_by_energy(down_counts)
        met = _meetings(sector, budgets, up_classes, down_classes)
        np.maximum.at(block_sizes, pairs.block_of_class[met.pair_class], met.pairs)
        up, owners = _groups(sector, sector.up, term, up_classes, met.up, met, keep_all=term == DOWN)
        down, partners = _groups(sector, sector.down, 2 - term, down_classes, met.down, met, keep_all=False)
        a, b = down_classes[met.down].T
        budgets.partners[term, a, b, met.pair_class] = sum(len(each.removed) for each in downs) + partners
        ups.append(up)
        downs.append(down)
        loads.append(_load(sector, term, up, owners, down_counts[a, b], met.pairs))
    load = Load(*map(np.concatenate, zip(*loads, strict=True)))
    return Parents(_joined(ups), _joined(downs), budgets, load, block_sizes)


def _budgets(sector: CutSector) -> Budgets:
    pairs, (x, y) = pairs_of(sector.orbitals), np.indices(sector.shape)
    doubly_occupied = sector.counts(1)[x // 2, y // 2] * (x % 2 + y % 2 == 0)
    pair_class = pairs.class_of(x - y)
    allowed = with_lower_levels(sector.counts(2) + doubly_occupied) * (x + y + 2 <= sector.orbitals.pair_ceiling)
    partners = np.full((len(TERMS), *sector.shape, len(pairs.labels)), -1, dtype=np.int32)
    return Budgets(allowed, pair_class, _first_pairs(sector)[pair_class], partners)


def _first_pairs(sector: CutSector) -> Ints:
    return 1 + len(sector.orbitals) + offsets(pairs_of(sector.orbitals).counts)


def _meetings(sector: CutSector, budgets: Budgets, up_classes: Ints, down_classes: Ints) -> _Meetings:
    x, y = (sector.shape[mode] - 1 - np.add.outer(up_classes[:, mode], down_classes[:, mode]) for mode in (0, 1))
    met = (x >= 0) & (y >= 0)
    met[met] = budgets.pairs[x[met], y[met]] > 0
    (up, down), x, y = np.nonzero(met), x[met], y[met]
    return _Meetings(up, down, budgets.pairs[x, y], budgets.pair_class[x, y], x + y)


def _groups(
    sector: CutSector, electrons: int, removed: int, classes: Ints, own: Ints, met: _Meetings, keep_all: bool
) -> tuple[Groups, Ints]:
    """The groups of one spin and term, and that of each meeting. A class that meets none stays only if `keep_all`."""
    keys, owners = np.unique(own + (removed == 2) * met.pair_class * len(classes), return_inverse=True)
    if keep_all:
        keys, owners = np.arange(len(classes)), own
    pair_class, chosen = np.divmod(keys, max(len(classes), 1))
    creators, first_creator = np.ones_like(keys), np.full_like(keys, removed)
    if removed == 1:
        shells = mode_quanta(sector.orbitals).sum(axis=1)
        np.maximum.at(creators, owners, np.searchsorted(shells, met.quanta, side="right"))
    if removed == 2:
        np.maximum.at(creators, owners, met.pairs)
        first_creator = _first_pairs(sector)[pair_class]
    else:
        pair_class = np.full_like(keys, ANY_CLASS)
    parents = sector.counts(electrons - removed)[*classes[chosen].T]
    numbering = offsets(parents), offsets(parents * creators)
    return Groups(np.full_like(keys, removed), classes[chosen], pair_class, first_creator, creators, *numbering), owners


def _joined(terms: list[Groups]) -> Groups:
    *by_group, parents, links = zip(*terms, strict=True)
    numbering = (offsets(np.concatenate([np.diff(own) for own in starts])) for starts in (parents, links))
    return Groups(*map(np.concatenate, by_group), *numbering)


def padded_widths(sector: CutSector) -> Ints:
    """The sector's widths, with zeros for every class outside the rectangle that a creator can lead to."""
    return np.pad(sector.widths, (0, sector.cut + 1))


def _load(sector: CutSector, term: int, up: Groups, owners: Ints, partners: Ints, pairs: Ints) -> Load:
    """`partners` are the spin-down parents of each meeting, and `pairs` those of its budget."""

    def summed(counts: Floats | Ints) -> Floats:
        return np.bincount(owners, counts, len(up.removed)).astype(float)

    entries = pairs * (2.0 if term == MIXED else 1.0)
    elements, widths = entries * (pairs + -pairs % TILE), padded_widths(sector)
    if term == MIXED:
        reached = up.classes[:, None] + mode_quanta(sector.orbitals)
        panel = (widths[reached[..., 0], reached[..., 1]] * (np.arange(reached.shape[1]) < up.creators[:, None])).sum(1)
    else:
        panel = widths[*up.classes.T] if term == DOWN else summed(partners * entries).astype(np.int64)
    return Load(panel, summed(partners), summed(partners * entries), summed(partners * elements), summed(elements))
