"""The kernel that links stems to the strings that their fillers make of them."""

from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Ints
from qdflow.fci.cut.stems import Groups
from qdflow.fci.determinants.string_kernels import link_to, unrank
from qdflow.fci.listed import Ranking
from qdflow.native.jit import kernel_in_place


class Fillers(NamedTuple):
    orbitals: Ints  # [filler, 2]: p and q of a+_p a+_q. A single orbital is the second, after `NO_ORBITAL`.
    classes: Ints  # [filler, a or b]


@kernel_in_place
def link_stems(
    ranking: Ranking,
    groups: Groups,
    fillers: Fillers,
    origins: Ints,
    stems: tuple[int, int],
    string: Ints,
    links: Ints,
) -> None:
    """For a range of the `stems`. `string` is room for a whole one, and `links` come as zeros.

    `origins[a, b]` is the index of the first string of each class, or -1 for a class that no determinant has.
    """
    for group in range(len(groups.removed)):
        a, b, count = groups.classes[group, 0], groups.classes[group, 1], groups.fillers[group]
        stem, before = string[groups.removed[group] :], groups.first_stem[group]
        for rank in range(max(stems[0], before) - before, min(stems[1], groups.first_stem[group + 1]) - before):
            unrank(ranking, a * origins.shape[1] + b, rank, stem)
            for own in range(count):
                filler = groups.first_filler[group] + own
                plus, minus = a + fillers.classes[filler, 0], b + fillers.classes[filler, 1]
                if plus >= origins.shape[0] or minus >= origins.shape[1] or origins[plus, minus] < 0:
                    continue
                p, q, link = np.int64(fillers.orbitals[filler, 0]), np.int64(fillers.orbitals[filler, 1]), 4 * rank + 1
                if filler:
                    link = link_to(ranking, stem, min(p, q), max(p, q)) if p != q else 0
                if link:
                    link = 4 * origins[plus, minus] + (link ^ 2 if p > q else link)
                    links[groups.first_link[group] + rank * count + own] = link
