"""Random numbers with a stream of their own in each lane. To ask NumPy for them one by one takes several times as long.

The generator is Doty-Humphrey's SFC64, which NumPy has too. It needs no multiplication, so the lanes run side by side.
"""

import math

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from qdflow.base.arrays import Floats
from qdflow.native.jit import inlined
from qdflow.native.lane_math import bits_of, cos_and_sin, each, filled, log, sqrt
from qdflow.native.lanes import LANES, Lanes, address, instruction

Streams = NDArray[np.uint64]  # [word of the state, lane]
_WORDS = ir.VectorType(ir.IntType(64), LANES)


def streams_from(random: np.random.Generator) -> Streams:
    """A stream for each lane, seeded as NumPy would."""
    states = [np.random.SFC64(seed).state["state"]["state"] for seed in random.integers(2**32, size=(LANES, 4))]
    return np.ascontiguousarray(np.transpose(states))


@instruction(lambda kind, state: kind(kind, types.int64))
def _advance(builder: ir.IRBuilder, kind: ir.Value, state: ir.Value) -> ir.Value:
    """The streams at this address. Each word is the mantissa of one double from 1 to 2, or of two singles."""
    first = builder.inttoptr(state, _WORDS.as_pointer())
    places = [builder.gep(first, [state.type(word)]) for word in range(4)]
    a, b, c, counter = (builder.load(place, align=8) for place in places)
    drawn = builder.add(builder.add(a, b), counter)
    following = (
        builder.xor(b, builder.lshr(b, each(_WORDS, 11))),
        builder.add(c, builder.shl(c, each(_WORDS, 3))),
        builder.add(builder.or_(builder.shl(c, each(_WORDS, 24)), builder.lshr(c, each(_WORDS, 40))), drawn),
        builder.add(counter, each(_WORDS, 1)),
    )
    for word, place in zip(following, places, strict=True):
        builder.store(word, place, align=8)
    words, mantissa, bias = bits_of(kind.type)
    top_bits = builder.lshr(builder.bitcast(drawn, words), each(words, words.element.width - mantissa))
    return builder.bitcast(builder.or_(top_bits, each(words, bias << mantissa)), kind.type)


@inlined
def uniform(streams: Streams, array: Floats) -> Lanes:
    """Random numbers above 0 and up to 1, in the precision of the array."""
    return 2.0 - _advance(filled(array, 0.0), address(streams))


@inlined
def two_normals(streams: Streams, array: Floats) -> tuple[Lanes, Lanes]:
    """Box and Muller's: the parts of sqrt(-2 ln u) exp(i pi (2 v - 1)), with uniform u and v."""
    length = sqrt(log(uniform(streams, array)) * -2.0)
    cos, sin = cos_and_sin((uniform(streams, array) * 2.0 - 1.0) * math.pi)
    return length * cos, length * sin
