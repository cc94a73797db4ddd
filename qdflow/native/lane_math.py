"""Arithmetic on eight doubles at once, for kernels that follow eight independent things in the lanes.

Importing this lets lanes mix with plain numbers under + - * /. A mask has 1 in the lanes where it holds, and else 0.
"""

import math
import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import overload

from qdflow.base.arrays import Floats
from qdflow.native.jit import inlined
from qdflow.native.lanes import DOUBLES, LANE_BYTES, LANES, address, instruction, load, splat, store

Lanes = Any

_LARGEST_EXPONENT = 40.0
_SQUARINGS, _TERMS = 8, 10


def _call(builder: Any, name: str, value: Any) -> Any:
    kind = ir.FunctionType(value.type, [value.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v8f64"), [value])


@instruction(lambda value: DOUBLES(DOUBLES))
def sqrt(builder: Any, value: Any) -> Any:
    return _call(builder, "sqrt", value)


@instruction(lambda value: DOUBLES(DOUBLES))
def magnitude(builder: Any, value: Any) -> Any:
    return _call(builder, "fabs", value)


@instruction(lambda left, right: DOUBLES(DOUBLES, DOUBLES))
def exceeds(builder: Any, left: Any, right: Any) -> Any:
    """The mask of left > right, which does not hold for NaN."""
    return builder.select(builder.fcmp_ordered(">", left, right), left.type([1.0] * LANES), left.type(None))


@instruction(lambda mask, chosen, other: DOUBLES(DOUBLES, DOUBLES, DOUBLES))
def where(builder: Any, mask: Any, chosen: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered("!=", mask, mask.type(None)), chosen, other)


def _mix_with_numbers(symbol: Any, in_place: Any) -> None:
    def mixed(left: Any, right: Any) -> Any:
        if left == DOUBLES and isinstance(right, types.Number):
            return lambda left, right: symbol(left, splat(float(right)))
        if right == DOUBLES and isinstance(left, types.Number):
            return lambda left, right: symbol(splat(float(left)), right)
        return None

    overload(symbol, strict=False, jit_options={"forceinline": True, "_nrt": False})(mixed)
    overload(in_place, strict=False, jit_options={"forceinline": True, "_nrt": False})(
        lambda left, right: (lambda left, right: symbol(left, right)) if left == DOUBLES else None
    )


_mix_with_numbers(operator.add, operator.iadd)
_mix_with_numbers(operator.sub, operator.isub)
_mix_with_numbers(operator.mul, operator.imul)
_mix_with_numbers(operator.truediv, operator.itruediv)


@inlined
def get(array: Floats, row: int) -> Lanes:
    """Of a contiguous array whose last axis is the lanes, and whose other axes count as one."""
    return load(address(array) + LANE_BYTES * row)


@inlined
def put(array: Floats, row: int, value: Lanes) -> None:
    store(address(array) + LANE_BYTES * row, value)


@inlined
def blend(mask: Lanes, new: Lanes, old: Lanes) -> Lanes:
    """`where`, for finite numbers that go back to memory. LLVM would make that a masked store, which is slow on AMD."""
    return mask * new + (1.0 - mask) * old


@inlined
def clip(value: Lanes, lowest: float, highest: float) -> Lanes:
    """NaN becomes the lowest."""
    value = where(exceeds(value, splat(lowest)), value, splat(lowest))
    return where(exceeds(value, splat(highest)), splat(highest), value)


@inlined
def exp(value: Lanes) -> Lanes:
    """To 1e-13, as the 256th power of a Taylor series. The argument is clipped to +-40."""
    small, result = clip(value, -_LARGEST_EXPONENT, _LARGEST_EXPONENT) * 0.5**_SQUARINGS, splat(1.0)
    for order in range(_TERMS, 0, -1):
        result = result * small * (1 / order) + 1.0
    for _ in range(_SQUARINGS):
        result = result * result
    return result


@inlined
def cos_and_sin(turns: Lanes) -> tuple[Lanes, Lanes]:
    """Of 2 pi `turns`, for up to one turn. Likewise a power of a Taylor series, that of exp(i x)."""
    small, cos, sin = turns * (2 * math.pi * 0.5**_SQUARINGS), splat(1.0), splat(1.0)
    for order in range(_TERMS // 2 + 1, 0, -2):
        cos = 1.0 - cos * small * small * (1 / (order * (order - 1)))
        sin = 1.0 - sin * small * small * (1 / (order * (order + 1)))
    sin = sin * small
    for _ in range(_SQUARINGS):
        cos, sin = (cos + sin) * (cos - sin), cos * sin * 2.0
    return cos, sin
