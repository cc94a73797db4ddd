"""A guess at the orbitals that `basis_size = "auto"` will choose, so that a plan can count determinants."""

from bisect import bisect_right
from functools import lru_cache

import numpy as np

from qdflow.base.limits import MOST_WELL_ORBITALS
from qdflow.model.orbitals.labels import LabelRule
from qdflow.model.orbitals.orbital_set import Size
from qdflow.model.sectors.sector import Sector

_FEWEST, _PER_ELECTRON = 24, 7


@lru_cache(maxsize=4096)
def likely_count(electrons: int, sz: float, total_m: int | None, max_determinants: int) -> int:
    """As many as the electrons usually need, or as the limit allows. `total_m` is None unless the well is circular."""

    def determinants(count: int) -> int:
        orbitals = Size([0] * count, LabelRule()) if total_m is None else circular_size(count, electrons, total_m)
        sector = Sector.of(electrons, orbitals, total_m or 0, sz)
        return sector.dimension if sector.countable else 2**63

    fewest = min(Sector.of(electrons, Size([], LabelRule()), 0, sz).up, electrons, MOST_WELL_ORBITALS)
    counts = range(fewest, min(max(_FEWEST, _PER_ELECTRON * electrons), MOST_WELL_ORBITALS) + 1)
    fitting = max(bisect_right(counts, max_determinants, key=determinants) - 1, 0)
    return next((count for count in counts[fitting:] if determinants(count)), counts[fitting])


@lru_cache(maxsize=4096)
def circular_size(count: int, electrons: int, total_m: int) -> Size:
    """The m of a parabola's shells, centred on an electron's share of M so that any M has states."""
    shells = (m for shell in range(count) for m in sorted(range(-shell, shell + 1, 2), key=abs))
    return Size(np.fromiter(shells, np.int64, count) + round(total_m / electrons), LabelRule())
