"""Kernels for tensors that hold only the elements that the labels allow."""

import numpy as np

from qdflow.base.arrays import Ints, Numbers
from qdflow.native.jit import kernel


@kernel
def permute(
    source: Numbers, row_base: Ints, column_index: Ints, rows: Ints, columns: Ints, spans: Ints, target: Numbers
) -> None:
    """Fill `target` block by block; `spans` gives each block's range of `rows` and of `columns`.

    Each of those is a pair's two shares of the flat indices into the source's `row_base` and `column_index`.
    """
    position = 0
    for block in range(len(spans)):
        for row in range(spans[block, 0], spans[block, 1]):
            to_row, to_column = rows[row, 0], rows[row, 1]
            for column in range(spans[block, 2], spans[block, 3]):
                base = row_base[np.uint64(to_row + columns[column, 0])]
                target[position] = source[np.uint64(base + column_index[np.uint64(to_column + columns[column, 1])])]
                position += 1


@kernel
def transform_first(matrix: Numbers, source: Numbers, runs: Ints, target: Numbers) -> None:
    """target[p, ...] += matrix[p, q] source[q, ...], for `runs` of (p, q, target offset, source offset, length)."""
    for run in range(len(runs)):
        factor = matrix[runs[run, 0], runs[run, 1]]
        if factor != 0:
            into, outof = target[runs[run, 2] :], source[runs[run, 3] :]
            for element in range(runs[run, 4]):
                into[element] += factor * outof[element]


@kernel
def overlap_first(left: Numbers, right: Numbers, runs: Ints, matrix: Numbers) -> None:
    """matrix[p, q] += left[p, ...] . right[q, ...], for runs like those of `transform_first`."""
    for run in range(len(runs)):
        first, second, total = left[runs[run, 2] :], right[runs[run, 3] :], 0.0
        for element in range(runs[run, 4]):
            total += first[element] * second[element]
        matrix[runs[run, 0], runs[run, 1]] += total
