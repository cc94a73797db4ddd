"""The product under an energy cut over lists of pairs, which leave out what the Pauli principle forbids.

With many electrons a class has many strings, so those fill the lanes, as in a sector without a cut. They are spin-up
parents where spin down moves, and columns where only spin up does. A list has the pairs that a budget allows and that
the parent outside the lanes leaves free. There are too many lists to keep, so each is made when it is needed.

Most lists have only a few entries. A batch of them is worked through by length, so that the loops can be foreseen.
"""

from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.fci.cut.contraction_kernels import PAIR_BITS, Sets, Square, contract, offset_of, pair_of
from qdflow.fci.cut.panel_kernels import parents_in, reach_of
from qdflow.fci.cut.parents import DOWN, MIXED, UP
from qdflow.fci.cut.tables import Links
from qdflow.fci.determinants.tables import VectorLayout
from qdflow.fci.sigma.operator import Operator
from qdflow.fci.sigma.panel_kernels import (
    ENTRY_BYTES,
    RowAddresses,
    add_to_rows,
    lock_row,
    read_rows,
    sign_like,
    unlock_row,
)
from qdflow.native.jit import inlined, kernel_in_place, subroutine
from qdflow.native.lanes import (
    LANE_BYTES,
    address,
    bytes_like,
    fma,
    lanes_like,
    load_like,
    peek_like,
    poke,
    rounded_like,
    splat,
    store,
    take_ticket,
    zero_of,
)

BATCH, BATCH_ENTRIES = 256, 1024  # lists, and the entries after which a batch ends early
LENGTHS = 17  # the last stands for all longer ones
_BLOCKED = -1


class Listing(NamedTuple):
    """One thread's working memory. Its numbers are of the product's precision."""

    sets: Ints  # by spin-up group, the sets of lanes that share their lists
    panel: Floats
    gathered: Floats
    slots: Ints  # by spin-up creator: the first entry of its rows in a panel, unless it is `_BLOCKED` in all lanes
    allowed: Ints  # the pairs of a budget, as entries to which a spin-down link has yet to be added
    down_creators: Ints  # of those
    entries: Ints  # of the lists, one after the other
    starts: Ints  # of each list of a batch
    earlier: Ints  # by list, the one before it that is as long, or -1
    last: Ints  # by length
    # What `read_rows` and `add_to_rows` need:
    spare_row: Floats
    lane_rows: Ints
    lane_signs: Floats
    lane_addresses: Ints
    locked_rows: Ints


@inlined
def _entry(slot: int, code: int, pair: int) -> int:
    return ((4 * slot + code) << PAIR_BITS) + pair


@subroutine
def _contract_parents(links: Ints, creators: int, pairs: int, v: Square, room: Listing, sets: Sets) -> None:
    """For the spin-down parents that have these `links`, so many each, and the first `pairs` that are allowed."""
    entries, done = room.entries, 0
    while done < len(links):
        lists = filled = 0
        for length in range(LENGTHS):
            room.last[length] = -1
        while done < len(links) and lists < BATCH and filled < BATCH_ENTRIES:
            start = room.starts[np.uint64(lists)] = filled
            for pair in range(pairs):  # without a branch: a blocked entry is overwritten by the next
                link = int(links[np.uint64(done + room.down_creators[pair])])
                entries[np.uint64(filled)] = room.allowed[pair] + (np.int64(link) << PAIR_BITS)
                filled += link & 1
            bucket = np.uint64(min(filled - start, LENGTHS - 1))
            room.earlier[np.uint64(lists)], room.last[bucket] = room.last[bucket], lists
            lists, done = lists + 1, done + creators
        room.starts[lists] = filled
        for length in range(1, LENGTHS):
            own = room.last[length]
            while own >= 0:
                start, stop = room.starts[np.uint64(own)], room.starts[np.uint64(own + 1)]
                contract(zero_of(room.panel), entries[np.uint64(start) : np.uint64(stop)], v, sets)
                own = room.earlier[np.uint64(own)]


@inlined
def _allow(room: Listing, count: int, slot: int, down_creator: int, row_of_v: int) -> int:
    room.allowed[count], room.down_creators[count] = _entry(slot, 0, row_of_v), down_creator
    return count + (slot != _BLOCKED)


