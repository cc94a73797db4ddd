"""A drive as even steps in time, each with one potential."""

import numpy as np

from qdflow.base.arrays import Floats
from qdflow.wells.drive import Drive, with_moments

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_TOWARD_A_LANDMARK = np.outer([-1, 1], 3.0 ** -np.arange(14)).ravel()  # in steps
_UNEVEN = 0.02  # of the drive's typical size: how far its mean over a step may lie from its value in the middle
_FEW_STEPS, _SHARE_OF_STEPS = 30, 0.1  # may be uneven
_MOST_STEPS = 1_000_000


class Kicks:
    """The drive in the middle of each step, or its mean over a step that has a short pulse or a jump.

    There are at least `count` steps, and twice as many for as long as the drive at the `probes` is too fast for them.
    """

    def __init__(self, drive: Drive, landmarks: Floats, probes: tuple[Floats, Floats], count: int) -> None:
        self._drive, self.count = drive, count
        while True:
            self.length = drive.duration / self.count
            self._find_uneven(landmarks, probes)
            if len(self._uneven) <= _FEW_STEPS + _SHARE_OF_STEPS * self.count or 2 * self.count > _MOST_STEPS:
                break
            self.count *= 2

    def _find_uneven(self, landmarks: Floats, probes: tuple[Floats, Floats]) -> None:
        ends = np.linspace(0, self._drive.duration, self.count + 1)
        near = (landmarks[:, None] + self.length * _TOWARD_A_LANDMARK).ravel()
        edges = with_moments(with_moments(ends, landmarks), near[(near > 0) & (near < ends[-1])])
        halves = np.diff(edges)[:, None] / 2
        self._times, self._shares = (edges[:-1, None] + halves * (1 + _NODES)).ravel(), (halves * _WEIGHTS).ravel()
        self._starts = len(_NODES) * np.searchsorted(edges, ends)
        misses, sizes = np.zeros(self.count), 0.0
        for x, y in zip(*probes, strict=True):
            weighted = self._drive.values(x, y, self._times) * self._shares / self.length
            means = np.add.reduceat(np.nan_to_num(weighted, posinf=0, neginf=0), self._starts[:-1])
            misses += (means - self._drive.values(x, y, ends[:-1] + self.length / 2)) ** 2
            sizes += float(np.mean(means**2))
        self._uneven = np.flatnonzero(~(misses <= _UNEVEN**2 * sizes))

    def potentials(self, steps: range, x: Floats, y: Floats) -> Floats:
        """[step, u, v]. They may not be finite."""
        middles = (np.array(steps)[:, None, None] + 0.5) * self.length
        potentials = np.zeros(np.broadcast(middles, x, y).shape) + self._drive.values(x, y, middles)
        for step in self._uneven[slice(*np.searchsorted(self._uneven, [steps.start, steps.stop]))]:
            own = slice(*self._starts[step : step + 2])
            values = self._drive.values(x, y, self._times[own, None, None])
            potentials[step - steps.start] = (values * self._shares[own, None, None]).sum(axis=0) / self.length
        return potentials
