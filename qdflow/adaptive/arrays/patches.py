"""The patches of an array: sets of electrons that are joined by bonds between neighbours."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Bools, Floats, Ints

Patch = tuple[int, ...]  # ascending
_BETWEEN = 0.85  # a third electron that is nearer to two than this share of their distance lies between them


class Image(NamedTuple):
    """A patch as the mirror image of one that is solved."""

    original: Patch
    electrons: tuple[int, ...]  # the images of the original's, in its order
    is_reversed: bool  # an odd number of mirrors turns a magnetic field round, and so conjugates the Hamiltonian


def bonds_of(places: Floats) -> Bools:
    """[electron, other]: whether none lies between them. That joins all, and leaves out the diagonals of a square."""
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    detours = np.maximum(distances[:, None], distances[None]).min(axis=2)
    return np.asarray((detours >= _BETWEEN * distances) & (distances > 0))


def patches_up_to(order: int, bonds: Bools) -> dict[Patch, int]:
    """With the order of each, the small ones first.

    That is its size. But a ring of four comes with the triples, since nothing smaller foretells the exchange around it.
    It then stands for the triples within it, which would have no weight.
    """
    orders: dict[Patch, int] = {(electron,): 1 for electron in range(len(bonds))}
    for size in range(2, order + 2):
        grown = {
            tuple(sorted((*patch, other)))
            for patch in orders
            for other in np.flatnonzero(bonds[list(patch)].any(axis=0)).tolist()
            if len(patch) == size - 1 and other not in patch
        }
        orders |= {own: size - (size == 4 and bool(bonds[np.ix_(own, own)].sum(0).min() > 1)) for own in sorted(grown)}
    weights = weights_of([patch for patch, own in orders.items() if own <= order])
    return {patch: orders[patch] for patch, weight in weights.items() if weight or orders[patch] < order}


def parts_of(patch: Patch) -> list[Patch]:
    return [part for size in range(1, len(patch)) for part in combinations(patch, size)]


def weights_of(patches: Sequence[Patch]) -> dict[Patch, int]:
    """By inclusion and exclusion: the weights of a patch and of all that contain it add up to 1."""
    weights = dict.fromkeys(patches, 1)
    for patch in reversed(patches):
        for part in filter(weights.__contains__, parts_of(patch)):
            weights[part] -= weights[patch]
    return weights


def image_of(patch: Patch, images: Mapping[int, Ints]) -> Image:
    """Of all its images under the mirrors, the first in order is the original."""
    found = [(np.array(patch), False)]
    for mirror in images.values():
        found += [(mirror[own], not is_reversed) for own, is_reversed in found]
    own, is_reversed = min(found, key=lambda each: sorted(each[0]))
    return Image(tuple(sorted(own.tolist())), tuple(patch[place] for place in own.argsort()), is_reversed)
