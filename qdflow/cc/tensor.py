"""Four-index tensors blocked by the labels of their indices, and an einsum for them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from qdflow.base.arrays import Ints, Numbers
from qdflow.cc import tensor_kernels
from qdflow.cc.layout import Axis, TensorLayout, layout_of, matching_runs, permutation
from qdflow.model.orbitals.labels import LabelRule

BRA_KET = (1, 1, -1, -1)


@dataclass(frozen=True, eq=False)
class Tensor:
    layout: TensorLayout
    data: Numbers

    @classmethod
    def zeros(cls, layout: TensorLayout, dtype: DTypeLike) -> "Tensor":
        return cls(layout, np.zeros(layout.size, dtype))

    @classmethod
    def tabulate(
        cls, layout: TensorLayout, element: Callable[[Ints, Ints, Ints, Ints], Numbers | Ints], dtype: DTypeLike = float
    ) -> "Tensor":
        """The tensor of element(p, q, r, s), which is called with arrays that broadcast to one block."""
        tensor = cls.zeros(layout, dtype)
        for charge in layout.blocks:
            tensor.block(charge)[:] = element(*block_indices(layout, charge))
        return tensor

    def block(self, charge: int) -> Numbers:
        block = self.layout.blocks[charge]
        return self.data[block.elements].reshape(block.shape)

    def reorder(self, have: str, want: str) -> "Tensor":
        """The same elements with the indices, named `have`, in the order `want`."""
        if have == want:
            return self
        layout, tables = permutation(self.layout, tuple(have.index(letter) for letter in want))
        data = np.empty(layout.size, self.data.dtype)
        tensor_kernels.permute(self.data, *tables, data)
        return Tensor(layout, data)

    def conj(self) -> "Tensor":
        """A real tensor is not copied."""
        return Tensor(self.layout, self.data.conj())

    def __add__(self, other: "Tensor") -> "Tensor":
        return Tensor(self.layout, self.data + self._aligned(other))

    def __sub__(self, other: "Tensor") -> "Tensor":
        return Tensor(self.layout, self.data - self._aligned(other))

    def __rmul__(self, factor: float) -> "Tensor":
        return Tensor(self.layout, factor * self.data)

    def __matmul__(self, other: "Tensor") -> "Tensor":
        """Contract this tensor's last two indices with the other's first two."""
        left, right = self.layout, other.layout
        assert left.axes[2:] == right.axes[:2] and left.signs[2] * left.signs[3] == right.signs[1]
        signs = (*left.signs[:2], *(-left.signs[2] * sign for sign in right.signs[2:]))
        product = Tensor.zeros(layout_of(left.axes[:2] + right.axes[2:], signs, left.rule), self.data.dtype)
        for charge in left.blocks:
            if left.column_charge(charge) in right.blocks:
                np.matmul(self.block(charge), other.block(left.column_charge(charge)), out=product.block(charge))
        return product

    def __sizeof__(self) -> int:
        return self.data.nbytes

    def _aligned(self, other: "Tensor") -> Numbers:
        assert (self.layout.axes, self.layout.signs) == (other.layout.axes, other.layout.signs)
        return other.data


def block_indices(layout: TensorLayout, charge: int) -> tuple[Ints, Ints, Ints, Ints]:
    block, rows, columns = layout.blocks[charge], layout.rows, layout.columns
    p, q = rows.first[block.rows, None], rows.second[block.rows, None]
    return p, q, columns.first[block.columns], columns.second[block.columns]


class Einsum:
    """Contractions written as for `numpy.einsum`, where each letter belongs to one axis.

    Matrices are plain arrays that connect equal labels only. Nothing is conjugated. The tensors of one contraction
    are both real or both complex, and only a complex tensor takes a complex matrix.
    """

    def __init__(self, axes: Mapping[str, Axis], rule: LabelRule) -> None:
        self._rule = rule
        self._axes = {letter: axis for letters, axis in axes.items() for letter in letters}

    def with_axis(self, letter: str, axis: Axis) -> "Einsum":
        return Einsum({**self._axes, letter: axis}, self._rule)

    def layout(self, letters: str) -> TensorLayout:
        """The layout of <pq|rs> with these four indices."""
        return layout_of(tuple(self._axes[letter] for letter in letters), BRA_KET, self._rule)

    def product(self, spec: str, left: Tensor, right: Tensor) -> Tensor:
        """Contract two tensors with two indices in common."""
        first, second, shared, result = _parse(spec)
        own, other = _without(first, shared), _without(second, shared)
        return (left.reorder(first, own + shared) @ right.reorder(second, shared + other)).reorder(own + other, result)

    def transform(self, spec: str, tensor: Tensor, matrix: Numbers) -> Tensor:
        """Contract a tensor and a matrix with one index in common."""
        first, second, shared, result = _parse(spec)
        rest, new = _without(first, shared), _without(second, shared)
        source = tensor.reorder(first, shared + rest)
        axes = (self._axes[new], *source.layout.axes[1:])
        target = Tensor.zeros(layout_of(axes, source.layout.signs, self._rule), source.data.dtype)
        matrix = np.ascontiguousarray(matrix if second[0] == new else matrix.T, np.result_type(matrix, source.data))
        assert matrix.shape == (len(self._axes[new]), len(source.layout.axes[0]))
        tensor_kernels.transform_first(matrix, source.data, matching_runs(target.layout, source.layout), target.data)
        return target.reorder(new + rest, result)

    def overlap(self, spec: str, left: Tensor, right: Tensor) -> Numbers:
        """Contract two tensors with three indices in common."""
        first, second, shared, result = _parse(spec)
        left = left.reorder(first, _without(first, shared) + shared)
        right = right.reorder(second, _without(second, shared) + shared)
        assert (left.layout.axes[1:], left.layout.signs) == (right.layout.axes[1:], right.layout.signs)
        matrix = np.zeros((len(left.layout.axes[0]), len(right.layout.axes[0])), left.data.dtype)
        tensor_kernels.overlap_first(left.data, right.data, matching_runs(left.layout, right.layout), matrix)
        return matrix if result[0] in first else matrix.T

    def trace(self, spec: str, tensor: Tensor, matrix: Numbers) -> Numbers:
        """Contract a tensor and a matrix with both of its indices in common."""
        first, second, _, result = _parse(spec)
        tensor = tensor.reorder(first, result + second)
        traced = np.zeros(tensor.layout.rows.index.shape, tensor.data.dtype)
        if 0 in tensor.layout.blocks:
            p, q, r, s = block_indices(tensor.layout, 0)
            traced[p[:, 0], q[:, 0]] = tensor.block(0) @ matrix[r, s]
        return traced


def _parse(spec: str) -> tuple[str, str, str, str]:
    operands, result = spec.split("->")
    first, second = operands.split(",")
    return first, second, "".join(letter for letter in first if letter in second), result


def _without(letters: str, removed: str) -> str:
    return "".join(letter for letter in letters if letter not in removed)
