"""Which rows a chunk needs from where, and when.

Rows on this worker's host are used where they lie. Each other row is fetched once, in time for the first piece of work
that reads it, and what the chunk adds to it is sent back once, after the last. Meanwhile both lie in a halo.
"""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Ints, offsets
from qdflow.fci.chunks.transfer_kernels import ROW, ROWS, START, STRIDE, WIDTH
from qdflow.fci.determinants.tables import SectorTables
from qdflow.fci.kinds import kernels_of
from qdflow.fci.partition.bands import Bands
from qdflow.fci.partition.partitioner import Partition
from qdflow.fci.sigma.cost import CYCLES_PER_SECOND
from qdflow.fci.sigma.work import WorkUnits, split_into_units

# Larger messages cost less for each byte, but with few of them the first takes long to come and the last to go.
MESSAGE_ELEMENTS, LARGEST_MESSAGE, _MESSAGES = 2**18, 2**20, 12

_SHORTEST_CYCLES = 0.01 * CYCLES_PER_SECOND  # starting a piece takes a fifth of a millisecond
_PIECES_PER_THREAD = 24  # the first must wait for its rows, and the rows of the last are sent after it
_NO_WORK = WorkUnits(*np.empty((4, 0, 3), dtype=np.int64))

# A need is a span with five more columns. Its COLUMN is where in its rows it begins, and STRIP is 1 if it is for the
# spin-up term, which has address tables of its own. FIRST and LAST are the pieces that touch it.
_COLUMN, _STRIP, _OWNER, _FIRST, _LAST = range(WIDTH + 1, WIDTH + 6)

Addressing = tuple[Ints, Ints]  # spans for `point_at`: of whole rows, and of the spin-up term's strips


class Message(NamedTuple):
    shard: int
    spans: Ints
    place: slice  # in the halo
    piece: int  # the first that needs it, or the last that adds to it


class Halo(NamedTuple):
    messages: list[Message]  # by their pieces
    addressing: Addressing
    elements: int


@dataclass(frozen=True, eq=False)
class Route:
    pieces: list[WorkUnits]
    far: list[int]  # the pieces that touch rows on other hosts
    near: list[int]  # those that touch other workers' rows, but only on this host
    own: list[int]
    in_place: dict[int, Addressing]  # by shard
    inputs: Halo
    outputs: Halo

    @property
    def shards(self) -> set[int]:
        return {*self.in_place, *(message.shard for message in self.inputs.messages)}


def route_of(
    tables: SectorTables, partition: Partition, shard: int, chunk: int, threads: int, neighbours: Collection[int]
) -> Route:
    """`neighbours` are the other shards whose memory this one can reach."""
    bands, pieces = Bands(tables.sector), _pieces(tables, partition, shard, chunk, threads)
    needs, owners = _needs(tables, bands, partition, chunk, pieces)
    on_host = {shard, *neighbours}
    far = [piece for piece, touched in enumerate(owners) if touched - on_host]
    near = [piece for piece, touched in enumerate(owners) if touched <= on_host and touched - {shard}]
    own = [piece for piece, touched in enumerate(owners) if touched <= {shard}]
    in_place = {}
    for owner in on_host & set(needs[:, _OWNER].tolist()):
        held = _joined(needs[needs[:, _OWNER] == owner])
        in_place[owner] = _addressing(held, held[:, START], held[:, STRIDE])
    copied = needs[~np.isin(needs[:, _OWNER], list(on_host))]
    return Route(pieces, far, near, own, in_place, _halo(copied, _FIRST, shard), _halo(copied, _LAST, shard))


def _pieces(tables: SectorTables, partition: Partition, shard: int, chunk: int, threads: int) -> list[WorkUnits]:
    """The chunk's work in pieces, each of which has units of one kernel and is done by one thread."""
    every = list(kernels_of(tables.sector).chunk_units(tables, partition, shard, chunk, threads))
    total = sum(cycles.sum() for _, _, cycles, _ in every)
    each, pieces = max(total / (_PIECES_PER_THREAD * threads), _SHORTEST_CYCLES), []
    for kernel, units, cycles, size in every:
        serial = (cycles.cumsum() - cycles / 2) // each
        for own in np.split(units, np.flatnonzero(np.diff(serial)) + 1) if len(units) else []:
            groups, firsts, counts = own.T
            pieces.append(_NO_WORK._replace(**{kernel: split_into_units(groups, firsts, firsts + counts, size)}))
    return pieces


