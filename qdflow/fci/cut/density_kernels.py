"""Density matrices under an energy cut, from the amplitudes D[(p, q), K] = <K| a_q a_p |c> that the product gathers.

The K of a stack lie side by side, and the pair (p, q) is at `entries[p, q]`.
"""

from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Floats, Ints
from qdflow.fci.cut.cost import STACK
from qdflow.fci.cut.panel_kernels import Scratch, fill_panel, find_stack, input_at, reach_of
from qdflow.fci.cut.parents import DOWN, MIXED, UP
from qdflow.fci.cut.tables import Links
from qdflow.native.jit import inlined, kernel_in_place
from qdflow.native.lanes import LANE_BYTES, LANES, address, fma, load, splat, store, total

_ROW_BYTES = 8 * STACK


class Lookups(NamedTuple):
    entries: Ints  # [p, q]: the entry of that pair among those of its class, or a large number
    next_alike: Ints  # per orbital: the next one of its label, or -1
    by_class: Ints  # [a, b]: the orbital with these quanta, or -1


@inlined
def _dot(first: int, second: int, sets: int) -> float:
    sums = splat(0.0)
    for at in range(0, sets * LANE_BYTES, LANE_BYTES):
        sums = fma(load(first + at), load(second + at), sums)
    return total(sums)


@inlined
def _gather(term: int, pairs: int, count: int, scratch: Scratch) -> None:
    """Both orders of each pair, with zeros for the K that the stack lacks."""
    d = scratch.inputs
    for at in range(0, 2 * pairs * _ROW_BYTES, LANE_BYTES):
        store(address(d) + at, splat(0.0))
    for state in range(count):
        places, own = scratch.places[state], d[state:]
        for pair in range(pairs):
            direct = input_at(0.0, places[2 * pair if term == MIXED else pair])
            own[2 * pair * STACK] = direct
            own[(2 * pair + 1) * STACK] = input_at(0.0, places[2 * pair + 1]) if term == MIXED else -direct


@inlined
def _add_one_body(term: int, pairs: Ints, lookups: Lookups, d: int, sums: Floats) -> None:
    """(N - 1) <a+_p a_r> = sum_Kq D[(p, q), K] D[(r, q), K], for p <= r."""
    for entry in range(2 * len(pairs)):
        first, second = pairs[entry >> 1, entry & 1], pairs[entry >> 1, 1 - (entry & 1)]
        if lookups.entries[first, second] != entry:  # an orbital that is paired with itself has two
            continue
        for spin in range(term == DOWN, 2 - (term == UP)):
            p = r = np.int64(second if spin else first)
            while r >= 0:
                other = lookups.entries[first, r] if spin else lookups.entries[r, second]
                if other >= 2 * len(pairs):
                    break
                sums[spin, p, r] += _dot(d + entry * _ROW_BYTES, d + other * _ROW_BYTES, STACK // LANES)
                r = lookups.next_alike[r]


@inlined
def _add_scaled(weight: float, source: int, target: int) -> None:
    for at in range(0, _ROW_BYTES, LANE_BYTES):
        store(target + at, fma(splat(weight), load(source + at), load(target + at)))


@inlined
def _add_conditional(
    term: int, pairs: Ints, within: Ints, f: Floats, d: int, g: Floats, occupied: Ints, sums: Floats
) -> None:
    """sum_K g[p, K] g[r, K] with g[p, K] = sum_q f_q D[(p, q), K], into one of [p, r] and [r, p].

    Either of two opposite spins can be the one in f. Only the orbitals `within` the budget take part. `g` comes and is
    left as zeros, and `occupied` is room for a list of orbitals.
    """
    for entry in range(2 * len(pairs)):
        p, q = pairs[entry >> 1, entry & 1], pairs[entry >> 1, 1 - (entry & 1)]
        if p != q or not entry & 1:
            _add_scaled(f[q], d + entry * _ROW_BYTES, address(g[p]))
            if term == MIXED:
                _add_scaled(f[p], d + entry * _ROW_BYTES, address(g[q]) + _ROW_BYTES)
    count = 0
    for a in range(within.shape[0]):
        for b in range(within.shape[1]):
            occupied[count] = within[a, b]
            count += within[a, b] >= 0
    for n in range(count):
        p = np.uint64(occupied[n])
        for m in range(n, count):
            r = np.uint64(occupied[m])
            sums[p, r] += _dot(address(g[p]), address(g[r]), 2 * STACK // LANES)
        for at in range(0, 2 * _ROW_BYTES, LANE_BYTES):
            store(address(g[p]) + at, splat(0.0))


@kernel_in_place
def add_densities(
    units: Ints,
    rows: Ints,
    scratch: Scratch,
    links: Links,
    lookups: Lookups,
    f: Floats,
    g: Floats,
    occupied: Ints,
    sums: Floats,
) -> None:
    """To `sums[spin]` the one-body terms if `f` is empty, and otherwise to `sums[0]` those with one electron in f."""
    d = address(scratch.inputs)
    for n in range(len(units)):
        unit = units[n]
        reach = reach_of(links.up, unit)
        fill_panel(unit, reach, links, rows, scratch)
        for x in range(links.budgets.pairs.shape[0]):
            for y in range(links.budgets.pairs.shape[1]):
                done, pairs = 0, links.creators.orbitals[links.budgets.first_pair[x, y] :][: links.budgets.pairs[x, y]]
                while True:
                    count = find_stack(unit, reach, links, x, y, done, scratch)
                    if not count:
                        break
                    _gather(unit[0], len(pairs), count, scratch)
                    if len(f):
                        _add_conditional(unit[0], pairs, lookups.by_class[: x + 1, : y + 1], f, d, g, occupied, sums[0])
                    else:
                        _add_one_body(unit[0], pairs, lookups, d, sums)
                    done += count
