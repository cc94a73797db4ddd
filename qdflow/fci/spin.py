"""Measuring total spin, and making an eigenvector of H one of S^2 too."""

from collections.abc import Sequence
from functools import lru_cache
from math import comb

import numpy as np

from qdflow.eigen.space import Space, assign, assign_and_norm, remove_overlaps
from qdflow.fci.space import SPIN_SQUARED
from qdflow.model.sectors.sector import Sector


@lru_cache(maxsize=256)
def possible_spins(sector: Sector) -> tuple[float, ...]:
    return tuple(sector.sz + flips for flips in range(sector.down + 1) if sector.states_of_spin(sector.sz + flips))


def spin_couplings(electrons: int, spin: float) -> int:
    """How many multiplets of this total spin so many unpaired electrons have."""
    up = round(electrons / 2 + spin)
    return comb(electrons, up) - comb(electrons, up + 1)


def measure_spin(space: Space, slot: int, scratch: int, copy: int | None = None) -> tuple[float, float]:
    """The S of <S^2> = S (S + 1), and the standard deviation of S^2, in a normalised vector.

    `copy` and `scratch` may be two slots of singles, which halves the time.
    """
    if copy is not None:
        assign(space, copy, {slot: 1.0})
    assign(space, scratch, {})
    space.apply(SPIN_SQUARED, slot if copy is None else copy, scratch)
    (mean,), deviation = remove_overlaps(space, scratch, [slot])
    return float(np.sqrt(0.25 + mean.real) - 0.5), deviation


def keep_one_spin(space: Space, slot: int, scratch: Sequence[int], spins: Sequence[float]) -> None:
    """Project a normalised vector on the lowest of `spins` that has a fair share of it, by Lowdin's operator

        P_S = product over S' != S of (S^2 - S' (S' + 1)) / (S (S + 1) - S' (S' + 1)).

    It commutes with H, so a mixture of degenerate states stays in its level.
    """
    for spin in spins:
        current, following = scratch
        norm = assign_and_norm(space, current, {slot: 1.0})
        for other in (other for other in spins if other != spin):
            assign(space, following, {current: -other * (other + 1)})
            space.apply(SPIN_SQUARED, current, following)
            norm = assign_and_norm(space, following, {following: 1 / (spin * (spin + 1) - other * (other + 1))})
            current, following = following, current
        if norm**2 > 0.9 / len(spins):  # the shares sum to one, so some spin passes
            assign(space, slot, {current: 1 / norm})
            return
