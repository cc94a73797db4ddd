"""The same-spin terms of sigma, through strings K with two electrons removed:

    sigma += sum_(p<q, r<s) a+_p a+_q |K> (<pq|v|rs> - <pq|v|sr>) <K| a_s a_r |c>

They leave the other spin alone, so its strings are the lanes: rows for spin down, columns for spin up. Where there are
too few columns, the K themselves are.
"""

from qdflow.base.arrays import Ints
from qdflow.fci.determinants.strings import TwoRemoved
from qdflow.fci.determinants.tables import VectorLayout
from qdflow.fci.sigma.list_kernels import contract_lists, contract_long_list
from qdflow.fci.sigma.operator import Operator
from qdflow.fci.sigma.panel_kernels import (
    ENTRY_BYTES,
    SIGNS,
    RowAddresses,
    Scratch,
    add_to_columns,
    add_to_rows,
    lock_row,
    read_columns,
    read_rows,
    unlock_row,
)
from qdflow.fci.tuning import ABREAST, LONG_LIST
from qdflow.native.jit import inlined
from qdflow.native.lanes import (
    LANE_BYTES,
    address,
    bytes_like,
    lanes_like,
    load_like,
    peek_like,
    poke,
    rounded_like,
    splat,
    store,
    zero_of,
)


