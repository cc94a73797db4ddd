"""The opposite-spin term of sigma, through states K with one electron of each spin removed:

    D[(r, s), K] = <K| a_(s down) a_(r up) |c>              gather
    E = V[pair class] D                                     product
    sigma += a+_(p up) a+_(q down) |K> E[(p, q), K]         scatter

Spin-up K of one label are the lanes. D lives in the first-level cache, and E only in registers.
In a crowded sector the product runs over lists of the pairs that each spin-down K leaves free, and otherwise over
all pairs, in the two halves of V that are even and odd when the particles are swapped. A large block of V is read once
for several K, a part of its columns at a time.
"""

from typing import NamedTuple

from qdflow.base.arrays import Floats, Ints
from qdflow.fci.determinants.strings import OneRemoved, TwoRemoved
from qdflow.fci.determinants.tables import VectorLayout
from qdflow.fci.sigma.list_kernels import contract_lists
from qdflow.fci.sigma.operator import Operator, PairTable
from qdflow.fci.sigma.panel_kernels import (
    ENTRY_BYTES,
    SIGNS,
    RowAddresses,
    Scratch,
    add_to_entry,
    add_to_rows,
    prefetch_entry,
    read_entry,
    read_rows,
)
from qdflow.fci.tuning import BLOCK_DEPTH, BLOCK_STRINGS, LARGE_BLOCK, TILE
from qdflow.native.jit import inlined, subroutine
from qdflow.native.lanes import (
    LANE_BYTES,
    Lanes,
    address,
    bytes_like,
    fma_from,
    has_wide_registers,
    lanes_like,
    load_like,
    prefetch,
    splat,
    store,
    zero_of,
)

_Sums = tuple[Lanes, ...]  # of one tile
_PREFETCH_FROM = 12  # pairs


class EveryPair(NamedTuple):
    """What the product needs where it runs over all pairs."""

    down: OneRemoved
    pairs: PairTable
    classes: Ints


@inlined
def gather_pair(panels: Ints, links: Ints, pair: Ints, even: int, odd: int, zero: float = 0.0) -> None:
    """Store D[rs] + D[sr] at `even`, and D[rs] - D[sr] at `odd`."""
    r, s = pair[0], pair[1]
    direct, swapped = read_entry(zero, panels[r], links[s]), read_entry(zero, panels[s], links[r])
    store(even, direct + swapped)
    store(odd, direct - swapped)


@inlined
def _add_pair(zero: float, v: int, d: int, sums: _Sums) -> _Sums:
    """One input pair's share of a tile. For each of those, V has the tile's even elements and then its odd ones."""
    size, even, odd = bytes_like(zero), load_like(zero, d), load_like(zero, d + LANE_BYTES)
    w = v + TILE * size
    return (
        fma_from(v, even, sums[0]), fma_from(v + size, even, sums[1]), fma_from(v + 2 * size, even, sums[2]),
        fma_from(w, odd, sums[3]), fma_from(w + size, odd, sums[4]), fma_from(w + 2 * size, odd, sums[5]),
    )  # fmt: skip


@inlined
def _scatter(zero: float, panels: Ints, links: Ints, pairs: Ints, first: int, sums: _Sums) -> None:
    for step in range(TILE):
        p, q, even, odd = pairs[first + step, 0], pairs[first + step, 1], sums[step], sums[TILE + step]
        add_to_entry(zero, panels[p], links[q], even + odd)
        add_to_entry(zero, panels[q], links[p], even - odd)


@inlined
def _contract_tiles(
    zero: float, tiles: int, strings: int, links: Ints, pairs: Ints, count: int, v: int, panels: Ints, gathered: int
) -> None:
    """One or two `tiles` from the first of `pairs` on, for the first one or two `strings` of `links`.

    Both are constants, so LLVM drops the sums that go unused. Two of each make 24 products from 16 loads.
    """
    step, none = 2 * TILE * bytes_like(zero), splat(zero)
    a = b = c = d = (none, none, none, none, none, none)
    for pair in range(count):
        first, entry = v + pair * step, gathered + pair * strings * ENTRY_BYTES
        second = first + count * step
        a, b = _add_pair(zero, first, entry, a), _add_pair(zero, first, entry + ENTRY_BYTES, b)
        c, d = _add_pair(zero, second, entry, c), _add_pair(zero, second, entry + ENTRY_BYTES, d)
    _scatter(zero, panels, links[0], pairs, 0, a)
    if strings == 2:
        _scatter(zero, panels, links[1], pairs, 0, b)
    if tiles == 2:
        _scatter(zero, panels, links[0], pairs, TILE, c)
        if strings == 2:
            _scatter(zero, panels, links[1], pairs, TILE, d)


