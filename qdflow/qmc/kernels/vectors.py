"""Vectors in space, with a walker in each lane. A flat dot has z = 0."""

from qdflow.base.arrays import Floats
from qdflow.native.jit import inlined
from qdflow.native.lane_math import get, put
from qdflow.native.lanes import Lanes

Vector = tuple[Lanes, Lanes, Lanes]


@inlined
def vector_at(array: Floats, row: int) -> Vector:
    return get(array, row), get(array, row + 1), get(array, row + 2)


@inlined
def put_vector(array: Floats, row: int, vector: Vector) -> None:
    put(array, row, vector[0])
    put(array, row + 1, vector[1])
    put(array, row + 2, vector[2])


@inlined
def dot(left: Vector, right: Vector) -> Lanes:
    return left[0] * right[0] + left[1] * right[1] + left[2] * right[2]


@inlined
def minus(left: Vector, right: Vector) -> Vector:
    return left[0] - right[0], left[1] - right[1], left[2] - right[2]


@inlined
def plus(left: Vector, factor: Lanes | float, right: Vector) -> Vector:
    """left + factor right."""
    return left[0] + factor * right[0], left[1] + factor * right[1], left[2] + factor * right[2]