@inlined
def _allow_pairs(term: int, pairs: Ints, room: Listing) -> int:
    """Returns their entries. With opposite spins (r, s) has two: with r as the spin-up orbital, and then with s."""
    count = 0
    for pair in range(len(pairs)):
        r, s = pairs[pair, 0], pairs[pair, 1]
        if term == DOWN:
            count = _allow(room, count, 0 if r != s else _BLOCKED, pair, pair)
        else:
            count = _allow(room, count, room.slots[r], s, 2 * pair)
            count = _allow(room, count, room.slots[s] if r != s else _BLOCKED, r, 2 * pair + 1)
    return count


@inlined
def _square(operator: Operator, term: int, pair_class: int) -> Square:
    size = bytes_like(zero_of(operator.mixed))
    if term == MIXED:
        start, length = operator.mixed_starts[pair_class], operator.mixed_sizes[pair_class]
        return Square(address(operator.mixed) + size * start, size * length)
    return Square(address(operator.same) + size * operator.same_starts[pair_class], size * operator.sizes[pair_class])


@inlined
def _contract_budgets(term: int, group: int, links: Links, operator: Operator, room: Listing, sets: Sets) -> None:
    """Every budget that the spin-up parents in the panels can have."""
    down, budgets, own = links.down, links.budgets, links.up.classes[group]
    height, width = budgets.pairs.shape[0] - own[0], budgets.pairs.shape[1] - own[1]
    for x in range(height):
        for y in range(width):
            pairs, pair_class = budgets.pairs[x, y], budgets.pair_class[x, y]
            other = budgets.partners[term, height - 1 - x, width - 1 - y, pair_class] if pairs else -1
            if other < 0:
                continue
            count = _allow_pairs(term, links.creators.orbitals[budgets.first_pair[x, y] :][:pairs], room)
            if count:
                down_links = links.down_links[down.first_link[other] : down.first_link[other + 1]]
                v = _square(operator, term, pair_class)
                _contract_parents(down_links, down.creators[other], count, v, room, sets)


@inlined
def _width(links: Links, group: int, own: int) -> int:
    """Of the rows that one of a group's own creators leads to."""
    added, classes = links.creators.classes[links.up.first_creator[group] + own], links.up.classes[group]
    return links.widths[classes[0] + added[0], classes[1] + added[1]]


@inlined
def _choose_lanes(up_links: Ints, creators: int, own: int, room: Listing) -> bool:
    """Make the rows that this creator leads to the lanes. Returns whether there is any."""
    every = 0
    for lane in range(len(room.lane_rows)):
        link = up_links[np.uint64(lane * creators + own)] if lane * creators < len(up_links) else 0
        room.lane_rows[lane], room.lane_signs[lane] = link >> 2 if link else -1, sign_like(zero_of(room.panel), link)
        every |= link
    return every != 0


@inlined
def _apply_one_body(block: int, operator: Operator, layout: VectorLayout, room: Listing, entry: int) -> None:
    """To a panel of plain rows."""
    zero = zero_of(room.panel)
    for lane in range(len(room.lane_rows)):
        room.gathered[lane] = operator.constant + operator.one_body * layout.row_energy[max(room.lane_rows[lane], 0)]
    of_rows = load_like(zero, address(room.gathered))
    for column in range(layout.first_column[block], layout.first_column[block + 1]):
        of_column = splat(rounded_like(zero, operator.one_body * layout.column_energy[column]))
        store(entry + LANE_BYTES, fma(of_rows + of_column, load_like(zero, entry), load_like(zero, entry + LANE_BYTES)))
        entry += ENTRY_BYTES


