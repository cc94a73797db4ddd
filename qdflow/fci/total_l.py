"""The total L of an FCI state in a spherical dot.

A state of one L has (L^2 c)_D = L (L + 1) c_D for every determinant D. That is tried for the largest few elements, and
for those into which L^2 moves most of them, where a mixture shows. So no product with the whole vector is needed.
"""

from collections import defaultdict
from collections.abc import Callable
from heapq import nlargest

import numpy as np

from qdflow.base.arrays import Floats, Ints, Numbers
from qdflow.fci.listed import places_of
from qdflow.model.sectors.sector import Sector

_LEADING, _REACHED = 6, 12  # the determinants that are tried

Determinant = tuple[tuple[int, ...], tuple[int, ...]]  # the ascending orbitals of each spin
State = dict[Determinant, float]


def sample_l_squared(
    sector: Sector, raising: Floats, leading: Numbers, elements: Callable[[Ints], Numbers]
) -> tuple[Floats, Floats]:
    """Some elements of c, and the same ones of L^2 c, where `raising` is <p|l_+|q>.

    Each line of `leading` is a coefficient and its orbitals. `elements` reads the vector at some indices.
    """
    total_m = sector.orbitals.rule.m_of(sector.label)

    def squared(state: State) -> State:
        result = _applied(raising.T, _applied(raising, state))
        for determinant, coefficient in state.items():
            result[determinant] += total_m * (total_m + 1) * coefficient
        return result

    largest = {
        (tuple(map(int, orbitals[: sector.up])), tuple(map(int, orbitals[sector.up :]))): coefficient
        for coefficient, *orbitals in leading[: min(_LEADING, sector.dimension)].tolist()
    }
    reached = {each: abs(value) for each, value in squared(largest).items() if each not in largest}
    rows = {each: squared({each: 1.0}) for each in (*largest, *nlargest(_REACHED, reached, reached.__getitem__))}
    joined = list({each for row in rows.values() for each in row})
    places = places_of(sector, np.array([up + down for up, down in joined]))
    vector = dict(zip(joined, elements(places), strict=True))
    products = [sum(value * vector[each] for each, value in row.items()) for row in rows.values()]
    return np.array([vector[each] for each in rows]), np.array(products)


def _applied(matrix: Floats, state: State) -> State:
    """sum_pq matrix[p, q] a+_p a_q, for both spins."""
    result: State = defaultdict(float)
    for determinant, coefficient in state.items():
        for spin, string in enumerate(determinant):
            for place, q in enumerate(string):
                for p in set(np.flatnonzero(matrix[:, q]).tolist()) - set(string):
                    moved = tuple(sorted({*string, p} - {q}))
                    reached = (determinant[0], moved) if spin else (moved, determinant[1])
                    result[reached] += (-1) ** (place + moved.index(p)) * matrix[p, q] * coefficient
    return result
