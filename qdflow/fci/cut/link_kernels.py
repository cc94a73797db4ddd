"""The kernel that links parents to the strings that their creators make of them."""

from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Ints
from qdflow.fci.cut.parents import Groups
from qdflow.fci.determinants.string_kernels import link_to, unrank
from qdflow.model.sectors.sector import Ranking
from qdflow.native.jit import kernel_in_place


class Creators(NamedTuple):
    orbitals: Ints  # [creator, 2]: p and q of a+_p a+_q. A single orbital is the second, after `NO_ORBITAL`.
    classes: Ints  # [creator, a or b]


@kernel_in_place
def link_parents(
    ranking: Ranking,
    order: Ranking,
    backward: bool,
    groups: Groups,
    creators: Creators,
    origins: Ints,
    parents: tuple[int, int],
    string: Ints,
    links: Ints,
) -> None:
    """For a range of the `parents`. `string` is room for a whole one, and `links` come as zeros.

    `origins[a, b]` is the index of the first string of each class, or -1 for a class that no determinant has.
    Parents that lack electrons come in the `order` of a ranking that may number the orbitals `backward`.
    """
    for group in range(len(groups.removed)):
        a, b, count = groups.classes[group, 0], groups.classes[group, 1], groups.creators[group]
        parent, before = string[groups.removed[group] :], groups.first_parent[group]
        for rank in range(max(parents[0], before) - before, min(parents[1], groups.first_parent[group + 1]) - before):
            unrank(order, a * origins.shape[1] + b, rank, parent[:: -1 if backward else 1])
            for k in range(len(parent) if backward else 0):
                parent[k] = len(ranking.labels) - 1 - parent[k]
            for own in range(count):
                creator = groups.first_creator[group] + own
                plus, minus = a + creators.classes[creator, 0], b + creators.classes[creator, 1]
                if plus >= origins.shape[0] or minus >= origins.shape[1] or origins[plus, minus] < 0:
                    continue
                p, q = np.int64(creators.orbitals[creator, 0]), np.int64(creators.orbitals[creator, 1])
                link = 4 * rank + 1
                if creator:
                    link = link_to(ranking, parent, min(p, q), max(p, q)) if p != q else 0
                if link:
                    link = 4 * origins[plus, minus] + (link ^ 2 if p > q else link)
                    links[groups.first_link[group] + rank * count + own] = link
