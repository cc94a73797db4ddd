"""Orbitals that cover a drive: those of the states at rest, and after them the leading ones of a scout's snapshots.

Each basis holds the one before it. It adds fainter snapshots, and the pool of the orbitals that the last evolution
occupied. That has what interacting electrons need to avoid each other, wherever they went.
"""

from collections.abc import Callable
from math import ceil
from typing import NamedTuple, cast

import numpy as np

from qdflow.adaptive.drive.curves import Curves
from qdflow.adaptive.drive.scout import Task, Trail, scout
from qdflow.adaptive.drive.setting import Setting
from qdflow.adaptive.drive.sheet import compressed
from qdflow.adaptive.landscape import Landscape
from qdflow.adaptive.outside.field import field_of
from qdflow.adaptive.outside.pool import pool_of
from qdflow.adaptive.space.functions import Functions, classes_of, eigenvectors
from qdflow.adaptive.space.plane import PlaneSpace
from qdflow.adaptive.space.radial import RadialSpace
from qdflow.adaptive.space.space import Space
from qdflow.base.arrays import Numbers
from qdflow.wells.orbitals import PlaneOrbitals, WellOrbitals
from qdflow.wells.potential import Frame
from qdflow.wells.solvers.box_hamiltonian import gauge_factor
from qdflow.wells.solvers.outline import Box

GROWTH = 1.4  # of the orbitals, from one evolution to the next
_MOST_POINTS = 128**2
# The faintest snapshot of the first basis, over the accuracy. Orbitals cost one electron next to nothing.
_FAINTEST_ALONE, _FAINTEST, _FAINTER = 0.01, 1.0, 0.3
_UNVISITED, _AMPLITUDE_OF_MINIMA = 1e-2, 0.15
_OF_CHANGE = 0.5  # electrons
_MAIN, _SPARE = 0.02, 3
_HIGHEST = 5.0  # above the main orbitals, in units of energy times the root of the number of orbitals


class Cover(NamedTuple):
    snapshots: PlaneOrbitals  # as shares of the largest amplitude that leaves the start
    at_rims: float  # likewise
    curves: Curves | None  # of one electron


def cover_of(setting: Setting, accuracy: float, check: Callable[[], object]) -> Cover:
    trail = scout(setting, Task(accuracy, _MOST_POINTS), check)
    snapshots, is_alone = trail.snapshots / np.sqrt(trail.moved), setting.electrons == 1
    if not is_alone:
        snapshots = np.concatenate([snapshots, _in_unvisited_minima(setting, trail)])
    at_rims = float(np.sqrt(trail.at_rims / trail.moved))
    return Cover(trail.sheet.in_sines(snapshots, setting.unit), at_rims, trail.curves if is_alone else None)


def _in_unvisited_minima(setting: Setting, trail: Trail) -> Numbers:
    """Gaussians where the mean field led no electron. Whether one goes there is for FCI to say."""
    sheet, packets = trail.sheet, []
    density, (x, y) = setting.density_on(sheet) + (np.abs(trail.snapshots) ** 2).sum(axis=0), sheet.places
    for at_x, at_y, frequency in setting.minima.tolist():
        packet = np.exp(-np.hypot(frequency, sheet.omega_c / 2) * ((x - at_x) ** 2 + (y - at_y) ** 2) / 2)
        if sheet.box.contains(at_x, at_y) and density.flat[packet.argmax()] < _UNVISITED * density.max():
            around = Box(Frame(at_x, at_y, sheet.box.frame.angle), (1.0, 1.0))
            packets.append(packet / np.linalg.norm(packet) * gauge_factor(around, sheet.box, sheet.omega_c, x, y))
    return compressed(_AMPLITUDE_OF_MINIMA * np.array(packets, complex).reshape(-1, *sheet.points))


class Covering:
    """The next basis after these orbitals, of at most `most`. The evolutions are numbered from 0."""

    def __init__(
        self, landscape: Landscape, orbitals: WellOrbitals, cover: Cover, accuracy: float, number: int
    ) -> None:
        self._landscape, self._is_free = landscape, landscape.electrons == 1 or not landscape.repulsion.strength
        self._faintest = accuracy * (_FAINTEST_ALONE if landscape.electrons == 1 else _FAINTEST) * _FAINTER**number
        space = landscape.space_around(orbitals, is_exact=True)
        assert isinstance(space, PlaneSpace | RadialSpace)
        space = space if number else space.holding(cover.snapshots)
        self.space: Space = space
        self._basis = cast(Space, space).functions_of(orbitals)
        self._snapshots = _principal(space.parts_of(cover.snapshots), self._faintest / 10)

    def first(self, most: int) -> Functions:
        return self._with_snapshots(most - len(self._basis))

    def next(self, most: int, at_rest: Numbers, in_time: Numbers) -> Functions:
        """From the density matrix of the start, and its mean over the last evolution.

        What the drive has changed counts alike however gentle it is, since the accuracy is a share of that change.
        """
        count = min(ceil(GROWTH * len(self._basis)), most)
        known = self._with_snapshots((count - len(self._basis)) // (1 if self._is_free else 2))
        gains, columns = np.linalg.eigh(in_time - at_rest)
        gained = (columns * gains.clip(0)) @ columns.conj().T
        density = (at_rest + in_time) / 2 + _OF_CHANGE * gained / (gained.trace().real + 1e-6)
        density = np.pad(density * self._landscape.electrons / density.trace().real, (0, len(known) - len(density)))
        if len(known) >= count:
            return known
        field = field_of(self.space, known, self.space.as_matrix(density), self._landscape.dots)
        pool = pool_of(self.space, field, field.values[:0], count - len(known) + _SPARE)
        # The pool's spikes, as at a kink of the well, would add little but make each step in time far dearer.
        energies, columns, labels = eigenvectors(pool.overlaps(self.space.one_body(pool)), pool.labels)
        main = field.natural[field.occupations > _MAIN * field.occupations[0]]
        occupied = main.overlaps(self.space.one_body(main)).diagonal().real.max()
        is_smooth = energies < occupied + _HIGHEST * np.sqrt(count) * self.space.unit
        return (known + pool.mixed(columns, labels)[is_smooth])[:most]

    def _with_snapshots(self, count: int) -> Functions:
        rest = self._snapshots.outside(self._basis)
        if count < 1 or not (np.linalg.norm(rest.rows, axis=1) > self._faintest).any():
            return self._basis
        return self._basis + rest.leading(count, self._faintest, self._basis)

    def lacking(self, functions: Functions) -> float:
        """The snapshots' weight outside them."""
        return float(np.linalg.norm(self._snapshots.outside(functions).rows) ** 2)


def _principal(parts: Functions, faintest: float) -> Functions:
    """The singular vectors of each label, times their singular values."""
    found = parts[:0]
    for label, own in classes_of(parts.labels):
        rows = compressed(parts.rows[own])
        rows = rows[np.linalg.norm(rows, axis=1) > faintest]
        found += Functions(rows, np.full(len(rows), label))
    return found
