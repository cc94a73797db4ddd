"""The dots of a well: its separate minima, and the region that drains into each."""

from dataclasses import dataclass

import numpy as np

from qdflow.base.arrays import Floats, Ints, Numbers
from qdflow.wells.basin import Basin, neighbourhoods, walled
from qdflow.wells.orbitals import WellOrbitals
from qdflow.wells.solvers.outline import Box

# Lengths are in those of the oscillator, and energies in the orbitals' unit.
_SPACING, _BLUR = 0.25, 0.3
_LOWEST_BARRIER, _CEILING = 0.05, 300.0
_FEWEST_CELLS, _MOST_CELLS = 32, 512  # along a side
_TILT = 1e-9  # lets a level plain drain toward the middle


@dataclass(frozen=True, eq=False)
class Dots:
    """Ordered by x and then by y. Their regions tile the box."""

    box: Box
    numbers: Ints  # [u, v]: the dot that each cell of the box drains into
    places: Floats  # [dot, x or y] of its minimum, to within a cell
    bottoms: Floats

    def __len__(self) -> int:
        return len(self.places)

    def numbers_at(self, x: Floats, y: Floats) -> Ints:
        """A place outside the box counts as the nearest one inside."""
        sides = zip(self.box.frame.from_plane(x, y), self.box.half_widths, self.numbers.shape, strict=True)
        cells = (np.clip((own / half + 1) * count // 2, 0, count - 1).astype(int) for own, half, count in sides)
        return np.asarray(self.numbers[tuple(cells)])

    def shares(self, orbitals: WellOrbitals) -> Numbers:
        """[dot, p, q]: the overlaps of the orbitals within each region. They add up to the unit matrix."""
        u, v = orbitals.box.axes(orbitals.sines + 2)
        values = orbitals.on(u, v) * np.sqrt((u[1] - u[0]) * (v[1] - v[0]))
        numbers = self.numbers_at(*np.broadcast_arrays(*orbitals.box.frame.to_plane(u[:, None], v[None])))
        within = (values[:, numbers == dot] for dot in range(len(self)))
        return np.array([own.conj() @ own.T for own in within])


def dots_of(basin: Basin, box: Box, unit: float) -> Dots:
    """As an orbital with this unit of energy feels the potential: ripples, and barriers far lower, divide no dots."""
    length = unit**-0.5
    cells = np.clip(2 * np.ceil(np.array(box.half_widths) / (_SPACING * length)), _FEWEST_CELLS, _MOST_CELLS)
    u, v = box.axes(cells.astype(int))
    values = walled(basin.on(box.frame, u, v))
    values = np.minimum(values, values.min() + _CEILING * unit)
    felt = _blurring(u, _BLUR * length) @ values @ _blurring(v, _BLUR * length).T
    felt += _TILT * unit**2 * (u[:, None] ** 2 + v**2)
    minima, numbers = np.unique(_joined(_drains(felt), felt, _LOWEST_BARRIER * unit), return_inverse=True)
    rows, columns = np.unravel_index(minima, felt.shape)
    places = np.column_stack(box.frame.to_plane(u[rows], v[columns]))
    columns_of_dots = np.cumsum(np.diff(np.sort(places[:, 0]), prepend=-np.inf) > length)
    order = np.lexsort([places[:, 1], columns_of_dots[places[:, 0].argsort().argsort()]])
    return Dots(box, order.argsort()[numbers].reshape(felt.shape), places[order], values[rows, columns][order])


def _blurring(axis: Floats, width: float) -> Floats:
    weights = np.exp(-((np.subtract.outer(axis, axis) / width) ** 2) / 2)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _drains(values: Floats) -> Ints:
    """For each cell, the flat index of the minimum that steepest descent leads to."""
    around = neighbourhoods(np.arange(values.size).reshape(values.shape))
    lower = np.take_along_axis(around, values.ravel()[around].argmin(axis=0)[None], 0).ravel()
    while (lower != (further := lower[lower])).any():
        lower = further
    return np.asarray(lower.reshape(values.shape))


def _joined(drains: Ints, values: Floats, lowest_barrier: float) -> Ints:
    """From the lowest pass up, a minimum that lies too little under it is joined to the deeper one beyond."""
    passes: list[tuple[float, int, int]] = []
    for ends, heights in ((drains, values), (drains.T, values.T)):
        is_border = ends[1:] != ends[:-1]
        tops = np.maximum(heights[1:], heights[:-1])
        passes += zip(*(own[is_border].tolist() for own in (tops, ends[1:], ends[:-1])), strict=True)
    deeper = np.arange(values.size)

    def deepest(minimum: int) -> int:
        while deeper[minimum] != minimum:
            minimum = deeper[minimum]
        return minimum

    for top, *minima in sorted(passes):
        low, high = sorted(map(deepest, minima), key=lambda cell: values.flat[cell])
        if top - values.flat[high] < lowest_barrier:
            deeper[high] = low
    while (deeper != deeper[deeper]).any():
        deeper = deeper[deeper]
    return np.asarray(deeper[drains])
