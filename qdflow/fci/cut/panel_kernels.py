"""The panel of a unit of (term, first parent, count), and where in it the determinants of each K lie.

The panel has a slot for each link of the unit's parents: a copy of the row that the link leads to, times its sign. An
entry is one element of input and one of output, so that both arrive in cache together. A place is the address of an
entry plus the code of a sign, as in a link.
"""

from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.fci.cut.cost import STACK
from qdflow.fci.cut.parents import ANY_CLASS, MIXED, UP, Groups
from qdflow.fci.cut.tables import Links
from qdflow.fci.sigma.panel_kernels import RowAddresses, lock_row, sign_like, unlock_row
from qdflow.native.jit import inlined, subroutine
from qdflow.native.lanes import address, bytes_like, peek_like, poke, zero_of


class Scratch(NamedTuple):
    """One thread's working memory. Its numbers are of the product's precision."""

    panel: Floats
    slots: Ints  # the address of each, and the end of the last
    places: Ints  # [K of a stack, entry]
    inputs: Floats  # D of a stack
    outputs: Floats  # E


class Reach(NamedTuple):
    """The groups and links that a unit covers."""

    first_group: int
    end_group: int
    first_link: int


@inlined
def parents_in(groups: Groups, group: int, unit: Ints) -> tuple[int, int]:
    """The first link and the number of the unit's parents in this group."""
    first, end = max(unit[1], groups.first_parent[group]), min(unit[1] + unit[2], groups.first_parent[group + 1])
    return groups.first_link[group] + (first - groups.first_parent[group]) * groups.creators[group], end - first


@inlined
def reach_of(groups: Groups, unit: Ints) -> Reach:
    first, end = 0, len(groups.removed)
    while end - first > 1:
        middle = (first + end) // 2
        first, end = (middle, end) if groups.first_parent[middle] <= unit[1] else (first, middle)
    while groups.first_parent[end] < unit[1] + unit[2]:
        end += 1
    return Reach(first, end, parents_in(groups, first, unit)[0])


@subroutine
def fill_panel(unit: Ints, reach: Reach, links: Links, sources: Ints, scratch: Scratch) -> int:
    """Clears the output, and returns the number of slots. The slot of an empty link is zeros."""
    zero, groups, panel, slot, filled = zero_of(scratch.panel), links.up, scratch.panel, 0, 0
    size = bytes_like(zero)
    for group in range(reach.first_group, reach.end_group):
        a, b, first = groups.classes[group, 0], groups.classes[group, 1], groups.first_creator[group]
        for _ in range(parents_in(groups, group, unit)[1]):
            for creator in range(np.uint64(first), np.uint64(first + groups.creators[group])):
                link = links.up_links[np.uint64(reach.first_link + slot)]
                width = links.widths[a + links.creators.classes[creator, 0], b + links.creators.classes[creator, 1]]
                own, sign = panel[filled:], sign_like(zero, link)
                row = sources[np.uint64(link >> 2)] if link else 0
                for column in range(width):
                    own[2 * column] = sign * peek_like(zero, row + size * column) if link else zero
                    own[2 * column + 1] = zero
                scratch.slots[np.uint64(slot)] = address(own)
                slot, filled = slot + 1, filled + 2 * width
    scratch.slots[slot] = address(panel) + size * filled
    panel[filled] = panel[filled + 1] = zero  # the empty links of a last slot without a width lead here
    return slot


@subroutine
def empty_panel(links: Ints, rows: RowAddresses, scratch: Scratch) -> None:
    """Add each slot's output to the row of its link."""
    zero = zero_of(scratch.panel)
    size = bytes_like(zero)
    for slot in range(len(links)):
        link = links[slot]
        if link:
            row, sign = link >> 2, sign_like(zero, link)
            own, target = scratch.panel[(scratch.slots[slot] - address(scratch.panel)) // size :], rows.target[row]
            lock_row(rows, row)
            for column in range((scratch.slots[slot + 1] - scratch.slots[slot]) // (2 * size)):
                poke(target + size * column, peek_like(zero, target + size * column) + sign * own[2 * column + 1])
            unlock_row(rows, row)


@inlined
def _place(zero: float, slot: int, link: int) -> int:
    return slot + (link >> 2) * 2 * bytes_like(zero) + (link & 3)


@inlined
def input_at(zero: float, place: int) -> float:
    return sign_like(zero, place) * peek_like(zero, place & ~3)


@inlined
def add_output_at(zero: float, place: int, value: float) -> None:
    output = (place & ~3) + bytes_like(zero)
    poke(output, peek_like(zero, output) + sign_like(zero, place) * value)


@inlined
def _find_places(zero: float, term: int, slots: Ints, links: Ints, pairs: Ints, places: Ints) -> None:
    """Of one K, from the slots of its spin-up parent and the links of its spin-down parent."""
    if term == MIXED:
        for pair in range(len(pairs)):
            r, s = np.uint16(pairs[pair, 0]), np.uint16(pairs[pair, 1])
            places[2 * pair] = _place(zero, slots[r], links[s])
            places[2 * pair + 1] = _place(zero, slots[s], links[r])
    elif term == UP:
        column = _place(zero, 0, links[0])
        for pair in range(len(pairs)):
            places[pair] = slots[pair] + column
    else:
        row = slots[0]
        for pair in range(len(pairs)):
            places[pair] = _place(zero, row, links[pair])


@subroutine
def find_stack(unit: Ints, reach: Reach, links: Links, x: int, y: int, done: int, scratch: Scratch) -> int:
    """Fill in the places of the unit's next K with the budget (x, y), after those that are `done`. Returns how many.

    With opposite spins a pair (r, s) has two entries: with r as the spin-up orbital, and then with s.
    """
    zero, up, down, budgets, found = zero_of(scratch.panel), links.up, links.down, links.budgets, 0
    pairs = links.creators.orbitals[budgets.first_pair[x, y] :][: budgets.pairs[x, y]]
    pair_class, (height, width) = budgets.pair_class[x, y], budgets.pairs.shape
    for group in range(reach.first_group, reach.end_group if len(pairs) else 0):
        a, b = height - 1 - x - up.classes[group, 0], width - 1 - y - up.classes[group, 1]
        if a < 0 or b < 0 or (up.pair_class[group] != ANY_CLASS and up.pair_class[group] != pair_class):
            continue
        other = budgets.partners[unit[0], a, b, pair_class]
        if other < 0:
            continue
        first_link, parents = parents_in(up, group, unit)
        partners = down.first_parent[other + 1] - down.first_parent[other]
        for state in range(done, min(parents * partners, done + STACK - found)):
            parent = state // partners
            slots = scratch.slots[first_link - reach.first_link + parent * up.creators[group] :]
            down_links = links.down_links[down.first_link[other] + (state - parent * partners) * down.creators[other] :]
            _find_places(zero, unit[0], slots, down_links, pairs, scratch.places[found])
            found += 1
        done = max(done - parents * partners, 0)
    return found
