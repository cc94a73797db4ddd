"""The kernel of the perturbative triples. cc/triples.py has its formulas."""

from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.native.jit import inlined, kernel
from qdflow.native.labels import add_labels, subtract_labels

# The even permutations of three, then the odd ones.
ORDERS = np.array([[0, 1, 2], [1, 2, 0], [2, 0, 1], [0, 2, 1], [1, 0, 2], [2, 1, 0]])


class Elements(NamedTuple):
    """A tensor whose element (p, q, r, s) is data[row_base[p, q] + column_index[r, s]]."""

    data: Floats
    row_base: Ints
    column_index: Ints


class Ingredients(NamedTuple):
    t1: Floats  # [a, i]
    t2: Elements  # [i, j, a, b]
    pairs: Elements  # <jk|bc>
    virtual_kets: Elements  # <dk|bc>
    occupied_kets: Elements  # <ki|la>
    lowest_label: int
    mask: int  # of the `LabelRule`
    occupied_labels: Ints
    occupied_starts: Ints  # where the orbitals of each label begin, from the lowest label on
    virtual_starts: Ints
    occupied_energies: Floats
    virtual_energies: Floats


@inlined
def _at(tensor: Elements, p: int, q: int, r: int, s: int) -> int:
    return tensor.row_base[p, q] + tensor.column_index[r, s]


@inlined
def _add_multiple(cube: Floats, into: int, factor: float, data: Floats, start: int, length: int) -> None:
    for element in range(length):
        cube[np.uint64(into + element)] += factor * data[np.uint64(start + element)]


@inlined
def _span(given: Ingredients, starts: Ints, label: int) -> tuple[int, int]:
    """The first of the orbitals that have a label, and their number."""
    place = label - given.lowest_label
    return (starts[place], starts[place + 1] - starts[place]) if 0 <= place < len(starts) - 1 else (0, 0)


@inlined
def _partner_label(given: Ingredients, i: int, j: int, label: int) -> int:
    """What an orbital needs, together with one of this label, to match the occupied orbitals i and j."""
    both = add_labels(given.occupied_labels[i], given.occupied_labels[j], given.mask)
    return subtract_labels(both, label, given.mask)


@kernel
def _one_term(given: Ingredients, i: int, j: int, k: int, first: Ints, sizes: Ints, of_a: int, cube: Floats) -> None:
    """X[a, b, c] for the virtual orbitals of three given labels, which begin at `first`. That of a is `of_a`."""
    plane = sizes[1] * sizes[2]
    cube[: sizes[0] * plane] = 0.0
    lowest, count = _span(given, given.virtual_starts, _partner_label(given, i, j, of_a))
    for d in range(lowest, lowest + count):
        start = _at(given.virtual_kets, d, k, first[1], first[2])
        for a in range(sizes[0]):
            factor = given.t2.data[_at(given.t2, i, j, first[0] + a, d)]
            _add_multiple(cube, a * plane, factor, given.virtual_kets.data, start, plane)
    lowest, count = _span(given, given.occupied_starts, _partner_label(given, k, i, of_a))
    for other in range(lowest, lowest + count):
        start = _at(given.t2, j, other, first[1], first[2])
        for a in range(sizes[0]):
            factor = -given.occupied_kets.data[_at(given.occupied_kets, k, i, other, first[0] + a)]
            _add_multiple(cube, a * plane, factor, given.t2.data, start, plane)


@kernel
def _connected(given: Ingredients, ijk: Ints, labels: Ints, first: Ints, sizes: Ints, cube: Floats, w: Floats) -> None:
    """w[a, b, c]: the six terms in which (a, i), (b, j) and (c, k) change places."""
    strides = (sizes[1] * sizes[2], sizes[2], 1)
    w[: sizes[0] * strides[0]] = 0.0
    own_first, own_sizes = np.empty(3, np.int64), np.empty(3, np.int64)
    for order in ORDERS:
        for place in range(3):
            own_first[place], own_sizes[place] = first[order[place]], sizes[order[place]]
        _one_term(given, ijk[order[0]], ijk[order[1]], ijk[order[2]], own_first, own_sizes, labels[order[0]], cube)
        position, inner = np.uint64(0), strides[order[2]]
        for a in range(own_sizes[0]):
            for b in range(own_sizes[1]):
                base = a * strides[order[0]] + b * strides[order[1]]
                for c in range(own_sizes[2]):
                    w[np.uint64(base + c * inner)] += cube[position]
                    position += np.uint64(1)


