"""Names for the kinds of array that the numerics pass around."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Numbers = NDArray[np.inexact[Any]]  # real or complex, as the Hamiltonian is
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]
Scalar = TypeVar("Scalar", bound=np.generic)


def offsets(sizes: ArrayLike) -> Ints:
    """Where each of several consecutive runs starts, with their total as the last entry."""
    return np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)]).astype(np.int64)


def places_in(values: ArrayLike, wanted: ArrayLike) -> Ints:
    """The index in the distinct `values` of each element of `wanted`, or -1 for one that is not there."""
    values, wanted = np.asarray(values, dtype=np.int64), np.asarray(wanted, dtype=np.int64)
    if not len(values):
        return np.full(wanted.shape, -1)
    order = np.argsort(values)
    nearest = order[np.minimum(np.searchsorted(values, wanted, sorter=order), len(values) - 1)]
    return np.where(values[nearest] == wanted, nearest, -1)


def placed(values: NDArray[Scalar], first: int, length: int) -> NDArray[Scalar]:
    """An array of this length that has `values` from `first` on. The zeros around them take no memory until written."""
    if len(values) == length:
        return values
    whole = np.zeros((length, *values.shape[1:]), dtype=values.dtype)
    whole[first : first + len(values)] = values
    return whole
