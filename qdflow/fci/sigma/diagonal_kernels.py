"""The diagonal of H, made anew for each row, since storing it would take a vector's memory."""

from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.fci.determinants.tables import VectorLayout
from qdflow.native.jit import inlined, kernel_in_place
from qdflow.native.lanes import (
    LANE_BYTES,
    LANES,
    address,
    load,
    load_columns,
    load_widened,
    peek,
    peek_like,
    poke,
    splat,
    store,
    store_doubles,
)


class Diagonal(NamedTuple):
    """H[row, column] = row_terms[row] + column_terms[column] + sum of between[p, q] over their orbitals p and q."""

    row_terms: Floats
    column_terms: Floats
    row_orbitals: Ints
    column_orbitals: Ints
    between: Floats


class Room(NamedTuple):
    """One thread's working memory, for as many rows at a time as there are lanes."""

    fields: Floats  # [orbital, row]: what a spin-down electron there adds; last, the row's own term
    square: Floats  # [column, row]
    square_addresses: Ints  # of each column
    elements: Floats  # [row, column], with the columns padded to whole lanes


@inlined
def _orbitals_reached(diagonal: Diagonal, first_column: int, width: int) -> int:
    """How many of the lowest hold all electrons of these columns. Under an energy cut, most blocks reach few."""
    strings, reached = diagonal.column_orbitals, 0
    for column in range(first_column, first_column + width if strings.shape[1] else 0):
        if strings[column, -1] >= reached:
            reached = strings[column, -1] + 1
    return reached


@inlined
def _fill_rows(
    diagonal: Diagonal, first_row: int, rows: int, first_column: int, width: int, reached: int, room: Room
) -> None:
    """The rows are the lanes, so that one look-up of a column's orbital serves them all."""
    orbitals, fields, electrons = len(diagonal.between), address(room.fields), diagonal.column_orbitals.shape[1]
    for lane in range(rows):
        room.fields[orbitals, lane] = diagonal.row_terms[first_row + lane]
        for q in range(reached):
            field = 0.0
            for electron in range(diagonal.row_orbitals.shape[1]):
                field += diagonal.between[q, np.uint64(diagonal.row_orbitals[first_row + lane, electron])]
            room.fields[q, lane] = field
    for first in range(0, width, LANES):
        for step in range(min(LANES, width - first)):
            column = np.uint64(first_column + first + step)
            element = load(fields + orbitals * LANE_BYTES) + splat(diagonal.column_terms[column])
            for electron in range(electrons):
                element = element + load(fields + diagonal.column_orbitals[column, electron] * LANE_BYTES)
            store(address(room.square) + step * LANE_BYTES, element)
        by_row = load_columns(0.0, address(room.square_addresses), 0)
        for lane in range(LANES):
            store(address(room.elements) + 8 * (lane * room.elements.shape[1] + first), by_row[lane])


@inlined
def _scale_row(at: int, size: int, elements: Floats, width: int, shift: float, power: int) -> None:
    whole = width - width % LANES
    for column in range(0, whole, LANES):
        place, factor = at + size * column, load(address(elements) + 8 * column) - splat(shift)
        value = load(place) if size == 8 else load_widened(place)
        store_doubles(place, size, value / factor if power < 0 else value * factor)
    for column in range(whole, width):
        place, gap = at + size * column, elements[column] - shift
        number = peek(place) if size == 8 else np.float64(peek_like(np.float32(0), place))
        number = number / gap if power < 0 else number * gap
        if size == 8:
            poke(place, number)
        else:
            poke(place, np.float32(number))


@kernel_in_place
def scale_by_diagonal(
    diagonal: Diagonal,
    layout: VectorLayout,
    first_row: int,
    last_row: int,
    vector: tuple[int, int],
    shift: float,
    power: int,
    room: Room,
) -> float:
    """Multiply these rows by (diagonal - shift) to a power of -1 or 1. With 0, return their lowest diagonal element.

    `vector` is the address of the first of them, and the bytes per element.
    """
    (origin, size), lowest = vector, np.inf
    for block in range(len(layout.widths)):
        width, stop = layout.widths[block], min(last_row, layout.first_row[block + 1])
        reached = _orbitals_reached(diagonal, layout.first_column[block], width)
        for row in range(max(first_row, layout.first_row[block]), stop, LANES):
            rows = min(LANES, stop - row)
            _fill_rows(diagonal, row, rows, layout.first_column[block], width, reached, room)
            for lane in range(rows):
                if power:
                    at = origin + size * (layout.row_start[row + lane] - layout.row_start[first_row])
                    _scale_row(at, size, room.elements[lane], width, shift, power)
                else:
                    for column in range(width):
                        if room.elements[lane, column] < lowest:
                            lowest = room.elements[lane, column]
    return lowest


def new_room(diagonal: Diagonal, layout: VectorLayout) -> Room:
    square, width = np.zeros((LANES, LANES)), int(layout.widths.max())
    addresses = square.ctypes.data + LANE_BYTES * np.arange(LANES)
    fields, elements = np.zeros((len(diagonal.between) + 1, LANES)), np.empty((LANES, width + -width % LANES))
    return Room(fields, square, addresses, elements)