@kernel
def _add_disconnected(given: Ingredients, ijk: Ints, labels: Ints, first: Ints, sizes: Ints, v: Floats) -> None:
    strides = (sizes[1] * sizes[2], sizes[2], 1)
    for order in ORDERS[:3]:
        single, left, right = order[0], order[1], order[2]
        if labels[single] == given.occupied_labels[ijk[single]]:
            start = _at(given.pairs, ijk[left], ijk[right], first[left], first[right])
            for a in range(sizes[single]):
                for b in range(sizes[left]):
                    for c in range(sizes[right]):
                        term = given.t1[first[single] + a, ijk[single]] * given.pairs.data[start + b * sizes[right] + c]
                        v[a * strides[single] + b * strides[left] + c * strides[right]] += term


@kernel
def _block_energy(given: Ingredients, ijk: Ints, first: Ints, sizes: Ints, w: Floats, v: Floats, gaps: Floats) -> float:
    """The energy of one block, summed over the six orders of ijk, which are the rows of `w` and `v`."""
    occupied, position = given.occupied_energies[ijk].sum(), 0
    for a in range(first[0], first[0] + sizes[0]):
        for b in range(first[1], first[1] + sizes[1]):
            for c in range(first[2], first[2] + sizes[2]):
                gaps[position] = (
                    given.virtual_energies[a] + given.virtual_energies[b] + given.virtual_energies[c] - occupied
                )
                position += 1
    energy = 0.0
    for n in range(position):
        even, odd = w[0, n] + w[1, n] + w[2, n], w[3, n] + w[4, n] + w[5, n]
        total = (v[0, n] + v[1, n] + v[2, n]) * (even - 2 * odd) + (v[3, n] + v[4, n] + v[5, n]) * (odd - 2 * even)
        own = v[0, n] * w[0, n] + v[1, n] * w[1, n] + v[2, n] * w[2, n]
        own += v[3, n] * w[3, n] + v[4, n] * w[4, n] + v[5, n] * w[5, n]
        energy -= (total + 3 * own) / gaps[n]
    return energy / 3


@kernel
def triple_energy(given: Ingredients, ijk: Ints) -> float:
    """The energy of all six orders of three occupied orbitals, and all virtual ones."""
    starts, mask, total = given.virtual_starts, given.mask, 0
    for orbital in ijk:
        total = add_labels(total, given.occupied_labels[orbital], mask)
    largest, beyond = (starts[1:] - starts[:-1]).max() ** 3, given.lowest_label + len(starts) - 1
    w, v, cube = np.empty((6, largest)), np.empty((6, largest)), np.empty(largest)
    labels, first, sizes = np.empty(3, np.int64), np.empty(3, np.int64), np.empty(3, np.int64)
    in_order, energy = np.empty(3, np.int64), 0.0
    for of_a in range(given.lowest_label, beyond):
        for of_b in range(of_a, beyond):
            of_c = subtract_labels(total, add_labels(of_a, of_b, mask), mask)
            labels[0], labels[1], labels[2] = of_a, of_b, of_c
            for place in range(3):
                first[place], sizes[place] = _span(given, starts, labels[place])
            volume = sizes[0] * sizes[1] * sizes[2]
            if of_c < of_b or volume == 0:
                continue
            for n in range(6):
                for place in range(3):
                    in_order[place] = ijk[ORDERS[n, place]]
                _connected(given, in_order, labels, first, sizes, cube, w[n])
                for element in range(volume):
                    v[n, element] = w[n, element]
                _add_disconnected(given, in_order, labels, first, sizes, v[n])
            orders_of_labels = (6, 3, 1)[(of_a == of_b) + (of_b == of_c)]
            energy += orders_of_labels * _block_energy(given, ijk, first, sizes, w, v, cube)
    return energy
