"""Plane rotations of two orbitals, applied to the strings of one spin.

A turn is a pair of strings that a plane mixes. Those of each plane lie from `spans[plane, 0]` up to `spans[plane, 1]`.
"""

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.fci.determinants.string_kernels import NO_ORBITAL, link_to, unrank
from qdflow.model.sectors.sector import Ranking
from qdflow.native.jit import kernel
from qdflow.native.lanes import LANE_BYTES, fma, load, peek, poke, splat, store


@kernel
def list_turns(
    ranking: Ranking, planes: Ints, classes: Ints, string: Ints, links: Ints, spans: Ints, turns: Ints
) -> None:
    """Append each plane's turns to its span, which comes empty. `string` and `links` are room for one K.

    The plane (p, q) mixes a+_p |K> with a+_q |K>, where `classes[plane]` has the label and the number of the K. It
    leaves alone the strings with both orbitals or neither. If the two signs differ the strings change places, which
    reverses the angle. Neighbouring planes of one label share their K, and its links: `links[p]` starts as zeros, and
    holds the number of the last visit to a K that needed a+_p |K>, and that link.
    """
    first = visit = 0
    while first < len(planes):
        label, end = ranking.labels[planes[first, 0]], first + 1
        while end < len(planes) and ranking.labels[planes[end, 0]] == label:
            end += 1
        for rank in range(classes[first, 1]):
            unrank(ranking, classes[first, 0], rank, string)
            visit += 1
            for plane in range(first, end):
                for side in range(2):
                    orbital = planes[plane, side]
                    if links[orbital, 0] != visit:
                        links[orbital, 0] = visit
                        links[orbital, 1] = link_to(ranking, string, np.int64(NO_ORBITAL), orbital)
                p, q = links[planes[plane, 0], 1], links[planes[plane, 1], 1]
                if p and q:
                    swapped = (p ^ q) >> 1 & 1
                    turns[spans[plane, 1], swapped], turns[spans[plane, 1], 1 - swapped] = p >> 2, q >> 2
                    spans[plane, 1] += 1
        first = end


@kernel
def turn_strings(
    matrix: int,
    strings: int,
    string_bytes: int,
    others: int,
    other_bytes: int,
    strip: int,
    panel: int,
    spans: Ints,
    turns: Ints,
    cosines_and_sines: Floats,
) -> None:
    """Turn the `strings` of the matrix at this address, for `strip` of the `others` at a time.

    A strip must be contiguous for each string. Where it is not, it goes through `panel`, which is otherwise zero.
    """
    for done in range(0, others, strip):
        count, corner = min(strip, others - done), matrix + done * other_bytes
        start, stride = (panel, 8 * count) if panel else (corner, string_bytes)
        for string in range(strings if panel else 0):
            for other in range(count):
                poke(panel + string * stride + 8 * other, peek(corner + string * string_bytes + other * other_bytes))
        for plane in range(len(spans)):
            cosine, sine = cosines_and_sines[plane, 0], cosines_and_sines[plane, 1]
            for turn in range(spans[plane, 0], spans[plane, 1]):
                first, second = start + turns[turn, 0] * stride, start + turns[turn, 1] * stride
                end = first + 8 * count
                while first + LANE_BYTES <= end:
                    left, right = load(first), load(second)
                    store(first, fma(splat(-sine), right, splat(cosine) * left))
                    store(second, fma(splat(sine), left, splat(cosine) * right))
                    first, second = first + LANE_BYTES, second + LANE_BYTES
                while first < end:
                    a, b = peek(first), peek(second)
                    poke(first, cosine * a - sine * b)
                    poke(second, sine * a + cosine * b)
                    first, second = first + 8, second + 8
        for string in range(strings if panel else 0):
            for other in range(count):
                poke(corner + string * string_bytes + other * other_bytes, peek(panel + string * stride + 8 * other))
