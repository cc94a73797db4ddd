"""The density matrix of what is left when an electron of either spin is taken from the orbital f:

    sum_pr f_p f_r <a+_p a+_q a_s a_r> = sum_K g[q, K] g[s, K],    g[q, K] = sum_p f_p <K| a_q a_p |c>,

summed over the spins of p and q. The two-body density matrix is never formed. Columns of g collect in a stack, whose
outer products are added up whenever it is full.

The rows of the stack and of the sums stand in the order of the orbitals' labels, the orbital q at `places[q]`. So the
pairs of one class fill only the rows from `spans[class, 0]` up to `spans[class, 1]`, and the rest is skipped.
"""

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.fci.density.gather_kernels import PLUS, OrbitalLookups, fill_panel, link_sign
from qdflow.fci.determinants.strings import OneRemoved, TwoRemoved
from qdflow.fci.determinants.tables import VectorLayout
from qdflow.native.jit import inlined, kernel
from qdflow.native.lanes import LANE_BYTES, LANES, Lanes, fma, load, peek, poke, splat, store, total

SPARE_ROWS = 2  # that the last tile of three may reach, in the stack and in the sums
_STACK_BYTES = 32 * LANE_BYTES  # of one row
ROW_BYTES = _STACK_BYTES + LANE_BYTES  # with a power of two, all rows would compete for the same sets of the cache

# What a unit of same-spin work is cut by, after its block.
BY_ROWS, BY_COLUMNS, BY_STRINGS = range(3)


