"""Between a vector and its half of one sign under the flip of all spins. A place may be its own flipped one."""

from qdflow.base.arrays import Ints, Numbers
from qdflow.native.jit import kernel

_ROOT_OF_HALF = 0.5**0.5


@kernel
def fold(vector: Numbers, places: Ints, flipped: Ints, sign: float, half: Numbers) -> None:
    for n in range(len(half)):
        weight = 0.5 if places[n] == flipped[n] else _ROOT_OF_HALF
        half[n] = weight * (vector[places[n]] + sign * vector[flipped[n]])


@kernel
def add_unfolded(vector: Numbers, places: Ints, flipped: Ints, sign: float, half: Numbers) -> None:
    for n in range(len(half)):
        element = (0.5 if places[n] == flipped[n] else _ROOT_OF_HALF) * half[n]
        vector[places[n]] += element
        vector[flipped[n]] += sign * element
