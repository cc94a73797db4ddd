"""Which coarse sector a search takes, and what that costs. Planning needs this too."""

from bisect import bisect
from dataclasses import replace
from functools import lru_cache
from math import log

import numpy as np

from qdflow.fci.kinds import product_cost
from qdflow.model.sectors.sector import Sector

COARSE_STEPS = 6  # of conjugate gradients; more save hardly an iteration
COARSE_SLOTS = 12  # for its lowest level

_BEST_SHARE, _LARGEST_SHARE = 0.02, 0.08  # of a whole product's time, for one coarse step
_STEP_SECONDS = 2e-4  # Python's share of that
_SECONDS_PER_ELEMENT = 3e-9  # likewise the vector algebra's
_SECONDS_PER_THREAD = 1e-3
_LARGEST_TRAFFIC = 0.25  # of a worker's own elements; it passes the coarse vector on to each of the others
_FEWEST_DETERMINANTS = 200
_CANDIDATES = 8  # of the largest that are affordable; the cost of each takes a plan milliseconds


def coarse_threads(coarse: Sector, threads: int) -> int:
    return int(min(max(product_cost(coarse).single_seconds / _SECONDS_PER_THREAD, 1), threads))


def step_seconds(coarse: Sector, threads: int) -> float:
    arithmetic = product_cost(coarse).single_seconds + _SECONDS_PER_ELEMENT * coarse.dimension
    return _STEP_SECONDS + arithmetic / coarse_threads(coarse, threads)


@lru_cache(maxsize=256)
def coarse_sector(sector: Sector, workers: int, threads: int) -> Sector | None:
    """One that is cheap beside a product, if any. Each worker solves all of it, so more workers take a smaller one."""
    orbitals, product = sector.orbitals, product_cost(sector).single_seconds / (workers * threads)
    if _BEST_SHARE * product <= _STEP_SECONDS or orbitals.is_complex or not sector.may_change_orbitals:
        return None

    def within(size: int) -> Sector:
        return replace(sector, orbitals=orbitals.lowest(size))

    def is_too_large(size: int) -> bool:
        if (coarse := within(size)).dimension < _FEWEST_DETERMINANTS:
            return False
        traffic = coarse.dimension * (workers - 1) / (sector.dimension / workers)
        return traffic > _LARGEST_TRAFFIC or step_seconds(coarse, threads) > _LARGEST_SHARE * product

    last_images = np.maximum.accumulate(orbitals.mirror)
    sizes = [size for size in range(sector.up + 1, len(orbitals)) if last_images[size - 1] < size]
    affordable = map(within, sizes[: bisect(sizes, False, key=is_too_large)][-_CANDIDATES:])
    useful = (coarse for coarse in affordable if coarse.dimension >= _FEWEST_DETERMINANTS)
    return min(useful, key=lambda own: abs(log(step_seconds(own, threads) / (_BEST_SHARE * product))), default=None)