@inlined
def _contract_panels(
    scratch: Scratch, operator: Operator, lists: TwoRemoved, block: int, entries: int, count: int
) -> None:
    """For every K of a block, in the consecutive panels that hold `count` lanes."""
    zero, panel, d = zero_of(scratch.panel), address(scratch.panel), address(scratch.gathered)
    first, end, panels = lists.block_starts[block], lists.block_starts[block + 1], -(-count // lanes_like(zero))
    if 2 * panels > ABREAST and lists.starts[end] - lists.starts[first] >= LONG_LIST * (end - first):
        for string in range(first, end):
            start, stop, own = lists.starts[string], lists.starts[string + 1], lists.pair_class[string]
            matrix = address(operator.same) + bytes_like(zero) * operator.same_starts[own]
            links, pairs = lists.links[start:stop], lists.pairs[start:stop]
            stride = bytes_like(zero) * operator.sizes[own]
            contract_long_list(zero, links, pairs, matrix, stride, panel, entries, panels, d)
    else:
        for part in range(panel, panel + panels * entries * ENTRY_BYTES, entries * ENTRY_BYTES):
            contract_lists(lists, block, operator.same, operator.same_starts, operator.sizes, part, entries, d)


@inlined
def _choose_rows(scratch: Scratch, first: int, count: int) -> None:
    for lane in range(len(scratch.lane_rows)):
        scratch.lane_rows[lane] = first + lane if lane < count else -1
        scratch.lane_signs[lane] = lane < count


@inlined
def apply_spin_down(
    unit: Ints, rows: RowAddresses, scratch: Scratch, operator: Operator, layout: VectorLayout, lists: TwoRemoved
) -> None:
    """The diagonal and the spin-down term, for a `unit` of (block, first row, rows)."""
    zero, block, first, count = zero_of(scratch.panel), unit[0], unit[1], unit[2]
    lanes, width = lanes_like(zero), layout.widths[block]
    for start in range(0, count, lanes):
        panel = address(scratch.panel) + start // lanes * width * ENTRY_BYTES
        _choose_rows(scratch, first + start, count - start)
        for lane in range(lanes):
            row = first + min(start + lane, count - 1)
            scratch.gathered[lane] = operator.constant + operator.one_body * layout.row_energy[row]
        read_rows(rows, scratch, width, panel)
        row_diagonal = load_like(zero, address(scratch.gathered))
        for column in range(width):
            energy = rounded_like(zero, operator.one_body * layout.column_energy[layout.first_column[block] + column])
            entry = panel + column * ENTRY_BYTES
            store(entry + LANE_BYTES, (row_diagonal + splat(energy)) * load_like(zero, entry))
    if len(operator.same):
        _contract_panels(scratch, operator, lists, block, width, count)
    for start in range(0, count, lanes):
        _choose_rows(scratch, first + start, count - start)
        add_to_rows(rows, scratch, width, address(scratch.panel) + start // lanes * width * ENTRY_BYTES)


@inlined
def apply_spin_up(
    unit: Ints, rows: RowAddresses, scratch: Scratch, operator: Operator, first_rows: Ints, lists: TwoRemoved
) -> None:
    """The spin-up term, for a `unit` of (block, first column, columns)."""
    zero, panel, block, column, count = zero_of(scratch.panel), address(scratch.panel), unit[0], unit[1], unit[2]
    first_row, height = first_rows[block], first_rows[block + 1] - first_rows[block]
    read_columns(zero, rows.source[first_row : first_row + height], column, count, panel)
    _contract_panels(scratch, operator, lists, block, height, count)
    add_to_columns(zero, rows, first_row, height, column, count, panel)


@inlined
def _lane_of(zero: float, scratch: Scratch, entries: int, index: int) -> int:
    """The address of a lane in the first entry of its panel. `index` counts the lanes through consecutive panels."""
    lanes = lanes_like(zero)
    return address(scratch.panel) + index // lanes * entries * ENTRY_BYTES + index % lanes * bytes_like(zero)


@inlined
def _contract_column(
    strings: tuple[int, int],
    first_row: int,
    offset: int,
    rows: RowAddresses,
    scratch: Scratch,
    operator: Operator,
    lists: TwoRemoved,
) -> None:
    """The K from `strings[0]` to `strings[1]`, all of one class, are the lanes. A panel has an entry for each pair."""
    (first, end), zero, panel = strings, zero_of(scratch.panel), address(scratch.panel)
    own, panels = lists.pair_class[first], -((first - end) // lanes_like(zero))
    size, matrix = operator.sizes[own], address(operator.same) + bytes_like(zero) * operator.same_starts[own]
    for half in range(2 * panels * size):
        store(panel + half * LANE_BYTES, splat(zero))
    for string in range(first, end):
        lane = _lane_of(zero, scratch, size, string - first)
        for entry in range(lists.starts[string], lists.starts[string + 1]):
            link = lists.links[entry]
            value = SIGNS[link & 3] * peek_like(zero, rows.source[first_row + (link >> 2)] + offset)
            poke(lane + lists.pairs[entry] * ENTRY_BYTES, rounded_like(zero, value))
    links, pairs, d = scratch.plain_links[:size], scratch.plain_pairs[:size], address(scratch.gathered)
    contract_long_list(zero, links, pairs, matrix, bytes_like(zero) * size, panel, size, panels, d)
    for string in range(first, end):
        lane = _lane_of(zero, scratch, size, string - first) + LANE_BYTES
        for entry in range(lists.starts[string], lists.starts[string + 1]):
            link = lists.links[entry]
            value = SIGNS[link & 3] * peek_like(zero, lane + lists.pairs[entry] * ENTRY_BYTES)
            row = first_row + (link >> 2)
            target = rows.target[row] + offset
            lock_row(rows, row)
            poke(target, rounded_like(zero, peek_like(zero, target) + value))
            unlock_row(rows, row)


@inlined
def apply_spin_up_narrow(
    unit: Ints, rows: RowAddresses, scratch: Scratch, operator: Operator, layout: VectorLayout, lists: TwoRemoved
) -> None:
    """The spin-up term in blocks with too few columns to fill the lanes, for a `unit` of (block, first K, count).

    A fully polarised sector is one such column.
    """
    zero, block, first, last = zero_of(scratch.panel), unit[0], unit[1], unit[1] + unit[2]
    while first < last:
        end = first + 1
        while end < min(last, first + ABREAST * lanes_like(zero)) and lists.pair_class[end] == lists.pair_class[first]:
            end += 1
        for offset in range(0, bytes_like(zero) * layout.widths[block], bytes_like(zero)):
            _contract_column((first, end), layout.first_row[block], offset, rows, scratch, operator, lists)
        first = end
