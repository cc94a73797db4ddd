"""Random numbers with a stream of their own in each lane. To ask NumPy for them one by one takes several times as long.

The generator is Doty-Humphrey's SFC64, which NumPy has too. It needs no multiplication, so the lanes run side by side.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numpy.typing import NDArray

from qdflow.native.jit import inlined
from qdflow.native.lane_math import WORDS, Lanes, cos_and_sin, log, sqrt
from qdflow.native.lanes import DOUBLES, LANES, address, instruction

Streams = NDArray[np.uint64]  # [word of the state, lane]


def streams_from(random: np.random.Generator) -> Streams:
    """Each seeded as NumPy would."""
    states = [np.random.SFC64(seed).state["state"]["state"] for seed in random.integers(2**32, size=(LANES, 4))]
    return np.ascontiguousarray(np.transpose(states))


@instruction(lambda state: DOUBLES(types.int64))
def _advance(builder: Any, state: Any) -> Any:
    """The streams at this address. Returns numbers from 1 to 2, whose mantissas are the top bits of their words."""

    def each(number: int) -> Any:
        return WORDS([number] * LANES)

    first = builder.inttoptr(state, WORDS.as_pointer())
    places = [builder.gep(first, [state.type(word)]) for word in range(4)]
    a, b, c, counter = (builder.load(place, align=8) for place in places)
    drawn = builder.add(builder.add(a, b), counter)
    following = (
        builder.xor(b, builder.lshr(b, each(11))),
        builder.add(c, builder.shl(c, each(3))),
        builder.add(builder.or_(builder.shl(c, each(24)), builder.lshr(c, each(40))), drawn),
        builder.add(counter, each(1)),
    )
    for word, place in zip(following, places, strict=True):
        builder.store(word, place, align=8)
    one = builder.bitcast(DOUBLES.vector([1.0] * LANES), WORDS)
    return builder.bitcast(builder.or_(builder.lshr(drawn, each(12)), one), DOUBLES.vector)


@inlined
def uniform(streams: Streams) -> Lanes:
    """From 0 up to, but without, 1."""
    return _advance(address(streams)) - 1.0


@inlined
def two_normals(streams: Streams) -> tuple[Lanes, Lanes]:
    """Box and Muller's: the parts of sqrt(-2 ln(1 - u)) exp(i pi (2 v - 1)), with uniform u and v."""
    length = sqrt(log(1.0 - uniform(streams)) * -2.0)
    cos, sin = cos_and_sin((uniform(streams) * 2.0 - 1.0) * math.pi)
    return length * cos, length * sin
