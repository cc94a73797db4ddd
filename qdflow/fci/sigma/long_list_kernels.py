"""Gather, product and scatter over one long list of pairs, for several panels abreast.

The panels lie one after the other, and each element of V that is read serves them all.
"""

from qdflow.base.arrays import Ints
from qdflow.fci.sigma.panel_kernels import ENTRY_BYTES, add_to_entry, prefetch_entry, read_entry
from qdflow.fci.tuning import ABREAST, LIST_DEPTH
from qdflow.native.jit import inlined, subroutine
from qdflow.native.lanes import LANE_BYTES, Lanes, bytes_like, fma_from, has_wide_registers, load_like, splat, store

_TILE = 6  # outputs per pass: 24 registers of 512 bits for four panels, or twelve of 256 for one
_Abreast = tuple[Lanes, ...]  # one for each panel
_INPUT_BYTES = ABREAST * LANE_BYTES


@inlined
def _add_input(v: int, d: _Abreast, sums: _Abreast) -> _Abreast:
    return (
        fma_from(v, d[0], sums[0]),
        fma_from(v, d[1], sums[1]),
        fma_from(v, d[2], sums[2]),
        fma_from(v, d[3], sums[3]),
    )


@inlined
def _tile(zero: float, outputs: Ints, inputs: Ints, matrix: int, stride: int, gathered: int) -> tuple[_Abreast, ...]:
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
    """For up to `ABREAST` `panels` of this many `entries`. The rows of V are `stride` apart, and `d` is room for D."""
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
                sums = _tile(zero, pairs[first:], pairs[start:stop], matrix, stride, d + done * LANE_BYTES)
                for output in range(len(outputs)):
                    for n in range(together):  # a constant, so LLVM drops the sums that go unused
                        if done + n < panels:
                            add_to_entry(zero, panel + (done + n) * panel_bytes, outputs[output], sums[output][n])
