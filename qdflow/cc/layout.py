"""Where the elements of a four-index tensor that conserves the labels are stored.

Two of its indices carry their label with a plus sign and two with a minus. With the first two as a row and the last two
as a column, it is a set of dense matrices, one for each signed sum of labels of the row: its charge.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from qdflow.base.arrays import Ints, offsets
from qdflow.model.orbitals.labels import LabelRule

Axis = tuple[int, ...]  # the label of each value of an index, ascending


class IndexPairs:
    """The pairs (p, q) of two axes, sorted by the charge label_p + sign label_q and then by p and q."""

    def __init__(self, first: Axis, second: Axis, sign: int, rule: LabelRule) -> None:
        combine = rule.add if sign > 0 else rule.subtract
        charge = combine(np.array(first, dtype=np.int64)[:, None], np.array(second, dtype=np.int64))
        order = np.argsort(charge, axis=None, kind="stable")
        charges, starts, counts = np.unique(charge.ravel()[order], return_index=True, return_counts=True)
        self.first, self.second = np.divmod(order, max(len(second), 1))
        self.spans = {int(c): slice(int(a), int(a + n)) for c, a, n in zip(charges, starts, counts, strict=True)}
        self.index = np.zeros(charge.shape, dtype=np.int64)  # of a pair among those of its charge
        self.index[self.first, self.second] = np.arange(len(order)) - np.repeat(starts, counts)


_pairs = lru_cache(maxsize=256)(IndexPairs)


@dataclass(frozen=True)
class Block:
    rows: slice  # of the row pairs
    columns: slice
    elements: slice  # of the flat data
    shape: tuple[int, int]


class TensorLayout:
    """Made by `layout_of`, so that equal layouts are usually one object."""

    def __init__(self, axes: tuple[Axis, ...], signs: tuple[int, ...], rule: LabelRule) -> None:
        self.axes, self.signs, self.rule = axes, signs, rule
        self.rows = _pairs(axes[0], axes[1], signs[1], rule)
        self.columns = _pairs(axes[2], axes[3], signs[2] * signs[3], rule)
        self.blocks: dict[int, Block] = {}
        self.size = 0
        for charge, rows in self.rows.spans.items():
            if columns := self.columns.spans.get(self.column_charge(charge)):
                shape = (rows.stop - rows.start, columns.stop - columns.start)
                self.blocks[charge] = Block(rows, columns, slice(self.size, self.size + shape[0] * shape[1]), shape)
                self.size += shape[0] * shape[1]

    def __reduce__(self) -> tuple[object, ...]:
        return layout_of, (self.axes, self.signs, self.rule)

    def column_charge(self, row_charge: int) -> int:
        return row_charge if self.signs[2] < 0 else int(self.rule.negate(row_charge))

    @cached_property
    def row_base(self) -> Ints:
        """Element (p, q, r, s) is at row_base[p, q] + columns.index[r, s]."""
        base = np.zeros_like(self.rows.index)
        for block in self.blocks.values():
            starts = block.elements.start + block.shape[1] * np.arange(block.shape[0])
            base[self.rows.first[block.rows], self.rows.second[block.rows]] = starts
        return base


def layout_of(axes: tuple[Axis, ...], signs: tuple[int, ...], rule: LabelRule) -> TensorLayout:
    return _layout(axes, tuple(sign * signs[0] for sign in signs), rule)


_layout = lru_cache(maxsize=512)(TensorLayout)


@lru_cache(maxsize=256)
def permutation(source: TensorLayout, order: tuple[int, ...]) -> tuple[TensorLayout, tuple[Ints, ...]]:
    """The layout whose index k is the source's `order[k]`, and the tables with which `permute` fills it."""
    target = layout_of(tuple(source.axes[k] for k in order), tuple(source.signs[k] for k in order), source.rule)
    strides = np.array([[len(source.axes[1]), 0], [1, 0], [0, len(source.axes[3])], [0, 1]])[list(order)]
    rows = np.column_stack([target.rows.first, target.rows.second]) @ strides[:2]
    columns = np.column_stack([target.columns.first, target.columns.second]) @ strides[2:]
    spans = [(b.rows.start, b.rows.stop, b.columns.start, b.columns.stop) for b in target.blocks.values()]
    tables = (source.row_base.ravel(), source.columns.index.ravel(), rows, columns)
    return target, (*tables, np.array(spans, dtype=np.int64).reshape(-1, 4))


@lru_cache(maxsize=256)
def matching_runs(left: TensorLayout, right: TensorLayout) -> Ints:
    """For layouts that differ in the first axis only: the runs of elements with equal other indices.

    In each block, the elements of one first index are contiguous. A line is (p, q, left offset, right offset, length).
    """
    runs = [np.empty((0, 5), dtype=np.int64)]
    for charge in left.blocks.keys() & right.blocks.keys():
        sides = []
        for layout in (left, right):
            block = layout.blocks[charge]
            index, counts = np.unique(layout.rows.first[block.rows], return_counts=True)
            lengths = counts * block.shape[1]
            sides.append((np.array(layout.axes[0])[index], index, block.elements.start + offsets(lengths), lengths))
        (labels, p, starts, lengths), (other_labels, q, other_starts, _) = sides
        a, b = np.nonzero(np.equal.outer(labels, other_labels))
        runs.append(np.column_stack([p[a], q[b], starts[a], other_starts[b], lengths[a]]))
    return np.concatenate(runs)