def strip_spans(bands: Bands, partition: Partition, chunk: int, block: int) -> tuple[Ints, Ints]:
    """A chunk's columns of a block, in spans that each fit a message; and the shard that holds each."""
    column, end = partition.columns_before[chunk : chunk + 2, block]
    edges = np.clip(partition.shard_rows, *bands.first_row[block : block + 2])
    size = max(1, MESSAGE_ELEMENTS // (end - column))
    owners, rows, counts = split_into_units(np.arange(len(edges) - 1), edges[:-1], edges[1:], size).T
    starts = bands.start_of(rows) - partition.shard_starts[owners] + column
    return np.column_stack(np.broadcast_arrays(rows, counts, starts, bands.widths[block], end - column)), owners


def _needs(
    tables: SectorTables, bands: Bands, partition: Partition, chunk: int, pieces: list[WorkUnits]
) -> tuple[Ints, list[set[int]]]:
    """The chunk's needs, and the shards that each piece touches."""
    first, last = np.full((2, bands.first_band[-1]), [[len(pieces)], [-1]], dtype=np.int32)
    band_edges = np.append(bands.band_of(*bands.place_of(partition.shard_starts[:-1])), len(first))
    band_edges[partition.shard_rows == bands.first_row[-1]] = len(first)
    owners: list[set[int]] = []
    users: dict[int, list[int]] = {}  # of each block's strip
    for index, piece in enumerate(pieces):
        touched = kernels_of(tables.sector).bands_touched(tables, bands, piece)
        first[touched], last[touched] = np.minimum(first[touched], index), index
        owners.append(set(np.flatnonzero(np.diff(np.searchsorted(touched, band_edges))).tolist()))
        for block in set(piece.up[:, 0].tolist()):
            users.setdefault(block, []).append(index)

    touched = np.flatnonzero(last >= 0)
    blocks, rows, counts = bands.rows_of(touched)
    holders, widths = np.searchsorted(partition.shard_rows, rows, side="right") - 1, bands.widths[blocks]
    starts = bands.start_of(rows) - partition.shard_starts[holders]
    columns = (rows, counts, starts, widths, widths, 0, 0, holders, first[touched], last[touched])
    needs = [np.column_stack(np.broadcast_arrays(*columns))]
    for block, indices in users.items():
        spans, holders = strip_spans(bands, partition, chunk, block)
        more = (partition.columns_before[chunk, block], 1, holders, indices[0], indices[-1])
        needs.append(np.column_stack([spans, *np.broadcast_arrays(*more)]))
        for index in indices:
            owners[index] |= set(holders.tolist())
    return np.concatenate(needs), owners


def _halo(needs: Ints, when: int, shard: int) -> Halo:
    """The needs as messages, each from one shard and for pieces close together. `when` is _FIRST or _LAST."""
    needs = needs[np.lexsort([needs[:, when], needs[:, _OWNER]])]
    sizes = needs[:, ROWS] * needs[:, WIDTH]
    serial = sizes.cumsum() // np.clip(sizes.sum() // _MESSAGES, MESSAGE_ELEMENTS, LARGEST_MESSAGE)
    groups = np.split(needs, np.flatnonzero(np.diff(serial) | np.diff(needs[:, _OWNER])) + 1) if len(needs) else []
    timed = [(int(group[0 if when == _FIRST else -1, when]), int(group[0, _OWNER]), _joined(group)) for group in groups]
    # Each shard starts with the one after it, so that they do not all call on the first at once.
    timed.sort(key=lambda each: (each[0], each[1] < shard))
    needs = np.concatenate([needs[:0], *(group for _, _, group in timed)])
    starts = offsets(needs[:, ROWS] * needs[:, WIDTH])
    places = pairwise(starts[offsets([len(group) for _, _, group in timed])].tolist())
    messages = [
        Message(owner, group[:, : WIDTH + 1].copy(), slice(*place), piece)
        for (piece, owner, group), place in zip(timed, places, strict=True)
    ]
    return Halo(messages, _addressing(needs, starts[:-1], needs[:, WIDTH]), int(starts[-1]))


def _joined(needs: Ints) -> Ints:
    """The needs of one shard in the order of their rows, with those that continue each other as one."""
    needs = needs[np.lexsort([needs[:, ROW], needs[:, _STRIP]])]
    before, after, alike = needs[:-1], needs[1:], [STRIDE, WIDTH, _COLUMN, _STRIP]
    continues = (after[:, alike] == before[:, alike]).all(axis=1) & (after[:, ROW] == before[:, ROW] + before[:, ROWS])
    firsts = np.flatnonzero(np.append(True, ~continues))
    joined = needs[firsts]
    joined[:, ROWS] = np.add.reduceat(needs[:, ROWS], firsts)
    return joined


def _addressing(needs: Ints, starts: Ints, strides: Ints) -> Addressing:
    """The kernels count a strip's columns from the beginning of its rows."""
    spans = np.column_stack([needs[:, ROW], needs[:, ROWS], starts - needs[:, _COLUMN], strides, needs[:, WIDTH]])
    return spans[needs[:, _STRIP] == 0], spans[needs[:, _STRIP] == 1]
