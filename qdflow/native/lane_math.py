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
_MANTISSA_BITS, _EXPONENT_OF_ONE = 52, 1023
WORDS = ir.VectorType(ir.IntType(64), LANES)
_INTEGERS = ir.VectorType(ir.IntType(32), LANES)  # AVX2 converts no longer ones

# Taylor series, each good to 1e-14 over the range that it is used for.
_OF_EXP = tuple(1 / math.factorial(order) for order in range(12))
_OF_ATANH = tuple(1 / order for order in range(1, 18, 2))
_OF_COS, _OF_SIN = (tuple((-1) ** k / math.factorial(2 * k + odd) for k in range(10)) for odd in (0, 1))


def _call(builder: Any, name: str, value: Any) -> Any:
    kind = ir.FunctionType(value.type, [value.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v8f64"), [value])


@instruction(lambda value: DOUBLES(DOUBLES))
def sqrt(builder: Any, value: Any) -> Any:
    return _call(builder, "sqrt", value)


@instruction(lambda value: DOUBLES(DOUBLES))
def magnitude(builder: Any, value: Any) -> Any:
    return _call(builder, "fabs", value)


@instruction(lambda value: DOUBLES(DOUBLES))
def _nearest_whole(builder: Any, value: Any) -> Any:
    return _call(builder, "rint", value)


@instruction(lambda whole: DOUBLES(DOUBLES))
def _power_of_two(builder: Any, whole: Any) -> Any:
    exponent = builder.add(builder.sext(builder.fptosi(whole, _INTEGERS), WORDS), WORDS([_EXPONENT_OF_ONE] * LANES))
    return builder.bitcast(builder.shl(exponent, WORDS([_MANTISSA_BITS] * LANES)), whole.type)


@instruction(lambda positive: DOUBLES(DOUBLES))
def _binary_exponent(builder: Any, positive: Any) -> Any:
    exponent = builder.lshr(builder.bitcast(positive, WORDS), WORDS([_MANTISSA_BITS] * LANES))
    unbiased = builder.sub(exponent, WORDS([_EXPONENT_OF_ONE] * LANES))
    return builder.sitofp(builder.trunc(unbiased, _INTEGERS), positive.type)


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
def _series(coefficients: tuple[float, ...], x: Lanes) -> Lanes:
    value = splat(coefficients[-1])
    for order in range(len(coefficients) - 2, -1, -1):
        value = value * x + coefficients[order]
    return value


@inlined
def exp(value: Lanes) -> Lanes:
    """exp x = 2^n exp(x - n ln 2). The argument is clipped to +-40."""
    value = clip(value, -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
    doublings = _nearest_whole(value * (1 / math.log(2)))
    return _power_of_two(doublings) * _series(_OF_EXP, value - doublings * math.log(2))


@inlined
def log(value: Lanes) -> Lanes:
    """ln x = n ln 2 + 2 atanh((x - 2^n) / (x + 2^n)), with the power of two that is nearest."""
    doublings = _binary_exponent(value * math.sqrt(2))
    small = (value - _power_of_two(doublings)) / (value + _power_of_two(doublings))
    return doublings * math.log(2) + small * 2.0 * _series(_OF_ATANH, small * small)


@inlined
def cos_and_sin(angle: Lanes) -> tuple[Lanes, Lanes]:
    """Between -pi and pi, from those of half the angle."""
    half = angle * 0.5
    cos, sin = _series(_OF_COS, half * half), half * _series(_OF_SIN, half * half)
    return (cos + sin) * (cos - sin), cos * sin * 2.0
