"""Giving a slower worker less. The first partition goes by counted work, and later ones by measured times.

A worker whose products take longer gets fewer strings. If its vector algebra does too, rows move to the others, as far
as their memory allows. The last digits of a result can therefore differ between runs, as they do with threads.
"""

from collections import deque
from math import sqrt
from statistics import median

import numpy as np

from qdflow.base.arrays import Floats

_MEMORY = 0.9  # the weight of a time falls by this factor with each later one
_CHANGES_KEPT = 9  # their median passes over the one by which a worker has really become slower
_DEVIATIONS = 3.0  # of a mean time; chance alone seldom holds up the slowest of many workers by more
_LEAST_SHARE = 0.05  # of an equal one, so that a worker's speed can still be seen


class Balancer:
    """Follows the times that workers take for their `shares` of some work.

    New shares are worth having if the slowest takes longer than all would with them, by more than

        tolerance + max(noise / n, 3 scatter / sqrt(n)),

    where n times have been seen, and the scatter is by how much a worker's part of them changes from one to the next.
    Times that add up to under `least_seconds` are mostly noise.
    """

    def __init__(self, shares: Floats, tolerance: float, noise: float, least_seconds: float) -> None:
        self._tolerance, self._noise, self._least_seconds = tolerance, noise, least_seconds
        self._changes: deque[float] = deque(maxlen=_CHANGES_KEPT)  # they outlast a restart, as a host's noise does
        self.restart(shares)

    def restart(self, shares: Floats) -> None:
        self.shares, self._seconds, self._seen = shares, np.zeros(len(shares)), 0.0
        self._last_parts: Floats | None = None

    def record(self, seconds: Floats) -> None:
        self._seconds, self._seen = _MEMORY * self._seconds + seconds, _MEMORY * self._seen + 1
        parts = seconds / (seconds.mean() or 1.0)
        if self._last_parts is not None:
            self._changes.append(float(np.std(parts - self._last_parts)) / sqrt(2))
        self._last_parts = parts

    def better_shares(self, largest: float = 1.0) -> Floats | None:
        """Shares in proportion to the speeds, with none above `largest`; or None if they would gain too little."""
        if self._seconds.max() < self._least_seconds:
            return None
        speeds = self._speeds()
        shares = _capped(speeds / speeds.sum(), largest)
        scatter = median(self._changes) if self._changes else 0.0
        doubt = max(self._noise / self._seen, _DEVIATIONS * scatter / sqrt(self._seen))
        return shares if self.gain(shares) > self._tolerance + doubt else None

    def is_worth(self, shares: Floats) -> bool:
        """Whether the shares that a partition could make of the `better_shares` still gain enough."""
        return self.gain(shares) > self._tolerance

    def gain(self, shares: Floats) -> float:
        speeds = self._speeds()
        return float((self.shares / speeds).max() / (shares / speeds).max() - 1)

    def _speeds(self) -> Floats:
        """A worker that had nothing to do is taken to be like the others."""
        known = (self.shares > 0) & (self._seconds > 0)
        speeds = np.full(len(known), self.shares.sum() / self._seconds.sum())
        speeds[known] = self.shares[known] / self._seconds[known]
        return np.maximum(speeds, _LEAST_SHARE * speeds.mean())


def _capped(shares: Floats, largest: float) -> Floats:
    """What the largest must give up goes to the others, in their proportions."""
    full = np.zeros(len(shares), dtype=bool)
    while (over := ~full & (shares > largest)).any():
        full |= over
        rest = shares[~full].sum() or 1.0
        shares = np.where(full, largest, shares * (1 - largest * full.sum()) / rest)
    return shares
