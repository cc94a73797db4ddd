"""The opposite-spin term of sigma, through states K with one electron of each spin removed:

    D[(r, s), K] = <K| a_(s down) a_(r up) |c>              gather
    E = V[pair class] D                                     product
    sigma += a+_(p up) a+_(q down) |K> E[(p, q), K]         scatter

Spin-up K of one label are the lanes. D lives in the first-level cache, and E only in registers.
In a crowded sector the product runs over lists of the pairs that each spin-down K leaves free, in `list_kernels`,
and otherwise over all pairs, in `halves_kernels`.
"""

from qdflow.base.arrays import Floats, Ints
from qdflow.fci.determinants.strings import OneRemoved, TwoRemoved
from qdflow.fci.determinants.tables import VectorLayout
from qdflow.fci.sigma.halves_kernels import EveryPair, contract_every_pair
from qdflow.fci.sigma.list_kernels import Panels, contract_short_lists
from qdflow.fci.sigma.operator import Operator
from qdflow.fci.sigma.panel_kernels import (
    ENTRY_BYTES,
    SIGNS,
    RowAddresses,
    Scratch,
    add_to_rows,
    read_rows,
)
from qdflow.native.jit import inlined
from qdflow.native.lanes import (
    address,
    lanes_like,
    zero_of,
)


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
    """For each set of lanes and each orbital r, a panel of the rows a+_r |K>. Returns the entries of one set."""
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
    return (free - address(scratch.panel)) // (ENTRY_BYTES * len(panels))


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
    """For a `unit` of (class, first K, count). One of the last two arguments is None, whose branch is left out."""
    zero, gathered, starts = zero_of(scratch.panel), address(scratch.gathered), operator.mixed_starts
    links, blocks = up.links[unit[1] : unit[1] + unit[2]], blocks_reached[unit[0]]
    panels = scratch.orbital_panels[: -(-unit[2] // lanes_like(zero))]
    entries = _fill_panels(links, blocks, rows, scratch, layout, panels)
    if lists is not None:
        of_all_orbitals = Panels(address(scratch.panel), entries, len(panels), gathered)
        contract_short_lists(lists, unit[0], operator.mixed, starts, operator.mixed_sizes, of_all_orbitals)
    if every is not None:
        contract_every_pair(every, unit[0], operator, panels, entries, gathered)
    _empty_panels(links, blocks, rows, scratch, layout, panels)
