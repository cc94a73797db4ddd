"""Gather, product and scatter over lists of pairs, which leave out what the Pauli principle forbids."""

from qdflow.base.arrays import Floats, Ints
from qdflow.fci.determinants.strings import TwoRemoved
from qdflow.fci.sigma.panel_kernels import ENTRY_BYTES, add_to_entry, prefetch_entry, read_entry
from qdflow.fci.tuning import ABREAST, LIST_DEPTH
from qdflow.native.jit import inlined, subroutine
from qdflow.native.lanes import (
    LANE_BYTES,
    Lanes,
    address,
    bytes_like,
    fma_from,
    has_wide_registers,
    load_like,
    splat,
    store,
    zero_of,
)

_TILE = 6  # outputs per pass: twelve registers of 256 bits for one panel, or 24 of 512 for four abreast
_CACHED_ENTRIES = 2**13  # 1 MB, the least second-level cache of the servers with wide registers
_Abreast = tuple[Lanes, ...]  # one for each panel
_INPUT_BYTES = ABREAST * LANE_BYTES


@inlined
def _tile(
    zero: float, outputs: int, first: int, links: Ints, pairs: Ints, matrix: int, stride: int, panel: int, d: int
) -> None:
    """`outputs` rows of the product, from `first` on. It is a constant, so LLVM drops the sums that go unused."""
    last = outputs - 1
    v0, v1 = matrix + stride * pairs[first], matrix + stride * pairs[first + min(1, last)]
    v2, v3 = matrix + stride * pairs[first + min(2, last)], matrix + stride * pairs[first + min(3, last)]
    v4, v5 = matrix + stride * pairs[first + min(4, last)], matrix + stride * pairs[first + min(5, last)]
    sum0 = sum1 = sum2 = sum3 = sum4 = sum5 = splat(zero)
    for entry in range(len(pairs)):
        value, column = load_like(zero, d + entry * LANE_BYTES), bytes_like(zero) * pairs[entry]
        sum0, sum1 = fma_from(v0 + column, value, sum0), fma_from(v1 + column, value, sum1)
        sum2, sum3 = fma_from(v2 + column, value, sum2), fma_from(v3 + column, value, sum3)
        sum4, sum5 = fma_from(v4 + column, value, sum4), fma_from(v5 + column, value, sum5)
    sums = (sum0, sum1, sum2, sum3, sum4, sum5)
    for output in range(outputs):
        add_to_entry(zero, panel, links[first + output], sums[output])


@inlined
def _contract_list(
    zero: float, links: Ints, pairs: Ints, following: Ints, matrix: int, stride: int, panel: int, d: int
) -> None:
    for entry in range(len(links)):
        store(d + entry * LANE_BYTES, read_entry(zero, panel, links[entry]))
    done = 0
    while len(links) - done == _TILE or len(links) - done > _TILE + 2:  # a tile of one or two would wait on itself
        if len(following):  # the next gather's misses hide behind this product
            for ahead in range(done, done + _TILE):
                prefetch_entry(panel, following[min(ahead, len(following) - 1)])
        _tile(zero, _TILE, done, links, pairs, matrix, stride, panel, d)
        done += _TILE
    while len(links) - done == 4 or len(links) - done > _TILE:
        _tile(zero, 4, done, links, pairs, matrix, stride, panel, d)
        done += 4
    if len(links) - done == 5:
        _tile(zero, 5, done, links, pairs, matrix, stride, panel, d)
    elif len(links) - done == 3:
        _tile(zero, 3, done, links, pairs, matrix, stride, panel, d)
    elif len(links) - done == 2:
        _tile(zero, 2, done, links, pairs, matrix, stride, panel, d)
    elif len(links) - done == 1:
        _tile(zero, 1, done, links, pairs, matrix, stride, panel, d)


