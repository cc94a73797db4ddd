"""Arithmetic for kernels that follow independent things in the lanes: eight in double precision, or sixteen in single.

A mask has 1 in the lanes where it holds, and else 0.
"""

import math

from llvmlite import ir

from qdflow.base.arrays import Floats
from qdflow.native.jit import inlined
from qdflow.native.lanes import (
    LANE_BYTES,
    Lanes,
    address,
    by_precision,
    instruction,
    like,
    load_like,
    rounded_like,
    splat,
    store,
    zero_like,
    zero_of,
)
from qdflow.native.numba_internals import declare_function

_LARGEST_EXPONENT = 40.0


# Taylor series, and the terms that singles need of them. Doubles are good to 1e-14 wherever each is used.
_OF_EXP = tuple(1 / math.factorial(order) for order in range(12)), 8
_OF_ATANH = tuple(1 / order for order in range(1, 18, 2)), 5
_OF_COS, _OF_SIN = ((tuple((-1) ** k / math.factorial(2 * k + odd) for k in range(10)), 7) for odd in (0, 1))


def bits_of(vector: ir.VectorType) -> tuple[ir.VectorType, int, int]:
    """The integers that are as wide as its numbers, the bits of a mantissa, and the exponent's bits in the number 1."""
    width, mantissa, bias = (32, 23, 127) if vector.element == ir.FloatType() else (64, 52, 1023)
    return ir.VectorType(ir.IntType(width), vector.count), mantissa, bias


def each(vector: ir.VectorType, number: float) -> ir.Value:
    """The constant with this number in every lane."""
    return vector([number] * vector.count)


def _call(builder: ir.IRBuilder, name: str, value: ir.Value) -> ir.Value:
    kind, lanes = ir.FunctionType(value.type, [value.type]), value.type.count
    full_name = f"llvm.{name}.v{lanes}f{8 * LANE_BYTES // lanes}"
    return builder.call(declare_function(builder.module, kind, full_name), [value])


@instruction(lambda value: value(value))
def sqrt(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    return _call(builder, "sqrt", value)


@instruction(lambda value: value(value))
def magnitude(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    return _call(builder, "fabs", value)


@instruction(lambda value: value(value))
def _nearest_whole(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    return _call(builder, "rint", value)


@instruction(lambda whole: whole(whole))
def _power_of_two(builder: ir.IRBuilder, whole: ir.Value) -> ir.Value:
    words, mantissa, bias = bits_of(whole.type)
    short = builder.fptosi(whole, ir.VectorType(ir.IntType(32), words.count))  # AVX2 converts no longer ones
    exponent = builder.add(builder.sext(short, words), each(words, bias))
    return builder.bitcast(builder.shl(exponent, each(words, mantissa)), whole.type)


@instruction(lambda positive: positive(positive))
def _binary_exponent(builder: ir.IRBuilder, positive: ir.Value) -> ir.Value:
    words, mantissa, bias = bits_of(positive.type)
    exponent = builder.sub(builder.lshr(builder.bitcast(positive, words), each(words, mantissa)), each(words, bias))
    return builder.sitofp(builder.trunc(exponent, ir.VectorType(ir.IntType(32), words.count)), positive.type)


@instruction(lambda left, right: left(left, left))
def exceeds(builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
    """The mask of left > right, which does not hold for NaN."""
    return builder.select(builder.fcmp_ordered(">", left, right), each(left.type, 1.0), left.type(None))


@instruction(lambda mask, chosen, other: mask(mask, mask, mask))
def where(builder: ir.IRBuilder, mask: ir.Value, chosen: ir.Value, other: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered("!=", mask, mask.type(None)), chosen, other)


@inlined
def get(array: Floats, row: int) -> Lanes:
    """One row of a contiguous array whose last axis is the lanes, and whose other axes count as one."""
    return load_like(zero_of(array), address(array) + LANE_BYTES * row)


@inlined
def put(array: Floats, row: int, value: Lanes) -> None:
    store(address(array) + LANE_BYTES * row, value)


@inlined
def filled(array: Floats, number: float) -> Lanes:
    """The number in every lane, in the precision of this array."""
    return splat(rounded_like(zero_of(array), number))


@inlined
def blend(mask: Lanes, new: Lanes, old: Lanes) -> Lanes:
    """`where`, for finite numbers that go back to memory. LLVM would make that a masked store, which is slow on AMD."""
    return mask * new + (1.0 - mask) * old


@inlined
def clip(value: Lanes, lowest: float, highest: float) -> Lanes:
    """NaN becomes the lowest."""
    floor, ceiling = like(value, lowest), like(value, highest)
    value = where(exceeds(value, floor), value, floor)
    return where(exceeds(value, ceiling), ceiling, value)


@inlined
def _sum_of(series: tuple[tuple[float, ...], int], x: Lanes) -> Lanes:
    coefficients, for_singles = series
    last = by_precision(zero_like(x), len(coefficients), for_singles) - 1
    value = like(x, coefficients[last])
    for order in range(last - 1, -1, -1):
        value = value * x + coefficients[order]
    return value


@inlined
def exp(value: Lanes) -> Lanes:
    """exp x = 2^n exp(x - n ln 2). The argument is clipped to +-40."""
    value = clip(value, -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
    doublings = _nearest_whole(value * (1 / math.log(2)))
    return _power_of_two(doublings) * _sum_of(_OF_EXP, value - doublings * math.log(2))


@inlined
def log(value: Lanes) -> Lanes:
    """ln x = n ln 2 + 2 atanh((x - 2^n) / (x + 2^n)), with the power of two that is nearest."""
    doublings = _binary_exponent(value * math.sqrt(2))
    small = (value - _power_of_two(doublings)) / (value + _power_of_two(doublings))
    return doublings * math.log(2) + small * 2.0 * _sum_of(_OF_ATANH, small * small)


@inlined
def cos_and_sin(angle: Lanes) -> tuple[Lanes, Lanes]:
    """The cosine and sine of an angle between -pi and pi, from those of half the angle."""
    half = angle * 0.5
    cos, sin = _sum_of(_OF_COS, half * half), half * _sum_of(_OF_SIN, half * half)
    return (cos + sin) * (cos - sin), cos * sin * 2.0