@inlined
def _contract_strings(
    zero: float, strings: int, links: Ints, pairs: Ints, count: int, matrix: int, panels: Ints, gathered: int
) -> None:
    """Gather, product and scatter for the first one or two `strings` of `links`."""
    for pair in range(count):
        for string in range(strings):
            entry = gathered + (pair * strings + string) * ENTRY_BYTES
            gather_pair(panels, links[string], pairs[pair], entry, entry + LANE_BYTES, zero)
    first = 0
    while first < count:
        tiles = 2 if has_wide_registers() and count - first > TILE else 1
        if count >= _PREFETCH_FROM:  # the next gather's misses hide behind this product
            for string in range(strings, min(2 * strings, len(links))):
                for ahead in range(first, first + tiles * TILE):
                    prefetch_entry(panels[pairs[ahead, 0]], links[string, pairs[ahead, 1]])
                    prefetch_entry(panels[pairs[ahead, 1]], links[string, pairs[ahead, 0]])
        v = matrix + 2 * first * count * bytes_like(zero)
        if tiles == 2:
            _contract_tiles(zero, 2, strings, links, pairs[first:], count, v, panels, gathered)
        else:
            _contract_tiles(zero, 1, strings, links, pairs[first:], count, v, panels, gathered)
        first += tiles * TILE


@subroutine
def _contract_class(
    zero: float, links: Ints, pairs: Ints, count: int, matrix: int, panels: Ints, gathered: int
) -> None:
    """For every spin-down K of one class."""
    paired = len(links) - len(links) % 2 if has_wide_registers() else 0
    for string in range(0, paired, 2):
        _contract_strings(zero, 2, links[string:], pairs, count, matrix, panels, gathered)
    for string in range(paired, len(links)):
        _contract_strings(zero, 1, links[string:], pairs, count, matrix, panels, gathered)


@inlined
def _large_tiles(
    zero: float, depth: int, first: int, second: int, gathered: int, ahead: int, pace: int
) -> tuple[_Sums, ...]:
    """Two tiles for two K, as in `_contract_tiles`. Meanwhile V is prefetched from `ahead` on, `pace` bytes a step."""
    step, none = 2 * TILE * bytes_like(zero), splat(zero)
    a = b = c = d = (none, none, none, none, none, none)
    for pair in range(depth):
        v, w, entry = first + pair * step, second + pair * step, gathered + pair * ENTRY_BYTES
        other = entry + depth * ENTRY_BYTES
        a, b = _add_pair(zero, v, entry, a), _add_pair(zero, v, other, b)
        c, d = _add_pair(zero, w, entry, c), _add_pair(zero, w, other, d)
        prefetch(ahead + pair * pace)
        if has_wide_registers():
            prefetch(ahead + second - first + pair * pace)
    return a, b, c, d