@inlined
def _with_parents_as_lanes(
    term: int,
    group: int,
    up_links: Ints,
    rows: RowAddresses,
    room: Listing,
    operator: Operator,
    layout: VectorLayout,
    links: Links,
) -> None:
    """For the spin-up parents that have these `up_links`. Each set of lanes has a panel."""
    creators, filled = links.up.creators[group], 0
    per_set = creators * len(room.lane_rows)
    for own in range(creators):
        any_link = 0
        for at in range(own, len(up_links), creators):
            any_link |= up_links[np.uint64(at)]
        room.slots[own] = filled if any_link else _BLOCKED
        filled += _width(links, group, own) if any_link else 0
    sets = Sets(address(room.panel), filled * ENTRY_BYTES, -(-len(up_links) // per_set), address(room.gathered))
    for own in range(creators):
        for n in range(sets.number if room.slots[own] != _BLOCKED else 0):
            slot = sets.first + n * sets.apart + room.slots[own] * ENTRY_BYTES
            _choose_lanes(up_links[n * per_set :], creators, own, room)
            read_rows(rows, room, _width(links, group, own), slot)
    _contract_budgets(term, group, links, operator, room, sets)
    for own in range(creators):
        for n in range(sets.number if room.slots[own] != _BLOCKED else 0):
            slot = sets.first + n * sets.apart + room.slots[own] * ENTRY_BYTES
            if _choose_lanes(up_links[n * per_set :], creators, own, room):
                if term == DOWN:  # last, since it is the largest term and would round the others away
                    _apply_one_body(group, operator, layout, room, slot)
                add_to_rows(rows, room, _width(links, group, own), slot)


@inlined
def _read_row(zero: float, row: int, width: int, entry: int) -> int:
    """Into entries that each have a set of columns, the last filled up with zeros. Returns how many."""
    size, lanes = bytes_like(zero), lanes_like(zero)
    for first in range(0, width, lanes):
        store(entry, load_like(zero, row + size * first) if first + lanes <= width else splat(zero))
        store(entry + LANE_BYTES, splat(zero))
        entry += ENTRY_BYTES
    for lane in range(width % lanes):
        poke(entry - ENTRY_BYTES + size * lane, peek_like(zero, row + size * (width - width % lanes + lane)))
    return -(-width // lanes)


@inlined
def _add_to_row(zero: float, row: int, width: int, entry: int) -> None:
    size, lanes, output = bytes_like(zero), lanes_like(zero), entry + LANE_BYTES
    for _ in range(width // lanes):
        store(row, load_like(zero, row) + load_like(zero, output))
        row, output = row + LANE_BYTES, output + ENTRY_BYTES
    for at in range(0, size * (width % lanes), size):
        poke(row + at, peek_like(zero, row + at) + peek_like(zero, output + at))


@inlined
def _with_columns_as_lanes(
    group: int, up_links: Ints, rows: RowAddresses, room: Listing, operator: Operator, links: Links
) -> None:
    """For one spin-up parent. Its later pairs lead to shorter rows, so the list shrinks from one set to the next."""
    zero, panel, widths, count, filled = zero_of(room.panel), address(room.panel), room.slots, 0, 0
    for pair in range(len(up_links)):
        if up_links[pair]:
            room.entries[count], widths[count] = _entry(filled, up_links[pair] & 3, pair), _width(links, group, pair)
            filled += _read_row(zero, rows.source[up_links[pair] >> 2], widths[count], panel + filled * ENTRY_BYTES)
            count += 1
    v, done = _square(operator, UP, links.up.pair_class[group]), 0
    for length in range(count, 0, -1):
        end = -(-widths[length - 1] // lanes_like(zero))
        if end > done:
            sets = Sets(panel + done * ENTRY_BYTES, ENTRY_BYTES, end - done, address(room.gathered))
            contract(zero, room.entries[:length], v, sets)
            done = end
    for n in range(count):
        row = up_links[pair_of(room.entries, n)] >> 2
        lock_row(rows, row)
        _add_to_row(zero, rows.target[row], widths[n], panel + offset_of(room.entries, n))
        unlock_row(rows, row)


@kernel_in_place
def add_product(
    units: Ints,
    ticket: Ints,
    rows: RowAddresses,
    room: Listing,
    operator: Operator,
    layout: VectorLayout,
    links: Links,
) -> None:
    """Work through the units, sharing them with the other threads that hold `ticket`."""
    n = take_ticket(address(ticket))
    while n < len(units):
        term, reach = units[n, 0], reach_of(links.up, units[n])
        for group in range(reach.first_group, reach.end_group):
            (first_link, parents), creators = parents_in(links.up, group, units[n]), links.up.creators[group]
            together = 1 if term == UP else room.sets[group] * len(room.lane_rows)
            for first in range(0, parents, together):
                up_links = links.up_links[first_link + first * creators :][: min(together, parents - first) * creators]
                if term == UP:
                    _with_columns_as_lanes(group, up_links, rows, room, operator, links)
                else:
                    _with_parents_as_lanes(term, group, up_links, rows, room, operator, layout, links)
        n = take_ticket(address(ticket))
