"""Expressing a vector in other orbitals, in place and exactly, as a product of plane (Givens) rotations.

The orbitals mix only within each label, so a block's strings mix only with each other: its rows for spin up, and its
columns for spin down.
"""

from functools import lru_cache
from itertools import combinations
from math import atan2, cos, sin

import numpy as np

from qdflow.base.arrays import Floats, Ints, offsets
from qdflow.fci.listed import block_table
from qdflow.fci.vectors.rotation_kernels import list_turns, turn_strings
from qdflow.model.orbitals.orbital_set import OrbitalSet
from qdflow.model.sectors.sector import Sector, ranking_of, string_counts
from qdflow.native.lanes import LANES
from qdflow.native.threads import on_threads

_STRINGS_TIMES_PLANES = 2_000_000  # the most to list at once
_KEPT_STRINGS_TIMES_PLANES = 20_000  # the most to keep: listing more takes little time beside turning them
_COLUMNS_PER_STRIP = 16 * LANES
_ROWS_PER_PANEL = 2 * LANES
_ELEMENTS_PER_THREAD = 50_000  # below this, waking a thread costs more than it saves


class Rotation:
    """Takes coefficients for the orbitals |a> = sum_p orbitals[p, a] |p> to coefficients for the |p>.

    If only the lowest orbitals mix, the matrix need hold only those.
    """

    def __init__(self, sector: Sector, orbitals: Floats, threads: int = 1) -> None:
        self._sector, self._threads, self._blocks, self._mixed = sector, threads, block_table(sector), len(orbitals)
        self._cosines_and_sines = _cosines_and_sines(sector.orbitals, orbitals)

    def spin_up(self, block: int, columns: Floats) -> None:
        """`columns` holds some columns of a block, with all its rows."""
        self._turn(self._sector.up, int(self._blocks.up_labels[block]), columns)

    def spin_down(self, block: int, rows: Floats) -> None:
        self._turn(self._sector.down, int(self._blocks.down_labels[block]), rows.T)

    def _turn(self, electrons: int, label: int, matrix: Floats) -> None:
        """`matrix` has a row for each string of this label."""
        orbitals, planes = self._sector.orbitals, len(self._cosines_and_sines)
        strings = string_counts(orbitals, electrons)[label]
        if len(matrix) != strings or matrix.dtype != np.float64:  # the kernel goes by address and checks nothing
            raise ValueError(f"this block has doubles for {strings} strings")
        listing = _kept_turns if strings * planes <= _KEPT_STRINGS_TIMES_PLANES else _turns
        # A few planes at a time. Where nearly all spins are up, the lists of all would outweigh the vectors.
        step = max(1, _STRINGS_TIMES_PLANES // strings)
        for first in range(0, planes if strings > 1 else 0, step):
            spans, turns = listing(orbitals, self._mixed, electrons, label, first, first + step)
            _apply(matrix, spans, turns, self._cosines_and_sines[first : first + step], self._threads)


def _apply(matrix: Floats, spans: Ints, turns: Ints, cosines_and_sines: Floats, threads: int) -> None:
    """Each thread takes a range of the matrix's columns."""
    (strings, others), (string_bytes, other_bytes), address = matrix.shape, matrix.strides, matrix.ctypes.data
    parts = max(1, min(threads, matrix.size // _ELEMENTS_PER_THREAD, others // _ROWS_PER_PANEL))
    copied = other_bytes != 8 and others >= LANES
    strip = _ROWS_PER_PANEL if copied else _COLUMNS_PER_STRIP if other_bytes == 8 else 1

    def take_part(part: int) -> None:
        first, end = others * part // parts, others * (part + 1) // parts
        panel = np.empty(strings * min(strip, others)) if copied else None
        piece = (address + first * other_bytes, strings, string_bytes, end - first, other_bytes)
        turn_strings(*piece, strip, 0 if panel is None else panel.ctypes.data, spans, turns, cosines_and_sines)

    on_threads(parts, take_part)


def _turns(orbitals: OrbitalSet, mixed: int, electrons: int, label: int, first: int, end: int) -> tuple[Ints, Ints]:
    """The spans and the turns of a range of the planes, among the strings of this label. No angle enters them."""
    planes, shorter = _planes(orbitals, mixed)[first:end], string_counts(orbitals, electrons - 1)
    labels = orbitals.rule.subtract(label, orbitals.labels[planes[:, 0]])
    counts = [shorter.get(each, 0) for each in labels.tolist()]
    starts = offsets(counts)
    spans, turns = np.column_stack([starts[:-1], starts[:-1]]), np.empty((starts[-1], 2), dtype=np.int32)
    room = np.empty(electrons - 1, dtype=np.int16), np.zeros((len(orbitals), 2), dtype=np.int64)
    list_turns(ranking_of(orbitals, electrons), planes, np.column_stack([labels, counts]), *room, spans, turns)
    return spans, turns


_kept_turns = lru_cache(maxsize=512)(_turns)


@lru_cache(maxsize=32)
def _planes(orbitals: OrbitalSet, mixed: int) -> Ints:
    """Every (p, q) of one label among the lowest `mixed`, the first to act first."""
    planes = [plane for own in orbitals.members.values() for plane in combinations(own[own < mixed].tolist(), 2)]
    return np.array(planes[::-1], dtype=np.int64).reshape(-1, 2)


def _cosines_and_sines(orbitals: OrbitalSet, rotation: Floats) -> Floats:
    """Of the angles for `_planes` whose product is `rotation`. It must hold no reflection.

    A label has so few orbitals that lists are quicker than arrays.
    """
    found = []
    for members in (own[own < len(rotation)] for own in orbitals.members.values()):
        rest = rotation[members[:, None], members].tolist()
        for p, q in combinations(range(len(rest)), 2):
            angle = atan2(rest[q][p], rest[p][p])
            cosine, sine, both = cos(angle), sin(angle), list(zip(rest[p], rest[q], strict=True))
            rest[p], rest[q] = [cosine * a + sine * b for a, b in both], [cosine * b - sine * a for a, b in both]
            found.append((cosine, sine))
    return np.array(found[::-1], dtype=float).reshape(-1, 2)
