"""What a box's sines leave out of the orbitals, however far beyond the last of them it lies.

A sine of wavenumber k that is left out would lower a level by |<k|V|orbital>|^2 / (k^2 / 2). By Parseval the numerators
of all sines add up to <V^2>, so the sum of those that were not looked at is known too.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qdflow.base.arrays import Bools, Floats, Ints, Numbers
from qdflow.wells.fine.survey import Gathered, Survey
from qdflow.wells.orbitals import PlaneOrbitals
from qdflow.wells.solvers.outline import Box

_WAVES_IN_A_CELL = 12  # a cell holds no wavenumber beyond this over its width


class LeftOut(NamedTuple):
    """The most that any level would gain."""

    beyond: tuple[Floats, Floats]  # [n]: from the sines after the n-th along one side, with those of the other
    elsewhere: float  # from all others

    def with_sines(self, sines: Ints) -> float:
        return float(sum(own[min(count, len(own) - 1)] for own, count in zip(self.beyond, sines, strict=True)))


def wavenumbers(box: Box, sines: Ints | int) -> Floats:
    """The wavenumber of the last sine along each side."""
    return np.asarray(np.pi * np.asarray(sines) / (2 * np.array(box.half_widths)))


def unseen_gain(orbitals: PlaneOrbitals, gathered: Gathered, sines: Ints) -> float:
    """An upper bound on the gain from all but so many sines. The grid has twice as many points."""
    return float(2 * _unseen(orbitals, gathered, sines).max() / wavenumbers(orbitals.box, sines).min() ** 2)


def left_out(orbitals: PlaneOrbitals, survey: Survey, gathered: Gathered, longest: Ints, tolerance: float) -> LeftOut:
    """Looks along each side in turn, as far as the `longest` sines, unless all of it is within the tolerance."""
    box, sines, beyond = orbitals.box, orbitals.sines, []
    unseen = _unseen(orbitals, gathered, sines)
    if (bound := 2 * max(unseen.max(), 0) / wavenumbers(box, sines).min() ** 2) < tolerance:
        return LeftOut((np.zeros(1), np.zeros(1)), float(bound))
    useful = np.ceil(_WAVES_IN_A_CELL / survey.narrowest / wavenumbers(box, 64)).astype(int) * 64
    longest = np.maximum(np.minimum(longest, useful), sines)
    for side in range(2):
        strip = np.where(np.arange(2) == side, longest, sines)
        gains = np.zeros((len(orbitals), strip[side] + 1))
        if strip[side] > sines[side]:
            kinetic, heights = _kinetic(box, strip), survey.heights_on(2 * strip)
            for index, own in enumerate(_scattered(orbitals, heights, strip)):
                squares = np.abs(own) ** 2
                squares[: sines[0], : sines[1]] = 0
                unseen[index] -= squares.sum()
                gains[index, :-1] = (squares / kinetic).sum(axis=1 - side)
        beyond.append(np.cumsum(gains[:, ::-1], axis=1).max(axis=0)[::-1])
    nearest = wavenumbers(box, longest)[longest < useful].min(initial=np.hypot(*wavenumbers(box, sines)))
    return LeftOut((beyond[0], beyond[1]), float(2 * max(unseen.max(), 0) / nearest**2))


def effect_of(change: Floats, orbitals: PlaneOrbitals, spacing: float) -> float:
    """The most that a change of the potential, on a grid, does to a level: in first order, and about that in second."""
    if not change.any():
        return 0.0
    scattered = np.array(list(_scattered(orbitals, change, orbitals.sines)))
    first = np.tensordot(orbitals.in_sines().conj(), scattered, ((1, 2), (1, 2)))
    second = (np.abs(scattered) ** 2 / (_kinetic(orbitals.box, orbitals.sines) + spacing)).sum(axis=(1, 2))
    return float(np.abs(first).max() + second.max())


def _unseen(orbitals: PlaneOrbitals, gathered: Gathered, sines: Ints) -> Floats:
    seen = [np.linalg.norm(own) ** 2 for own in _scattered(orbitals, gathered.heights, sines)]
    return means(orbitals, gathered.squares) - seen


def _kinetic(box: Box, sines: Ints) -> Floats:
    steps = wavenumbers(box, 1)
    return np.asarray(np.add.outer(*((k * np.arange(1, n + 1)) ** 2 / 2 for k, n in zip(steps, sines, strict=True))))


def densities(orbitals: PlaneOrbitals, points: tuple[int, ...]) -> Iterator[Floats]:
    """The density of each orbital on a grid, times a point's area."""
    return (np.abs(values) ** 2 for values in _on_grid(orbitals, points))


def means(orbitals: PlaneOrbitals, function: Floats | Bools) -> Floats:
    """As `PlaneOrbitals.means`, but fast for thousands of sines."""
    if not function.any():
        return np.zeros(len(orbitals))
    return np.array([np.vdot(density, function) for density in densities(orbitals, function.shape)])


def _on_grid(orbitals: PlaneOrbitals, points: tuple[int, ...]) -> Iterator[Numbers]:
    from scipy.fft import idst  # slow to import

    for own in orbitals.in_sines():
        yield idst(idst(own, n=points[0], axis=0, norm="ortho"), n=points[1], norm="ortho")


def _scattered(orbitals: PlaneOrbitals, heights: Floats, sines: Ints) -> Iterator[Numbers]:
    """<sine of u, sine of v|heights|orbital>, for each orbital."""
    from scipy.fft import dst  # slow to import

    for values in _on_grid(orbitals, heights.shape):
        yield dst(dst(heights * values, norm="ortho")[:, : sines[1]], axis=0, norm="ortho")[: sines[0]]