@kernel
def _empty_stack(stack: int, filled: int, low: int, high: int, sums: Floats) -> None:
    """Add the outer products of the first `filled` bytes of these rows to the lower triangle, and clear them."""
    for i in range(low, high, 3):
        for j in range(low, i + 1, 3):
            left, right = stack + i * ROW_BYTES, stack + j * ROW_BYTES
            s00 = s01 = s02 = s10 = s11 = s12 = s20 = s21 = s22 = splat(0.0)
            end = left + filled
            while left < end:
                a0, a1, a2 = load(left), load(left + ROW_BYTES), load(left + 2 * ROW_BYTES)
                if j == i:
                    s00, s10, s11 = fma(a0, a0, s00), fma(a1, a0, s10), fma(a1, a1, s11)
                    s20, s21, s22 = fma(a2, a0, s20), fma(a2, a1, s21), fma(a2, a2, s22)
                else:
                    b0, b1, b2 = load(right), load(right + ROW_BYTES), load(right + 2 * ROW_BYTES)
                    s00, s01, s02 = fma(a0, b0, s00), fma(a0, b1, s01), fma(a0, b2, s02)
                    s10, s11, s12 = fma(a1, b0, s10), fma(a1, b1, s11), fma(a1, b2, s12)
                    s20, s21, s22 = fma(a2, b0, s20), fma(a2, b1, s21), fma(a2, b2, s22)
                left, right = left + LANE_BYTES, right + LANE_BYTES
            tile = (s00, s01, s02, s10, s11, s12, s20, s21, s22)
            for element in range(9):
                sums[np.uint64(i + element // 3), np.uint64(j + element % 3)] += total(tile[element])
    for row in range(low, high):
        for entry in range(0, _STACK_BYTES, LANE_BYTES):
            store(stack + row * ROW_BYTES + entry, splat(0.0))


@inlined
def _add_to_both(value: Lanes, first: int, first_weight: float, second: int, second_weight: float) -> None:
    store(first, fma(splat(first_weight), value, load(first)))
    store(second, fma(splat(second_weight), value, load(second)))


@kernel
def opposite_spins_given(
    units: Ints,
    up_links: Ints,
    blocks_reached: Ints,
    down: OneRemoved,
    pair_classes: Ints,
    orbital_panels: Ints,
    rows: Ints,
    layout: VectorLayout,
    lookups: OrbitalLookups,
    f: Floats,
    lanes: Ints,
    panel: int,
    stack: int,
    sums: Floats,
) -> None:
    """For `units` of (class, first spin-up K, count), which are the lanes.

    The panel of the rows a+_r |K> starts `orbital_panels[class, r]` bytes into `panel`. Each spin-down K gives two
    entries of the stack, one for each spin of the electron in f.
    """
    first_row, widths, down_starts, down_links = layout.first_row, layout.widths, down.starts, down.links
    _, places, pair_starts, pair_orbitals, spans = lookups
    filled, low, high = np.int64(0), len(f), np.int64(0)  # for a plain 0, numba would compile `_empty_stack` twice
    for unit in range(len(units)):
        own, end = units[unit, 0], units[unit, 1] + units[unit, 2]
        for first in range(units[unit, 1], end, LANES):
            for r in range(len(f)):
                block = blocks_reached[own, r]
                if block >= 0:
                    for lane in range(LANES):
                        link = up_links[first + lane, r] if first + lane < end else 0
                        lanes[lane] = rows[first_row[block] + (link >> 2)] + (link & 3) if link else panel
                    fill_panel(panel + orbital_panels[own, r], widths[block], lanes)
            for other in range(len(down_starts) - 1):
                pair_class, start = pair_classes[own, other], down_starts[other]
                while pair_class >= 0 and start < down_starts[other + 1]:
                    stop = min(down_starts[other + 1], start + (_STACK_BYTES - filled) // (2 * LANE_BYTES))
                    low, high = min(low, spans[pair_class, 0]), max(high, spans[pair_class, 1])
                    for ordered in range(2 * pair_starts[pair_class], 2 * pair_starts[pair_class + 1]):
                        swapped = ordered & 1
                        r, s = pair_orbitals[ordered >> 1, swapped], pair_orbitals[ordered >> 1, 1 - swapped]
                        if blocks_reached[own, r] < 0 or (swapped and r == s):
                            continue
                        source, f_r, f_s = panel + orbital_panels[own, r], f[r], f[s]
                        g_s, g_r = stack + places[s] * ROW_BYTES + filled, stack + places[r] * ROW_BYTES + filled
                        for string in range(np.uint64(start), np.uint64(stop)):
                            link = down_links[string, s]
                            value = splat(link_sign(link)) * load(source + (link >> 2) * LANE_BYTES)
                            _add_to_both(value, g_s, f_r, g_r + LANE_BYTES, f_s)
                            g_s, g_r = g_s + 2 * LANE_BYTES, g_r + 2 * LANE_BYTES
                    filled, start = filled + 2 * LANE_BYTES * (stop - start), stop
                    if filled == _STACK_BYTES:
                        _empty_stack(stack, filled, low, high, sums)
                        filled, low, high = np.int64(0), len(f), np.int64(0)
    _empty_stack(stack, filled, low, high, sums)


@kernel
def same_spins_given(
    units: Ints,
    cut: int,
    lists: TwoRemoved,
    rows: Ints,
    layout: VectorLayout,
    lookups: OrbitalLookups,
    f: Floats,
    lanes: Ints,
    panel: int,
    stack: int,
    sums: Floats,
) -> None:
    """For `units` of (block, first, count), with the `lists` of spin down if they are cut by rows.

    Each K gives a column of the stack for each string of the other spin. Rows come through a panel, and columns are
    read where they lie.
    """
    first_row, widths = layout.first_row, layout.widths
    block_starts, pair_class, starts, links, pairs = lists
    _, places, pair_starts, pair_orbitals, spans = lookups
    filled, low, high = np.int64(0), len(f), np.int64(0)
    for unit in range(len(units)):
        block, first, end = units[unit, 0], units[unit, 1], units[unit, 1] + units[unit, 2]
        first_string, last_string = block_starts[block], block_starts[block + 1]
        if cut == BY_STRINGS:
            first_string, last_string, first, end = first, end, 0, widths[block]
        while first < end and first_string < last_string:
            count = LANES if cut == BY_ROWS else min(end - first, _STACK_BYTES // 8)
            if cut == BY_ROWS:
                for lane in range(LANES):
                    lanes[lane] = rows[first + lane] + PLUS if first + lane < end else panel
                fill_panel(panel, widths[block], lanes)
            for string in range(first_string, last_string):
                if filled + 8 * count > _STACK_BYTES:
                    _empty_stack(stack, filled, low, high, sums)
                    filled, low, high = np.int64(0), len(f), np.int64(0)
                low, high = min(low, spans[pair_class[string], 0]), max(high, spans[pair_class[string], 1])
                first_pair = pair_starts[pair_class[string]]
                for entry in range(np.uint64(starts[string]), np.uint64(starts[string + 1])):
                    own, sign, pair = links[entry] >> 2, link_sign(links[entry]), np.uint64(first_pair + pairs[entry])
                    p, q = pair_orbitals[pair, 0], pair_orbitals[pair, 1]
                    g_p, g_q = stack + places[p] * ROW_BYTES + filled, stack + places[q] * ROW_BYTES + filled
                    to_p, to_q, at = -sign * f[q], sign * f[p], 0
                    if cut == BY_ROWS:
                        _add_to_both(load(panel + own * LANE_BYTES), g_p, to_p, g_q, to_q)
                        continue
                    source = rows[np.uint64(first_row[block] + own)] + 8 * first
                    while at + LANE_BYTES <= 8 * count:
                        _add_to_both(load(source + at), g_p + at, to_p, g_q + at, to_q)
                        at += LANE_BYTES
                    while at < 8 * count:
                        poke(g_p + at, peek(g_p + at) + to_p * peek(source + at))
                        poke(g_q + at, peek(g_q + at) + to_q * peek(source + at))
                        at += 8
                filled += 8 * count
            first += count
    _empty_stack(stack, filled, low, high, sums)
