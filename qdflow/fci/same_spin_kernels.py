"""The same-spin terms of sigma, through strings K with two electrons removed:

    sigma += sum_(p<q, r<s) a+_p a+_q |K> (<pq|v|rs> - <pq|v|sr>) <K| a_s a_r |c>

They leave the other spin alone, so eight of its strings are the lanes: rows for spin down, columns for spin up.
"""

from typing import Any

import numpy as np

from qdflow.fci.basis import Layout
from qdflow.fci.operator import Operator
from qdflow.fci.panel_kernels import (
    ENTRY_BYTES,
    SIGNS,
    Rows,
    Scratch,
    add_to_columns,
    add_to_rows,
    address,
    entry_of,
    read_columns,
    read_rows,
    sign_of,
)
from qdflow.fci.strings import TwoHoles
from qdflow.model.arrays import Ints
from qdflow.native.jit import inlined, kernel
from qdflow.native.lanes import LANE_BYTES, LANES, fma, load, lock, peek, poke, splat, store, take_ticket, unlock


@inlined
def _scatter(panel: int, link: int, value: Any) -> None:
    output = entry_of(panel, link) + LANE_BYTES
    store(output, fma(sign_of(link), value, load(output)))


@kernel
def _contract_panel(holes: TwoHoles, block: int, operator: Operator, panel: int, gathered: int) -> None:
    """Gather, product and scatter for every K of a block, four output pairs at a time."""
    for string in range(holes.block_starts[block], holes.block_starts[block + 1]):
        start, count = np.uint64(holes.starts[string]), holes.starts[string + 1] - holes.starts[string]
        matrix = address(operator.same) + 8 * operator.same_starts[abs(holes.pair_m[string])]
        stride = 8 * operator.sizes[abs(holes.pair_m[string])]
        for entry in range(count):
            link = holes.links[start + np.uint64(entry)]
            store(gathered + entry * LANE_BYTES, sign_of(link) * load(entry_of(panel, link)))
        for output in range(0, count, 4):
            at0 = start + np.uint64(output)
            at1 = start + np.uint64(min(output + 1, count - 1))
            at2 = start + np.uint64(min(output + 2, count - 1))
            at3 = start + np.uint64(min(output + 3, count - 1))
            v0, v1 = matrix + stride * holes.pairs[at0], matrix + stride * holes.pairs[at1]
            v2, v3 = matrix + stride * holes.pairs[at2], matrix + stride * holes.pairs[at3]
            sum0 = sum1 = sum2 = sum3 = splat(0.0)
            for entry in range(count):
                d, column = load(gathered + entry * LANE_BYTES), 8 * holes.pairs[start + np.uint64(entry)]
                sum0 = fma(splat(peek(v0 + column)), d, sum0)
                sum1 = fma(splat(peek(v1 + column)), d, sum1)
                sum2 = fma(splat(peek(v2 + column)), d, sum2)
                sum3 = fma(splat(peek(v3 + column)), d, sum3)
            _scatter(panel, holes.links[at0], sum0)
            _scatter(panel, holes.links[at1] * (output + 1 < count), sum1)
            _scatter(panel, holes.links[at2] * (output + 2 < count), sum2)
            _scatter(panel, holes.links[at3] * (output + 3 < count), sum3)


@kernel
def apply_spin_down(
    units: Ints, ticket: Ints, rows: Rows, scratch: Scratch, operator: Operator, layout: Layout, holes: TwoHoles
) -> None:
    """The diagonal and the spin-down term, for `units` of (block, first row, rows)."""
    panel, row_diagonal = address(scratch.panel), address(scratch.gathered)
    while True:
        unit = take_ticket(address(ticket))
        if unit >= len(units):
            return
        block, first, count = units[unit, 0], units[unit, 1], units[unit, 2]
        for lane in range(LANES):
            scratch.lane_rows[lane] = first + lane if lane < count else -1
            scratch.lane_signs[lane] = lane < count
            energy = layout.row_energy[first + min(lane, count - 1)]
            poke(row_diagonal + 8 * lane, operator.constant + operator.one_body * energy)
        read_rows(rows, scratch, layout.widths[block], panel)
        for column in range(layout.widths[block]):
            column_diagonal = splat(operator.one_body * layout.column_energy[layout.first_column[block] + column])
            entry = panel + column * ENTRY_BYTES
            store(entry + LANE_BYTES, (load(row_diagonal) + column_diagonal) * load(entry))
        if len(operator.same):
            _contract_panel(holes, block, operator, panel, address(scratch.gathered))
        add_to_rows(rows, scratch, layout.widths[block], panel)


@kernel
def apply_spin_up(
    units: Ints, ticket: Ints, rows: Rows, scratch: Scratch, operator: Operator, layout: Layout, holes: TwoHoles
) -> None:
    """The spin-up term, for `units` of (block, first column, columns)."""
    panel = address(scratch.panel)
    while True:
        unit = take_ticket(address(ticket))
        if unit >= len(units):
            return
        block, column, count = units[unit, 0], units[unit, 1], units[unit, 2]
        first_row, height = layout.first_row[block], layout.first_row[block + 1] - layout.first_row[block]
        read_columns(rows, first_row, height, column, count, panel)
        for part in range((count + LANES - 1) // LANES):
            _contract_panel(holes, block, operator, panel + part * height * ENTRY_BYTES, address(scratch.gathered))
        add_to_columns(rows, first_row, height, column, count, panel)


@kernel
def apply_spin_up_narrow(
    units: Ints, ticket: Ints, rows: Rows, scratch: Scratch, operator: Operator, layout: Layout, holes: TwoHoles
) -> None:
    """The spin-up term in blocks with too few columns to fill the lanes, for `units` of (block, first K, count).

    A fully polarised sector is one such column. The product is vectorised along the rows of V instead.
    """
    d = scratch.gathered
    while True:
        unit = take_ticket(address(ticket))
        if unit >= len(units):
            return
        block, first, count = units[unit, 0], units[unit, 1], units[unit, 2]
        for string in range(first, first + count):
            size, matrix = operator.sizes[abs(holes.pair_m[string])], operator.same_starts[abs(holes.pair_m[string])]
            for offset in range(0, 8 * layout.widths[block], 8):
                for pair in range(size):
                    d[pair] = 0.0
                for entry in range(holes.starts[string], holes.starts[string + 1]):
                    link = holes.links[entry]
                    row = layout.first_row[block] + (link >> 2)
                    d[holes.pairs[entry]] = SIGNS[link & 3] * peek(rows.source[row] + offset)
                for entry in range(holes.starts[string], holes.starts[string + 1]):
                    v, total = np.uint64(matrix + size * holes.pairs[entry]), 0.0
                    for pair in range(size):
                        total += operator.same[v + np.uint64(pair)] * d[pair]
                    link = holes.links[entry]
                    row = layout.first_row[block] + (link >> 2)
                    lock(address(rows.locks) + 4 * row)
                    poke(rows.target[row] + offset, peek(rows.target[row] + offset) + SIGNS[link & 3] * total)
                    unlock(address(rows.locks) + 4 * row)
