"""Gather, product and scatter for one list of pairs, in several sets of lanes.

An entry of a list is one integer, so that making it takes one addition: a link into the panel, and under that, in
`PAIR_BITS`, the pair's row of V.
"""

from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Ints
from qdflow.fci.sigma.panel_kernels import ENTRY_BYTES, sign_like
from qdflow.native.jit import inlined, subroutine
from qdflow.native.lanes import (
    LANE_BYTES,
    Lanes,
    bytes_like,
    fma,
    fma_from,
    load_like,
    peek_like,
    prefetch,
    splat,
    store,
)

PAIR_BITS = 16
_TILE = 8  # outputs per pass


class Square(NamedTuple):
    """A symmetric block of V."""

    start: int
    row_bytes: int


class Sets(NamedTuple):
    """The panels of the sets of lanes, and room for D."""

    first: int
    apart: int  # in bytes
    number: int
    gathered: int


@inlined
def pair_of(entries: Ints, n: int) -> int:
    return entries[np.uint64(n)] & ((1 << PAIR_BITS) - 1)


@inlined
def offset_of(entries: Ints, n: int) -> int:
    return (entries[np.uint64(n)] >> (PAIR_BITS + 2)) * ENTRY_BYTES


@inlined
def _sign(zero: float, entries: Ints, n: int) -> float:
    return sign_like(zero, entries[np.uint64(n)] >> PAIR_BITS)


@inlined
def _row(entries: Ints, n: int, last: int, v: Square) -> int:
    return v.start + v.row_bytes * pair_of(entries, min(n, last))


@inlined
def _tile(zero: float, outputs: int, entries: Ints, first: int, v: Square, d: int, panel: int) -> None:
    """So many `outputs` from the `first` on. It is a constant, so LLVM drops the sums that go unused."""
    own, last = entries[np.uint64(first) :], outputs - 1
    v0, v1, v2, v3 = _row(own, 0, last, v), _row(own, 1, last, v), _row(own, 2, last, v), _row(own, 3, last, v)
    v4, v5, v6, v7 = _row(own, 4, last, v), _row(own, 5, last, v), _row(own, 6, last, v), _row(own, 7, last, v)
    sum0 = sum1 = sum2 = sum3 = sum4 = sum5 = sum6 = sum7 = splat(zero)
    for n in range(len(entries)):
        value, column = load_like(zero, d + n * LANE_BYTES), bytes_like(zero) * pair_of(entries, n)
        sum0, sum1 = fma_from(v0 + column, value, sum0), fma_from(v1 + column, value, sum1)
        sum2, sum3 = fma_from(v2 + column, value, sum2), fma_from(v3 + column, value, sum3)
        sum4, sum5 = fma_from(v4 + column, value, sum4), fma_from(v5 + column, value, sum5)
        sum6, sum7 = fma_from(v6 + column, value, sum6), fma_from(v7 + column, value, sum7)
    sums = (sum0, sum1, sum2, sum3, sum4, sum5, sum6, sum7)
    for n in range(outputs):
        output = panel + offset_of(own, n) + LANE_BYTES
        store(output, fma(splat(_sign(zero, own, n)), sums[n], load_like(zero, output)))


@subroutine
def _contract_long(zero: float, entries: Ints, v: Square, sets: Sets) -> None:
    length, d = len(entries), sets.gathered
    for panel in range(sets.first, sets.first + sets.number * sets.apart, sets.apart):
        for n in range(length):
            store(d + n * LANE_BYTES, splat(_sign(zero, entries, n)) * load_like(zero, panel + offset_of(entries, n)))
            prefetch(panel + offset_of(entries, n) + LANE_BYTES)
        done = 0
        while length - done >= _TILE:
            _tile(zero, _TILE, entries, done, v, d, panel)
            done += _TILE
        if length - done >= 4:
            _tile(zero, 4, entries, done, v, d, panel)
            done += 4
        if length - done == 3:
            _tile(zero, 3, entries, done, v, d, panel)
        elif length - done == 2:
            _tile(zero, 2, entries, done, v, d, panel)
        elif length - done == 1:
            _tile(zero, 1, entries, done, v, d, panel)


@inlined
def _element(zero: float, entries: Ints, row: int, column: int, last: int, v: Square) -> Lanes:
    """Of V between two entries, times their signs. Any after the `last` is that one again."""
    row, column = min(row, last), min(column, last)
    element = peek_like(zero, _row(entries, row, last, v) + bytes_like(zero) * pair_of(entries, column))
    return splat(element if row == column else element * _sign(zero, entries, row) * _sign(zero, entries, column))


@inlined
def _contract_short(zero: float, entries: Ints, length: int, v: Square, sets: Sets) -> None:
    """Up to four entries, whose square of V stays in registers. The `length` is a constant."""
    last = length - 1
    v00, v01 = _element(zero, entries, 0, 0, last, v), _element(zero, entries, 0, 1, last, v)
    v02, v03 = _element(zero, entries, 0, 2, last, v), _element(zero, entries, 0, 3, last, v)
    v11, v12 = _element(zero, entries, 1, 1, last, v), _element(zero, entries, 1, 2, last, v)
    v13, v22 = _element(zero, entries, 1, 3, last, v), _element(zero, entries, 2, 2, last, v)
    v23, v33 = _element(zero, entries, 2, 3, last, v), _element(zero, entries, 3, 3, last, v)
    square = (v00, v01, v02, v03), (v01, v11, v12, v13), (v02, v12, v22, v23), (v03, v13, v23, v33)
    a, b = offset_of(entries, 0), offset_of(entries, min(1, last))
    c, d, panel = offset_of(entries, min(2, last)), offset_of(entries, min(3, last)), sets.first
    for _ in range(sets.number):
        at = panel + a, panel + b, panel + c, panel + d
        inputs = load_like(zero, at[0]), load_like(zero, at[1]), load_like(zero, at[2]), load_like(zero, at[3])
        for row in range(length):
            added = square[row][0] * inputs[0]
            for column in range(1, length):
                added = fma(square[row][column], inputs[column], added)
            store(at[row] + LANE_BYTES, load_like(zero, at[row] + LANE_BYTES) + added)
        panel += sets.apart


@inlined
def contract(zero: float, entries: Ints, v: Square, sets: Sets) -> None:
    if len(entries) == 1:
        _contract_short(zero, entries, 1, v, sets)
    elif len(entries) == 2:
        _contract_short(zero, entries, 2, v, sets)
    elif len(entries) == 3:
        _contract_short(zero, entries, 3, v, sets)
    elif len(entries) == 4:
        _contract_short(zero, entries, 4, v, sets)
    else:
        _contract_long(zero, entries, v, sets)