@subroutine
def contract_lists(
    lists: TwoRemoved, block: int, matrices: Floats, starts: Ints, sizes: Ints, panel: int, entries: int, d: int
) -> None:
    """For every K of a block. `starts` and `sizes` describe the square `matrices` by class, and `d` is room for D.

    The panel has this many `entries`. Where they stay in cache, prefetching them only costs time.
    """
    zero, last_ahead = zero_of(matrices), 0 if has_wide_registers() and entries <= _CACHED_ENTRIES else len(lists.links)
    for string in range(lists.block_starts[block], lists.block_starts[block + 1]):
        start, stop, own = lists.starts[string], lists.starts[string + 1], lists.pair_class[string]
        links, pairs, following = lists.links[start:stop], lists.pairs[start:stop], lists.links[stop - 1 : last_ahead]
        matrix, stride = address(matrices) + bytes_like(zero) * starts[own], bytes_like(zero) * sizes[own]
        _contract_list(zero, links, pairs, following, matrix, stride, panel, d)


@inlined
def _add_input(v: int, d: _Abreast, sums: _Abreast) -> _Abreast:
    return (
        fma_from(v, d[0], sums[0]),
        fma_from(v, d[1], sums[1]),
        fma_from(v, d[2], sums[2]),
        fma_from(v, d[3], sums[3]),
    )


@inlined
def _tile_abreast(
    zero: float, outputs: Ints, inputs: Ints, matrix: int, stride: int, gathered: int
) -> tuple[_Abreast, ...]:
    """[output, panel]. Where there are too few `outputs`, the last is repeated."""
    last, none = len(outputs) - 1, splat(zero)
    v0, v1 = matrix + stride * outputs[0], matrix + stride * outputs[min(1, last)]
    v2, v3 = matrix + stride * outputs[min(2, last)], matrix + stride * outputs[min(3, last)]
    v4, v5 = matrix + stride * outputs[min(4, last)], matrix + stride * outputs[min(5, last)]
    sum0 = sum1 = sum2 = sum3 = sum4 = sum5 = (none, none, none, none)
    for entry in range(len(inputs)):
        at, column = gathered + entry * _INPUT_BYTES, bytes_like(zero) * inputs[entry]
        d = (
            load_like(zero, at), load_like(zero, at + LANE_BYTES),
            load_like(zero, at + 2 * LANE_BYTES), load_like(zero, at + 3 * LANE_BYTES),
        )  # fmt: skip
        sum0, sum1 = _add_input(v0 + column, d, sum0), _add_input(v1 + column, d, sum1)
        sum2, sum3 = _add_input(v2 + column, d, sum2), _add_input(v3 + column, d, sum3)
        sum4, sum5 = _add_input(v4 + column, d, sum4), _add_input(v5 + column, d, sum5)
    return sum0, sum1, sum2, sum3, sum4, sum5


@subroutine
def contract_long_list(
    zero: float, links: Ints, pairs: Ints, matrix: int, stride: int, panel: int, entries: int, panels: int, d: int
) -> None:
    """For up to `ABREAST` `panels` of this many `entries`. The rows of V are `stride` apart, and `d` is room for D.

    The panels lie one after the other, and each element of V that is read serves them all.
    """
    panel_bytes, together = entries * ENTRY_BYTES, ABREAST if has_wide_registers() else 1
    parts = -(-len(links) // LIST_DEPTH)
    for part in range(parts):
        start, stop = len(links) * part // parts, len(links) * (part + 1) // parts
        for entry in range(start, stop):
            for n in range(ABREAST):
                value = read_entry(zero, panel + min(n, panels - 1) * panel_bytes, links[entry])
                store(d + (entry - start) * _INPUT_BYTES + n * LANE_BYTES, value)
        for first in range(0, len(links), _TILE):
            outputs = links[first : first + _TILE]
            for output in range(len(outputs)):
                for n in range(panels):
                    prefetch_entry(panel + n * panel_bytes, outputs[output])
            for done in range(0, panels, together):
                sums = _tile_abreast(zero, pairs[first:], pairs[start:stop], matrix, stride, d + done * LANE_BYTES)
                for output in range(len(outputs)):
                    for n in range(together):  # a constant, so LLVM drops the sums that go unused
                        if done + n < panels:
                            add_to_entry(zero, panel + (done + n) * panel_bytes, outputs[output], sums[output][n])