@inlined
def _contract_columns(
    zero: float,
    stack: tuple[int, int],
    columns: tuple[int, int],
    links: Ints,
    pairs: Ints,
    count: int,
    matrix: int,
    panels: Ints,
    gathered: int,
) -> None:
    """A range of the `columns` of V, for a `stack` that is a range of (spin-down K, set of lanes) counted as one."""
    (begin, end), (start, stop), sets = stack, columns, len(panels)
    depth, step, together = stop - start, 2 * TILE * bytes_like(zero), 2 if has_wide_registers() else 1
    for n in range(begin, end):
        own_panels, own_links = panels[n % sets], links[n // sets]
        for pair in range(depth):
            entry = gathered + ((n - begin) * depth + pair) * ENTRY_BYTES
            gather_pair(own_panels, own_links, pairs[start + pair], entry, entry + LANE_BYTES, zero)
    pace = -(step // ((begin - end) // together))  # the passes over one part of V share the fetching of the next
    for first in range(0, count, together * TILE):
        tiles = together if count - first > TILE else 1
        v = matrix + (first // TILE * count + start) * step
        for n in range(begin, end, together):
            strings = min(together, end - n)
            for m in range(n, n + strings):
                own_panels, own_links = panels[m % sets], links[m // sets]
                for pair in range(first, first + tiles * TILE):
                    prefetch_entry(own_panels[pairs[pair, 0]], own_links[pairs[pair, 1]])
                    prefetch_entry(own_panels[pairs[pair, 1]], own_links[pairs[pair, 0]])
            d = gathered + (n - begin) * depth * ENTRY_BYTES
            ahead = v + together * count * step + (n - begin) // together * depth * pace
            sums = _large_tiles(zero, depth, v, v + (tiles - 1) * count * step, d, ahead, pace)
            for which in range(together * together):  # a constant, so LLVM drops the sums that go unused
                tile, m = which // 2, n + which % 2
                if tile < tiles and m < end:
                    _scatter(zero, panels[m % sets], links[m // sets], pairs, first + tile * TILE, sums[which])


@subroutine
def _contract_large_class(
    zero: float, links: Ints, pairs: Ints, count: int, matrix: int, panels: Ints, gathered: int
) -> None:
    """For every spin-down K of one class, and every set of lanes that `panels` has a row for."""
    strings, parts = len(links) * len(panels), -(-count // BLOCK_DEPTH)
    for begin in range(0, strings, BLOCK_STRINGS):
        stack = (begin, min(begin + BLOCK_STRINGS, strings))
        for part in range(parts):
            columns = (count * part // parts, count * (part + 1) // parts)
            _contract_columns(zero, stack, columns, links, pairs, count, matrix, panels, gathered)


@inlined
def _choose_lanes(links: Ints, orbital: int, first_row: int, lane_rows: Ints, lane_signs: Floats) -> None:
    """Make the rows a+_orbital |K> the lanes, for the first strings K of `links`."""
    for lane in range(len(lane_rows)):
        link = links[lane, orbital] if lane < len(links) else 0
        lane_rows[lane] = first_row + (link >> 2) if link else -1
        lane_signs[lane] = SIGNS[link & 3]


@inlined
def _fill_panels(
    links: Ints, blocks: Ints, rows: RowAddresses, scratch: Scratch, layout: VectorLayout, panels: Ints
) -> int:
    """For each set of lanes and each orbital r, a panel of the rows a+_r |K>. Returns their summed entries."""
    free = address(scratch.panel)
    for n in range(len(panels)):
        own = links[n * len(scratch.lane_rows) :]
        for orbital in range(len(blocks)):
            block = blocks[orbital]
            # Without a block every link is empty; it then adds zero to a valid entry, which spares a branch.
            panels[n, orbital] = free if block >= 0 else address(scratch.panel)
            if block >= 0:
                _choose_lanes(own, orbital, layout.first_row[block], scratch.lane_rows, scratch.lane_signs)
                read_rows(rows, scratch, layout.widths[block], free)
                free += layout.widths[block] * ENTRY_BYTES
    return (free - address(scratch.panel)) // ENTRY_BYTES


@inlined
def _empty_panels(
    links: Ints, blocks: Ints, rows: RowAddresses, scratch: Scratch, layout: VectorLayout, panels: Ints
) -> None:
    for n in range(len(panels)):
        own = links[n * len(scratch.lane_rows) :]
        for orbital in range(len(blocks)):
            block = blocks[orbital]
            if block >= 0:
                _choose_lanes(own, orbital, layout.first_row[block], scratch.lane_rows, scratch.lane_signs)
                add_to_rows(rows, scratch, layout.widths[block], panels[n, orbital])


@inlined
def apply_mixed_spin(
    unit: Ints,
    rows: RowAddresses,
    scratch: Scratch,
    operator: Operator,
    layout: VectorLayout,
    up: OneRemoved,
    blocks_reached: Ints,
    lists: TwoRemoved | None,
    every: EveryPair | None,
) -> None:
    """For a `unit` of (class, first K, count). One of the last two arguments is None, whose branch is left out.

    With `lists`, a unit has one set of lanes.
    """
    zero, gathered, starts = zero_of(scratch.panel), address(scratch.gathered), operator.mixed_starts
    links, blocks = up.links[unit[1] : unit[1] + unit[2]], blocks_reached[unit[0]]
    panels = scratch.orbital_panels[: -(-unit[2] // lanes_like(zero))]
    entries = _fill_panels(links, blocks, rows, scratch, layout, panels)
    if lists is not None:
        contract_lists(
            lists, unit[0], operator.mixed, starts, operator.mixed_sizes, address(scratch.panel), entries, gathered
        )
    if every is not None:
        for other in range(every.classes.shape[1]):
            pair_class = every.classes[unit[0], other]
            if pair_class >= 0:
                down = every.down.links[every.down.starts[other] : every.down.starts[other + 1]]
                pairs, count = every.pairs.orbitals[every.pairs.starts[pair_class] :], every.pairs.counts[pair_class]
                matrix = address(operator.mixed) + bytes_like(zero) * starts[pair_class]
                if count >= LARGE_BLOCK and len(down) * len(panels) > 1:
                    _contract_large_class(zero, down, pairs, count, matrix, panels, gathered)
                else:
                    for n in range(len(panels)):
                        _contract_class(zero, down, pairs, count, matrix, panels[n], gathered)
    _empty_panels(links, blocks, rows, scratch, layout, panels)
