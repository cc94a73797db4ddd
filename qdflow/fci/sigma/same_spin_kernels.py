"""The same-spin terms of sigma, through strings K with two electrons removed:

    sigma += sum_(p<q, r<s) a+_p a+_q |K> (<pq|v|rs> - <pq|v|sr>) <K| a_s a_r |c>

They leave the other spin alone, so its strings are the lanes: rows for spin down, columns for spin up. Where there are
too few columns, `narrow_kernels` takes over.
"""

from qdflow.base.arrays import Ints
from qdflow.fci.determinants.strings import TwoRemoved
from qdflow.fci.determinants.tables import VectorLayout
from qdflow.fci.sigma.list_kernels import Panels, contract_long_list, contract_short_lists, list_of
from qdflow.fci.sigma.operator import Operator
from qdflow.fci.sigma.panel_kernels import (
    ENTRY_BYTES,
    RowAddresses,
    Scratch,
    add_to_columns,
    add_to_rows,
    read_columns,
    read_rows,
)
from qdflow.fci.tuning import LONG_LIST, SHORT_ABREAST
from qdflow.native.jit import inlined
from qdflow.native.lanes import (
    LANE_BYTES,
    address,
    lanes_like,
    load_like,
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
    zero, first, end = zero_of(scratch.panel), lists.block_starts[block], lists.block_starts[block + 1]
    panels = Panels(address(scratch.panel), entries, -(-count // lanes_like(zero)), address(scratch.gathered))
    if panels.number > SHORT_ABREAST and lists.starts[end] - lists.starts[first] >= LONG_LIST * (end - first):
        for string in range(first, end):
            own = list_of(lists, string, operator.same, operator.same_starts, operator.sizes)
            contract_long_list(zero, own, (own.start, own.stop), panels)
    else:
        contract_short_lists(lists, block, operator.same, operator.same_starts, operator.sizes, panels)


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
